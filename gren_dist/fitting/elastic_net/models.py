"""Elastic net models as a fit returns them."""

from dataclasses import dataclass

import numpy as np

from gren_dist.arrays import Floats, Integers
from gren_dist.maths.scaling import Scale


@dataclass(frozen=True)
class Coefficients:
    """Several models on the features that any of them uses, which are in rising order.

    `beta` is models × features, on the standardised scale. `unpenalized` is models × (1 +
    covariates): the intercept for standardised features, and the covariates' own coefficients.
    """

    features: Integers
    scale: Scale
    beta: Floats
    unpenalized: Floats

    @property
    def original(self) -> Floats:
        """`beta` on the features' own scale."""
        return self.beta * self.scale.factor

    @property
    def intercepts(self) -> Floats:
        """The intercepts that go with `original`."""
        return np.asarray(self.unpenalized[:, 0] - self.original @ self.scale.center)


@dataclass(frozen=True)
class Models:
    """`held_out` is models × held-out samples, and holds their linear predictors.

    `deviance` is summed over the training samples. `freedom` is empty unless it was wanted.
    """

    lambdas: Floats
    sizes: Integers
    deviance: Floats
    freedom: Floats
    held_out: Floats
    coefficients: Coefficients | None
