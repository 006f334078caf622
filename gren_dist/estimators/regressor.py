"""The estimator for continuous outcomes."""

from typing import Any

from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score

from gren_dist.arrays import Floats
from gren_dist.estimators.base import GrenEstimator
from gren_dist.estimators.inputs import matched


class GrenRegressor(RegressorMixin, GrenEstimator):  # type: ignore[misc]
    """Linear elastic net that learns a penalty multiplier for each group of features.

    The parameters and attributes are those of `GrenClassifier`, but `coef_` is a vector and
    `intercept_` a number. α and λ mean what they mean in glmnet's Gaussian family.
    """

    _family = "gaussian"

    @property
    def noise_variance_(self) -> float | None:
        """None if the fit had no use for it: a plain elastic net of a given size."""
        found: float | None = self.model_.summary["noise_variance"]
        return found

    def predict(self, X: Any, *, covariates: Any = None) -> Floats:
        """The expected response."""
        return self._linear_predictor(X, covariates)

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, covariates: Any = None) -> float:
        """R²."""
        predicted = self.predict(X, covariates=covariates)
        return float(r2_score(matched(y, X), predicted, sample_weight=sample_weight))
