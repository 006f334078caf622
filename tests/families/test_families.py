import numpy as np
import pytest
from sklearn import metrics as theirs

from gren_dist.families import all_metrics
from gren_dist.families.binomial import Binomial, BinomialOutcome
from gren_dist.families.gaussian import Gaussian
from gren_dist.maths.elastic_net.descent import compile_derivatives


@pytest.mark.parametrize("kind", [Binomial, Gaussian])
def test_the_compiled_derivatives_are_the_likelihoods(kind):
    likelihood = kind(np.array([0, 1, 0.25, 1, 0]), np.array([1, 2, 4, 1, 3.0]))
    eta, (residual, curvature) = np.array([-800, -3, 0, 2, 800.0]), np.empty((2, 5), np.float32)
    derivatives = compile_derivatives(kind.derivatives)
    loss = derivatives(likelihood.packed, eta, residual, curvature)
    assert loss == pytest.approx(likelihood.loss(eta), rel=1e-14)
    assert residual == pytest.approx(likelihood.residual(eta), rel=1e-6)
    assert curvature == pytest.approx(likelihood.curvature(eta), rel=1e-6, abs=1e-7)


def test_the_metrics_agree_with_scikit_learn():
    rng = np.random.default_rng(0)
    y, eta, w = (
        rng.integers(0, 2, 60) * 1.0,
        rng.integers(-3, 4, 60) * 0.7,
        rng.integers(1, 4, 60) * 1.0,
    )
    p, weighted = 1 / (1 + np.exp(-eta)), {"sample_weight": w}
    expected = {
        "auc": theirs.roc_auc_score(y, p, **weighted),
        "brier_skill": theirs.r2_score(y, p, **weighted),
        "deviance": 2 * theirs.log_loss(y, p, **weighted),
        "error_rate": theirs.zero_one_loss(y, p > 0.5, **weighted),
        "r_squared": theirs.r2_score(y, eta, **weighted),
        "mse": theirs.mean_squared_error(y, eta, **weighted),
        "mae": theirs.mean_absolute_error(y, eta, **weighted),
    }
    found = {name: metric.score(y, eta, w) for name, metric in all_metrics().items()}
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("metric", BinomialOutcome.metrics.values())
def test_trials_score_as_their_rows_would(metric):
    grouped = metric.score(
        np.array([0.25, 1, 0.5]), np.array([-1.0, 0.3, 2]), np.array([4.0, 1, 2])
    )
    rows = metric.score(
        np.array([1.0, 0, 0, 0, 1, 1, 0]), np.repeat([-1.0, 0.3, 2], [4, 1, 2]), np.ones(7)
    )
    assert grouped == pytest.approx(rows)
