"""NumPy's .npy files, read in place."""

from pathlib import Path

import numpy as np

from gren_dist.readers.formats.unlabelled import label_array
from gren_dist.readers.grid import Grid, RawMatrix, Reading


def read_grids(path: Path, reading: Reading) -> list[Grid]:
    # The map only reads the header and checks the size. It refuses pickled objects.
    array = np.lib.format.open_memmap(path, mode="r")
    file = reading.files.enter_context(path.open("rb"))
    if array.flags.c_contiguous:
        read = RawMatrix(file, array.shape, array.dtype, array.offset).read
    else:
        read = RawMatrix(file, array.T.shape, array.dtype, array.offset).read_transposed
    return [label_array(path, array.shape, read, reading)]
