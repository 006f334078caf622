"""The multipliers without a Gram matrix for each cell.

This serves when the cells are too many, or the samples outnumber the features. One ascent moves
the multipliers and the spreads together, at two passes a step.
"""

from collections.abc import Callable

import numpy as np

from gren_dist.fitting.multipliers.moments import FeatureSpace, SampleSpace
from gren_dist.fitting.multipliers.variational import (
    STAGE,
    FixedPoint,
    Pass,
    Setup,
    share_done,
    sum_by_cell,
)
from gren_dist.maths.multipliers.lbfgs import Ascent, Probe
from gren_dist.runtime.steps import Steps, reached

#: The ascent remembers two vectors for each step, of up to this many numbers in all.
MEMORY_VALUES = 2**25


def remembered_steps(n_variables: int) -> int:
    return min(max(MEMORY_VALUES // (2 * n_variables), 5), 30)


def joint(
    make_space: Callable[[Setup], SampleSpace | FeatureSpace], setup: Setup, passes: int
) -> Steps[FixedPoint]:
    cohort, design, prior, method = setup.cohort, setup.design, setup.prior, setup.method
    cells, n_cells, space = setup.cells, len(design.sizes), make_space(setup)
    cuts = [len(design.lower), len(design.lower) + len(space.start)]
    log_spread = np.full(len(cells), np.log(prior.initial_spread))
    start = np.concatenate([design.parameters(setup.start), space.start, log_spread])
    lower = np.concatenate(
        [design.lower, np.zeros(cuts[1] - cuts[0]), np.full(len(cells), -np.inf)]
    )
    ascent = Ascent(start, lower, depth=remembered_steps(len(start)))
    # A constant feature keeps its prior, for which w·d = 1, but is not among its cell's size.
    constant = np.bincount(cells, minlength=n_cells) - design.sizes

    trace: list[Pass] = []
    converged, first_distance = False, None
    while not (converged or (trace and passes + 2 > method.max_passes)):
        theta, state, log_spread = np.split(ascent.trial, cuts)
        logs, spread = design.group_logs(theta), np.exp(log_spread)
        w = design.cell_multipliers(logs)[cells]
        h = w * prior.precision(spread)
        passes += 2
        label = f"{STAGE}, passes {passes - 1} and {passes}"
        # The gradient is only as exact as the state's peak.
        tolerance = max(min(ascent.distance, 1) / 1000, method.tolerance / 1000)
        found = yield from space.moments(label, h, state, tolerance)

        second = found.variance + found.mean**2
        by_cell = sum_by_cell(cells, (1 - h * second) / 2, n_cells)
        freedom = sum_by_cell(cells, 1 - h * found.variance, n_cells)
        spread_slope, spread_bend = prior.slopes(spread, w * second)
        probe = Probe(
            found.value + design.log_prior(logs) + prior.bound(spread),
            np.concatenate([design.gradient(logs, by_cell), found.state_slope, spread_slope]),
            np.concatenate(
                [
                    design.curvature(logs, by_cell, freedom, cohort.size),
                    found.state_bend,
                    spread_bend,
                ]
            ),
        )
        if ascent.tell(probe):
            trace.append(Pass(passes, probe.value, logs))
            best = h, found.posterior, freedom
            wd = sum_by_cell(cells, prior.weighted_moment(w * second), n_cells) - constant
            # The ascent knows the curvature only in part, and can be too hopeful by some factor.
            distance = max(10 * ascent.distance, design.m_step(theta, wd))
            converged, first_distance = distance < method.tolerance, first_distance or distance
            yield from reached(STAGE, share_done(first_distance, distance, method.tolerance))
    return FixedPoint(tuple(trace), passes, converged, *best)
