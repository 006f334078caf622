"""The scikit-learn estimators."""

import copy
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, clone
from sklearn.utils import Tags
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from gren_dist.analysis.covariates import as_frame
from gren_dist.analysis.data import Data, is_dask, open_source
from gren_dist.analysis.execution import Execution, cache_bytes
from gren_dist.analysis.remarks import NOT_CONVERGED
from gren_dist.analysis.results import Result
from gren_dist.analysis.study import (
    MultiplierTable,
    Observations,
    Structure,
    Study,
    align,
    aligned_covariates,
    make_study,
)
from gren_dist.analysis.trained import Model
from gren_dist.analysis.training import choose_models, train
from gren_dist.arrays import Floats
from gren_dist.engines.options import EngineOptions
from gren_dist.errors import ConvergenceWarning, GrenWarning, InputError, suggestion
from gren_dist.fitting.fit import Outputs
from gren_dist.fitting.settings import Method
from gren_dist.model.likelihood import Binomial
from gren_dist.progress import show_progress
from gren_dist.store.zarr_store import Store


class GrenEstimator(BaseEstimator):  # type: ignore[misc]
    """What the classifier and the regressor share. `GrenClassifier` describes the parameters."""

    _family: ClassVar[str]

    def __init__(
        self,
        partitions: Mapping[str, Any] | None = None,
        *,
        alpha: float = 0.5,
        lam: float | None = None,
        n_select: int | None = None,
        covariates: Sequence[str | int] | None = None,
        cap_prior: bool = False,
        shrink: bool | float = False,
        start: "str | MultiplierTable | Model | None" = None,
        fixed: "MultiplierTable | Model | None" = None,
        sizes: Sequence[int] = (),
        path: bool = False,
        compare: bool = False,
        posterior: bool = False,
        fit_intercept: bool = True,
        standardize: bool = True,
        lambda_folds: Any = 10,
        n_lambdas: int = 100,
        tol: float = 1e-5,
        max_passes: int = 500,
        random_state: int | None = 0,
        engine: Any = None,
        workers: int | None = None,
        address: str | None = None,
        cluster: str | Path | Mapping[str, Any] | None = None,
        solve_on: str = "scheduler",
        timeout: float = 60.0,
        cache: str | int | None = None,
        verbose: bool = False,
    ) -> None:
        self.partitions = partitions
        self.alpha = alpha
        self.lam = lam
        self.n_select = n_select
        self.covariates = covariates
        self.cap_prior = cap_prior
        self.shrink = shrink
        self.start = start
        self.fixed = fixed
        self.sizes = sizes
        self.path = path
        self.compare = compare
        self.posterior = posterior
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.lambda_folds = lambda_folds
        self.n_lambdas = n_lambdas
        self.tol = tol
        self.max_passes = max_passes
        self.random_state = random_state
        self.engine = engine
        self.workers = workers
        self.address = address
        self.cluster = cluster
        self.solve_on = solve_on
        self.timeout = timeout
        self.cache = cache
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        covariates: Any = None,
        trials: Any = None,
        checkpoint: str | Path | None = None,
    ) -> Self:
        """Fit to X: an array, a sparse matrix, a data frame, a Dask array, or a store or its path.

        `covariates` is a table of unpenalised covariates that are not in X. With `trials`, y counts
        successes. A fit that is cut short continues from the folder `checkpoint`.
        """
        self.__dict__.pop("model_", None)
        with self._open(X, y, covariates, trials, checkpoint) as (study, method, execution):
            model = train(study, method, self._outputs(), execution)
        self.model_, self.lam_, self.converged_ = model, model.lam, model.converged
        self.n_passes_ = model.summary["passes"]
        found = model.multipliers
        self.multipliers_ = {
            p.name: {group: found[p.name][str(group)] for group in p.groups}
            for p in study.partitions
        }
        terms = model.tables["covariates"].query("model == 0")
        self.covariate_coef_ = dict(zip(terms["term"], terms["coefficient"], strict=True))
        coef, features = np.zeros(self.n_features_in_), model.coefficients()
        coef[np.delete(np.arange(len(coef)), list(self._inside.values()))[features["position"]]] = (
            features["coefficient"]
        )
        coef[list(self._inside.values())] = [
            self.covariate_coef_.get(name, 0) for name in self._inside
        ]
        self._set_coefficients(coef, float(model.tables["models"]["intercept"][0]))
        warn_about(model)
        return self

    def _set_coefficients(self, coef: Floats, intercept: float) -> None:
        self.coef_: Floats = coef
        self.intercept_: float | Floats = intercept

    @contextmanager
    def _open(
        self, X: Any, y: Any, covariates: Any, trials: Any, checkpoint: str | Path | None
    ) -> Iterator[tuple[Study, Method, Execution]]:
        method, structure = self._method(), self._structure()
        engine = EngineOptions(
            self.engine, self.workers, self.address, self.solve_on, self.timeout, self.cluster
        )
        if y is None:
            raise InputError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        with self._open_features(X, covariates, fitting=True) as (data, frame):
            counts = None if trials is None else align(_series(trials, "trials"), data, "`trials`")
            response = align(_series(y, "y"), data, "y")
            self._check_response(response, counted=trials is not None)
            folds = pd.Series(self.lambda_folds) if np.ndim(self.lambda_folds) else None
            study = make_study(data, Observations(response, frame, counts, None, folds), structure)
            with show_progress(self.verbose) as progress:
                yield (
                    study,
                    method,
                    Execution(
                        engine,
                        progress,
                        Path(checkpoint) if checkpoint else None,
                        cache=cache_bytes(self.cache),
                    ),
                )

    def _check_response(self, response: "pd.Series[Any]", counted: bool) -> None:
        """Anything that is numbers will do, unless there are classes."""

    @contextmanager
    def _open_features(
        self, X: Any, covariates: Any, fitting: bool
    ) -> Iterator[tuple[Data, pd.DataFrame]]:
        """The penalised features, and the covariates from within X and from beside it."""
        lazy = isinstance(X, str | Path | Store | Data) or is_dask(X)
        by_name = isinstance(X, pd.DataFrame) and (fitting or hasattr(self, "feature_names_in_"))
        if not lazy and (fitting or not by_name):
            checks = {
                "accept_sparse": ("csc", "csr"),
                "ensure_all_finite": "allow-nan",
                "ensure_min_samples": 1 + fitting,
            }
            X = validate_data(
                self, X, reset=fitting, skip_check_array=isinstance(X, pd.DataFrame), **checks
            )
        if fitting:
            self._inside = _covariate_columns(self.covariates, X)
        inside = None
        if self._inside:
            X, inside = _take_out(X, self._inside, by_name and hasattr(self, "feature_names_in_"))
        with open_source(X if fitting else self.model_._needed_part(X)) as data:
            if lazy and fitting:
                self.n_features_in_ = data.n_features
                self.__dict__.pop("feature_names_in_", None)
            frame = aligned_covariates(covariates, data)
            if inside is not None:
                frame = as_frame(
                    pd.concat([inside.set_axis(frame.index), frame], axis=1), len(frame)
                )
            yield data, frame

    def _linear_predictor(self, X: Any, covariates: Any) -> Floats:
        check_is_fitted(self, "model_")
        with self._open_features(X, covariates, fitting=False) as (data, frame):
            return self.model_.linear_predictor(data, covariates=frame)

    def _method(self) -> Method:
        if isinstance(self.start, str) and self.start != "ridge":
            raise InputError(f"start must be 'ridge', multipliers or a model, not {self.start!r}.")
        return Method(
            alpha=self.alpha,
            lam=self.lam,
            lambda_folds=Method.lambda_folds if np.ndim(self.lambda_folds) else self.lambda_folds,
            n_lambdas=self.n_lambdas,
            seed=int(np.random.default_rng().integers(2**31))
            if self.random_state is None
            else self.random_state,
            tolerance=self.tol,
            max_passes=self.max_passes,
            start_from_ridge=isinstance(self.start, str),
            cap_prior=bool(self.cap_prior),
            shrink=self.shrink,
        )

    def _structure(self) -> Structure:
        if not isinstance(self.partitions, Mapping | pd.DataFrame | None):
            raise InputError('partitions must map names to labels, as in {"pathway": labels}.')
        codata = {} if self.partitions is None else {str(k): v for k, v in self.partitions.items()}
        start, fixed = (
            given.multipliers
            if isinstance(given, Model)
            else {}
            if isinstance(given, str | None)
            else given
            for given in (self.start, self.fixed)
        )
        return Structure(
            self._family, codata, start, fixed, bool(self.fit_intercept), bool(self.standardize)
        )

    def _outputs(self) -> Outputs:
        extras = {"path": self.path, "compare": self.compare, "posterior": self.posterior}
        return replace(choose_models(self.n_select, tuple(self.sizes)), **extras)  # type: ignore[arg-type]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags

    def __sklearn_clone__(self) -> Self:
        # A Dask client cannot be copied, and co-data for millions of features need not be.
        shared = {"engine": self.engine, "partitions": self.partitions}
        others = {
            k: clone(v, safe=False) for k, v in self.get_params(False).items() if k not in shared
        }
        twin = type(self)(**shared, **others)
        if hasattr(self, "_metadata_request"):
            twin._metadata_request = copy.deepcopy(self._metadata_request)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        # Nor can a client be pickled, but its address can.
        if scheduler := getattr(self.engine, "scheduler", None):
            state |= {"engine": "dask", "address": scheduler.address, "workers": None}
        return state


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
    start : first multipliers, as partition → group → value, an earlier `Model`, or "ridge".
    fixed : multipliers to use as they are, in the same forms. Other partitions are estimated.
    sizes, path, compare, posterior : further model sizes, the whole regularisation path, the plain
        elastic net and the variational posterior, to be kept in `model_`.
    fit_intercept, standardize : as in glmnet.
    lambda_folds, n_lambdas, random_state : the search for λ. The folds are a number, or a
        label for each sample.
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

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The accuracy."""
        return float(super().score(X, _matched(y, X), sample_weight))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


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

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R²."""
        return float(super().score(X, _matched(y, X), sample_weight))


def warn_about(result: Result) -> None:
    for text in result.warnings:
        warnings.warn(
            text, ConvergenceWarning if NOT_CONVERGED in text else GrenWarning, stacklevel=3
        )


def _series(values: Any, name: str) -> "pd.Series[Any]":
    if isinstance(values, pd.Series):
        return values.rename(name) if values.name is None else values
    return pd.Series(column_or_1d(np.asarray(values), warn=True), name=name)


def _matched(y: Any, X: Any) -> Any:
    """Beside a store, y goes by id, as it does in `fit`."""
    if not isinstance(X, str | Path | Store):
        return y
    with open_source(X) as data:
        return align(_series(y, "y"), data, "y")


def _covariate_columns(covariates: Sequence[str | int] | None, X: Any) -> dict[str, int]:
    """The positions of the columns of X that are covariates, by their names."""
    if covariates is None or not len(covariates):
        return {}
    if isinstance(covariates, pd.DataFrame) or not isinstance(X, pd.DataFrame | np.ndarray):
        raise InputError(
            "The estimator's `covariates` names columns of a data frame or array X; pass any "
            "other covariates as fit(X, y, covariates=table)."
        )
    names = (
        list(map(str, X.columns))
        if isinstance(X, pd.DataFrame)
        else [f"x{at}" for at in range(X.shape[1])]
    )
    found = {}
    for column in [covariates] if isinstance(covariates, str) else covariates:
        if column not in (names if isinstance(column, str) else range(len(names))):
            raise InputError(f"X has no column {column!r}; {suggestion(str(column), names)}")
        at = names.index(column) if isinstance(column, str) else int(column)
        found[names[at]] = at
    return found


def _take_out(X: Any, columns: dict[str, int], by_name: bool) -> tuple[Any, pd.DataFrame]:
    if by_name:
        present = [name for name in columns if name in X]
        return X.drop(columns=present), X[present]
    places = list(columns.values())
    inside = pd.DataFrame(X).iloc[:, places].set_axis(list(columns), axis=1)
    rest = np.delete(np.arange(X.shape[1]), places)
    return X.iloc[:, rest] if isinstance(X, pd.DataFrame) else X[:, rest], inside
