"""The linear predictor of a model, and what is made of its coefficients if there are several."""

from collections.abc import Iterable
from math import prod

import numpy as np

from gren_dist.arrays import Flags, Floats, Integers, Values


def linear_predictor(
    gamma: Floats, xu: Floats, features: Iterable[tuple[Values, Values]] = ()
) -> Floats:
    """η = X_u γ + X β (sections 2.1 and 4.1), of shape (..., n).

    `gamma` is (..., k) and `xu` is (n, k). The `features` come in any number of runs, each a pair
    of β, (..., p), and X, (p, n). Leading axes run over models, and then over predictors.
    """
    eta = gamma @ xu.T
    for beta, x in features:
        eta += flat_product(beta, x)
    return eta


def norms(stack: Values) -> Floats:
    """(any, p) from (any, p) or (any, predictors, p): each feature's norm over the predictors."""
    return np.abs(stack) if stack.ndim == 2 else np.sqrt(np.einsum("akp,akp->ap", stack, stack))


def norm(values: Values) -> Floats:
    """`norms` of one model's coefficients or gradients."""
    return np.asarray(norms(values[None])[0])


def directions(values: Floats) -> Floats:
    """One model's values over their `norm`. With one predictor, these are their signs."""
    size = norm(values)
    return np.asarray(values / np.where(size > 0, size, 1))


def mean_square(values: Floats) -> Floats:
    """(p,): each feature's, over the predictors."""
    return values * values if values.ndim == 1 else np.mean(values * values, axis=0)


def in_use(beta: Floats) -> Flags:
    """(p,): the features that have a coefficient in any model or predictor."""
    return np.asarray(np.any(beta, axis=tuple(range(beta.ndim - 1))))


def count_features(beta: Floats) -> Integers:
    """(models,): how many features each model uses."""
    return np.asarray(np.count_nonzero(norms(beta), axis=1))


def flat_product(stack: Values, matrix: Values) -> Floats:
    """`stack @ matrix` as one product, where NumPy would make a small one for each model."""
    rows = stack.reshape(prod(stack.shape[:-1]), stack.shape[-1])
    return np.reshape(rows @ matrix, (*stack.shape[:-1], matrix.shape[1]))
