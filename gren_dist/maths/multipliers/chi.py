"""The best spreads of a few features together, with everything else held fixed.

A pass gives each feature the spread that is best if the others keep theirs. Among near copies that
takes dozens of passes to settle, as each keeps making up for the rest. But such features are few.
Given the others, they have a Gaussian likelihood with some precision A and score B, and

    ½ Bᵀ(A + diag u)⁻¹B − ½ log det(A + diag u) − λ1 Σ t / 4,      u = λ2 + λ1 / (2t),

is their part of the bound. It is concave in the spreads t, so Newton's method finds its top.
"""

import numpy as np

from gren_dist.arrays import Floats
from gren_dist.maths.linalg import diagonal, square_lower, whiten
from gren_dist.maths.multipliers.prior import Prior
from gren_dist.maths.sample_space import Woodbury

MAX_STEPS = 30
#: Convergence is quadratic, so a relative step below this leaves about its square.
LAST_STEP = 1e-3


def settle_spreads(x: Floats, spread: Floats, prior: Prior, woodbury: Woodbury) -> Floats:
    """`x` is features × samples, standardised and over √w. `woodbury` is for their `spread`."""
    u = prior.precision(spread)
    scaled = x / u[:, None]
    nothing = np.zeros((len(x), len(woodbury.gamma)))
    precision = _inverse(np.tril(woodbury.covariance(np.diag(1 / u), scaled, nothing)))[0]
    score, rest = precision @ (scaled @ woodbury.a), np.tril(precision) - np.diag(u)

    def posterior(t: Floats) -> tuple[float, Floats, Floats]:
        covariance, logdet = _inverse(rest + np.diag(prior.precision(t)))
        mean = covariance @ score
        return (score @ mean - logdet) / 2 - prior.l1 * t.sum() / 4, mean, covariance

    t, (bound, mean, covariance) = spread, posterior(spread)
    for _ in range(MAX_STEPS):
        # The gradient and minus the Hessian, for relative changes in t.
        second, rate = covariance.diagonal() + mean * mean, prior.l1 / (2 * t)
        gradient = rate * (second - t * t) / 2
        hessian = np.tril(
            -covariance * (covariance / 2 + np.outer(mean, mean)) * np.outer(rate, rate)
        )
        diagonal(hessian)[:] += rate * second
        whiten(hessian)
        step = (hessian @ gradient) @ hessian
        while np.abs(step).max() > LAST_STEP:
            # This is 1 + step to first order, and keeps t positive.
            trial = t * np.where(step > 0, 1 + step, 1 / (1 + np.abs(step)))
            if (found := posterior(trial))[0] > bound:
                break
            step /= 2
        else:
            return np.asarray(t * (1 + step))
        t, (bound, mean, covariance) = trial, found
    return t


def _inverse(lower: Floats) -> tuple[Floats, float]:
    """The whole inverse and the log determinant, from a lower triangle that is overwritten."""
    logdet = whiten(lower)
    inverse = square_lower(lower)
    return inverse + np.tril(inverse, -1).T, logdet
