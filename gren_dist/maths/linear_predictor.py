"""The linear predictor of a model."""

from collections.abc import Iterable

from gren_dist.arrays import Floats, Values


def linear_predictor(
    gamma: Floats, xu: Floats, features: Iterable[tuple[Values, Values]] = ()
) -> Floats:
    """η = X_u γ + X β (sections 2.1 and 4.1), of shape (..., n).

    `gamma` is (..., k) and `xu` is (n, k). The `features` come in any number of runs, each a pair
    of β, (..., p), and X, (p, n). Leading axes run over models.
    """
    eta = gamma @ xu.T
    for beta, x in features:
        eta += beta @ x
    return eta
