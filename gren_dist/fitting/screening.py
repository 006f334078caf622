"""The pass that checks the optimality conditions for every feature, and fetches the violators."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gren_dist.arrays import Flags, Floats, Integers, Values
from gren_dist.fitting.steps import Kernel, Piece
from gren_dist.model.scaling import Scaling

#: Along a path, only one residual in this many is multiplied with every feature.
ANCHOR_SPACING = 8


@dataclass(frozen=True)
class Candidates:
    """Features with their scores and raw values, the best first."""

    features: Integers
    scores: Floats
    values: Values

    def take(self, which: Flags) -> "Candidates":
        return Candidates(self.features[which], self.scores[which], self.values[which])

    @classmethod
    def best(cls, parts: list["Candidates"], limit: int) -> "Candidates":
        features = np.concatenate([part.features for part in parts])
        scores = np.concatenate([part.scores for part in parts])
        keep = np.lexsort((features, -scores))[:limit]
        return cls(features[keep], scores[keep], np.vstack([part.values for part in parts])[keep])


@dataclass(frozen=True)
class Residuals:
    """Rows r, and a cheap upper bound on max |xᵀr| for a path of them.

    A row that lies between two anchors is a mix of them plus a remainder e. So |xᵀr| is at most
    the larger of the anchors' plus ‖x‖‖e‖, and `slack` holds each gap's largest ‖e‖.
    """

    rows: Floats
    anchors: Floats
    slack: Floats

    @classmethod
    def along(cls, rows: Floats, weights: Floats) -> "Residuals":
        if len(rows) <= 2 * ANCHOR_SPACING:
            return cls(rows, rows, np.empty(0))
        places = [*range(0, len(rows) - 1, ANCHOR_SPACING), len(rows) - 1]
        whitened = rows * np.sqrt(weights.sum() / weights)
        slack = []
        for first, last in pairwise(places):
            offsets = whitened[first : last + 1] - whitened[first]
            chord = offsets[-1]
            share = np.clip(offsets @ chord / max(chord @ chord, 1e-300), 0, 1)
            slack.append(np.linalg.norm(offsets - np.outer(share, chord), axis=1).max())
        return cls(rows, rows[places], np.array(slack))

    def pull(self, x: Floats, rms: Floats, floor: Floats) -> Floats:
        """max |xᵀr| for each feature: exact wherever it exceeds `floor`, and below it elsewhere."""
        at_anchors = np.abs(self.anchors @ x.T)
        if not self.slack.size:
            return np.asarray(at_anchors.max(axis=0))
        in_gaps = np.maximum(at_anchors[:-1], at_anchors[1:]) + np.outer(self.slack, rms)
        pull: Floats = in_gaps.max(axis=0)
        doubtful = np.flatnonzero(pull > floor)
        pull[doubtful] = np.abs(self.rows @ x[doubtful].T).max(axis=0)
        return pull


@dataclass(frozen=True)
class Screen(Kernel[list[Candidates]]):
    """The `limit` features that score highest above `floor`, leaving out the sorted `known`.

    A score is max |xᵀr| / √w for the standardised x. Along the features come their cells.
    """

    scaling: Scaling
    w: Floats
    residuals: Residuals
    known: Integers
    floor: float
    limit: int

    def __call__(self, piece: Piece) -> list[Candidates]:
        return [self._above(self.floor, piece)]

    def add(self, total: list[Candidates], piece: Piece) -> list[Candidates]:
        # Once the list is full, only a better feature is worth copying.
        full = len(total[0].scores) == self.limit
        return self.merge(total, [self._above(total[0].scores[-1] if full else self.floor, piece)])

    def merge(self, first: list[Candidates], second: list[Candidates]) -> list[Candidates]:
        parts = first + second
        crowded = sum(len(part.scores) for part in parts) > 2 * self.limit
        return [Candidates.best(parts, self.limit)] if crowded else parts

    def _above(self, floor: float, piece: Piece) -> Candidates:
        scaled = self.scaling(piece.values)
        factor = scaled.factor / np.sqrt(self.w[piece.along[0]])
        first, last = np.searchsorted(self.known, [piece.start, piece.start + len(factor)])
        factor[self.known[first:last] - piece.start] = 0
        needed = np.divide(floor, factor, out=np.full_like(factor, np.inf), where=factor > 0)
        rms = np.hypot(scaled.sd, scaled.mean - scaled.center)
        scores = self.residuals.pull(scaled.centered, rms, needed) * factor
        chosen = np.flatnonzero((scores > floor) & (factor > 0))
        chosen = chosen[np.argsort(-scores[chosen], kind="stable")[: self.limit]]
        return Candidates(piece.start + chosen, scores[chosen], piece.values[chosen])
