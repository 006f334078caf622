"""The one interface through which a fit sees its features, wherever they are kept."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from gren_dist.arrays import Integers, Values

#: A block of this many values stays in the processor's cache while a task works on it.
BLOCK_VALUES = 2**19
#: Thinner blocks starve the matrix products, so many samples make a block larger instead.
MIN_BLOCK_SIZE = 256
MAX_BLOCK_VALUES = 2**23


def default_block_size(n_samples: int) -> int:
    """How many features go in a block."""
    n_samples = max(n_samples, 1)
    floor = min(MIN_BLOCK_SIZE, MAX_BLOCK_VALUES // n_samples)
    return max(BLOCK_VALUES // n_samples, floor, 1)


class Block(Protocol):
    """A run of features with all their samples. It can be pickled and read in another process."""

    @property
    def n_features(self) -> int: ...

    @property
    def resident(self) -> bool:
        """Whether it carries its values, so that an engine should send it only once."""

    def read(self) -> Values:
        """Features × samples, in C order and the source's dtype. It may be read-only."""


@dataclass(frozen=True)
class ArrayBlock:
    """A block that is already in memory."""

    values: Values
    resident = True

    @property
    def n_features(self) -> int:
        return len(self.values)

    def read(self) -> Values:
        return np.ascontiguousarray(self.values)


@dataclass(frozen=True)
class Matrix:
    """Blocks side by side.

    `rows` picks and orders the samples of every block; None takes them all as they are.
    `itemsize` is the size in bytes of a value in the widest block.
    """

    blocks: tuple[Block, ...]
    n_samples: int
    itemsize: int
    rows: Integers | None = None

    @classmethod
    def from_array(cls, array: Values, block_size: int | None = None) -> "Matrix":
        """View a samples × features array, without copying it."""
        n_samples, n_features = array.shape
        size = block_size or default_block_size(n_samples)
        blocks = (ArrayBlock(array[:, at : at + size].T) for at in range(0, n_features, size))
        return cls(tuple(blocks), n_samples, array.itemsize)

    @cached_property
    def starts(self) -> Integers:
        """The first feature of each block, and then the number of features."""
        return np.cumsum([0, *(block.n_features for block in self.blocks)])

    @property
    def n_features(self) -> int:
        return int(self.starts[-1])

    @property
    def nbytes(self) -> int:
        return self.n_samples * self.n_features * self.itemsize

    def __sizeof__(self) -> int:
        """Dask places tasks near their largest argument, and spills to disk, by this size."""
        return self.nbytes if any(block.resident for block in self.blocks) else 1000

    def take(self, rows: Integers) -> "Matrix":
        """A view of these samples, in this order."""
        return replace(
            self, n_samples=len(rows), rows=rows if self.rows is None else self.rows[rows]
        )

    def read(self, index: int) -> Values:
        """One block of this view, features × samples."""
        values = self.blocks[index].read()
        return values if self.rows is None else values.take(self.rows, axis=1)

    def read_features(self, features: Integers) -> Values:
        """These features × samples as float64, reading only the blocks that hold them."""
        found = np.empty((len(features), self.n_samples))
        homes = np.searchsorted(self.starts, features, side="right") - 1
        for home in np.unique(homes):
            here = homes == home
            found[here] = self.read(int(home))[features[here] - self.starts[home]]
        return found
