"""A ridge fit that sees its features only through their Gram matrix."""

import numpy as np

from gren_dist.arrays import Floats
from gren_dist.errors import ridge_failed
from gren_dist.maths.elastic_net.newton import MAX_NEWTON_STEPS
from gren_dist.maths.likelihood import Likelihood
from gren_dist.maths.linear_predictor import linear_predictor
from gren_dist.maths.sample_space import Woodbury


def fit_kernel_ridge(
    gram: Floats,
    fixed: Floats,
    xu: Floats,
    likelihood: Likelihood,
    a: Floats,
    gamma: Floats,
    exact: bool,
) -> tuple[Floats, Floats]:
    """Minimise loss(fixed + X_u γ + K a) + ½ aᵀK a by Newton's method, from the given a and γ.

    This is equation (2) without its L1 term, for K = X Xᵀ / λ2. `gram` is K, (n, n); `fixed` and
    `a` are (n,); `xu` is (n, k). At the optimum, a is the residual.
    """

    def evaluate(a: Floats, gamma: Floats) -> tuple[float, Floats]:
        ka = gram @ a
        eta = fixed + linear_predictor(gamma, xu) + ka
        return float(likelihood.loss(eta) + a @ ka / 2), eta

    last_step = 1e-6 if exact else 3e-3
    (objective, eta), lower = evaluate(a, gamma), np.tril(gram)
    for _ in range(MAX_NEWTON_STEPS):
        curvature = likelihood.curvature(eta)
        z = eta - fixed + likelihood.residual(eta) / curvature
        solved = Woodbury.solve(lower.copy(), curvature, z, xu)
        next_a, next_gamma = solved.a, solved.gamma
        after, next_eta = evaluate(next_a, next_gamma)
        # Convergence is quadratic, so what remains is about the square of this step.
        if np.abs(next_eta - eta).max() <= last_step * (likelihood.unit + np.abs(eta).max()):
            return next_a, next_gamma
        while after > objective + 1e-10 * (likelihood.unit**2 + abs(objective)):
            next_a, next_gamma = (a + next_a) / 2, (gamma + next_gamma) / 2
            after, next_eta = evaluate(next_a, next_gamma)
        a, gamma, objective, eta = next_a, next_gamma, after, next_eta
    raise ridge_failed()
