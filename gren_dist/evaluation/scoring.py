"""Scores of held-out predictions, and how sure a difference between them is."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gren_dist.arrays import Floats
from gren_dist.errors import InputError, suggestion
from gren_dist.evaluation.folds import INTERVAL_STREAM
from gren_dist.families.metrics import MEASURES
from gren_dist.maths.likelihood import Likelihood

RESAMPLES = 2000


def known_metric(family: str, name: str | None) -> str:
    """The one that is named, or else the family's first."""
    known = MEASURES[family]
    if name is not None and name not in known:
        raise InputError(f"There is no metric {name!r} for this family; {suggestion(name, known)}")
    return name or next(iter(known))


def scores(likelihood: Likelihood, eta: Floats, weights: Floats | None = None) -> dict[str, Floats]:
    """Each measure over the pooled folds, averaged over the repeats that are the rows of `eta`.

    If a prediction is missing because its fit failed, so is the score.
    """
    weights = likelihood.m if weights is None else weights
    if np.isnan(eta).any():
        return dict.fromkeys(MEASURES[likelihood.family], np.full(weights.shape[:-1], np.nan))
    return {
        name: np.mean([measure(likelihood.y, row, weights) for row in eta], axis=0)
        for name, measure in MEASURES[likelihood.family].items()
    }


def resampled_scores(likelihood: Likelihood, eta: Floats, seed: int) -> dict[str, Floats]:
    """`scores` on bootstrap samples, which are the same for every `eta`, and so are paired."""
    parts = [
        scores(likelihood, eta, likelihood.m * counts) for counts in _resamples(likelihood, seed)
    ]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _resamples(likelihood: Likelihood, seed: int) -> Iterator[Floats]:
    rng, n = np.random.default_rng([seed, INTERVAL_STREAM]), len(likelihood.y)
    # Classes keep their sizes, so that none is ever absent.
    strata = likelihood.strata * (likelihood.family == "binomial")
    at_once = max(2**22 // n, 1)
    for done in range(0, RESAMPLES, at_once):
        counts = np.empty((min(at_once, RESAMPLES - done), n))
        for stratum in np.unique(strata):
            size = np.count_nonzero(strata == stratum)
            counts[:, strata == stratum] = rng.multinomial(size, np.ones(size) / size, len(counts))
        yield counts


def selection_kappa(estimated: Any, true: Any) -> float:
    """Cohen's κ between the features with non-zero estimated and non-zero true coefficients."""
    chosen, real = (coefficients != 0 for coefficients in _pair(estimated, true))
    chance = chosen.mean() * real.mean() + (~chosen).mean() * (~real).mean()
    return float((np.mean(chosen == real) - chance) / (1 - chance)) if chance < 1 else 0.0


def coefficient_mse(estimated: Any, true: Any) -> float:
    """The mean squared error of the coefficients."""
    return float(np.mean(np.subtract(*_pair(estimated, true)) ** 2))


def _pair(estimated: Any, true: Any) -> tuple[Floats, Floats]:
    first, second = (np.asarray(values, dtype=np.float64).ravel() for values in (estimated, true))
    if len(first) != len(second):
        raise InputError(
            f"There are {len(first):,} estimated coefficients for {len(second):,} true."
        )
    return first, second
