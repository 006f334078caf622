"""A cheap ceiling on how hard each feature pulls, max |xᵀr|, along a path of residuals r.

Nearly all features lie far below what it takes to enter a model, and a ceiling is enough to show
that. It is taken in single precision, with room for the rounding, and on one copy of a block that
serves every fold.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gren_dist.arrays import Floats, Values
from gren_dist.model.scaling import Scaling, impute

#: Along a path, only one residual in this many is multiplied with every feature.
ANCHOR_SPACING = 8


@dataclass(frozen=True)
class Rounded:
    """Features × samples in single precision, and their squares."""

    x: Values
    squares: Values


@np.errstate(invalid="ignore", over="ignore")
def round_block(values: Values, center: bool) -> Rounded:
    """Features that will be centred lose one of their values, or the mean could swamp the sd."""
    wide = values.astype(np.promote_types(values.dtype, np.float32), copy=False)
    origin = wide[:, 0].copy() if center else np.zeros(len(wide), wide.dtype)
    gaps = np.isnan(origin)
    origin[gaps] = np.fmax.reduce(wide[gaps], axis=1)
    x = np.subtract(wide, np.nan_to_num(origin)[:, None], out=np.empty(wide.shape, np.float32))
    return Rounded(x, x * x)


@dataclass(frozen=True)
class Sieve:
    """A residual between two `anchors` is a mix of them plus a remainder e.

    So its |xᵀr| is at most the larger of theirs plus ‖x‖‖e‖. `slack` holds each gap's largest ‖e‖,
    and `reach` is the largest ‖r‖, both in the norm that goes with a feature's root mean square.
    """

    scaling: Scaling
    anchors: Floats
    slack: Floats
    reach: float

    @classmethod
    def along(cls, residuals: Floats, scaling: Scaling) -> "Sieve":
        share = scaling.weights / scaling.weights.sum()
        # Centring the residuals has the effect of centring every feature.
        rows = residuals - np.outer(residuals.sum(axis=1), share * scaling.center)
        spacing = ANCHOR_SPACING if len(rows) > 2 * ANCHOR_SPACING else 1
        places = [*range(0, len(rows) - 1, spacing), len(rows) - 1]
        whitened, slack = rows / np.sqrt(share), []
        for first, last in pairwise(places if spacing > 1 else ()):
            offsets = whitened[first : last + 1] - whitened[first]
            chord = offsets[-1]
            mix = np.clip(offsets @ chord / max(chord @ chord, 1e-300), 0, 1)
            slack.append(np.linalg.norm(offsets - np.outer(mix, chord), axis=1).max())
        reach = float(np.linalg.norm(whitened, axis=1).max())
        return cls(scaling, rows[places], np.array(slack), reach)

    @np.errstate(invalid="ignore", over="ignore", divide="ignore")
    def __call__(self, block: Rounded) -> Floats:
        """The ceiling for each standardised feature; infinite where rounding leaves none."""
        scaling, unit = self.scaling, self.reach or 1.0
        # Held-out samples get zeros, which costs less than copying the others out.
        factors = np.zeros((len(self.anchors) + 1, block.x.shape[1]), np.float32)
        factors[:-1, scaling.rows] = self.anchors / unit
        factors[-1, scaling.rows] = scaling.weights / scaling.weights.sum()

        products, square = _products(factors, block.x), block.squares @ factors[-1]
        if (gappy := np.isnan(square)).any():
            impute(filled := block.x[gappy], products[-1, gappy], factors[-1])
            products[:, gappy], square[gappy] = _products(factors, filled), filled**2 @ factors[-1]
        variance = square - products[-1] ** 2

        # A sum of n products is off by at most n half-ulps of the sum of their sizes.
        rounding = 4 * (len(scaling.rows) + 4) * float(np.finfo(np.float32).eps)
        pulls = np.abs(products[:-1])
        if self.slack.size:
            rms = np.sqrt((variance if scaling.center else square) + rounding * square)
            pulls = np.maximum(pulls[:-1], pulls[1:])
            pulls += np.outer((self.slack / unit).astype(np.float32), rms)
        ceiling = pulls.max(axis=0) + rounding * np.sqrt(square)
        if scaling.scale:
            np.divide(ceiling, np.sqrt(variance - rounding * square), ceiling, where=square != 0)
        return np.where(np.isnan(ceiling), np.inf, unit * ceiling.astype(np.float64))


def _products(factors: Values, x: Values) -> Values:
    # A general product first copies x, which is most of its time if there are few factors.
    return factors @ x.T if len(factors) > 4 else np.array([x @ factor for factor in factors])
