"""The two cheap estimates of the multipliers, against dense statements of what they maximise."""

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.optimize import minimize
from scipy.special import softmax

from gren_dist.maths.likelihood import Parabola
from gren_dist.maths.linalg import pack_lower
from gren_dist.maths.multipliers.design import Design, Term
from gren_dist.maths.tuning.averaging import model_weights
from gren_dist.maths.tuning.shares import best_shares, from_grams, from_statistics
from gren_dist.maths.tuning.tails import BINS, WIDTH, from_tails

SIZES = np.array([10, 60, 300])


def design(sizes=SIZES, direction=0):
    membership = sparse.csr_array(np.eye(len(sizes)))
    term = Term.curve(membership, np.eye(len(sizes)), direction) if direction else Term(membership)
    return Design((term,), sizes.astype(float), np.ones(len(sizes)))


def shares_of(logs):
    return softmax(np.log(SIZES) - logs)


def test_the_shares_maximise_the_evidence_of_the_linearised_model():
    rng, n = np.random.default_rng(0), 50
    groups = [rng.standard_normal((n, size)) for size in SIZES]
    grams, z = np.array([x @ x.T for x in groups]), groups[0].sum(axis=1) + rng.standard_normal(n)

    def posterior(logits):
        shares = softmax(logits)
        covariance = np.tensordot(3 * shares / SIZES, grams, 1) + 4 * np.eye(n)
        return stats.multivariate_normal(cov=covariance).logpdf(z) + np.log(shares).sum() / 2

    expected = softmax(minimize(lambda logits: -posterior(logits), np.zeros(3)).x)
    evidence = from_grams(pack_lower(grams), Parabola(np.full(n, 0.25), z / 4, 0), np.empty((n, 0)))
    logs = best_shares(design(), SIZES.astype(float), 3.0, evidence)

    assert shares_of(logs) == pytest.approx(expected, abs=0.01)
    assert logs @ SIZES == pytest.approx(0, abs=1e-9)


def test_without_evidence_the_shares_are_equal():
    logs = best_shares(design(), SIZES.astype(float), 3.0, lambda h: (0.0, 0 * h))
    assert shares_of(logs) == pytest.approx(1 / 3, abs=0.02)


def test_the_evidence_from_statistics_has_its_gradient():
    evidence = from_statistics(np.array([40.0, 70, 280]), SIZES, np.full(3, 50.0))
    h, step = np.array([30.0, 500, 900]), np.exp(1e-6 * np.eye(3))
    numeric = [(evidence(h * each)[0] - evidence(h / each)[0]) / 2e-6 for each in step]
    assert evidence(h)[1] == pytest.approx(numeric, rel=1e-5)


def histograms(strong):
    rng, edges = np.random.default_rng(0), np.append(WIDTH * np.arange(BINS), np.inf)
    z = np.abs(rng.standard_normal((3, 3000)))
    z[strong, :15] = 4.5
    return np.array([np.histogram(row, edges)[0] for row in z], dtype=float)


def test_a_few_strong_features_lower_their_groups_penalty():
    logs = from_tails(design(np.full(3, 3000)), histograms(1))
    assert logs[1] < -0.5
    assert logs[0] == pytest.approx(logs[2], abs=0.3)


def test_the_tails_keep_to_a_monotone_order():
    logs = from_tails(design(np.full(3, 3000), direction=1), histograms(1))
    assert logs[0] == pytest.approx(logs[1])
    assert logs[1] < logs[2]


def test_weights_follow_the_deviance_and_the_weakest_are_dropped():
    weights = model_weights(np.array([100, 108, 160.0]))
    assert weights == pytest.approx(np.array([1, 1 / np.e, 0]) / (1 + 1 / np.e))
