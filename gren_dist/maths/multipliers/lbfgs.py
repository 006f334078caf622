"""A limited-memory BFGS ascent that is told each value, rather than calling for it.

SciPy's L-BFGS-B does not fit here. A value may take a pass over the data that is shared with other
fits, so the caller must keep control. The curvature learned in one pass still holds in the next.
And near the maximum, differences of the bound drown in rounding while its gradient is exact.
"""

from dataclasses import dataclass

import numpy as np

from gren_dist.arrays import Floats

#: Pairs of a step and the decrease in the gradient along it, oldest first.
Memory = tuple[tuple[Floats, Floats], ...]

#: The variables are logarithms, so a longer step leaves the region that the curvature describes.
LONGEST_STEP = 2.0


@dataclass(frozen=True)
class Objective:
    """The function at a point. `curvature` roughly gives minus the Hessian's diagonal."""

    value: float
    gradient: Floats
    curvature: Floats


class LBFGS:
    """Maximise a smooth function over x ≥ `lower`.

    Evaluate it at `trial` and `tell` the result, until `distance`, the length of the next full
    step, is small enough. `point` is the best so far.
    """

    def __init__(self, start: Floats, lower: Floats, memory: Memory = (), depth: int = 30) -> None:
        self.point = self.trial = start
        self.memory = memory
        self.distance = np.inf
        self._lower, self._depth = lower, depth
        self._objective: Objective | None = None
        self._direction, self._length = np.zeros_like(start), 1.0

    def tell(self, objective: Objective) -> bool:
        """Take the function at `trial`, and say whether that became the new `point`."""
        accepted = self._objective is None or self._improves(self._objective, objective)
        if accepted:
            if self._objective is not None:
                self._remember(self._objective, objective)
            self.point, self._objective = self.trial, objective
            self._aim(objective)
        else:
            self._length /= 3
            if self._length * self.distance < 1e-12 and self.memory and self._objective is not None:
                self.memory = ()
                self._aim(self._objective)
        self.trial = np.maximum(self.point + self._length * self._direction, self._lower)
        return accepted

    def _improves(self, old: Objective, new: Objective) -> bool:
        step = self.trial - self.point
        gain = new.value - old.value
        if abs(gain) < 1e-11 * (1 + abs(old.value)) or np.abs(step).max(initial=0) < 1e-5:
            gain = float((old.gradient + new.gradient) @ step) / 2
        return bool(gain >= 1e-4 * max(float(old.gradient @ step), 0))

    def _remember(self, old: Objective, new: Objective) -> None:
        step, decrease = self.trial - self.point, old.gradient - new.gradient
        # Powell's damping: where the function is flat or convex, the steps grow fivefold at most.
        expected = self._length * old.gradient
        found, foreseen = step @ decrease, step @ expected
        if found < 0.2 * foreseen:
            share = 0.8 * foreseen / (foreseen - found)
            decrease = share * decrease + (1 - share) * expected
        if step @ decrease > 0:
            self.memory = (*self.memory, (step, decrease))[-self._depth :]

    def _aim(self, objective: Objective) -> None:
        at_bound = self.point - self._lower < 1e-10
        held = at_bound & (objective.gradient <= 0)
        while True:
            memory = self.memory
            if held.any():
                memory = tuple((step * ~held, decrease * ~held) for step, decrease in memory)
            direction = _newton_step(objective.gradient * ~held, objective.curvature, memory)
            blocked = at_bound & (direction < 0)
            if not blocked.any():
                break
            held |= blocked
        self._direction = direction
        self.distance = float(np.abs(direction).max(initial=0))
        self._length = LONGEST_STEP / max(self.distance, LONGEST_STEP)


def _newton_step(gradient: Floats, curvature: Floats, memory: Memory) -> Floats:
    """The two-loop recursion."""
    direction, undo = gradient.copy(), []
    for step, decrease in reversed(memory):
        product = step.dot(decrease)
        if product > 0:
            share = step.dot(direction) / product
            direction -= share * decrease
            undo.append((step, decrease, product, share))
    direction /= curvature
    for step, decrease, product, share in reversed(undo):
        direction += (share - decrease.dot(direction) / product) * step
    return direction
