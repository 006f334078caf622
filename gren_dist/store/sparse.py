"""A SciPy sparse matrix as blocks, of which only the one being read is ever dense."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from gren_dist.arrays import Values
from gren_dist.store.matrix import Matrix, default_block_size


@dataclass(frozen=True)
class SparseBlock:
    """Features × samples in compressed rows."""

    values: Any
    resident = True

    @property
    def n_features(self) -> int:
        return int(self.values.shape[0])

    def read(self) -> Values:
        return np.asarray(self.values.toarray(order="C"))


def sparse_matrix(X: Any, block_size: int | None = None) -> Matrix:
    """View a sparse samples × features matrix of any SciPy format. Absent entries are zeros."""
    features = sparse.csr_array(X.T)
    n_features, n_samples = features.shape
    size = block_size or default_block_size(n_samples)
    blocks = (SparseBlock(features[at : at + size]) for at in range(0, n_features, size))
    return Matrix(tuple(blocks), n_samples, features.dtype.itemsize)
