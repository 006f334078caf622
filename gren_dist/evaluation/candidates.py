"""Models that are compared by their predictions for held-out samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gren_dist.arrays import Floats
from gren_dist.evaluation.batch import Batch, Order
from gren_dist.evaluation.folds import Fold
from gren_dist.evaluation.scoring import scores
from gren_dist.fitting.fit import Outputs, Recipe
from gren_dist.fitting.settings import Method
from gren_dist.results.naming import choose_models, make_recipe
from gren_dist.study.study import Study

#: The columns that tell the rows of a table of results apart.
IDENTITY = ["method", "alpha", "partitions", "cap_prior", "size"]


@dataclass(frozen=True)
class Candidate:
    """A method on some of a study's partitions. `sizes` may hold None, for the model at λ."""

    study: Study
    method: Method
    sizes: tuple[int | None, ...]

    @property
    def name(self) -> str:
        if self.method.alpha == 0:
            return "group_ridge" if self.study.partitions else "ridge"
        return "gren" if self.study.partitions else "elastic_net"

    @property
    def cap_prior(self) -> bool:
        return self.method.cap_prior and bool(self.study.partitions)

    @property
    def label(self) -> str:
        grouped = f" by {','.join(self.study.partition_names)}" if self.study.partitions else ""
        return f"{self.name}{grouped}, alpha {self.method.alpha!r}{', capped' * self.cap_prior}"

    def recipe(self, coefficients: bool) -> Recipe:
        sizes = tuple(size for size in self.sizes if size is not None)
        return make_recipe(
            self.study, self.method, Outputs(None in self.sizes, sizes, coefficients)
        )


def compared_sizes(select: int | None, sizes: tuple[int, ...]) -> tuple[int | None, ...]:
    """The sizes that were asked for, or else just the model at λ."""
    return choose_models(select, sizes).sizes or (None,)


def make_candidate(study: Study, method: Method, sizes: Sequence[int | None]) -> Candidate:
    """Ridge has no sizes. The model at λ comes first, as it does in a fit."""
    ordered = sorted(set(sizes), key=lambda size: size or 0) if method.alpha else []
    return Candidate(study, method, tuple(ordered) or (None,))


@dataclass(frozen=True)
class Entry:
    """One candidate at one size. `eta` is repeats × samples, and NaN where there is none."""

    candidate: Candidate
    size: int | None
    eta: Floats
    sizes: Floats

    @property
    def identity(self) -> dict[str, Any]:
        candidate = self.candidate
        partitions = ",".join(candidate.study.partition_names)
        values = (
            candidate.name,
            float(candidate.method.alpha),
            partitions,
            candidate.cap_prior,
            self.size,
        )
        return dict(zip(IDENTITY, values, strict=True))

    def alone(self) -> Candidate:
        return replace(self.candidate, sizes=(self.size,))


def predict_held_out(
    batch: Batch, candidates: Sequence[Candidate], rounds: dict[str, list[Fold]]
) -> dict[str, list[Entry]]:
    """Every candidate's predictions in each of several cross-validations, which run at once."""
    orders, targets = [], []
    entries: dict[str, list[Entry]] = {name: [] for name in rounds}
    for name, folds in rounds.items():
        for candidate in candidates:
            shape = (folds[-1].repeat + 1, len(candidate.study.samples))
            mine = [
                Entry(candidate, size, np.full(shape, np.nan), np.full(len(folds), np.nan))
                for size in candidate.sizes
            ]
            entries[name] += mine
            recipe = candidate.recipe(coefficients=False)
            for at, fold in enumerate(folds):
                orders.append(
                    Order(name + fold.name, candidate.label, fold.split, candidate.study, recipe)
                )
                targets.append((mine, at, fold))
    for index, found in batch.run("Cross-validating", orders):
        (mine, at, fold), models = targets[index], found.nets.models
        assert models is not None
        for entry, eta, size in zip(mine, models.held_out, models.sizes, strict=True):
            entry.eta[fold.repeat, fold.split.held_out], entry.sizes[at] = eta, size
    return entries


def identified(rows: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows).astype({"size": "Int64"})


def result_table(study: Study, entries: Sequence[Entry]) -> pd.DataFrame:
    """`size` is the size asked for, and missing for the model at λ; `mean_size` is that found."""
    return identified(
        [
            entry.identity
            | {"mean_size": entry.sizes.mean()}
            | {
                name: float(score)
                for name, score in scores(study.samples.likelihood, entry.eta).items()
            }
            for entry in entries
        ]
    )


def leak_warnings(study: Study) -> list[str]:
    return [
        f"The multipliers of {partition.name!r} are fixed, not learned in the folds; if they came "
        "from these samples, the scores are too good."
        for partition in study.partitions
        if not partition.coded.estimated
    ]


def pooling_notes(results: pd.DataFrame) -> list[str]:
    note = (
        "An AUC below 0.5 means no skill, not a reversed one. Holding out a case lowers its fold's "
        "intercept, which pulls a weak model's pooled AUC down and can flatter differences from it."
    )
    return [note] if "auc" in results and (results["auc"] < 0.5).any() else []


def prediction_table(study: Study, entries: Sequence[Entry], folds: Sequence[Fold]) -> pd.DataFrame:
    likelihood = study.samples.likelihood
    rows = np.concatenate([fold.split.held_out for fold in folds])
    which = np.repeat(np.arange(len(folds)), [len(fold.split.held_out) for fold in folds])
    repeats = np.array([fold.repeat for fold in folds])[which]
    shared = {
        "repeat": repeats + 1,
        "fold": np.array([fold.label for fold in folds])[which],
        "sample": study.sample_ids[rows],
        "observed": likelihood.y[rows] + study.offset,
    }
    if (likelihood.m != 1).any():
        shared["trials"] = likelihood.m[rows]
    column = "predicted" if study.outcome.positive is None else "probability"
    parts = [
        pd.DataFrame(
            entry.identity
            | shared
            | {column: likelihood.mean(entry.eta[repeats, rows] + study.offset)}
        )
        for entry in entries
    ]
    return pd.concat([part.astype({"size": "Int64"}) for part in parts], ignore_index=True)
