"""Centring, scaling and imputing, learned from the training samples alone."""

from dataclasses import dataclass

import numpy as np

from gren_dist.arrays import Floats, Integers, Values
from gren_dist.errors import InputError

#: A feature is constant if its sd is below this share of its mean, or below the floor.
CONSTANT_SHARE = 1e-10
CONSTANT_FLOOR = 1e-15


@dataclass(frozen=True)
class Scale:
    """A feature is standardised as (x − `center`) · `factor`, after `mean` has filled its gaps.

    The factor of a constant feature is zero.
    """

    factor: Floats
    mean: Floats
    center: Floats

    def take(self, features: Integers) -> "Scale":
        return Scale(self.factor[features], self.mean[features], self.center[features])

    def apply(self, values: Values) -> Floats:
        """Standardise features × samples into a new array."""
        x: Floats = values - self.center[:, None]
        np.copyto(x, (self.mean - self.center)[:, None], where=np.isnan(x))
        x *= self.factor[:, None]
        return x


@dataclass(frozen=True)
class Scaled(Scale):
    """With the training samples, which are not yet multiplied by the factor.

    Every kernel has a factor of its own to fold it into, and that saves a sweep through memory.
    """

    centered: Floats
    sd: Floats


@dataclass(frozen=True)
class Scaling:
    """How to standardise: on which rows of the matrix, and with what weights.

    Weighting by the trials makes grouped data equal the same data written out row by row.
    """

    rows: Integers
    weights: Floats
    center: bool = True
    scale: bool = True

    def __call__(self, values: Values) -> Scaled:
        """Standardise features × samples into a new array."""
        every_row = np.array_equal(self.rows, np.arange(values.shape[1]))
        x = values if every_row else values.take(self.rows, axis=1)
        x = x.astype(np.float64, order="C", copy=every_row)
        share = self.weights / self.weights.sum()
        with np.errstate(invalid="ignore", over="ignore"):
            mean = x @ share
            impute(x, mean, share)
            x -= mean[:, None]
            equal = share.min() == share.max()
            sd = np.sqrt(np.vecdot(x, x) * share[0] if equal else (x * x) @ share)
        if not np.isfinite(sd).all():
            raise InputError("A feature has infinite or enormous values; remove or transform it.")

        resolution = 2 * np.finfo(np.float32).eps if values.dtype == np.float32 else CONSTANT_SHARE
        varies = sd > np.maximum(resolution * np.abs(mean), CONSTANT_FLOOR)
        factor = varies / np.where(varies & self.scale, sd, 1.0)
        if self.center:
            return Scaled(factor, mean, mean, x, sd)
        x += mean[:, None]
        return Scaled(factor, mean, np.zeros_like(mean), x, sd)


def impute(x: Values, mean: Values, share: Values) -> None:
    """Where `mean` came out as NaN, take it over the observed values and fill the gaps with it."""
    gappy = np.flatnonzero(np.isnan(mean))
    if gappy.size:
        values = x[gappy]
        missing = np.isnan(values)
        observed = ~missing @ share
        mean[gappy] = np.where(missing, 0, values) @ share / np.where(observed > 0, observed, 1)
        x[gappy] = np.where(missing, mean[gappy, None], values)
