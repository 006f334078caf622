"""Sequences of elastic net solutions on features that are in memory."""

from dataclasses import replace

import numpy as np

from gren_dist.arrays import Floats
from gren_dist.model.elastic_net import Problem, Solution, fit_unpenalized, polish
from gren_dist.model.glmnet import glmnet_path

#: In log λ.
LONGEST_JUMP = 0.4
#: A search for a model size walks down from the largest λ by these factors.
SIZE_GRID = 0.8 ** np.arange(43)


def lambda_grid(pull: float, alpha: float, shape: tuple[int, int], count: int) -> Floats:
    """The λ to try, given the largest |xᵀr|/N of the model without features.

    From α = 0.05 up this is glmnet's grid. Below that its top would run away to infinity, so the
    grid spans from where ridge has shrunk everything to nothing down to the end for α = 0.05.
    """
    n_samples, n_features = shape
    pull = max(pull, 1e-10)
    top = pull / max(alpha, min(0.05, 0.03 / n_features))
    bottom = pull / max(alpha, 0.05) * (1e-2 if n_samples < n_features else 1e-4)
    return np.geomspace(top, bottom, count)


def empty_model(problem: Problem) -> Solution:
    """The solution without features, at the smallest λ that gives it. Needs α > 0."""
    gamma, likelihood = fit_unpenalized(problem.u, problem.likelihood), problem.likelihood
    pull = np.abs(problem.x @ likelihood.residual(problem.u @ gamma)).max(initial=0)
    lam = max(pull / likelihood.total_weight, 1e-10) / problem.alpha
    return Solution(float(lam), gamma, np.zeros(len(problem.x)))


def rough_path(problem: Problem, lambdas: Floats, max_size: int | None = None) -> list[Solution]:
    """glmnet's solutions for falling λ, up to the first with more than `max_size` features."""
    # Coordinate descent needs warm starts, and can crawl for minutes after a long jump in λ.
    top = empty_model(replace(problem, alpha=max(problem.alpha, 1e-2))).lam
    jumps = np.log(np.append(max(top, lambdas[0]), lambdas[:-1]) / lambdas)
    counts = np.maximum(np.ceil(jumps / LONGEST_JUMP), 1).astype(int)
    steps = [
        lam * np.exp(jump * np.arange(k)[::-1] / k)
        for lam, jump, k in zip(lambdas, jumps, counts, strict=True)
    ]
    found = glmnet_path(problem, np.concatenate(steps), max_size) if len(problem.x) else []
    path = [found[end - 1] for end in np.cumsum(counts) if end <= len(found)]
    # glmnet gives up when the fit is nearly perfect or slow; Newton's method goes on from there.
    for lam in lambdas[len(path) :]:
        last = path[-1] if path else _origin(problem)
        if max_size is not None and last.size > max_size:
            break
        path.append(polish(problem, replace(last, lam=float(lam))))
    return path


def exact_path(problem: Problem, lambdas: Floats) -> list[Solution]:
    """The exact solutions for falling λ."""
    return [polish(problem, solution) for solution in rough_path(problem, lambdas)]


def search_sizes(problem: Problem, sizes: tuple[int, ...]) -> tuple[list[Solution], list[Solution]]:
    """The model of each size, and the other solutions that the choice rests on.

    The model of size K is the last before the path first exceeds K features: the least shrunken
    one. If features enter together, or the path ends, it is the nearest size below.
    """
    path = [empty_model(problem)]
    lambdas = path[0].lam * SIZE_GRID[1:]
    starts = rough_path(problem, lambdas, max(sizes))
    for index, lam in enumerate(lambdas):
        if path[-1].size > max(sizes) or path[-1].size == len(problem.x):
            break
        start = starts[index] if index < len(starts) else replace(path[-1], lam=float(lam))
        path.append(polish(problem, start))

    chosen, others = [], list(path)
    for size in sizes:
        beyond = next((at for at, solution in enumerate(path) if solution.size > size), None)
        if beyond is None:
            chosen.append(max(path, key=lambda solution: solution.size))
            continue
        small, large = path[beyond - 1], path[beyond]
        while small.lam / large.lam > 1 + (1e-3 if small.size == size else 1e-7):
            middle = polish(problem, replace(small, lam=float(np.sqrt(small.lam * large.lam))))
            small, large = (small, middle) if middle.size > size else (middle, large)
        chosen.append(small)
        others.append(large)
    return chosen, others


def _origin(problem: Problem) -> Solution:
    return Solution(np.inf, np.zeros(problem.u.shape[1]), np.zeros(len(problem.x)))
