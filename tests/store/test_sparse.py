import pickle

import numpy as np
import pytest
from scipy import sparse

from gren_dist.store.sparse import sparse_matrix


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
def test_a_sparse_matrix_reads_like_its_dense_form(kind):
    dense = np.random.default_rng(0).poisson(0.3, (7, 10)).astype(np.float32)
    matrix = sparse_matrix(kind(dense), block_size=4)
    blocks = [block.read() for block in matrix.blocks]
    np.testing.assert_array_equal(np.concatenate(blocks), dense.T)
    assert all(block.flags.c_contiguous and block.dtype == np.float32 for block in blocks)


def test_blocks_carry_only_their_own_entries():
    matrix = sparse_matrix(sparse.eye_array(1000, 100_000))
    assert matrix.n_features == 100_000
    assert matrix.blocks[0].resident
    assert len(pickle.dumps(matrix.blocks)) < matrix.nbytes / 500
