"""The multipliers in a few passes, by keeping a Gram matrix for each cell.

K = Σ K_c / w_c, so the bound can be maximised over all multipliers and the likelihood's state
without touching the data. A pass is needed only to move the features' spreads, and the same read
gives the next Gram matrices.
"""

from dataclasses import dataclass, replace

import numpy as np

from gren_dist.arrays import Floats
from gren_dist.fitting.cohort import Cohort
from gren_dist.fitting.steps import Kernel, Piece, Steps, scan, solve
from gren_dist.fitting.variational import FixedPoint, Pass, Setup, sum_by_cell
from gren_dist.model.ascent import Ascent, Memory, Probe
from gren_dist.model.design import Design
from gren_dist.model.linalg import pack_lower
from gren_dist.model.prior import Prior
from gren_dist.model.sample_space import (
    Evidence,
    Woodbury,
    add_grams,
    evidence,
    feature_posterior,
    leave_out,
)
from gren_dist.model.scaling import Scaling

MAX_EVALUATIONS = 500
#: Early solves need not be more exact than the spreads that they rest on.
FIRST_TOLERANCE = 1e-2
MAX_HALVINGS = 20


@dataclass(frozen=True)
class Peak:
    """The top of the bound for given spreads. `point` holds θ and then the likelihood's state."""

    point: Floats
    memory: Memory
    value: float
    distance: float
    evidence: Evidence


def climb(
    grams: Floats, design: Design, cohort: Cohort, start: Floats, memory: Memory, tolerance: float
) -> Peak:
    """The central solve."""
    likelihood, cut = cohort.likelihood, len(design.lower)
    ascent = Ascent(start, np.append(design.lower, np.zeros(len(start) - cut)), memory)
    for _ in range(MAX_EVALUATIONS):
        logs, state = design.group_logs(ascent.trial[:cut]), ascent.trial[cut:]
        found = evidence(grams, design.cell_multipliers(logs), likelihood.parabola(state), cohort.u)
        slope, bend = likelihood.slopes(state, found.eta, found.variance)
        probe = Probe(
            found.value + design.log_prior(logs),
            np.concatenate([design.gradient(logs, found.slope), slope]),
            np.concatenate([design.curvature(logs, found.slope, found.freedom, cohort.size), bend]),
        )
        if ascent.tell(probe):
            value, best = probe.value, found
            if ascent.distance < tolerance:
                break
    return Peak(ascent.point, ascent.memory, value, ascent.distance, best)


@dataclass(frozen=True)
class Update:
    """New spreads with their packed Gram matrices, and each cell's w·d at the old ones."""

    spreads: list[Floats]
    grams: Floats
    wd: Floats


@dataclass(frozen=True)
class UpdateSpreads(Kernel[Update]):
    """Along the features come their cells and spreads."""

    scaling: Scaling
    prior: Prior
    woodbury: Woodbury
    w: Floats

    def __call__(self, piece: Piece) -> Update:
        n, n_cells = len(self.scaling.rows), len(self.w)
        return self.add(Update([], np.zeros((n_cells, n, n)), np.zeros(n_cells)), piece)

    def add(self, total: Update, piece: Piece) -> Update:
        # The Gram products need the features in the order of their cells, and it is cheapest to
        # sort them while they are still in their source's type.
        order, prior = np.argsort(piece.along[0], kind="stable"), self.prior
        cells, spread = (array[order] for array in piece.along)
        scaled = self.scaling(piece.values[order])
        w = self.w[cells]
        h = w * prior.precision(spread)
        q, r = self.woodbury.moments(scaled.centered.copy(), scaled.factor)
        mean, variance = feature_posterior(q, r, h)
        wd = prior.weighted_moment(w * (variance + mean * mean)) * (scaled.factor > 0)
        total.wd[:] += sum_by_cell(cells, wd, len(self.w))
        a, b = leave_out(q, r, h)
        spread = prior.solve_spread(a / w, b * b / w)
        total.spreads.append(spread[np.argsort(order)])
        factor = scaled.factor / np.sqrt(prior.precision(spread))
        add_grams(total.grams, scaled.centered, factor, cells)
        return total

    def finish(self, total: Update) -> Update:
        return replace(total, grams=pack_lower(total.grams))

    def merge(self, first: Update, second: Update) -> Update:
        return Update(
            first.spreads + second.spreads, first.grams + second.grams, first.wd + second.wd
        )


def few_pass(grams: Floats, setup: Setup, passes: int) -> Steps[FixedPoint]:
    """Iterate from the first pass's Gram matrices, which are not yet divided by a precision."""
    cohort, design, prior, method = setup.cohort, setup.design, setup.prior, setup.method
    cells, cut = setup.cells, len(design.lower)
    spread = np.full(len(cells), prior.initial_spread)
    grams = grams / prior.precision(spread[:1])
    finest = method.tolerance / 10
    tolerance = FIRST_TOLERANCE if prior.l1 else finest
    peak = yield from solve(climb, grams, design, cohort, setup.initial_point(), (), tolerance)
    trace = [Pass(passes, peak.value + prior.bound(spread), design.group_logs(peak.point[:cut]))]

    last_change = np.inf
    while True:
        passes += 1
        w = design.cell_multipliers(trace[-1].logs)
        kernel = UpdateSpreads(cohort.scaling, prior, peak.evidence.woodbury, w)
        update = yield from scan(f"Multipliers, pass {passes}", kernel, cells, spread)
        proposed = np.concatenate(update.spreads)
        change = float(np.abs(np.log(prior.precision(proposed) / prior.precision(spread))).max())
        # The changes fall geometrically, so those still to come add up to this.
        distance = change / (1 - min(change / last_change, 0.9))
        m_step = design.m_step(peak.point[:cut], update.wd)
        converged = max(distance, peak.distance, m_step) < method.tolerance
        if converged or passes >= method.max_passes:
            trace.append(replace(trace[-1], number=passes))
            break

        tolerance, last_change = max(min(tolerance, change / 100), finest), max(change, 1e-300)
        # All spreads moved at once, so the bound may have fallen. Gram matrices are linear in the
        # variances 1/u, so a shorter step in those costs no pass, and a short enough one rises.
        next_grams = update.grams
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
