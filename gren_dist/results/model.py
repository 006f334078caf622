"""A fitted model, which predicts without the training data."""

import logging
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gren_dist.arrays import Floats, Integers
from gren_dist.errors import GrenWarning, InputError, counted, listing
from gren_dist.families import outcome_of
from gren_dist.families.outcome import Outcome
from gren_dist.maths.linear_predictor import linear_predictor
from gren_dist.names import holds_ids, positions, qualified
from gren_dist.results.result import Result
from gren_dist.results.survival import as_times, survival
from gren_dist.store.matrix import default_block_size
from gren_dist.study.covariates import Covariate, encode
from gren_dist.study.data import Data, open_source
from gren_dist.study.matching import aligned_covariates, as_columns
from gren_dist.study.weighting import in_class_order, offset_values

logger = logging.getLogger(__name__)

#: The column by which features can be compared.
STRENGTH = "standardized_coefficient"


class Model(Result):
    """The result of a fit. Get one from `load_model`, or from an estimator's `model_`.

    One fit can hold several elastic nets: further sizes, the path, and the plain elastic net. They
    are the rows of `tables["models"]`, and the first is the main one.

    Attributes
    ----------
    selected : data frame
        The main model's features with their coefficients and groups, the strongest first.
    multipliers : dict
        Partition → group → multiplier.
    lam : float
        The global λ.
    converged : bool
        Whether the multipliers reached their tolerance.
    outcome : Outcome
        The `name` and `family` of what is predicted, and its `positive` and `negative` class,
        or its `classes` if there are several.
    covariates : tuple
        The `name` and `levels` of each unpenalised covariate.
    summary, tables, arrays, notes, warnings
        As in every result: see docs/result-format.md.

    Examples
    --------
    >>> import numpy as np
    >>> from gren_dist import GrenClassifier, load_model
    >>> X = np.random.default_rng(0).standard_normal((100, 200))
    >>> y = X[:, :10].sum(axis=1) > 0
    >>> groups = ["signal"] * 10 + ["noise"] * 190
    >>> GrenClassifier({"group": groups}, lam=0.1, n_select=5).fit(X, y).model_.save("model")
    >>> list(load_model("model").predict(X))
    ['sample', 'probability', 'predicted']
    """

    kind = "model"
    readable = (
        "selected",
        "multipliers",
        "models",
        "trace",
        "lambda_search",
        "tuning",
        "baseline_hazard",
        "posterior",
    )

    @property
    def outcome(self) -> Outcome:
        return outcome_of(self.summary)

    @property
    def covariates(self) -> tuple[Covariate, ...]:
        return tuple(Covariate(c["name"], tuple(c["levels"])) for c in self.summary["covariates"])

    @property
    def lam(self) -> float:
        return float(self.summary["lambda"])

    @property
    def converged(self) -> bool:
        return bool(self.summary["converged"])

    @property
    def multipliers(self) -> dict[str, dict[str, float]]:
        found: dict[str, dict[str, float]] = {}
        table = self.tables["multipliers"]
        for partition, group, value in table[["partition", "group", "multiplier"]].to_numpy():
            found.setdefault(partition, {})[group] = value
        return found

    @property
    def selected(self) -> pd.DataFrame:
        return self.tables["selected"]

    def __repr__(self) -> str:
        return (
            f"<Model of {self.outcome.name!r}: {len(self.selected):,} of "
            f"{self.summary['n_features']:,} features, alpha={self.summary['alpha']:g}, "
            f"lambda={self.lam:.3g}>"
        )

    def coefficients(self, *, size: int | None = None, plain: bool = False) -> pd.DataFrame:
        """The coefficients that are not zero.

        Parameters
        ----------
        size : int, optional
            Use the model that was fitted with this many features, instead of the main one.
        plain : bool, default False
            Use the elastic net without multipliers, which `compare` fits.

        Returns
        -------
        data frame
            A row for each feature, with its `coefficient` and `standardized_coefficient`. With
            several classes these are `coefficient:CLASS` and so on, and the latter is their norm.
        """
        table = self.tables["coefficients"]
        chosen: pd.DataFrame = table[table["model"] == self._number(size, plain)]
        return chosen.drop(columns="model").reset_index(drop=True)

    def predict(
        self,
        X: Any,
        *,
        covariates: Any = None,
        size: int | None = None,
        plain: bool = False,
        offset: Any = None,
        threshold: float | None = None,
        times: Any = None,
        strata: Any = None,
    ) -> pd.DataFrame:
        """Predict new samples.

        Parameters
        ----------
        X : array-like, data frame, Store or path, of shape (n_samples, n_features)
            If it has names, it needs only the selected features, in any order.
        covariates : data frame or array-like, optional
            The model's covariates, unless X is a data frame that holds them.
        size : int, optional
            Use the model that was fitted with this many features, instead of the main one.
        plain : bool, default False
            Use the elastic net without multipliers, which `compare` fits.
        offset : array-like, optional
            The samples' offsets, if the model has any and the covariates do not hold them.
        threshold : float, optional
            Predict the positive class above this probability, instead of above 0.5.
        times : array-like, optional
            For survival, the times at which to give its probability.
        strata : array-like, optional
            With `times`, the samples' strata, if the model has any and the covariates lack them.

        Returns
        -------
        data frame
            A row for each sample: `sample`, `probability` or `probability:CLASS` if there are
            classes, and `predicted`. For survival, `risk` and `survival:TIME`.
        """
        covariates, outcome = self._covariates_for(X, covariates), self.outcome
        with open_source(self._needed_part(X)) as data:
            frame, number = aligned_covariates(covariates, data), self._number(size, plain)
            mean = outcome.mean(eta := self._eta(data, frame, number, offset))
            table = self._predictions(data, mean)
            if threshold is not None:
                table = table.assign(**outcome.thresholded(mean, threshold))
            if times is not None:
                times = as_times(times)
                found = self._survival(data, frame, number, eta, times, strata)
                names = (f"survival:{np.format_float_positional(t, trim='-')}" for t in times)
                table = pd.concat([table, pd.DataFrame(found, columns=list(names))], axis=1)
        return table

    def linear_predictor(
        self,
        X: Any,
        *,
        covariates: Any = None,
        size: int | None = None,
        plain: bool = False,
        offset: Any = None,
    ) -> Floats:
        """The log odds, the expected response, the log relative risk, or each class's score.

        Parameters
        ----------
        X : array-like, data frame, Store or path, of shape (n_samples, n_features)
            If it has names, it needs only the selected features, in any order.
        covariates : data frame or array-like, optional
            The model's covariates, unless X is a data frame that holds them.
        size : int, optional
            Use the model that was fitted with this many features, instead of the main one.
        plain : bool, default False
            Use the elastic net without multipliers, which `compare` fits.
        offset : array-like, optional
            The samples' offsets, if the model has any and the covariates do not hold them.

        Returns
        -------
        ndarray of shape (n_samples,), or (n_samples, n_classes) with several classes
        """
        covariates, number = self._covariates_for(X, covariates), self._number(size, plain)
        with open_source(self._needed_part(X)) as data:
            return self._eta(data, aligned_covariates(covariates, data), number, offset).T

    def _columns(self, table: pd.DataFrame, name: str) -> Floats:
        """A column of one of the model's tables or, with several classes, a row for each."""
        names = self.outcome.column_names(name)
        return np.asarray(table[names if len(names) > 1 else name].to_numpy(np.float64).T)

    def _eta(self, data: Data, frame: pd.DataFrame, number: int, offset: Any) -> Floats:
        overview, terms, features = (
            self.tables[name][self.tables[name]["model"] == number]
            for name in ("models", "covariates", "coefficients")
        )
        beta, means = self._columns(features, "coefficient"), features["mean"].to_numpy()
        encoded, where = encode(self.covariates, frame), self._locate(features, data)
        by_sample, by_feature = np.zeros(data.n_samples, int), np.zeros(len(where), int)

        def filled(run: slice) -> tuple[Floats, Floats]:
            gaps = np.isnan(values := read_finite(data, where[run]))
            by_sample[:] += gaps.sum(axis=0)
            by_feature[run] = gaps.sum(axis=1)
            return beta[..., run], np.where(gaps, means[run, None], values)

        gamma = np.hstack(
            [self._columns(overview, "intercept"), self._columns(terms, "coefficient")]
        )
        parts = map(filled, runs(len(where), data.n_samples))
        eta = linear_predictor(gamma, np.insert(encoded, 0, 1, axis=1), parts)
        _report_gaps(pd.Series(by_sample, data.samples), pd.Series(by_feature, features["feature"]))
        return eta + self._offset(data, frame, offset)

    def _offset(self, data: Data, frame: pd.DataFrame, given: Any) -> Floats | float:
        table = _beside(data, frame, self.summary.get("offset", []), given, "offset")
        return (
            0.0
            if table is None
            else offset_values(in_class_order(table, self.outcome), self.outcome)
        )

    def _survival(
        self, data: Data, frame: pd.DataFrame, number: int, eta: Floats, times: Floats, strata: Any
    ) -> Floats:
        if (baseline := self.tables.get("baseline_hazard")) is None:
            raise InputError("Only a model of survival predicts at given times; leave them out.")
        table = _beside(data, frame, self.outcome.prediction_labels, strata, "strata")
        column = None if table is None else table.iloc[:, 0]
        return survival(baseline[baseline["model"] == number], eta, column, times)

    def _covariates_for(self, X: Any, given: Any) -> Any:
        """A data frame may hold the covariates itself, and the offset and the strata."""
        if given is None and isinstance(X, pd.DataFrame):
            names = [covariate.name for covariate in self.covariates]
            names += [*self.summary.get("offset", ()), *self.outcome.prediction_labels]
            return X[[name for name in dict.fromkeys(names) if name in X]]
        return given

    def _needed_part(self, X: Any) -> Any:
        """A data frame without the columns that no fit uses, whatever they hold."""
        if isinstance(X, pd.DataFrame) and self._by_name and holds_ids(X.columns):
            return X.loc[:, positions(X.columns, self.tables["coefficients"]["feature"]) >= 0]
        return X

    def _locate(self, features: pd.DataFrame, data: Data) -> Integers:
        """Where these rows of one of the model's tables are among the data's features."""
        by_position = data.features is None or not self._by_name
        if by_position and data.n_features != self.summary["n_features"]:
            raise InputError(
                f"The data have {data.n_features:,} features, but the model was fitted on "
                f"{self.summary['n_features']:,}; features that have no names must be the same, "
                "and the same way round."
            )
        if data.features is None or self.summary["feature_names"] == "none":
            return features["position"].to_numpy()
        theirs = [layer.name for layer in data.layers]
        mine = [layer["name"] for layer in self.summary["layers"]]
        # A lone layer is usually named after its file, which says nothing.
        if len(theirs) == 1 and (
            len(mine) == 1
            or (theirs[0] not in mine and self.summary["feature_names"] == "distinct")
        ):
            where = positions(features["feature"], data.features)
        elif absent := [name for name in features["layer"].unique() if name not in theirs]:
            raise InputError(
                f"The model needs the layer {listing(absent)}, but the data have only "
                f"{listing(theirs)}; add it as {absent[0]}=FILE."
            )
        else:
            have = qualified(data.layer_of(), data.features)
            where = positions(qualified(features["layer"], features["feature"]), have)
        if len(lacking := features[where < 0]):
            names = lacking["feature"]
            names = lacking["layer"].astype(str) + ": " + names if len(mine) > 1 else names
            raise InputError(
                f"The data lack {len(lacking):,} of the model's features ({listing(names)}); add "
                "them, or fit again without them."
            )
        return where

    @property
    def _origin(self) -> str:
        """How the main model came about, to follow the number of its features."""
        main = self.tables["models"].iloc[0]
        if "tuning" in self.tables and pd.isna(main["requested_size"]):
            return "in a weighted mean of elastic nets"
        refitted = pd.notna(main.get("refit_strength"))
        return f"at lambda = {main['lambda']:.4g}{', and refitted' * refitted}"

    @property
    def _by_name(self) -> bool:
        """Whether the names identify the features, as the numbers that a bare array gets do not."""
        return self.summary["feature_names"] in ("distinct", "by layer")

    def _predictions(self, data: Data, mean: Floats) -> pd.DataFrame:
        ids = np.arange(data.n_samples) if data.samples is None else data.samples
        return pd.DataFrame({"sample": ids, **self.outcome.prediction_columns(mean)})

    def _number(self, size: int | None, plain: bool) -> int:
        models = self.tables["models"].query("not path")
        if plain:
            models = models.query("method == 'elastic_net'")
        if models.empty:
            raise InputError("The model has no plain elastic net; fit it again with --compare.")
        sizes = models["requested_size"].dropna()
        if size is not None and size not in set(sizes):
            raise InputError(
                f"The model has no fit of size {size}; fit it again with --sizes {size}."
            )
        return int(models.index[0] if size is None else sizes.index[sizes == size][0])


def _beside(
    data: Data, frame: pd.DataFrame, names: Sequence[str], given: Any, what: str
) -> pd.DataFrame | None:
    """Columns that a model needs for each sample: as `given`, or by name among the covariates."""
    if given is not None and not names:
        raise InputError(f"The model was fitted without `{what}`; leave that out.")
    if given is not None:
        table = as_columns(given, what, data)
        if not set(names) <= set(table):
            if table.shape[1] != len(names):
                raise InputError(f"`{what}` must have {counted(len(names), 'column')}.")
            return table
        frame = table
    if absent := [name for name in names if name not in frame]:
        raise InputError(
            f"The model needs the {what} {listing(absent)}; give that column with --samples, or in "
            f"Python as `{what}`."
        )
    return frame[list(names)] if names else None


def _report_gaps(by_sample: "pd.Series[Any]", by_feature: "pd.Series[Any]") -> None:
    if not (count := by_sample.sum()):
        return
    logger.info(f"{count:,} missing values were replaced by their features' training means.")
    if len(empty := by_sample.index[by_sample == len(by_feature)]):
        text = f"The samples {listing(empty)} have no value for any selected feature"
    elif len(by_sample) > 1 and len(empty := by_feature.index[by_feature == len(by_sample)]):
        text = f"The selected features {listing(empty)} are missing in every sample"
    else:
        return
    warnings.warn(f"{text}, so training means stood in for them.", GrenWarning, stacklevel=4)


def runs(n_features: int, n_samples: int) -> list[slice]:
    """Runs of features that are small enough to read at once."""
    size = 8 * default_block_size(n_samples)
    return [slice(at, at + size) for at in range(0, n_features, size)]


def read_finite(data: Data, features: Integers) -> Floats:
    """Features × samples, in which a value may be missing but not infinite."""
    values = data.matrix.read_features(features)
    if (infinite := np.isinf(values).any(axis=1)).any():
        names = listing(data.describe(features[infinite])["feature"])
        raise InputError(f"The features {names} have infinite values; correct or remove those.")
    return values
