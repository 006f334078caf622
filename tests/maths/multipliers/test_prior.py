import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from gren_dist import ElasticNetPrior, InputError
from gren_dist.maths.multipliers.chi import update_chi
from gren_dist.maths.multipliers.prior import Prior

PENALTIES = [(0, 4), (3, 0), (2, 5), (50, 0.01), (1, 1e-12)]


@pytest.mark.parametrize(("l1", "l2"), PENALTIES)
def test_the_density_integrates_to_one(l1, l2):
    assert 2 * integrate.quad(ElasticNetPrior(l1, l2).pdf, 0, np.inf)[0] == pytest.approx(1)


def test_the_limits_are_the_normal_and_the_laplace():
    beta = np.linspace(-2, 2, 9)
    assert ElasticNetPrior(0, 4).pdf(beta) == pytest.approx(stats.norm(0, 0.5).pdf(beta))
    assert ElasticNetPrior(4, 0).pdf(beta) == pytest.approx(stats.laplace(0, 0.5).pdf(beta))


@pytest.mark.parametrize(("l1", "l2"), PENALTIES)
def test_draws_follow_the_density(l1, l2):
    prior = ElasticNetPrior(l1, l2)
    shares = np.array([0.02, 0.2, 0.5, 0.7, 0.95])
    ends = np.quantile(prior.sample(100_000, seed=0), shares)
    assert [0.5 + integrate.quad(prior.pdf, 0, end)[0] for end in ends] == pytest.approx(
        shares, abs=0.005
    )


def test_a_multiplier_scales_the_coefficient_by_its_root():
    plain, scaled = (ElasticNetPrior.from_fit(0.3, 0.2, 50, w) for w in (1, 9))
    assert (plain.lambda1, plain.lambda2) == pytest.approx((6, 7))
    assert scaled.sample(5, seed=0) == pytest.approx(plain.sample(5, seed=0) / 3)


def test_an_improper_prior_is_refused():
    with pytest.raises(InputError, match="not both 0"):
        ElasticNetPrior(0, 0)


@given(seed=st.integers(0, 1000), penalties=st.sampled_from(PENALTIES))
def test_the_update_of_chi_solves_its_equation_over_many_magnitudes(seed, penalties):
    prior, rng = Prior(*penalties), np.random.default_rng(seed)
    a = np.append(10 ** rng.uniform(-8, 6, 200), 0)
    b2 = a * 10 ** rng.uniform(-8, 5, 201)
    t = update_chi(prior, a, b2)
    total = prior.precision(t) + a
    assert t**2 == pytest.approx(1 / total + b2 / total**2, rel=1e-9)
