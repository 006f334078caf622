"""Continuous co-data, such as the p-values of section 4.2, which enter through their ranks."""

import numpy as np

from gren_dist.arrays import Floats, Integers

#: A smooth curve is a cubic spline with this many coefficients, held constant within each bin.
SPLINE_COEFFICIENTS = 5
SPLINE_BINS = 50


def quantile_bins(values: Floats, count: int) -> Integers:
    """Bins 0 to `count` − 1 of equal size, as far as ties allow. A missing value gets `count`."""
    known = ~np.isnan(values)
    _, which, repeats = np.unique(values[known], return_inverse=True, return_counts=True)
    middle = (np.cumsum(repeats) - repeats / 2) / repeats.sum()
    bins = np.full(len(values), count, dtype=np.min_scalar_type(count))
    bins[known] = (middle * count).astype(bins.dtype)[which]
    return bins


def spline_curves() -> Floats:
    """B-splines at the middle of each bin. Monotone coefficients give a monotone curve."""
    from scipy.interpolate import BSpline

    knots = np.pad(np.linspace(0, 1, SPLINE_COEFFICIENTS - 2), 3, mode="edge")
    middles = (np.arange(SPLINE_BINS) + 0.5) / SPLINE_BINS
    return np.asarray(BSpline.design_matrix(middles, knots, 3).toarray())
