"""The elastic net on features that are in memory:

    minimise  Σ loss(Uγ + Xβ) + Nλ (α ‖β‖₁ + ½ (1 − α) ‖β‖²)

A multiplier w enters by dividing its feature by √w. That is not glmnet's penalty factor, which
would scale both norms alike. Coordinate descent follows a path fast but roughly; Newton's method
then makes exact the solutions that are reported.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gren_dist.arrays import Floats, Values
from gren_dist.errors import FitError
from gren_dist.maths.likelihood import Likelihood
from gren_dist.maths.linalg import add_gram, diagonal, whiten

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
    lam: float
    gamma: Floats
    beta: Floats

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.beta))


@dataclass(frozen=True)
class Problem:
    """`x` is features × samples. `u` is samples × unpenalised columns, and has full rank.

    `null_gamma` is γ without features. For a rough path `x` may be in single precision. `solver`
    is "descent", our own, or "glmnet", and `tolerance` is the former's.
    """

    x: Values
    u: Floats
    null_gamma: Floats
    likelihood: Likelihood
    alpha: float
    solver: str = "descent"
    tolerance: float = ROUGH

    @cached_property
    def reach(self) -> Floats:
        """Each feature's largest absolute value."""
        return np.asarray(np.maximum(self.x.max(axis=1), -self.x.min(axis=1)))

    def eta(self, solution: Solution) -> Floats:
        active = np.flatnonzero(solution.beta)
        return np.asarray(self.u @ solution.gamma + solution.beta[active] @ self.x[active])

    def freedom(self, solution: Solution) -> float:
        active = self.x[solution.beta != 0] * np.sqrt(self.likelihood.m)
        _, l2 = self.likelihood.penalties(self.alpha, solution.lam)
        short = active if len(active) < active.shape[1] else active.T
        return degrees_of_freedom(np.linalg.eigvalsh(short @ short.T), l2)

    def objective(self, solution: Solution) -> float:
        (l1, l2), beta = self.likelihood.penalties(self.alpha, solution.lam), solution.beta
        loss = self.likelihood.loss(self.eta(solution)).sum()
        return float(loss + l1 * np.abs(beta).sum() + l2 * beta @ beta / 2)


def fit_unpenalized(u: Floats, likelihood: Likelihood) -> Floats:
    """γ for the model without features."""
    origin = Solution(0.0, np.zeros(u.shape[1]), np.empty(0))
    return polish(Problem(np.empty((0, len(u))), u, origin.gamma, likelihood, 1.0), origin).gamma


def degrees_of_freedom(squares: Floats, l2: float) -> float:
    """What the active features take, from the squared singular values of their weighted matrix."""
    squares = squares[squares > 1e-12 * squares.max(initial=0)]
    return float((squares / (squares + l2)).sum())


def polish(problem: Problem, solution: Solution) -> Solution:
    """The exact solution at `solution.lam`, by Newton steps that keep each coefficient's sign."""
    likelihood = problem.likelihood
    l1, l2 = likelihood.penalties(problem.alpha, solution.lam)
    # Rounding in the gradient grows with the sizes of the features and of the response.
    reach = problem.reach
    rounding = max(1, reach.max(initial=0) / 10) * np.abs(likelihood.y).max()
    tolerance = TOLERANCE * likelihood.total_weight * rounding
    for _ in range(MAX_NEWTON_STEPS):
        eta, beta = problem.eta(solution), solution.beta
        residual = likelihood.residual(eta)
        pull, gamma_slope = problem.x @ residual, residual @ problem.u
        signs = np.sign(np.where(beta != 0, beta, pull * (np.abs(pull) > l1 + tolerance)))
        slope = (pull - l1 * signs - l2 * beta) * (signs != 0)
        if max(np.abs(slope).max(initial=0), np.abs(gamma_slope).max(initial=0)) <= tolerance:
            # At the very λ where a feature enters, rounding may or may not let it in.
            trace = np.abs(beta) * reach <= TOLERANCE * likelihood.unit
            return Solution(solution.lam, solution.gamma, np.where(trace, 0.0, beta))

        root, moving = np.sqrt(likelihood.curvature(eta)), np.flatnonzero(signs)
        while True:
            step = np.zeros_like(beta)
            gamma_step, step[moving] = _newton_step(
                problem.x[moving] * root, problem.u * root[:, None], l2, gamma_slope, slope[moving]
            )
            # A feature may enter only in the direction that it is pulled.
            contrary = (beta[moving] == 0) & (step[moving] * signs[moving] < 0) & (l1 > 0)
            if not contrary.any():
                break
            moving = moving[~contrary]
        solution = _descend(problem, solution, gamma_step, step)
    raise FitError(
        f"The elastic net did not converge at lambda = {solution.lam:.3g}; use a larger --lambda "
        "or a smaller --alpha."
    )


def _newton_step(
    x: Floats, u: Floats, l2: float, gamma_slope: Floats, slope: Floats
) -> tuple[Floats, Floats]:
    """Solve the Newton system for curvature-weighted x and u, in the smaller of x's dimensions."""
    basis, triangle = np.linalg.qr(u)
    along, shared = np.linalg.solve(triangle.T, gamma_slope), x @ basis
    if not len(x):
        return np.linalg.solve(triangle, along), slope
    x = x - shared @ basis.T
    slope = slope - shared @ along
    # The lasso's system is singular if features repeat or outnumber the samples.
    ridge = max(l2, 1e-9 * float(np.vecdot(x, x).max(initial=0)), 1e-300)
    wide = len(x) > x.shape[1]
    t = np.zeros((min(x.shape), min(x.shape)))
    add_gram(t, x if wide else np.ascontiguousarray(x.T))
    diagonal(t)[:] += ridge
    whiten(t)
    step = (slope - x @ ((t @ (slope @ x)) @ t)) / ridge if wide else (t @ slope) @ t
    return np.linalg.solve(triangle, along - step @ shared), step


def _descend(problem: Problem, solution: Solution, gamma_step: Floats, step: Floats) -> Solution:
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
