"""A result depends on the data and the settings, and on nothing else."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gren_dist import GrenClassifier, GrenRegressor
from tests.studies import toy, values


def fit(x, y, groups, **options):
    settings = {"n_select": 8, "lambda_folds": 4, "n_lambdas": 30} | options
    return GrenClassifier({"group": groups}, **settings).fit(x, y)


@settings(max_examples=15)
@given(
    seed=st.integers(0, 10_000),
    shape=st.sampled_from([(40, 400, 3), (40, 60, 8), (70, 30, 3)]),
    block_size=st.integers(7, 200),
    workers=st.integers(1, 5),
    alpha=st.sampled_from([0.05, 0.5, 1]),
)
def test_block_size_feature_order_and_workers_change_nothing(
    seed, shape, block_size, workers, alpha
):
    data = toy(seed, *shape)
    expected = fit(data.x, data.y, data.groups, alpha=alpha, workers=1, shrink=3.0)
    order = np.random.default_rng(seed).permutation(shape[1])
    data.x = data.x[:, order]

    found = fit(
        data.blocks(block_size),
        data.y,
        data.groups[order],
        alpha=alpha,
        workers=workers,
        shrink=3.0,
    )

    assert found.lam_ == pytest.approx(expected.lam_, rel=1e-9)
    assert values(found.multipliers_) == pytest.approx(values(expected.multipliers_), rel=1e-6)
    assert found.coef_ == pytest.approx(expected.coef_[:, order], abs=1e-6)


def test_the_units_of_the_features_change_nothing():
    data = toy()
    units = 10.0 ** np.random.default_rng(0).integers(-8, 9, 90)
    rescaled, original = (fit(x, data.y, data.groups) for x in ((data.x + 1e4) * units, data.x))
    assert rescaled.coef_ * units == pytest.approx(original.coef_, abs=1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_units_of_a_continuous_outcome_change_nothing(unit):
    data = toy()
    original, rescaled = (
        GrenRegressor({"group": data.groups}, n_lambdas=30).fit(data.x, y)
        for y in (data.eta, (data.eta + 1e6) * unit)
    )
    assert values(rescaled.multipliers_) == pytest.approx(values(original.multipliers_), rel=1e-4)
    assert rescaled.coef_ / unit == pytest.approx(original.coef_, abs=1e-5)


def test_the_seed_decides_the_folds():
    data = toy()
    curves = [
        fit(data.x, data.y, data.groups, random_state=seed).model_.tables["lambda_search"]
        for seed in (1, 1, 2)
    ]
    assert curves[0].equals(curves[1])
    assert not curves[0].equals(curves[2])
