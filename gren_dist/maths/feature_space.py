"""The same Gaussian posterior through a p × p system, for fewer features than samples.

Z = [U X] holds the unpenalised columns and then the features. The posterior precision is
ZᵀΩZ + diag(0, h), and both ZᵀΩZ and Zᵀκ are sums over runs of samples.
"""

from dataclasses import dataclass

import numpy as np

from gren_dist.arrays import Floats
from gren_dist.maths.linalg import add_gram, apply_lower, diagonal, whiten


@dataclass(frozen=True)
class Normal:
    """The posterior of all coefficients, with covariance TᵀT for a lower triangular T.

    `value` is the Gaussian part F of the evidence lower bound, less the parabola's offset.
    """

    t: Floats
    mean: Floats
    value: float

    @classmethod
    def solve(cls, gram: Floats, score: Floats, h: Floats) -> "Normal":
        """From the lower triangle of ZᵀΩZ, with zeros above, and Zᵀκ."""
        t = gram.copy()
        diagonal(t)[len(t) - len(h) :] += h
        logdet = whiten(t)
        mean = (t @ score) @ t
        return cls(t, mean, float(score @ mean + np.log(h).sum() - logdet) / 2)

    @property
    def variance(self) -> Floats:
        return np.asarray(np.vecdot(self.t.T, self.t.T))

    def predict(self, z: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of η for these rows of Z. Overwrites `z`."""
        eta = z @ self.mean
        apply_lower(self.t, z)
        return eta, np.vecdot(z, z)


def normal_equations(z: Floats, omega: Floats, kappa: Floats) -> tuple[Floats, Floats]:
    """What these rows add to ZᵀΩZ and Zᵀκ. Overwrites `z`."""
    gram, score = np.zeros((z.shape[1], z.shape[1])), kappa @ z
    z *= np.sqrt(omega)[:, None]
    add_gram(gram, z)
    return gram, score
