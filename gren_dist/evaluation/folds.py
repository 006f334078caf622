"""The folds that a cross-validation holds out."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gren_dist.errors import InputError
from gren_dist.fitting.samples import Split
from gren_dist.fitting.settings import require_count
from gren_dist.study.matching import code_folds
from gren_dist.study.study import Study

#: The random streams of one seed. The search for λ has the first.
FOLD_STREAM, BOOTSTRAP_STREAM, SHUFFLE_STREAM, INTERVAL_STREAM = 1, 2, 3, 4


@dataclass(frozen=True)
class Fold:
    repeat: int
    label: str
    split: Split

    @property
    def name(self) -> str:
        return f"repeat {self.repeat + 1}, fold {self.label}"


def make_folds(
    study: Study, folds: Any, repeats: int, seed: int, within: Split | None = None
) -> list[Fold]:
    """`folds` is a number of stratified folds, "loo", or a label for each sample."""
    require_count("The number of repeats", repeats, 1)
    if hasattr(folds, "get_n_splits") or (
        isinstance(folds, list) and any(isinstance(f, tuple) for f in folds)
    ):
        raise InputError("folds must be a number, 'loo' or a label for each sample, not splits.")
    within = within or Split.whole(study.n_samples)
    rows = within.training
    if np.ndim(folds) == 0 and folds != "loo":
        require_count("The number of folds, unless it is 'loo',", folds, 2)
        if folds > len(rows):
            raise InputError(
                f"There are {len(rows):,} samples for {folds:,} folds; use --folds loo."
            )
        streams = (np.random.default_rng([seed, FOLD_STREAM, at]) for at in range(repeats))
        return [
            Fold(repeat, str(number), split)
            for repeat, rng in enumerate(streams)
            for number, split in enumerate(within.folds(study.likelihood, folds, rng), 1)
        ]
    if repeats > 1:
        raise InputError("These folds are the same in every repeat; leave out --repeats.")
    column = pd.Series(study.sample_ids) if np.ndim(folds) == 0 else pd.Series(folds)
    codes, names = code_folds(column, study.data)
    return [Fold(0, names[codes[split.held_out[0]]], split) for split in within.by_label(codes)]
