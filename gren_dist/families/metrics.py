"""How good predictions are.

A measure takes the mean responses y, the linear predictors η and weights. It broadcasts over the
weights' leading axes, so that one call scores many bootstrap samples.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from gren_dist.arrays import Floats

Measure = Callable[[Floats, Floats, Floats], Floats]


def auc(y: Floats, eta: Floats, weights: Floats) -> Floats:
    """The chance that a positive outranks a negative, with ties counting half."""
    order = np.argsort(eta)
    starts = np.unique(eta[order], return_index=True)[1]
    positives = np.add.reduceat((weights * y)[..., order], starts, axis=-1)
    negatives = np.add.reduceat((weights * (1 - y))[..., order], starts, axis=-1)
    outranked = np.cumsum(negatives, axis=-1) - negatives / 2
    return np.asarray(np.vecdot(positives, outranked) / (positives.sum(-1) * negatives.sum(-1)))


def brier_skill(y: Floats, eta: Floats, weights: Floats) -> Floats:
    """The share of the Brier score of the constant prediction ȳ that is taken away."""
    p, share = expit(eta), _mean(y, weights)
    return 1 - _mean(y * (1 - p) ** 2 + (1 - y) * p**2, weights) / (share * (1 - share))


def deviance(y: Floats, eta: Floats, weights: Floats) -> Floats:
    """Minus twice the mean log probability of what happened."""
    return 2 * _mean(np.logaddexp(0, eta) - y * eta, weights)


def error_rate(y: Floats, eta: Floats, weights: Floats) -> Floats:
    return _mean(np.where(eta > 0, 1 - y, y), weights)


def mse(y: Floats, eta: Floats, weights: Floats) -> Floats:
    return _mean((y - eta) ** 2, weights)


def mae(y: Floats, eta: Floats, weights: Floats) -> Floats:
    return _mean(np.abs(y - eta), weights)


def r_squared(y: Floats, eta: Floats, weights: Floats) -> Floats:
    centered = y - y.mean()
    variance = _mean(centered**2, weights) - _mean(centered, weights) ** 2
    return 1 - mse(y, eta, weights) / variance


#: For each family, the measure that ranks by default comes first.
MEASURES: dict[str, dict[str, Measure]] = {
    "binomial": {f.__name__: f for f in (auc, brier_skill, deviance, error_rate)},
    "gaussian": {f.__name__: f for f in (r_squared, mse, mae)},
}
HIGHER_IS_BETTER = frozenset({"auc", "brier_skill", "r_squared"})


def _mean(values: Floats, weights: Floats) -> Floats:
    return np.asarray(weights @ values / weights.sum(axis=-1))
