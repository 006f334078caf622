import numpy as np
import pytest
from scipy.optimize import nnls
from sklearn import metrics as theirs

from gren_dist import FitError, coefficient_mse, selection_kappa
from gren_dist.maths import linalg
from gren_dist.maths.multipliers.lbfgs import LBFGS, Objective
from gren_dist.maths.multipliers.ranks import quantile_bins


def test_the_blas_calls_agree_with_numpy():
    rows = np.random.default_rng(0).standard_normal((9, 5))
    t, whitened = np.zeros((5, 5)), rows.copy()
    linalg.add_gram(t, rows, 2)
    assert t == pytest.approx(np.tril(2 * rows.T @ rows))
    assert linalg.whiten(t) == pytest.approx(np.linalg.slogdet(2 * rows.T @ rows)[1])
    assert linalg.square_lower(t) == pytest.approx(np.tril(np.linalg.inv(2 * rows.T @ rows)))
    linalg.apply_lower(t, whitened)
    assert whitened == pytest.approx(rows @ t.T)


def test_blas_is_never_handed_memory_that_it_would_misread():
    with pytest.raises(ValueError, match="C order"):
        linalg.add_gram(np.zeros((4, 4)), np.ones((4, 3)).T)
    with pytest.raises(ValueError, match="expected a 3 × 3"):
        linalg.add_gram(np.zeros((2, 2)), np.ones((4, 3)))
    with pytest.raises(FitError, match="singular"):
        linalg.whiten(np.zeros((2, 2)))


@pytest.mark.parametrize("seed", range(5))
def test_the_ascent_finds_a_maximum_on_its_bounds(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.standard_normal((30, 12)) + 0.7, rng.standard_normal(30) + 1
    ascent = LBFGS(np.ones(12), np.zeros(12))
    for _ in range(300):
        miss = b - a @ ascent.trial
        if (
            ascent.tell(Objective(-miss @ miss / 2, miss @ a, (a * a).sum(axis=0)))
            and ascent.distance < 1e-11
        ):
            break
    assert ascent.point == pytest.approx(nnls(a, b)[0], abs=1e-9)


def test_selection_is_scored_by_cohens_kappa_and_squared_error():
    estimated, true = np.array([0, 1.0, 2, 0, 0, 3]), np.array([0, 2.0, 0, 1, 0, 3])
    assert selection_kappa(estimated, true) == pytest.approx(
        theirs.cohen_kappa_score(estimated != 0, true != 0)
    )
    assert coefficient_mse(estimated, true) == 1


def test_quantile_bins_keep_ties_together_and_the_missing_apart():
    assert quantile_bins(np.array([5, 1, np.nan, 1, 1, 7, 6]), 2).tolist() == [1, 0, 2, 0, 0, 1, 1]
