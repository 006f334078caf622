"""Agreement with the authors' R package and with R's glmnet."""

import json

import numpy as np
import pandas as pd
import pytest

from gren_dist import GrenClassifier, GrenSurvival, Posterior, cross_validate
from gren_dist.families.binomial import Binomial
from gren_dist.fitting.elastic_net.lambda_search import search_lambda
from gren_dist.fitting.samples import CodedStudy, Split
from gren_dist.fitting.settings import SOLVERS, Settings
from gren_dist.runtime.engines.base import InlineEngine
from gren_dist.runtime.runner import Runner
from gren_dist.runtime.steps import Job
from gren_dist.store.matrix import Matrix
from tests.oracle import standardize
from tests.studies import public_study


@pytest.fixture(scope="module")
def reference(shared_data):
    return json.loads((shared_data / "reference.json").read_text())


def fit_case(folder, case, **settings):
    x, samples, features = public_study(folder / case["data"])
    name, covariates = case["partition"], samples[case["covariates"]]
    estimator = GrenClassifier(
        {name: features[name]}, alpha=case["alpha"], lam=case["lambda"], **settings
    )
    return (
        estimator.fit(x, samples["response"] == case["positive"], covariates=covariates),
        x,
        covariates,
    )


@pytest.mark.parametrize("number", [0, 1, 2])
def test_multipliers_and_posterior_match_the_r_package(shared_data, reference, number):
    case = reference["multipliers"][number]
    fitted, _, _ = fit_case(shared_data, case, posterior=True)
    posterior, tolerance = (
        Posterior(fitted.model_).features().set_index("feature"),
        case["relative_tolerance"],
    )

    assert fitted.multipliers_[case["partition"]] == pytest.approx(
        case["multipliers"], rel=tolerance
    )
    for key, found in (
        ("posterior_mean", posterior["mean"]),
        ("posterior_variance", posterior["sd"] ** 2),
    ):
        assert found[list(case[key])].to_dict() == pytest.approx(case[key], rel=tolerance)
    assert fitted.converged_
    assert fitted.n_passes_ <= 15


def test_the_elastic_net_matches_r_glmnet(shared_data, reference):
    case = reference["elastic_net"]
    fitted, x, covariates = fit_case(
        shared_data, case, fixed={case["partition"]: case["multipliers"]}
    )

    found = fitted.model_.selected.set_index("feature")["standardized_coefficient"]
    assert found.to_dict() == pytest.approx(case["standardized_coefficients"], abs=1e-3)
    probability = fitted.model_.predict(x, covariates=covariates).set_index("sample")["probability"]
    expected = case["fitted_probability"]
    assert probability[list(expected)].to_dict() == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_search_for_lambda_matches_r_cv_glmnet(shared_data, reference, solver):
    case = reference["cross_validation"]
    x, table, _ = public_study(shared_data / case["data"])
    y, n = (table["response"] == case["positive"]).to_numpy(float), len(x)
    likelihood, folds = Binomial(y, np.ones(n)), np.arange(n) % 7
    study = CodedStudy(likelihood, np.empty((n, 0)), x.shape[1], lambda_folds=folds)
    settings = Settings(case["alpha"], solver=solver, full_search=True)
    arguments = (study, Split.whole(n), settings, np.array(case["lambdas"]))

    runner = Runner(Matrix.from_array(x.to_numpy()), InlineEngine())
    search = runner.run(Job("search", search_lambda, arguments))

    assert search.deviance == pytest.approx(case["mean_deviance"], abs=1e-3)
    assert search.best == 0.1


def test_given_folds_choose_lambda_as_r_does(shared_data, reference):
    case = reference["cross_validation"]
    x, table, _ = public_study(shared_data / case["data"])
    fitted = GrenClassifier(lambda_folds=np.arange(len(x)) % 7).fit(x, table["response"])
    search = fitted.model_.tables["lambda_search"][::-1]
    between = np.interp(case["lambdas"], search["lambda"], search["deviance"])
    assert between == pytest.approx(case["mean_deviance"], abs=1e-3)


def test_cv_with_given_folds_matches_r_cv_glmnet(shared_data, reference):
    case = reference["cross_validation"]
    x, table, _ = public_study(shared_data / case["data"])
    for lam, expected in zip(case["lambdas"], case["mean_deviance"], strict=True):
        result = cross_validate(
            GrenClassifier(alpha=case["alpha"], lam=lam),
            x,
            table["response"],
            folds=np.arange(len(x)) % 7,
            baselines=(),
        )
        assert result.results["deviance"].item() == pytest.approx(expected, abs=1e-3)


@pytest.fixture(scope="module")
def families(shared_data):
    return json.loads((shared_data / "reference-families.json").read_text())


def on_all(coefficients, features):
    return pd.Series(coefficients).reindex(features, fill_value=0.0).to_numpy()


def test_the_cox_model_is_glmnets_and_its_multipliers_the_prototypes(shared_data, families):
    x, samples, features = public_study(shared_data / "lymphoma", "rna.csv.gz")
    x, case = standardize(x)(x), families["cox"]
    groups = {"p": np.where(features["p_chop"] < 0.01, *case["multipliers"])}
    fitted = GrenSurvival(groups, fixed={"p": case["multipliers"]}, lam=case["lambda"])
    fitted.fit(x, samples)
    assert fitted.coef_ == pytest.approx(on_all(case["coefficients"], x.columns), abs=1e-3)
    assert fitted.score(x, samples) == pytest.approx(case["training_concordance"], abs=1e-3)

    case, groups = (
        families["cox_multipliers"],
        {"p": np.searchsorted([0.01, 0.1], features["p_chop"])},
    )
    found = GrenSurvival(groups, lam=case["lambda"]).fit(x, samples).multipliers_["p"]
    assert list(found.values()) == pytest.approx(case["multipliers"], case["relative_tolerance"])


def test_the_multinomial_model_is_glmnets(shared_data, families):
    case, folder = families["multinomial"], shared_data / "breast" / "train"
    x, samples = (pd.read_csv(folder / f"{name}.csv", index_col=0) for name in ("mrna", "samples"))
    fitted = GrenClassifier(lam=case["lambda"]).fit(standardize(x)(x), samples["subtype"])
    for name, coef, intercept in zip(fitted.classes_, fitted.coef_, fitted.intercept_, strict=True):
        assert coef == pytest.approx(on_all(case["coefficients"][name], x.columns), abs=1e-3)
        assert intercept == pytest.approx(case["intercepts"][name], abs=1e-3)


def test_weights_and_an_offset_give_glmnets_model(shared_data, families):
    case, (x, samples, _) = families["weights_and_offset"], public_study(shared_data / "cervical")
    rows, y = np.arange(len(x)), samples["response"] == case["positive"]
    fitted = GrenClassifier(lam=case["lambda"])
    weights = 0.5 + rows % 3
    fitted.fit(standardize(x, weights)(x), y, sample_weight=weights, offset=(rows % 5 - 2) / 4)
    assert fitted.coef_[0] == pytest.approx(on_all(case["coefficients"], x.columns), abs=1e-3)
    assert fitted.intercept_[0] == pytest.approx(case["intercept"], abs=1e-3)
