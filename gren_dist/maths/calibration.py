"""Whether predictions can be taken at face value."""

import numpy as np

from gren_dist.arrays import Floats
from gren_dist.errors import FitError
from gren_dist.maths.elastic_net.newton import fit_unpenalized
from gren_dist.maths.likelihood import Likelihood
from gren_dist.maths.linear_predictor import linear_predictor


def calibration_slope(likelihood: Likelihood, eta: Floats) -> tuple[float, float]:
    """The coefficient of held-out predictions η, (n,), refitted with an intercept, and its error.

    It is 1 for predictions that are right on average, and below that for those that are too sure.
    Both are NaN if η is constant or missing, or separates the classes.
    """
    if not np.ptp(eta) > 1e-9 * likelihood.unit:
        return np.nan, np.nan
    xu = np.column_stack([np.ones(len(eta)), (eta - eta.mean()) / eta.std()])
    try:
        gamma = fit_unpenalized(xu, likelihood)
    except FitError:
        return np.nan, np.nan
    fitted = linear_predictor(gamma, xu)
    if likelihood.saturated(fitted).mean() > 0.5:
        return np.nan, np.nan
    weighted = likelihood.weighted(fitted, xu.T)
    variance = np.linalg.pinv(weighted @ weighted.T)[1, 1]
    if likelihood.has_dispersion:
        variance *= likelihood.deviance(fitted) / max(likelihood.total_weight - 2, 1)
    return float(gamma[1] / eta.std()), float(np.sqrt(variance) / eta.std())
