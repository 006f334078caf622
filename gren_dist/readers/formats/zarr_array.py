"""A plain Zarr array, of format 2 or 3."""

import logging
from pathlib import Path
from typing import Any

import zarr

from gren_dist.errors import InputError
from gren_dist.readers.formats.unlabelled import label_array
from gren_dist.readers.grid import Grid, Reading

logger = logging.getLogger(__name__)


def read_grids(path: Path, reading: Reading) -> list[Grid]:
    array: Any = zarr.open(path, mode="r")
    if not isinstance(array, zarr.Array):
        raise InputError(
            f"{path} is a Zarr group, but neither a store nor AnnData; name an array inside it."
        )
    if absent := array.nchunks - array.nchunks_initialized:
        logger.info(
            f"{path} lacks {absent:,} of its {array.nchunks:,} chunks, which Zarr reads as "
            f"{array.fill_value}; if that is not meant, the array is incomplete."
        )
    values: Any = array
    return [label_array(path, array.shape, lambda rows, columns: values[rows, columns], reading)]
