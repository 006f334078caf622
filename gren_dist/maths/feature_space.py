"""μ and Σ of equations (9b) and (11) through a p × p system, for fewer features than samples.

Z = [X_u X] holds the unpenalised columns and then the features. The posterior precision is
ZᵀΩZ + diag(0, h), and both ZᵀΩZ and Zᵀκ are sums over runs of samples.
"""

from dataclasses import dataclass

import numpy as np

from gren_dist.arrays import Floats
from gren_dist.maths.linalg import add_gram, apply_lower, diagonal, whiten


@dataclass(frozen=True)
class Normal:
    """The mean μ, (..., k + p), and the lower triangular `root` T of Σ = TᵀT.

    `value` is the Gaussian part F of the evidence lower bound, less the parabola's constant.
    """

    root: Floats
    mean: Floats
    value: float

    @classmethod
    def solve(cls, gram: Floats, projection: Floats, h: Floats) -> "Normal":
        """From the lower triangle of ZᵀΩZ, with zeros above, and Zᵀκ."""
        root = gram.copy()
        diagonal(root)[len(root) - len(h) :] += h
        logdet = whiten(root)
        mean = (projection @ root.T) @ root
        explained = np.vecdot(projection, mean).mean()
        return cls(root, mean, float(explained + np.log(h).sum() - logdet) / 2)

    @property
    def variance(self) -> Floats:
        return np.asarray(np.vecdot(self.root.T, self.root.T))

    def predict(self, z: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of η for these rows of Z, (any, k + p). Overwrites `z`."""
        eta = self.mean @ z.T
        apply_lower(self.root, z)
        return eta, np.vecdot(z, z)


def normal_equations(z: Floats, omega: Floats, kappa: Floats) -> tuple[Floats, Floats]:
    """What these rows, (any, k + p), add to ZᵀΩZ and Zᵀκ. Overwrites `z`."""
    gram, projection = np.zeros((z.shape[1], z.shape[1])), kappa @ z
    z *= np.sqrt(omega)[:, None]
    add_gram(gram, z)
    return gram, projection
