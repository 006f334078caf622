"""Everything that a fit is about, checked and matched."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from gren_dist.arrays import Integers
from gren_dist.errors import InputError, listing, suggestion
from gren_dist.families.outcome import Outcome, code_outcome, labels, pooled_classes
from gren_dist.fitting.grouping import Coded
from gren_dist.fitting.samples import Samples
from gren_dist.names import as_text
from gren_dist.study.covariates import Covariate, as_frame, encode
from gren_dist.study.data import Data, holds_ids, positions
from gren_dist.study.partitions import Partition, code_partition

#: Partition → group → multiplier.
MultiplierTable = Mapping[str, Mapping[Any, float]]


@dataclass(frozen=True)
class Observations:
    """What is known about each sample, in the order of the data."""

    response: "pd.Series[Any]"
    covariates: pd.DataFrame
    trials: "pd.Series[Any] | None" = None
    positive: str | None = None
    lambda_folds: "pd.Series[Any] | None" = None


@dataclass(frozen=True)
class Structure:
    """The model's form: its family, the co-data by name, and multipliers to start from or keep."""

    family: str = "binomial"
    codata: Mapping[str, Any] = field(default_factory=dict)
    start: MultiplierTable = field(default_factory=dict)
    fixed: MultiplierTable = field(default_factory=dict)
    intercept: bool = True
    standardize: bool = True


@dataclass(frozen=True)
class Study:
    """`notes` tell the user what was made of their input.

    `offset` was taken off a continuous response, whose size would otherwise cost digits.
    """

    data: Data
    outcome: Outcome
    covariates: tuple[Covariate, ...]
    samples: Samples
    partitions: tuple[Partition, ...]
    notes: tuple[str, ...]
    offset: float

    @property
    def sample_ids(self) -> pd.Index:
        return pd.RangeIndex(len(self.samples)) if self.data.samples is None else self.data.samples

    @property
    def partition_names(self) -> tuple[str, ...]:
        return tuple(partition.name for partition in self.partitions)

    def only(self, names: Sequence[str]) -> "Study":
        """The same with only these partitions."""
        by_name = {partition.name: partition for partition in self.partitions}
        _require_partitions(names, by_name)
        return replace(self, partitions=tuple(by_name[name] for name in dict.fromkeys(names)))

    @property
    def coded(self) -> tuple[Coded, ...]:
        return tuple(partition.coded for partition in self.partitions)


def make_study(
    data: Data, observations: Observations, structure: Structure, notes: Sequence[str] = ()
) -> Study:
    if not data.n_features:
        raise InputError("The data have no features; check what was given as the matrix.")
    if data.store is not None:
        data.store.check()
    outcome, likelihood = code_outcome(
        observations.response, structure.family, observations.positive, observations.trials
    )
    offset = float(likelihood.y.mean()) * (structure.intercept and outcome.positive is None)
    likelihood = replace(likelihood, y=likelihood.y - offset)
    frame = observations.covariates
    covariates = tuple(Covariate.learn(frame[name]) for name in frame)
    encoded = encode(covariates, frame)
    if encoded.shape[1] + structure.intercept >= likelihood.total_weight:
        raise InputError(
            f"The covariates take {encoded.shape[1]:,} coefficients, too many for "
            f"{data.n_samples:,} samples; leave some out."
        )
    column = observations.lambda_folds
    folds = None if column is None else code_folds(column, data)[0]
    samples = Samples(
        likelihood, encoded, data.n_features, structure.intercept, structure.standardize, folds
    )

    partitions = {name: code_partition(name, spec, data) for name, spec in structure.codata.items()}
    _require_partitions(list(structure.fixed), partitions)
    _require_partitions(list(structure.start), partitions)
    for given, estimated in ((structure.start, True), (structure.fixed, False)):
        for name, multipliers in given.items():
            partitions[name] = partitions[name].with_multipliers(multipliers, estimated)

    notes = [*notes, *(note for partition in partitions.values() for note in partition.notes)]
    notes += pooled_classes(observations.response, outcome)
    if missing := sum(layer.n_missing for layer in data.layers):
        notes.append(
            f"The data have {missing:,} missing values; each was replaced by its feature's mean "
            "in the training samples."
        )
    return Study(
        data, outcome, covariates, samples, tuple(partitions.values()), tuple(notes), offset
    )


def _require_partitions(names: Sequence[str], known: Mapping[str, Partition]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"There is no partition {name!r}; {suggestion(name, known)}")


def align(table: Any, data: Data, what: str) -> Any:
    """A pandas table of samples in the order of the data, and labelled as they are.

    Beside a store it is matched by id if it has ids. Anything else goes by position, as in
    scikit-learn, unless the ids show that this would be wrong.
    """
    ids = data.samples
    if ids is not None and holds_ids(table.index) and not as_text(table.index).equals(as_text(ids)):
        rows = positions(ids, table.index)
        # Whole numbers that match no id are row numbers, such as a split leaves behind.
        numbered = rows.max() < 0 and pd.api.types.is_integer_dtype(table.index)
        if data.store is not None and not numbered:
            if rows.min() < 0 or table.index.has_duplicates:
                fault = f"lacks {listing(ids[rows < 0])}" if rows.min() < 0 else "repeats some ids"
                raise InputError(
                    f"{what} {fault}; index it by the store's sample ids, or pass an array to go "
                    "by position."
                )
            table = table.iloc[rows]
        elif rows.max() >= 0:
            raise InputError(
                f"{what} has its samples in another order than X; reorder it with .loc[X.index], "
                "or pass an array to go by position."
            )
    if len(table) != data.n_samples:
        raise InputError(f"{what} has {len(table):,} samples, but X has {data.n_samples:,}.")
    return table.set_axis(np.arange(len(table)) if ids is None else ids)


def code_folds(column: "pd.Series[Any]", data: Data) -> tuple[Integers, pd.Index]:
    """Each sample's fold as a number, and the folds' labels."""
    column = align(column, data, "The column of folds")
    if (missing := column.isna()).any():
        raise InputError(
            f"The samples {listing(column.index[missing])} have no fold; give them one."
        )
    return pd.factorize(labels(column))


def aligned_covariates(covariates: Any, data: Data) -> pd.DataFrame:
    frame: pd.DataFrame = align(as_frame(covariates, data.n_samples), data, "`covariates`")
    return frame
