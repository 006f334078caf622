"""From what the user names, `[LAYER=]FILE`, to the grid of each layer."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from gren_dist.arrays import Values
from gren_dist.errors import InputError, suggestion
from gren_dist.readers.formats import read_grids
from gren_dist.readers.grid import Grid, Reading
from gren_dist.store.location import is_url
from gren_dist.store.matrix import Matrix
from gren_dist.store.zarr_store import is_store, open_store

Sources = str | Path | Sequence[str | Path] | Mapping[str, str | Path]

_COMPRESSION = re.compile(r"\.(gz|bgz|bz2|xz|zst|zip)$", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """A file or a store, and the name that the user gave to its layer."""

    path: str | Path
    layer: str | None = None


def parse_sources(sources: Sources) -> list[Source]:
    if isinstance(sources, Mapping):
        parsed = [Source(path, layer) for layer, path in sources.items()]
    else:
        items = [sources] if isinstance(sources, str | Path) else sources
        parsed = [_parse(item) for item in items]
    if not parsed:
        raise InputError("There is no data to read; name at least one file.")
    return parsed


def read_layers(sources: list[Source], reading: Reading, taken: list[str]) -> dict[str, Grid]:
    """The grids by layer name. `taken` are the layers that the store has already."""
    layers: dict[str, Grid] = {}
    for source in sources:
        stored = is_store(source.path)
        grids = _store_grids(source.path) if stored else read_grids(source.path, reading)
        for name, grid in _name_layers(source, grids):
            if name in layers or name in taken:
                raise InputError(
                    f"There is already a layer {name!r}; give {grid.source} another name, as in "
                    "NAME=FILE."
                )
            if not all(grid.shape) and not stored:
                raise InputError(f"{grid.source} has no values; check that it was saved in full.")
            layers[name] = grid
    return layers


def _parse(item: str | Path) -> Source:
    # A file may have '=' in its own name, or in a folder's.
    if isinstance(item, Path) or is_url(item) or Path(item).exists():
        return Source(item)
    layer, equals, path = item.partition("=")
    if not equals or "/" in layer:
        return Source(item)
    if not layer.strip() or not path:
        raise InputError("A layer's name or file is empty; write it as NAME=FILE, without spaces.")
    return Source(path, layer.strip())


def _name_layers(source: Source, grids: list[Grid]) -> list[tuple[str, Grid]]:
    stem = Path(_COMPRESSION.sub("", str(source.path))).stem
    if len(grids) == 1:
        return [(source.layer or grids[0].layer or stem, grids[0])]
    named = {
        str(grid.layer): replace(grid, source=f"{grid.source} (layer {grid.layer!r})")
        for grid in grids
    }
    if source.layer is None:
        return list(named.items())
    if source.layer not in named:
        raise InputError(
            f"{grids[0].source} has several layers, and none is {source.layer!r}; "
            f"{suggestion(source.layer, named)}"
        )
    return [(source.layer, named[source.layer])]


def _store_grids(path: str | Path) -> list[Grid]:
    store = open_store(path)
    matrix = store.matrix()
    grids, start = [], 0
    for layer in store.layers:
        features = range(start, start + layer.n_features)
        grids.append(
            Grid(
                store.path,
                (layer.n_features, len(store)),
                partial(_read_features, matrix, features),
                store.features[features.start : features.stop],
                store.samples,
                orientation="features-in-rows",
                layer=layer.name,
                dtype=layer.dtype,
            )
        )
        start = features.stop
    return grids


def _read_features(matrix: Matrix, features: range, rows: slice, columns: slice) -> Values:
    run = features[rows]
    first, last = np.searchsorted(matrix.starts, [run[0], run[-1]], side="right") - 1
    values = np.concatenate([matrix.read(index) for index in range(first, last + 1)])
    return values[run.start - matrix.starts[first] :][: len(run), columns]
