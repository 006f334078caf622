"""A ridge fit that sees its features only through their Gram matrix."""

import numpy as np

from gren_dist.arrays import Floats
from gren_dist.errors import ridge_failed
from gren_dist.maths.elastic_net.newton import MAX_NEWTON_STEPS
from gren_dist.maths.likelihood import Likelihood
from gren_dist.maths.linear_predictor import linear_predictor
from gren_dist.maths.sample_space import Woodbury

#: A Newton step is close enough once this share of its gain is left, in an exact or a rough fit.
EXACT_SHARE, ROUGH_SHARE = 1e-6, 1e-3


def fit_kernel_ridge(
    gram: Floats,
    fixed: Floats,
    xu: Floats,
    likelihood: Likelihood,
    a: Floats,
    gamma: Floats,
    exact: bool,
    near: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Minimise loss(fixed + X_u γ + K a) + ½ aᵀK a by Newton's method, from the given a and γ.

    This is equation (2) without its L1 term, for K = X Xᵀ / λ2. `gram` is K, (n, n); `fixed` and
    `a` have the shape of η; `xu` is (n, k). At the optimum, a is the residual, and X_uᵀa = 0 holds
    throughout. If the optimum's η is known to be `near` some other, the first step starts there.
    """

    def evaluate(a: Floats, gamma: Floats) -> tuple[float, Floats]:
        ka = a @ gram
        eta = fixed + linear_predictor(gamma, xu) + ka
        return float(likelihood.loss(eta) + np.vdot(a, ka) / 2), eta

    last_step, share = (1e-6, EXACT_SHARE) if exact else (3e-3, ROUGH_SHARE)
    (objective, eta), lower = evaluate(a, gamma), np.tril(gram)
    if near is not None:
        gradient = likelihood.residual(near) - likelihood.hessian(near)(eta - near) - a
        step, gamma_step = _newton_step(gram, lower, xu, likelihood, near, gradient, share)
        if (after_step := evaluate(a + step, gamma + gamma_step))[0] < objective:
            a, gamma, (objective, eta) = a + step, gamma + gamma_step, after_step
    for _ in range(MAX_NEWTON_STEPS):
        gradient = likelihood.residual(eta) - a
        step, gamma_step = _newton_step(gram, lower, xu, likelihood, eta, gradient, share)
        next_a, next_gamma = a + step, gamma + gamma_step
        after, next_eta = evaluate(next_a, next_gamma)
        # Convergence is quadratic, so what remains is about the square of this step.
        if np.abs(next_eta - eta).max() <= last_step * (likelihood.unit + np.abs(eta).max()):
            return next_a, next_gamma
        while after > objective + 1e-10 * (likelihood.unit**2 + abs(objective)):
            next_a, next_gamma = (a + next_a) / 2, (gamma + next_gamma) / 2
            after, next_eta = evaluate(next_a, next_gamma)
        a, gamma, objective, eta = next_a, next_gamma, after, next_eta
    raise ridge_failed()


def _newton_step(
    gram: Floats,
    lower: Floats,
    xu: Floats,
    likelihood: Likelihood,
    eta: Floats,
    gradient: Floats,
    share: float,
) -> tuple[Floats, Floats]:
    """The changes in a and γ, by conjugate gradients.

    The preconditioner is the step for a diagonal Hessian, so for such a one it is all there is.
    """
    n, omega, hessian = len(gram), likelihood.curvature(eta), likelihood.hessian(eta)
    system = Woodbury.solve(lower.copy(), omega, gradient / omega, xu)
    # Each of these holds a change in η, and the changes in a and γ that make it.
    direction = total = np.zeros((*eta.shape[:-1], 2 * n + xu.shape[1]))
    first = last = np.inf
    for _ in range(eta.size + 10):
        moved = linear_predictor(system.gamma, xu) + system.a @ gram
        left = float(np.vdot(gradient, moved))
        first = left if first == np.inf else first
        if not left > share * abs(first):
            break
        direction = np.concatenate([moved, system.a, system.gamma], -1) + left / last * direction
        effect = direction[..., n : 2 * n] + hessian(direction[..., :n])
        length, last = left / np.vdot(direction[..., :n], effect), left
        total, gradient = total + length * direction, gradient - length * effect
        system = system.again(gradient / omega)
    return total[..., n : 2 * n], total[..., 2 * n :]
