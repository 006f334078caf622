"""The multipliers in a few passes, by keeping a Gram matrix for each cell.

K = Σ K_c / w_c, so the bound can be maximised over all multipliers and the likelihood's state
without touching the data. A pass is needed only to move the features' spreads, and the same read
gives the next Gram matrices. The features that moved most come back with it, and are settled
together.
"""

from dataclasses import replace

import numpy as np

from gren_dist.arrays import Floats
from gren_dist.fitting.multipliers.chi_pass import (
    UpdateSpreads,
    add_to_packed,
    count_restless,
    settle,
)
from gren_dist.fitting.multipliers.variational import STAGE, FixedPoint, Pass, Setup, share_done
from gren_dist.fitting.shortlist import Shortlist
from gren_dist.maths.multipliers.m_step import climb
from gren_dist.runtime.steps import Steps, reached, scan, solve

#: Early solves need not be more exact than the spreads that they rest on.
FIRST_TOLERANCE = 1e-2
MAX_HALVINGS = 20
#: A pass is in single precision, which is twice as fast, if n²p is at least this large,
SINGLE_WORK = 2**30
#: the tolerance is no finer than this, and rounding is not magnified more than this.
SINGLE_TOLERANCE, SINGLE_INFLATION = 1e-5, 100.0


def few_pass(grams: Floats, setup: Setup, passes: int) -> Steps[FixedPoint]:
    """Iterate from the first pass's Gram matrices, which are not yet divided by a precision."""
    cohort, design, prior, method = setup.cohort, setup.design, setup.prior, setup.method
    cells, cut = setup.cells, len(design.lower)
    spread = np.full(len(cells), prior.initial_spread)
    grams = grams / prior.precision(spread[:1])
    finest = method.tolerance / 10
    tolerance = FIRST_TOLERANCE if prior.l1 else finest
    start = np.append(design.parameters(setup.start), setup.initial_state())
    peak = yield from solve(climb, grams, design, cohort, start, (), tolerance)
    trace = [Pass(passes, peak.value + prior.bound(spread), design.group_logs(peak.point[:cut]))]

    last_change, first_change = np.inf, None
    single = method.tolerance >= SINGLE_TOLERANCE and cohort.size**2 * len(cells) >= SINGLE_WORK
    while True:
        passes += 1
        w, woodbury = design.cell_multipliers(trace[-1].logs), peak.evidence.woodbury
        single &= peak.evidence.inflation <= SINGLE_INFLATION
        kernel = UpdateSpreads(
            cohort.scaling,
            prior,
            woodbury.rounded(np.float32 if single else np.float64),
            w,
            count_restless(cohort.size, len(cells)),
        )
        update = yield from scan(f"{STAGE}, pass {passes}", kernel, cells, spread)
        proposed, next_grams = np.concatenate(update.spreads), grams + update.grams
        if prior.l1:
            restless = Shortlist.joined(update.restless).best(kernel.n_restless)
            at = restless.features
            arguments = (restless.values, cohort.scaling, w[cells[at]], spread[at], prior, woodbury)
            if (settled := (yield from solve(settle, *arguments))) is not None:
                weights = 1 / prior.precision(settled) - 1 / prior.precision(proposed[at])
                add_to_packed(next_grams, restless.values, cohort.scaling, weights, cells[at])
                proposed[at] = settled
        change = float(np.abs(np.log(prior.precision(proposed) / prior.precision(spread))).max())
        # The changes fall geometrically, so those still to come add up to this.
        distance = change / (1 - min(change / last_change, 0.9))
        m_step = design.m_step(peak.point[:cut], update.wd)
        converged = max(distance, peak.distance, m_step) < method.tolerance
        if converged or passes >= method.max_passes:
            trace.append(replace(trace[-1], number=passes))
            break

        first_change = first_change or distance
        yield from reached(STAGE, share_done(first_change, distance, method.tolerance))
        # Small changes that no longer fall may be nothing but rounding.
        single &= change > 1e-3 or change < last_change / 2
        tolerance, last_change = max(min(tolerance, change / 100), finest), max(change, 1e-300)
        # All spreads moved at once, so the bound may have fallen. Gram matrices are linear in the
        # variances 1/u, so a shorter step in those costs no pass, and a short enough one rises.
        for _ in range(MAX_HALVINGS):
            found = yield from solve(
                climb, next_grams, design, cohort, peak.point, peak.memory, tolerance
            )
            bound = found.value + prior.bound(proposed)
            if bound >= trace[-1].bound - 1e-12 * (abs(bound) + len(cells)):
                break
            proposed, next_grams = prior.midway(spread, proposed), (grams + next_grams) / 2
        else:
            break
        spread, grams, peak = proposed, next_grams, found
        trace.append(Pass(passes, bound, design.group_logs(peak.point[:cut])))
    precision, last = w[cells] * prior.precision(spread), peak.evidence
    return FixedPoint(tuple(trace), passes, converged, precision, last.woodbury, last.freedom)
