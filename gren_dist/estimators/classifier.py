"""The estimator for binary and binomial outcomes."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import Tags
from sklearn.utils.multiclass import type_of_target

from gren_dist.arrays import Floats
from gren_dist.errors import InputError
from gren_dist.estimators.base import GrenEstimator
from gren_dist.estimators.inputs import matched
from gren_dist.maths.likelihood import Binomial


class GrenClassifier(ClassifierMixin, GrenEstimator):  # type: ignore[misc]
    """Logistic elastic net that learns a penalty multiplier for each group of features.

    It maximises, over the standardised features and with N samples or trials in all,

        loglik / N − λ Σ (α √w |β| + ½ (1 − α) w β²),

    where a feature's w is the product of its groups' multipliers.

    Parameters
    ----------
    partitions : mapping from a name to labels, or to `Groups`, `Bins`, `Smooth` or `GeneSets`
        Labels follow the order of the features, or are a Series or mapping by feature name.
        Without partitions this is the plain elastic net.
    alpha : 0 is ridge and 1 is the lasso.
    lam : λ on glmnet's scale. None chooses it by cross-validating the plain elastic net.
    n_select : give the final model this many features, instead of fitting it at λ.
    covariates : names or positions of columns of X that are unpenalised. Text is encoded.
    cap_prior : estimate the multipliers under a prior of plausible width. It helps on wide data.
    shrink : pull the log multipliers toward 0: True estimates how far, a number is their prior sd.
    start : first multipliers, as partition → group → value, an earlier fit or its folder, or
        "ridge".
    fixed : multipliers to use as they are, in the same forms. Other partitions are estimated.
    sizes, path, compare, posterior : further model sizes, the whole regularisation path, the plain
        elastic net and the variational posterior, to be kept in `model_`.
    fit_intercept, standardize : as in glmnet.
    lambda_folds, n_lambdas, random_state : the search for λ. The folds are a number, or a
        label for each sample.
    full_search : try every λ, instead of stopping once the deviance has passed its minimum.
    solver : "descent", our own, or "glmnet", which needs the extra of that name.
    tol, max_passes : when the estimation of the multipliers stops.
    engine : "local" (threads, the default), "dask", "ray", or a Dask `Client`.
    workers, address : how many workers to start, or the cluster to join.
    cluster : a cluster file, or a mapping with its keys, to start a cluster from instead.
    solve_on : on Dask, whether the n × n solve runs on the "scheduler" or the "driver".
    timeout : seconds to wait for a cluster that does not answer or has no workers.
    cache : how much of a store the workers keep in memory between them, such as "2GB".
    verbose : show progress.

    Attributes
    ----------
    classes_ : the two classes; the second is the positive one.
    multipliers_ : partition → group → multiplier.
    lam_ : the global λ.
    coef_, intercept_ : of shapes (1, n_features_in_) and (1,), on the original scale.
    covariate_coef_ : by term. A categorical column of X has its coefficients only here.
    converged_, n_passes_ : how the estimation of the multipliers ended.
    model_ : the `Model`, with every table and `save`.
    """

    _family = "binomial"

    def _check_response(self, response: "pd.Series[Any]", counted: bool) -> None:
        if response.isna().any():
            raise InputError("y contains NaN; leave out the samples that have no outcome.")
        kind = "binary" if counted else type_of_target(response, input_name="y", raise_unknown=True)
        if kind != "binary":
            raise InputError(
                f"Only binary classification is supported, but y is {kind}; pass y == label for "
                "one class against the rest, or use `trials` or GrenRegressor."
            )
        self.classes_ = np.arange(2) if counted else np.unique(response)

    def _set_coefficients(self, coef: Floats, intercept: float) -> None:
        self.coef_, self.intercept_ = coef[None], np.array([intercept])

    def decision_function(self, X: Any, *, covariates: Any = None) -> Floats:
        """The log odds of the second class."""
        return self._linear_predictor(X, covariates)

    def predict_proba(self, X: Any, *, covariates: Any = None) -> Floats:
        """The probabilities of `classes_`, as samples × 2."""
        return Binomial.mean(np.outer(self._linear_predictor(X, covariates), [-1, 1]))

    def predict(self, X: Any, *, covariates: Any = None) -> Any:
        """The likelier class."""
        second = self._linear_predictor(X, covariates) > 0
        return self.classes_[second.astype(int)]

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, covariates: Any = None) -> float:
        """The accuracy."""
        predicted = self.predict(X, covariates=covariates)
        return float(accuracy_score(matched(y, X), predicted, sample_weight=sample_weight))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
