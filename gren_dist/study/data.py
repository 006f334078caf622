"""A matrix with its names, whichever way the user holds it."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gren_dist.arrays import Integers, Values
from gren_dist.errors import InputError, listing
from gren_dist.names import as_index, as_text, check_names, holds_ids
from gren_dist.runtime.packing import digest
from gren_dist.store.matrix import ArrayBlock, Matrix
from gren_dist.store.sparse import sparse_matrix
from gren_dist.store.writer import write_store
from gren_dist.store.zarr_store import Layer, Store, open_store

#: The layer of a matrix that has none.
SOLE_LAYER = "features"
#: A Dask array is computed in runs of features of about this many bytes.
SPOOL_BYTES = 2**28
#: A temporary store up to this size is sent to workers that cannot see it.
PORTABLE_BYTES = 2**30


@dataclass(frozen=True)
class Data:
    """`features` and `samples` are None where the source has no names.

    A `temporary` matrix lies in this machine's temporary folder.
    """

    matrix: Matrix
    layers: tuple[Layer, ...]
    features: pd.Index | None = None
    samples: pd.Index | None = None
    store: Store | None = None
    temporary: bool = False

    @classmethod
    def from_store(cls, store: Store, temporary: bool = False) -> "Data":
        return cls(store.matrix(), store.layers, store.features, store.samples, store, temporary)

    @property
    def n_samples(self) -> int:
        return self.matrix.n_samples

    @property
    def n_features(self) -> int:
        return self.matrix.n_features

    @cached_property
    def fingerprint(self) -> str:
        if self.store is not None:
            return self.store.fingerprint
        return digest([digest(self.matrix.read(at)) for at in range(len(self.matrix.blocks))])

    def take(self, rows: Integers) -> "Data":
        """A view of these samples."""
        if np.array_equal(rows, np.arange(self.n_samples)):
            return self
        return replace(
            self,
            matrix=self.matrix.take(rows),
            samples=None if self.samples is None else self.samples[rows],
            store=None if self.store is None else self.store[rows],
        )

    def portable(self) -> Matrix:
        """The matrix in a form that other machines can be given."""
        if not self.temporary or self.matrix.nbytes > PORTABLE_BYTES:
            return self.matrix
        return replace(self.matrix, blocks=tuple(ArrayBlock(b.read()) for b in self.matrix.blocks))

    def layer_of(self, features: Integers | None = None) -> "pd.Categorical[str]":
        """The layer of these features, or of all."""
        ends = np.cumsum([layer.n_features for layer in self.layers])
        features = np.arange(self.n_features) if features is None else features
        names = pd.Index([layer.name for layer in self.layers])
        return pd.Categorical.from_codes(np.searchsorted(ends, features, side="right"), names)

    def describe(self, features: Integers) -> pd.DataFrame:
        """The name, layer and position of each of these features."""
        unnamed = "x" + pd.Index(features).astype("str")
        names = unnamed if self.features is None else self.features[features]
        return pd.DataFrame(
            {"feature": names, "layer": self.layer_of(features), "position": features}
        )


def is_dask(source: Any) -> bool:
    return hasattr(source, "__dask_graph__")


@contextmanager
def open_source(source: Any) -> Iterator[Data]:
    """A store or its path, a data frame, or a NumPy, SciPy or Dask array of samples × features."""
    if isinstance(source, Data):
        yield source
    elif isinstance(source, str | Path | Store):
        yield Data.from_store(source if isinstance(source, Store) else open_store(source))
    elif is_dask(source):
        with tempfile.TemporaryDirectory(prefix="gren-dist-") as folder:
            yield _spool(source, Path(folder, "array.zarr"))
    elif isinstance(source, pd.DataFrame):
        yield _from_frame(source)
    elif sparse.issparse(source):
        yield _from_sparse(source)
    else:
        yield _from_array(np.asarray(source))


def _sole_layer(array: Any, n_missing: int) -> tuple[Layer, ...]:
    return (Layer(SOLE_LAYER, array.shape[1], str(array.dtype), int(n_missing)),)


def _require_matrix(array: Any) -> None:
    if array.ndim != 2 or array.dtype.kind not in "biuf" or not array.shape[0]:
        raise InputError(
            f"The features must be a samples × features matrix of numbers, not {array.dtype} of "
            f"shape {array.shape}."
        )


def _from_array(array: Values, names: pd.Index | None = None) -> Data:
    _require_matrix(array)
    matrix, n_missing = Matrix.from_array(array), 0
    for start, stop in pairwise(matrix.starts):
        odd = ~np.isfinite(run := array[:, start:stop])
        n_missing += int(np.count_nonzero(odd))
        if np.isinf(run[odd]).any():
            infinite = start + np.flatnonzero(np.isinf(run).any(axis=0))
            raise InputError(
                f"The features {listing(infinite if names is None else names[infinite])} have "
                "infinite values; correct those, or make them NaN to have them imputed."
            )
    return Data(matrix, _sole_layer(array, n_missing), names)


def _from_sparse(matrix: Any) -> Data:
    _require_matrix(matrix)
    return Data(sparse_matrix(matrix), _sole_layer(matrix, np.isnan(matrix.tocsc().data).sum()))


def _from_frame(frame: pd.DataFrame) -> Data:
    kinds = set(frame.dtypes)
    if unfit := {kind for kind in kinds if not pd.api.types.is_numeric_dtype(kind)}:
        raise InputError(
            f"The columns {listing(frame.columns[frame.dtypes.isin(unfit)])} are not numbers; "
            "drop them, or name them in `covariates`."
        )
    plain = len(kinds) == 1 and isinstance(kinds.pop(), np.dtype)
    names = None
    if holds_ids(frame.columns):
        check_names(names := as_index([as_text(frame.columns)]), "feature name", "The data frame")
    values = frame.to_numpy() if plain else frame.to_numpy(np.float64, na_value=np.nan)
    named = holds_ids(frame.index) and frame.index.is_unique
    return replace(_from_array(values, names), samples=frame.index if named else None)


def _spool(array: Any, path: Path) -> Data:
    """A fit reads its matrix many times, and a Dask array would be computed anew for each."""
    if not hasattr(array, "chunks"):
        raise InputError("A Dask data frame cannot be used; pass its to_dask_array(lengths=True).")
    array = array.compute_chunk_sizes() if np.isnan(array.shape).any() else array
    _require_matrix(array)
    n_samples, n_features = array.shape
    size = max(SPOOL_BYTES // (n_samples * array.itemsize), 1)
    batches = (
        (
            [f"x{j}" for j in range(at, min(at + size, n_features))],
            array[:, at : at + size].compute().T,
        )
        for at in range(0, n_features, size)
    )
    store = write_store(path, [str(row) for row in range(n_samples)], {SOLE_LAYER: batches})
    return Data(store.matrix(), store.layers, store=store, temporary=True)
