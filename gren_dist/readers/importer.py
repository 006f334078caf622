"""From files to a store: read them, match their samples, and stream their features."""

import logging
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from gren_dist.errors import InputError, listing
from gren_dist.names import as_names, check_names, is_among
from gren_dist.progress import Progress, no_progress
from gren_dist.readers.formats import blaming
from gren_dist.readers.grid import Reading, bands
from gren_dist.readers.options import DEFAULT_OPTIONS, ReadOptions
from gren_dist.readers.orientation import Oriented, orient
from gren_dist.readers.sources import Source, Sources, parse_sources, read_layers
from gren_dist.store.draft import check_destination
from gren_dist.store.location import is_url, locate
from gren_dist.store.writer import FeatureRun, NewLayer, create_store, extend_store
from gren_dist.store.zarr_store import Store, is_store, open_store

logger = logging.getLogger(__name__)


def import_data(
    sources: Sources,
    out: str | Path,
    *,
    options: ReadOptions = DEFAULT_OPTIONS,
    samples: Collection[str] | None = None,
    overwrite: bool = False,
    append: bool = False,
    block_size: int | None = None,
    progress: Progress | None = None,
) -> Store:
    """Import matrices as the layers of a store, without holding any of them in memory.

    Parameters
    ----------
    sources : path, sequence or mapping
        A path, several paths or `LAYER=FILE` strings, or a mapping from layer to path. A layer with
        no name is called after its file.
    out : path
        A folder, or an address such as s3://bucket/study.zarr.
    options : ReadOptions, optional
        What the files do not say about themselves.
    samples : collection of str, optional
        Known sample ids, which help to tell which way round a matrix is.
    overwrite : bool, default False
        Replace an earlier store at `out`, once the new one is complete.
    append : bool, default False
        Add the layers to the store at `out`.
    block_size : int, optional
        The number of features in a chunk.
    progress : callable, optional
        Is called with the name of a stage, the work done and the work in all.

    Returns
    -------
    Store

    Examples
    --------
    >>> from pathlib import Path
    >>> from gren_dist import import_data
    >>> _ = Path("rna.csv").write_text("gene,s1,s2\\nTP53,1.5,2\\nEGFR,0,3\\nMYC,4,1\\n")
    >>> list(import_data("rna.csv", "study.zarr").samples)
    ['s1', 's2']
    """
    location, parsed = locate(out), parse_sources(sources)
    if append and overwrite:
        raise InputError("--append adds to a store and --overwrite replaces it; pass only one.")
    existing = open_store(location) if append else None
    if existing is None:
        check_destination(location, overwrite)
    # The system's temporary folder is often small or in memory, unlike the store's disk.
    beside = None if is_url(location) else next(filter(Path.exists, Path(location).parents))
    scratch = Path(location) if append and beside else beside
    reading = Reading(options, scratch=scratch, progress=progress or no_progress)
    with reading.files:
        ids, layers = _prepare(parsed, reading, samples, existing)
        if existing is None:
            return create_store(location, ids, layers, overwrite, block_size)
        return extend_store(existing, layers, block_size)


@contextmanager
def open_data(
    sources: Sources,
    *,
    options: ReadOptions = DEFAULT_OPTIONS,
    samples: Collection[str] | None = None,
    features: Collection[str] | None = None,
    progress: Progress = no_progress,
) -> Iterator[Store]:
    """Yield the data as a store: the source itself if it is one, or else a temporary import.

    With `features`, an import holds only the features of those names, and the values of the others
    do not matter. The other arguments are those of `import_data`.
    """
    parsed = parse_sources(sources)
    if len(parsed) == 1 and parsed[0].layer is None and is_store(parsed[0].path):
        yield open_store(parsed[0].path)
        return
    with tempfile.TemporaryDirectory(prefix="gren-dist-") as folder:
        wanted = None if features is None else _known(features)
        reading = Reading(options, wanted=wanted, progress=progress)
        with reading.files:
            ids, layers = _prepare(parsed, reading, samples, None)
            store = create_store(locate(Path(folder, "data.zarr")), ids, layers, False, None)
        yield store


def _prepare(
    sources: list[Source],
    reading: Reading,
    samples: Collection[str] | None,
    existing: Store | None,
) -> tuple[pd.Index, list[NewLayer]]:
    """The samples of the store, and the layers to write with their samples in that order."""
    options = reading.options
    taken = [] if existing is None else [layer.name for layer in existing.layers]
    grids = read_layers(sources, reading, taken)
    known = _known(samples) if existing is None else existing.samples
    oriented = orient(list(grids.values()), options.orientation, known, _known(reading.wanted))
    layers = dict(zip(grids, oriented, strict=True))
    members = {f"layer {name!r}": layer.samples for name, layer in layers.items()}
    if existing is not None:
        _check_covers(existing, members)
        members = {"the store": existing.samples, **members}
    ids = _match_samples(members, options.common_samples)
    return ids, [
        NewLayer(
            name,
            layer.grid.source,
            _batches(name, layer, ids, reading),
            options.dtype or layer.grid.dtype,
        )
        for name, layer in layers.items()
    ]


def _known(names: Collection[str] | None) -> pd.Index:
    return as_names(names if isinstance(names, pd.Index) else [] if names is None else list(names))


def _check_covers(store: Store, members: Mapping[str, pd.Index]) -> None:
    """Refuse to drop samples from a store, whose other layers may exist nowhere else."""
    for name, ids in members.items():
        if len(lacking := store.samples[~is_among(store.samples, ids)]):
            raise InputError(
                f"The new {name} lacks {len(lacking):,} of the store's samples "
                f"({listing(lacking, 3)}); import the store and the file together into a new "
                "store with --common-samples."
            )


def _match_samples(members: Mapping[str, pd.Index], keep_common: bool) -> pd.Index:
    """The samples that every member has, in the order of the first."""
    first, *others = members.values()
    everyone = first.append(others).unique()
    absent = {name: ~is_among(everyone, ids) for name, ids in members.items()}
    common: pd.Index = everyone[~np.any(list(absent.values()), axis=0)]
    if len(common) == len(everyone):
        return first
    if not len(common):
        examples = " and ".join(f"{name} has {listing(ids, 2)}" for name, ids in members.items())
        raise InputError(
            f"No sample is in every layer, as {examples}; use the same ids in all, or check "
            "--orientation."
        )
    report = ", and ".join(
        f"{name} lacks {mask.sum():,} ({listing(everyone[mask], 3)})"
        for name, mask in absent.items()
        if mask.any()
    )
    if not keep_common:
        raise InputError(
            f"Of {len(everyone):,} samples, {report}; pass --common-samples to keep the "
            f"{len(common):,} that are in every layer."
        )
    logger.info(f"Kept the {len(common):,} of {len(everyone):,} samples in every layer: {report}.")
    return common


def _batches(
    name: str, layer: Oriented, samples: pd.Index, reading: Reading
) -> Iterator[FeatureRun]:
    features, source = layer.features, layer.grid.source
    order = None if layer.samples.equals(samples) else layer.samples.get_indexer(samples)
    wanted = np.ones(len(features), bool)
    if reading.wanted is not None:
        wanted = is_among(features, reading.wanted)
    check_names(features[wanted], "feature name", source)
    for band in bands(len(features), len(layer.samples)):
        if (keep := wanted[band]).any():
            with blaming(source):
                values = layer.read(band)
            values = values if keep.all() else values[keep]
            yield features[band][keep], values if order is None else values.take(order, axis=1)
        reading.progress(f"Writing {name}", band.stop, len(features))
