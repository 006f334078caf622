"""The pass that moves every feature's spread, and the step that then settles the restless few."""

from dataclasses import dataclass, replace

import numpy as np

from gren_dist.arrays import Floats, Integers, Values
from gren_dist.errors import FitError
from gren_dist.fitting.multipliers.variational import sum_by_cell
from gren_dist.fitting.shortlist import Shortlist, pooled, score_to_beat
from gren_dist.maths.linalg import pack_lower
from gren_dist.maths.multipliers.chi import settle_spreads
from gren_dist.maths.multipliers.prior import Prior
from gren_dist.maths.sample_space import Woodbury, add_grams, feature_posterior, leave_out
from gren_dist.maths.scaling import Scaling
from gren_dist.runtime.steps import Kernel, Piece

MOST_RESTLESS = 384


def count_restless(n_samples: int, n_features: int) -> int:
    """How many features can be settled together, for a small part of the cost of a pass."""
    return int(np.clip((n_samples**2 * n_features / 64) ** (1 / 3), 1, MOST_RESTLESS))


@dataclass(frozen=True)
class Update:
    """New spreads, the change that they make to the packed Gram matrices, and w·d at the old ones.

    `restless` holds the features whose log precisions moved most, scored by how far.
    """

    spreads: list[Floats]
    grams: Values
    wd: Floats
    restless: list[Shortlist]


@dataclass(frozen=True)
class UpdateSpreads(Kernel[Update]):
    """Along the features come their cells and spreads.

    The products are in the precision of `woodbury`. Only the change in the Gram matrices is summed,
    so that their rounding falls with the changes.
    """

    scaling: Scaling
    prior: Prior
    woodbury: Woodbury
    w: Floats
    n_restless: int

    def __call__(self, piece: Piece) -> Update:
        n, n_cells = len(self.scaling.rows), len(self.w)
        grams = np.zeros((n_cells, n, n), self.woodbury.t.dtype)
        return self.add(Update([], grams, np.zeros(n_cells), []), piece)

    def add(self, total: Update, piece: Piece) -> Update:
        (cells, spread), prior = piece.along, self.prior
        w, u = self.w[cells], prior.precision(spread)
        scale, x = self.scaling.columns(piece.values, np.sqrt(w), total.grams.dtype)
        q, r = self.woodbury.moments(x.copy(), np.ones(len(x)))
        mean, variance = feature_posterior(q, r, u)
        wd = prior.weighted_moment(variance + mean * mean) * (scale.factor > 0)
        total.wd[:] += sum_by_cell(cells, wd, len(self.w))

        a, b = leave_out(q, r, u)
        total.spreads.append(prior.solve_spread(a, b * b))
        moved = prior.precision(total.spreads[-1])
        add_grams(total.grams, x, w / moved - w / u, cells)

        change = np.abs(np.log(moved / u))
        ahead = np.flatnonzero(change > score_to_beat(total.restless, self.n_restless, -1.0))
        found = Shortlist(piece.start + ahead, change[ahead], piece.values[ahead])
        return replace(total, restless=pooled(total.restless, [found], self.n_restless))

    def finish(self, total: Update) -> Update:
        restless = Shortlist.joined(total.restless).best(self.n_restless)
        return replace(total, grams=pack_lower(total.grams), restless=[restless])

    def merge(self, first: Update, second: Update) -> Update:
        return Update(
            first.spreads + second.spreads,
            first.grams + second.grams,
            first.wd + second.wd,
            pooled(first.restless, second.restless, self.n_restless),
        )


def settle(
    values: Values, scaling: Scaling, w: Floats, spread: Floats, prior: Prior, woodbury: Woodbury
) -> Floats | None:
    """The best spreads of these features together, or None if rounding is in the way."""
    x = scaling.columns(values, np.sqrt(w), np.float64)[1]
    try:
        return settle_spreads(x, spread, prior, woodbury)
    except FitError:
        return None


def add_to_packed(
    grams: Floats, values: Values, scaling: Scaling, weights: Floats, cells: Integers
) -> None:
    """Add weight · x xᵀ to its cell's packed Gram matrix, for each of a few features."""
    scaled, n = scaling(values), len(scaling.rows)
    for cell in np.unique(cells):
        here, gram = cells == cell, np.zeros((1, n, n))
        add_grams(gram, scaled.centered[here], (weights * scaled.factor**2)[here], 0 * cells[here])
        grams[cell] += pack_lower(gram)[0]
