"""Matrices and data frames in R's .rds and .RData files, which can only be read whole."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rdata
import xarray
from scipy import sparse

from gren_dist.arrays import Values
from gren_dist.names import as_names
from gren_dist.readers.formats.choice import choose
from gren_dist.readers.formats.frames import Frame
from gren_dist.readers.grid import Grid, Reading
from gren_dist.readers.options import Axis
from gren_dist.readers.text.sheet import Columns


@dataclass(frozen=True)
class _Matrix:
    values: Any
    dimnames: list[Any]

    def read(self, rows: slice, columns: slice) -> Values:
        values = self.values[rows, columns]
        if isinstance(values, sparse.csc_array):
            return np.asarray(values.toarray())
        if np.ma.is_masked(values):
            return np.asarray(values.astype(float).filled(np.nan))
        return np.asarray(values)


def read_grids(path: Path, reading: Reading) -> list[Grid]:
    objects, stated = _load(path), reading.options.element
    # A data frame beside a matrix describes it, unless the user asks for that frame.
    matrices = [name for name, value in objects.items() if isinstance(value, _Matrix)]
    names = matrices if matrices and stated not in objects else objects
    chosen = objects[choose(path, names, stated, "--element", None)]
    if isinstance(chosen, pd.DataFrame):
        return [Frame.from_pandas(str(path), chosen).to_grid(reading)]
    rows, columns = (None if ids is None else as_names(ids) for ids in chosen.dimnames)
    return [Grid(str(path), chosen.values.shape, chosen.read, rows, columns)]


def read_columns(path: Path, reading: Reading, axis: Axis) -> Columns:
    frames = {name: value for name, value in _load(path).items() if isinstance(value, pd.DataFrame)}
    name = choose(path, frames, reading.options.element, "--element", axis)
    return Frame.from_pandas(str(path), frames[name]).to_columns()


def _load(path: Path) -> dict[str, _Matrix | pd.DataFrame]:
    """The matrices and data frames in the file, and in the lists that it holds, by name."""
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "data.frame": _data_frame,
        "dgCMatrix": _sparse_matrix,
    }
    with warnings.catch_warnings():
        # rdata warns of each class that it does not know, also in objects that we pass over.
        warnings.simplefilter("ignore")
        content = rdata.read_rds(path, constructor_dict=classes)
    return _collect(content, "")


def _collect(value: Any, name: str) -> dict[str, _Matrix | pd.DataFrame]:
    if isinstance(value, dict):
        parts = (_collect(part, f"{name}${key}".lstrip("$")) for key, part in value.items())
        return {key: found for part in parts for key, found in part.items()}
    if isinstance(value, xarray.DataArray) and value.ndim == 2:
        dimnames = [value[side].values if side in value.coords else None for side in value.dims]
        value = _Matrix(value.values, dimnames)
    elif isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "biuf":
        value = _Matrix(value, [None, None])
    return {name: value} if isinstance(value, _Matrix | pd.DataFrame) else {}


def _data_frame(columns: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    frame: pd.DataFrame = rdata.conversion.dataframe_constructor(columns, attributes)
    # rdata keeps one column of each name; with the repeats back, they get reported.
    return frame[list(attributes.get("names", frame.columns))]


def _sparse_matrix(_: Any, slots: Mapping[str, Any]) -> _Matrix:
    values = sparse.csc_array((slots["x"], slots["i"], slots["p"]), shape=tuple(slots["Dim"]))
    dimnames = slots["Dimnames"]
    return _Matrix(values, list(dimnames.values() if isinstance(dimnames, dict) else dimnames))
