"""Folds that the user gives: as labels, as a scikit-learn splitter, or as its splits."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gren_dist.arrays import Integers
from gren_dist.errors import InputError, listing
from gren_dist.maths.likelihood import Likelihood
from gren_dist.study.data import Data
from gren_dist.study.matching import code_labels


def is_given(folds: Any) -> bool:
    """Whether these are the folds themselves, rather than a number or "loo"."""
    return are_splits(folds) or np.ndim(folds) > 0


def given_folds(
    folds: Any, data: Data, likelihood: Likelihood, subjects: Integers | None
) -> list[tuple[Integers, pd.Index]]:
    """For each repeat, every sample's fold as a number, and the folds' labels."""
    if hasattr(folds, "split") and not isinstance(folds, pd.Series):
        folds = _ask(folds, likelihood, subjects)
    columns = _as_labels(folds, data.n_samples) if are_splits(folds) else [pd.Series(folds)]
    repeats = [code_labels(column, data, "fold") for column in columns]
    for codes, _ in repeats if subjects is not None else ():
        parted = pd.Series(codes).groupby(pd.Series(subjects)).transform("nunique").to_numpy() > 1
        if parted.any():
            ids = np.flatnonzero(parted) if data.samples is None else data.samples[parted]
            raise InputError(
                f"The given folds part the samples of a subject ({listing(ids, 3)}); keep each "
                "subject in one fold, or give only the number of folds."
            )
    return repeats


def are_splits(folds: Any) -> bool:
    pairs = isinstance(folds, list | tuple) and any(isinstance(f, tuple | list) for f in folds)
    return pairs or hasattr(folds, "get_n_splits") or isinstance(folds, Iterator)


def _ask(splitter: Any, likelihood: Likelihood, subjects: Integers | None) -> list[Any]:
    request = getattr(splitter, "get_metadata_routing", lambda: None)()
    # scikit-learn warns if a splitter that has no use for groups is given some.
    wanted = request is None or "groups" in request.split.requests
    if wanted and request is not None and subjects is None:
        raise InputError(f"{type(splitter).__name__} needs the subjects; pass them as `groups`.")
    strata = likelihood.strata
    return list(splitter.split(np.zeros((len(strata), 1)), strata, subjects if wanted else None))


def _as_labels(splits: Any, n_samples: int) -> list["pd.Series[Any]"]:
    repeats, labels = [], np.zeros(n_samples, np.intp)
    for training, held_out in splits:
        whole = np.array_equal(np.sort(np.append(training, held_out)), np.arange(n_samples))
        if not whole or labels[held_out].any():
            break
        labels[held_out] = labels.max() + 1
        if labels.all():
            repeats.append(pd.Series(labels))
            labels = np.zeros(n_samples, np.intp)
    else:
        if repeats and not labels.any():
            return repeats
    raise InputError(
        "The splits must hold out every sample once in each repeat, and train on all the others; "
        "use a splitter such as KFold or GroupKFold."
    )
