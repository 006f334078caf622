"""The central solve: the top of the bound over all that needs no pass."""

from dataclasses import dataclass

import numpy as np

from gren_dist.arrays import Floats
from gren_dist.fitting.samples import Cohort
from gren_dist.maths.multipliers.design import Design
from gren_dist.maths.multipliers.lbfgs import Ascent, Memory, Probe
from gren_dist.maths.sample_space import Evidence, evidence

MAX_EVALUATIONS = 500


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
    """From the cells' packed Gram matrices."""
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
