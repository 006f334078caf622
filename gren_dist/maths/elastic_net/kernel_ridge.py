"""A ridge fit that sees its features only through their Gram matrix."""

import numpy as np

from gren_dist.arrays import Floats
from gren_dist.errors import FitError
from gren_dist.maths.elastic_net.newton import MAX_NEWTON_STEPS
from gren_dist.maths.likelihood import Likelihood
from gren_dist.maths.sample_space import Woodbury


def fit_kernel_ridge(
    k: Floats,
    offset: Floats,
    u: Floats,
    likelihood: Likelihood,
    a: Floats,
    gamma: Floats,
    exact: bool,
) -> tuple[Floats, Floats]:
    """Minimise Σ loss(offset + Uγ + K a) + ½ aᵀK a by Newton's method, from the given a and γ.

    At the optimum, a is the residual.
    """

    def evaluate(a: Floats, gamma: Floats) -> tuple[float, Floats]:
        ka = k @ a
        eta = offset + u @ gamma + ka
        return float(likelihood.loss(eta).sum() + a @ ka / 2), eta

    last_step = 1e-6 if exact else 3e-3
    (objective, eta), lower = evaluate(a, gamma), np.tril(k)
    for _ in range(MAX_NEWTON_STEPS):
        v = likelihood.curvature(eta)
        solved = Woodbury.solve(lower.copy(), v, eta - offset + likelihood.residual(eta) / v, u)
        next_a, next_gamma = solved.a, solved.gamma
        after, next_eta = evaluate(next_a, next_gamma)
        # Convergence is quadratic, so what remains is about the square of this step.
        if np.abs(next_eta - eta).max() <= last_step * (likelihood.unit + np.abs(eta).max()):
            return next_a, next_gamma
        while after > objective + 1e-10 * (likelihood.unit**2 + abs(objective)):
            next_a, next_gamma = (a + next_a) / 2, (gamma + next_gamma) / 2
            after, next_eta = evaluate(next_a, next_gamma)
        a, gamma, objective, eta = next_a, next_gamma, after, next_eta
    raise FitError("The ridge fit did not converge; use a larger --lambda.")
