"""The elastic net prior, g · exp(−½ (λ1 |β| + λ2 β²)), and its variational bound.

The bound replaces |β| by a parabola that touches it at the *spread* t. That makes the prior of a
feature Gaussian with precision h = w u, where w is its multiplier and u = λ2 + λ1 / (2t). The best
t is √(w s), with s the posterior's second moment. These forms hold at α = 0 and α = 1 too.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtri_exp

from gren_dist.arrays import Floats
from gren_dist.maths.likelihood import Likelihood


@dataclass(frozen=True)
class Prior:
    l1: float
    l2: float

    @classmethod
    def matching(cls, likelihood: Likelihood, alpha: float, lam: float) -> "Prior":
        """The prior whose posterior mode is the elastic net at glmnet's α and λ.

        For a binomial outcome with N trials in all, λ1 = 2Nαλ and λ2 = N(1 − α)λ.
        """
        l1, l2 = likelihood.penalties(alpha, lam)
        return cls(2 * l1 / likelihood.dispersion, l2 / likelihood.dispersion)

    def capped(self, variance: float) -> "Prior":
        """The same with λ raised, if need be, until 1/u is at most `variance` before any data."""
        factor = max(1 / (self.l2 * variance + self.l1 * variance**0.5 / 2), 1)
        return Prior(self.l1 * factor, self.l2 * factor)

    @property
    def log_normalizer(self) -> float:
        """log g."""
        if self.l2 == 0:
            return float(np.log(self.l1 / 4))
        return float(-np.log(np.sqrt(2 * np.pi / self.l2) * erfcx(self.l1 / np.sqrt(8 * self.l2))))

    def log_density(self, beta: Floats) -> Floats:
        return self.log_normalizer - (self.l1 * np.abs(beta) + self.l2 * beta**2) / 2

    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        """Draws by inversion: |β| is the tail of a normal, or exponential if λ2 = 0."""
        tail = rng.exponential(size=size)
        # Far out, a normal's tail is exponential to within rounding, and inversion would cancel.
        if self.l1**2 > 1e9 * self.l2:
            magnitude = 2 * tail / self.l1
        else:
            start = self.l1 / (2 * np.sqrt(self.l2))
            magnitude = (-ndtri_exp(log_ndtr(-start) - tail) - start) / np.sqrt(self.l2)
        draws: Floats = magnitude * rng.choice([-1.0, 1.0], size)
        return draws

    @property
    def initial_spread(self) -> float:
        """The best t for a feature that the data say nothing about."""
        return float(1 / (self.l1 / 4 + np.sqrt(self.l1**2 / 16 + self.l2)))

    def precision(self, t: Floats) -> Floats:
        """u."""
        return self.l2 + self.l1 / (2 * t)

    def weighted_moment(self, ws: Floats) -> Floats:
        """w·u·s at the best t for w·s: a feature's term in the paper's w·λ2·d_g."""
        return self.l2 * ws + self.l1 * np.sqrt(ws) / 2

    def midway(self, t: Floats, other: Floats) -> Floats:
        """The spread whose variance 1/u is the mean of those of t and the other."""
        mine, theirs = 1 / self.precision(t), 1 / self.precision(other)
        return (mine + theirs) / (mine / t + theirs / other)

    def bound(self, t: Floats) -> float:
        """What the features add to the evidence lower bound; zero if the prior is Gaussian."""
        terms = self.log_normalizer + np.log(2 * np.pi / self.precision(t)) / 2 - self.l1 * t / 4
        return float(terms.sum())

    def slopes(self, t: Floats, ws: Floats) -> tuple[Floats, Floats]:
        """The bound's gradient in log t, and roughly its curvature, given w·s."""
        return self.l1 / 4 * (ws / t - t), self.l1 / 4 * (ws / t + t) + (self.l1 == 0)

    def solve_spread(self, a: Floats, b2: Floats) -> Floats:
        """The best t for each feature, with its own posterior following along.

        At precision w·u a feature has w·s = 1/(u + a) + b2/(u + a)², where a and b2 depend only
        on the others. With c = λ2 + a and e = λ1/2, t² = w·s becomes

            (c t + e)² − e/t = c + b2,

        whose left side rises in t. Newton's method starts from the root for b2 = 0, a lower limit.
        """
        c, e = self.l2 + a, self.l1 / 2
        lowest = 2 / (e + np.sqrt(e * e + 4 * c))
        target, t = c + b2, lowest
        for _ in range(100):
            line, hyperbola = c * t + e, e / t
            step = (target + hyperbola - line * line) / (2 * c * line + hyperbola / t)
            t = np.maximum(t + step, lowest)
            # Convergence is quadratic, so what remains after this step is rounding.
            if not (np.abs(step) > 1e-7 * t).any():
                break
        return t
