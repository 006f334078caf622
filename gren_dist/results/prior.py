"""The elastic net prior as a distribution to evaluate and draw from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gren_dist.arrays import Floats
from gren_dist.errors import InputError
from gren_dist.fitting.settings import Method, require_positive
from gren_dist.maths.multipliers.prior import Prior


@dataclass(frozen=True)
class ElasticNetPrior:
    """The density proportional to exp(−½ (λ1 |β| + λ2 β²))."""

    lambda1: float
    lambda2: float

    def __post_init__(self) -> None:
        if min(self.lambda1, self.lambda2) < 0 or not 0 < self.lambda1 + self.lambda2 < np.inf:
            raise InputError("lambda1 and lambda2 must be finite and at least 0, and not both 0.")

    @classmethod
    def from_fit(
        cls, alpha: float, lam: float, n_samples: float, multiplier: float = 1.0
    ) -> "ElasticNetPrior":
        """The prior of a standardised feature in a binomial fit with these settings.

        The paper's λ is 2 · `n_samples` · `lam`.
        """
        Method(alpha, lam)
        require_positive("The multiplier", multiplier)
        total = n_samples * lam
        return cls(2 * total * alpha * multiplier**0.5, total * (1 - alpha) * multiplier)

    def logpdf(self, beta: Any) -> Floats:
        return Prior(self.lambda1, self.lambda2).log_density(np.asarray(beta, dtype=np.float64))

    def pdf(self, beta: Any) -> Floats:
        return np.exp(self.logpdf(beta))

    def sample(self, size: int, seed: int | np.random.Generator | None = None) -> Floats:
        return Prior(self.lambda1, self.lambda2).sample(size, np.random.default_rng(seed))
