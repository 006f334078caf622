"""Matching samples and features to the matrix, by name wherever there are names."""

from typing import Any

import numpy as np
import pandas as pd

from gren_dist.arrays import Integers
from gren_dist.columns import labels
from gren_dist.errors import InputError, counted, listing
from gren_dist.names import as_text, holds_ids, positions, qualified
from gren_dist.readers.tables import Table
from gren_dist.study.covariates import as_frame
from gren_dist.study.data import Data


def match_samples(data: Data, table: Table, common: bool) -> tuple[Data, list[str]]:
    """The samples of the data, each of which has a row in the table."""
    assert data.samples is not None
    known, notes = positions(data.samples, table.ids) >= 0, []
    if not known.any():
        turned = positions(table.ids, data.features).max() >= 0
        remedy = (
            "import the data again with the other --orientation"
            if turned
            else "use the same ids in both"
        )
        raise InputError(
            f"No sample id of {table.source} ({listing(table.ids[:3])}) matches one in the data "
            f"({listing(data.samples[:3])}); {remedy}."
        )
    if not known.all():
        lacking = data.samples[~known]
        lack = (
            f"{table.source} lacks {counted(len(lacking), 'sample')} of the data "
            f"({listing(lacking, 3)})"
        )
        if not common:
            raise InputError(
                f"{lack}; correct the ids, or pass --common-samples to leave those out."
            )
        notes.append(f"{lack}, now left out.")
    if extra := len(table.ids) - np.count_nonzero(known):
        notes.append(
            f"Ignored {counted(int(extra), 'sample')} of {table.source} that the data lack."
        )
    return data.take(np.flatnonzero(known)), notes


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


def as_columns(values: Any, name: str, data: Data) -> pd.DataFrame:
    """An argument with one or more values for each sample, or one number for all."""
    if isinstance(values, str):
        raise InputError(f"`{name}` takes a value for each sample, not the text {values!r}.")
    table = pd.DataFrame(np.full(data.n_samples, values) if np.ndim(values) == 0 else values)
    if isinstance(table.columns, pd.RangeIndex):
        table = table.add_prefix(name) if table.shape[1] > 1 else table.set_axis([name], axis=1)
    aligned: pd.DataFrame = align(table.rename(columns=str), data, f"`{name}`")
    return aligned


def code_labels(column: "pd.Series[Any]", data: Data, what: str) -> tuple[Integers, pd.Index]:
    """Each sample's fold or subject as a number, and their labels."""
    column = align(column, data, f"The column of {what}s")
    if (missing := column.isna()).any():
        raise InputError(
            f"The samples {listing(column.index[missing])} have no {what}; give them one."
        )
    return pd.factorize(labels(column))


def aligned_covariates(covariates: Any, data: Data) -> pd.DataFrame:
    frame: pd.DataFrame = align(as_frame(covariates, data.n_samples), data, "`covariates`")
    return frame


def match_features(names: pd.Index, source: str, data: Data) -> tuple[Integers, list[str]]:
    """For each feature its row among these names, or pairs of layer and name; -1 for none."""
    if data.features is None:
        raise InputError(f"{source} goes by name, but the features have none; pass a data frame.")
    wanted, keys = as_text(data.features), names
    if isinstance(names, pd.MultiIndex):
        wanted = qualified(data.layer_of(), wanted)
        keys = qualified(names.get_level_values(0), names.get_level_values(1))
    if wanted.equals(as_text(keys)) and len(data.layers) == 1:
        return np.arange(len(names)), []
    if (repeats := positions(keys, keys) != np.arange(len(names))).any():
        repeated = listing(names[repeats].unique())
        raise InputError(f"{source} has duplicate features ({repeated}); remove the repeats.")
    rows = positions(wanted, keys)
    if rows.max() < 0:
        raise InputError(
            f"{source} has none of the data's features: it has {listing(names[:3])} where the "
            f"data have {listing(data.features[:3])}; use the same names in both."
        )
    unknown = np.flatnonzero(np.bincount(rows[rows >= 0], minlength=len(names)) == 0)
    note = (
        f"{source} has {counted(len(unknown), 'feature')} that the data lack, which the fit "
        f"ignores ({listing(names[unknown[:3]])}{', ...' * (len(unknown) > 3)})."
    )
    return rows, [note] if len(unknown) else []


def along(column: "pd.Series[Any]", rows: Integers) -> "pd.Series[Any]":
    """A column in the order of the features, with NA where a feature has no row."""
    return pd.Series(column.array.take(rows, allow_fill=True))
