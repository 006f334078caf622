"""The multipliers without a Gram matrix for each cell.

This serves when the cells are too many, or the samples outnumber the features. One ascent moves
the multipliers and χ together, at two passes a step.
"""

from collections.abc import Callable

import numpy as np

from gren_dist.fitting.multipliers.moments import FeatureSpace, HeldFeatures, SampleSpace
from gren_dist.fitting.multipliers.variational import (
    STAGE,
    FixedPoint,
    Pass,
    VariationalProblem,
    share_done,
    sum_by_cell,
)
from gren_dist.maths.linear_predictor import mean_square
from gren_dist.maths.multipliers.chi import chi_derivatives
from gren_dist.maths.multipliers.lbfgs import LBFGS, Objective
from gren_dist.maths.multipliers.m_step import d_terms, papers_step
from gren_dist.runtime.steps import Steps, reached

#: The ascent remembers two vectors for each step, of up to this many numbers in all.
MEMORY_VALUES = 2**25


def remembered_steps(n_variables: int) -> int:
    return min(max(MEMORY_VALUES // (2 * n_variables), 5), 30)


def joint(
    make_space: Callable[[VariationalProblem], SampleSpace | FeatureSpace | HeldFeatures],
    problem: VariationalProblem,
    passes: int,
) -> Steps[FixedPoint]:
    design, prior, settings = problem.design, problem.prior, problem.settings
    cells, n_cells, space = problem.cells, len(design.sizes), make_space(problem)
    cuts = [len(design.lower), len(design.lower) + len(space.start)]
    log_root_chi = np.full(len(cells), np.log(prior.initial_root_chi))
    start = np.concatenate([design.parameters(problem.start), space.start, log_root_chi])
    lower = np.concatenate(
        [design.lower, np.zeros(cuts[1] - cuts[0]), np.full(len(cells), -np.inf)]
    )
    ascent = LBFGS(start, lower, depth=remembered_steps(len(start)))
    # A constant feature keeps its prior, for which w·d = 1, but is not among its cell's size.
    constant = np.bincount(cells, minlength=n_cells) - design.sizes

    trace: list[Pass] = []
    converged, first_distance = False, None
    while not (converged or (trace and passes + 2 > settings.max_passes)):
        theta, state, log_root_chi = np.split(ascent.trial, cuts)
        logs, root_chi = design.group_logs(theta), np.exp(log_root_chi)
        w = design.cell_multipliers(logs)[cells]
        h = w * prior.precision(root_chi)
        passes += 2
        label = f"{STAGE}, passes {passes - 1} and {passes}"
        # The gradient is only as exact as the state's maximum.
        tolerance = max(min(ascent.distance, 1) / 1000, settings.tol / 1000)
        found = yield from space.moments(label, h, state, tolerance)

        second = found.variance + mean_square(found.mean)
        by_cell = sum_by_cell(cells, (1 - h * second) / 2, n_cells)
        df = sum_by_cell(cells, 1 - h * found.variance, n_cells)
        chi_gradient, chi_curvature = chi_derivatives(prior, root_chi, w * second)
        curvature = design.curvature(logs, by_cell, df, problem.training.size)
        objective = Objective(
            found.value + design.log_prior(logs) + prior.bound(root_chi),
            np.concatenate([design.gradient(logs, by_cell), found.state_gradient, chi_gradient]),
            np.concatenate([curvature, found.state_curvature, chi_curvature]),
        )
        if ascent.tell(objective):
            trace.append(Pass(passes, objective.value, logs))
            best = h, found.posterior, df
            wd = sum_by_cell(cells, d_terms(prior, w * second), n_cells) - constant
            # The ascent knows the curvature only in part, and can be too hopeful by some factor.
            distance = max(10 * ascent.distance, papers_step(design, theta, wd))
            converged, first_distance = distance < settings.tol, first_distance or distance
            yield from reached(STAGE, share_done(first_distance, distance, settings.tol))
    return FixedPoint(tuple(trace), passes, converged, *best)
