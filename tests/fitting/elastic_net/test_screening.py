"""A screen gives the strongest features, whether or not a pilot goes first."""

from dataclasses import replace

import numpy as np
import pytest

from gren_dist import GrenClassifier
from gren_dist.fitting.elastic_net import screening
from gren_dist.fitting.elastic_net.screening import Screen, run_screen
from gren_dist.maths.scaling import Scaling
from gren_dist.runtime.engines.local import LocalEngine
from gren_dist.runtime.runner import Runner
from gren_dist.runtime.steps import Job
from gren_dist.store.matrix import Matrix
from tests.oracle import standardize

N, P, LIMIT, BLOCK = 20, 12_800, 50, 100
RESIDUAL = np.random.default_rng(0).standard_normal((1, N))
SCREEN = Screen.along(
    [RESIDUAL],
    [Scaling(np.arange(N), np.ones(N))],
    np.ones(1),
    known=np.empty(0, int),
    floor=-1.0,
    limit=LIMIT,
)


def screened(x, screen, workers):
    """The shortlist, and the strides of the passes that it took."""
    strides = []

    def watched():
        steps, answer = run_screen("", screen, np.zeros(P, np.uint8)), None
        try:
            while True:
                strides.append((request := steps.send(answer)).stride)
                answer = yield request
        except StopIteration as stop:
            return stop.value

    with LocalEngine(workers) as engine:
        return Runner(Matrix.from_array(x, BLOCK), engine).run(Job("", watched, ())), strides


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize(
    ("piloted", "clustered", "floor", "passes"),
    [
        (False, False, -1, [1]),
        (True, False, -1, [32, 1]),
        (True, False, 12, [32, 1]),
        (True, True, -1, [32, 1, 1]),
    ],
)
def test_a_screen_finds_the_strongest(monkeypatch, workers, piloted, clustered, floor, passes):
    if piloted:
        monkeypatch.setattr(screening, "PILOT_VALUES", 0)
    x = np.random.default_rng(1).standard_normal((N, P))
    if clustered:
        # The pilot meets a few very strong features, and takes them to be common.
        x[:, :30] += 3 * RESIDUAL.T
    scores = np.abs(RESIDUAL @ standardize(x)(x))[0]
    expected = np.argsort(-scores)[: min(LIMIT, np.count_nonzero(scores > floor))]

    found, strides = screened(x, replace(SCREEN, floor=float(floor)), workers)

    assert strides == passes
    assert len(found)
    assert found.features.tolist() == expected.tolist()
    assert (found.values == x[:, expected].T).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_lasso_chooses_among_copies_alike_however_the_screen_is_cut(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    x = rng.binomial(2, 0.3, (100, 10_000)).astype(np.int8)[:, rng.integers(0, 10_000, 40_000)]
    y = x[:, :4].sum(axis=1) + rng.logistic(size=100) > 2.4

    def coefficients(workers):
        return GrenClassifier(alpha=1, lam=0.05, workers=workers).fit(x, y).coef_

    alone, shared = coefficients(1), coefficients(3)
    monkeypatch.setattr(screening, "PILOT_VALUES", 0)
    assert np.abs([shared - alone, coefficients(1) - alone]).max() < 1e-9
