"""The elastic net of equation (2), on features that are in memory:

    minimise  loss(X_u γ + X β) + Nλ (α ‖β‖₁ + ½ (1 − α) ‖β‖²)

A multiplier w enters by dividing its feature by √w. That is not glmnet's penalty factor, which
would scale both norms alike. Coordinate descent follows a path fast but roughly; Newton's method
then makes exact the solutions that are reported.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gren_dist.arrays import Floats, Values
from gren_dist.errors import elastic_net_failed
from gren_dist.maths.likelihood import Likelihood
from gren_dist.maths.linalg import add_gram, diagonal, whiten
from gren_dist.maths.linear_predictor import linear_predictor

#: The optimality conditions hold to within this, on the scale of λ.
TOLERANCE = 1e-11
MAX_NEWTON_STEPS = 500
#: Descent ends when a sweep lowers the objective by less than this share of the loss. On correlated
#: features, a held-out deviance is then off by up to some 5e-4 of its value, or by 3e-5.
ROUGH, FINE = 1e-8, 5e-11
#: As far as single precision goes.
FINEST = 1e-13


@dataclass(frozen=True)
class Solution:
    """The coefficients at one λ: `gamma`, (k,), is unpenalised, and `beta` is (p,)."""

    lam: float
    gamma: Floats
    beta: Floats

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.beta))


@dataclass(frozen=True)
class Problem:
    """`x` is (p, n). `xu` is (n, k), the unpenalised columns of section 4.1, and has full rank.

    `null_gamma` is γ without features. For a rough path `x` may be in single precision. `solver`
    is "descent", our own, or "glmnet", and `tolerance` is the former's.
    """

    x: Values
    xu: Floats
    null_gamma: Floats
    likelihood: Likelihood
    alpha: float
    solver: str = "descent"
    tolerance: float = ROUGH

    @cached_property
    def magnitudes(self) -> Floats:
        """Each feature's largest absolute value."""
        return np.asarray(np.maximum(self.x.max(axis=1), -self.x.min(axis=1)))

    def eta(self, solution: Solution) -> Floats:
        active = np.flatnonzero(solution.beta)
        return linear_predictor(solution.gamma, self.xu, [(solution.beta[active], self.x[active])])

    def df(self, solution: Solution) -> float:
        """Its degrees of freedom, as a linear regression."""
        active = self.x[solution.beta != 0] * np.sqrt(self.likelihood.weights)
        _, l2 = self.likelihood.penalties(self.alpha, solution.lam)
        short = active if len(active) < active.shape[1] else active.T
        return degrees_of_freedom(np.linalg.eigvalsh(short @ short.T), l2)

    def objective(self, solution: Solution) -> float:
        (l1, l2), beta = self.likelihood.penalties(self.alpha, solution.lam), solution.beta
        loss = self.likelihood.loss(self.eta(solution))
        return float(loss + l1 * np.abs(beta).sum() + l2 * beta @ beta / 2)


def fit_unpenalized(xu: Floats, likelihood: Likelihood) -> Floats:
    """γ, (k,), for the model without features."""
    origin = Solution(0.0, np.zeros(xu.shape[1]), np.empty(0))
    return polish(Problem(np.empty((0, len(xu))), xu, origin.gamma, likelihood, 1.0), origin).gamma


def degrees_of_freedom(squares: Floats, l2: float) -> float:
    """The trace of the hat matrix, from the squared singular values of the active features."""
    squares = squares[squares > 1e-12 * squares.max(initial=0)]
    return float((squares / (squares + l2)).sum())


def polish(problem: Problem, solution: Solution) -> Solution:
    """The exact solution at `solution.lam`, by Newton steps that keep each coefficient's sign."""
    likelihood = problem.likelihood
    l1, l2 = likelihood.penalties(problem.alpha, solution.lam)
    # Rounding in the gradient grows with the sizes of the features and of the response.
    magnitudes = problem.magnitudes
    rounding = max(1, magnitudes.max(initial=0) / 10) * np.abs(likelihood.y).max()
    tolerance = TOLERANCE * likelihood.total_weight * rounding
    for _ in range(MAX_NEWTON_STEPS):
        eta, beta = problem.eta(solution), solution.beta
        residual = likelihood.residual(eta)
        gradient, gamma_gradient = problem.x @ residual, residual @ problem.xu
        signs = np.sign(np.where(beta != 0, beta, gradient * (np.abs(gradient) > l1 + tolerance)))
        beta_gradient = (gradient - l1 * signs - l2 * beta) * (signs != 0)
        if np.abs(np.append(beta_gradient, gamma_gradient)).max(initial=0) <= tolerance:
            # At the very λ where a feature enters, rounding may or may not let it in.
            trace = np.abs(beta) * magnitudes <= TOLERANCE * likelihood.unit
            return Solution(solution.lam, solution.gamma, np.where(trace, 0.0, beta))

        xu, moving = likelihood.weighted(eta, problem.xu.T).T, np.flatnonzero(signs)
        while True:
            step, x = np.zeros_like(beta), likelihood.weighted(eta, problem.x[moving])
            gamma_step, step[moving] = _newton_step(
                x, xu, l2, gamma_gradient, beta_gradient[moving]
            )
            # A feature may enter only in the direction of its gradient.
            contrary = (beta[moving] == 0) & (step[moving] * signs[moving] < 0) & (l1 > 0)
            if not contrary.any():
                break
            moving = moving[~contrary]
        solution = _line_search(problem, solution, gamma_step, step)
    raise elastic_net_failed(solution.lam)


def _newton_step(
    x: Floats, xu: Floats, l2: float, gamma_gradient: Floats, beta_gradient: Floats
) -> tuple[Floats, Floats]:
    """Solve the Newton system for the weighted x, (p, n), and xu, (n, k), in the smaller space."""
    basis, triangle = np.linalg.qr(xu)
    along, shared = np.linalg.solve(triangle.T, gamma_gradient), x @ basis
    if not len(x):
        return np.linalg.solve(triangle, along), beta_gradient
    x = x - shared @ basis.T
    beta_gradient = beta_gradient - shared @ along
    # The lasso's system is singular if features repeat or outnumber the samples.
    ridge = max(l2, 1e-9 * float(np.vecdot(x, x).max(initial=0)), 1e-300)
    wide = len(x) > x.shape[1]
    whitening = np.zeros((min(x.shape), min(x.shape)))
    add_gram(whitening, x if wide else np.ascontiguousarray(x.T))
    diagonal(whitening)[:] += ridge
    whiten(whitening)
    step = (whitening @ (beta_gradient @ x if wide else beta_gradient)) @ whitening
    step = (beta_gradient - x @ step) / ridge if wide else step
    return np.linalg.solve(triangle, along - step @ shared), step


def _line_search(
    problem: Problem, solution: Solution, gamma_step: Floats, step: Floats
) -> Solution:
    """Go along the step as far as the objective falls. A coefficient stops when it meets zero."""
    beta, before = solution.beta, problem.objective(solution)
    crossing = (beta * step < 0) & (problem.alpha > 0)
    zero_at = np.divide(-beta, step, out=np.full_like(beta, np.inf), where=crossing)
    first, length = zero_at.min(initial=np.inf), 1.0
    rounding = 1e-12 * (before + problem.likelihood.unit**2)
    while length > 1e-18:
        moved = np.where(zero_at <= length, 0.0, beta + length * step)
        trial = Solution(solution.lam, solution.gamma + length * gamma_step, moved)
        if problem.objective(trial) <= before + rounding:
            return trial
        length = first if length / 2 < first < length else length / 2
    return solution
