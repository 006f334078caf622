"""The pass that checks the optimality conditions for every feature, and fetches the violators."""

from dataclasses import dataclass, replace

import numpy as np

from gren_dist.arrays import Flags, Floats, Integers, Values
from gren_dist.fitting.steps import Itemwise, Kernel, Piece, Steps, scan
from gren_dist.model.sieve import Sieve, round_block

#: A matrix of this many values is read by many tasks, and each would send back its own best
#: features. A pilot over one block in so many finds a floor that only a few lists' worth exceed.
PILOT_VALUES = 2**26
PILOT_STRIDE = 32
PILOT_LISTS = 3


@dataclass(frozen=True)
class Shortlist:
    """Features with their scores and raw values, the best first."""

    features: Integers
    scores: Floats
    values: Values

    def __len__(self) -> int:
        return len(self.features)

    def take(self, which: Flags | Integers) -> "Shortlist":
        return Shortlist(self.features[which], self.scores[which], self.values[which])

    @classmethod
    def joined(cls, parts: list["Shortlist"]) -> "Shortlist":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def best(self, limit: int) -> "Shortlist":
        """Copies of a feature go by position, since their order settles the lasso's choice."""
        # BLAS rounds a score according to its place in a product, and that must not part them.
        mantissa, exponent = np.frexp(self.scores)
        rounded = np.ldexp(np.round(mantissa * 2.0**32), exponent - 32)
        return self.take(np.lexsort((self.features, -rounded))[:limit])


@dataclass(frozen=True)
class Screen(Kernel[list[Shortlist]]):
    """The `limit` features that score highest above `floor`, leaving out the sorted `known`.

    A score is max |xᵀr| / √w for the standardised x. Along the features come their cells.
    """

    sieve: Sieve
    w: Floats
    residuals: Floats
    known: Integers
    floor: float
    limit: int

    def __call__(self, piece: Piece) -> list[Shortlist]:
        return [self.above(self.floor, piece).best(self.limit)]

    def add(self, total: list[Shortlist], piece: Piece) -> list[Shortlist]:
        # Once the list is full, only a better feature is worth copying.
        floor = total[0].scores[-1] if len(total[0]) == self.limit else self.floor
        return self.merge(total, [self.above(floor, piece)])

    def merge(self, first: list[Shortlist], second: list[Shortlist]) -> list[Shortlist]:
        parts = first + [part for part in second if len(part)]
        crowded = sum(map(len, parts)) > 2 * self.limit
        return [Shortlist.joined(parts).best(self.limit)] if crowded else parts

    def above(self, floor: float, piece: Piece) -> Shortlist:
        """In the order of the piece."""
        scaling, root = self.sieve.scaling, np.sqrt(self.w[piece.along[0]])
        possible = np.ones(len(root), bool)
        if floor > 0:
            possible = self.sieve(piece.shared(round_block, scaling.center)) > floor * root
        first, last = np.searchsorted(self.known, [piece.start, piece.start + len(root)])
        possible[self.known[first:last] - piece.start] = False

        features = np.flatnonzero(possible)
        values = piece.values if possible.all() else piece.values[features]
        scaled = scaling(values)
        pull = np.abs(self.residuals @ scaled.centered.T).max(axis=0)
        scores = pull * scaled.factor / root[features]
        found = Shortlist(piece.start + features, scores, values)
        return found.take((scores > floor) & (scaled.factor > 0))


@dataclass(frozen=True)
class Pilot(Itemwise):
    """Each feature's score in a screen, or its floor if that is more."""

    screen: Screen

    def __call__(self, piece: Piece) -> list[Floats]:
        found = self.screen.above(self.screen.floor, piece)
        scores = np.full(len(piece.values), self.screen.floor)
        scores[found.features - piece.start] = found.scores
        return [scores]


def run_screen(label: str, screen: Screen, cells: Integers) -> Steps[Shortlist]:
    """The pilot changes only how much travels: if its floor was too high, the pass is repeated."""
    limit, floor = screen.limit, screen.floor
    if is_piloted(len(screen.sieve.scaling.rows), len(cells), limit):
        scores = np.hstack((yield from scan(label, Pilot(screen), cells, stride=PILOT_STRIDE)))
        rank = min(PILOT_LISTS * limit * len(scores) // len(cells) + 10, len(scores))
        # A little below that score, so as not to pass between its copies.
        floor = max(floor, float(np.partition(scores, -rank)[-rank]) * (1 - 1e-6))
    parts = yield from scan(label, replace(screen, floor=floor), cells)
    if floor > max(screen.floor, 0) and sum(map(len, parts)) < limit:
        parts = yield from scan(label, screen, cells)
    return Shortlist.joined(parts).best(limit)


def is_piloted(n_samples: int, n_features: int, limit: int) -> bool:
    return n_samples * n_features >= PILOT_VALUES and 4 * PILOT_LISTS * limit <= n_features
