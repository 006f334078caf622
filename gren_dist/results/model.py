"""A fitted model, which predicts without the training data."""

import logging
import warnings
from typing import Any

import numpy as np
import pandas as pd

from gren_dist.arrays import Floats, Integers
from gren_dist.errors import GrenWarning, InputError, listing
from gren_dist.families import outcome_of
from gren_dist.families.outcome import Outcome
from gren_dist.maths.linear_predictor import linear_predictor
from gren_dist.names import holds_ids, positions, qualified
from gren_dist.results.result import Result
from gren_dist.store.matrix import default_block_size
from gren_dist.study.covariates import Covariate, encode
from gren_dist.study.data import Data, open_source
from gren_dist.study.matching import aligned_covariates

logger = logging.getLogger(__name__)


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
        The `name` and `family` of what is predicted, and its `positive` and `negative` class.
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
            A row for each feature, with its `coefficient` and `standardized_coefficient`.
        """
        table = self.tables["coefficients"]
        chosen: pd.DataFrame = table[table["model"] == self._number(size, plain)]
        return chosen.drop(columns="model").reset_index(drop=True)

    def predict(
        self, X: Any, *, covariates: Any = None, size: int | None = None, plain: bool = False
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

        Returns
        -------
        data frame
            A row for each sample: `sample`, `probability` if there are classes, and `predicted`.
        """
        covariates = self._covariates_for(X, covariates)
        with open_source(self._needed_part(X)) as data:
            eta = self.linear_predictor(data, covariates=covariates, size=size, plain=plain)
            return self._predictions(data, self.outcome.mean(eta))

    def linear_predictor(
        self, X: Any, *, covariates: Any = None, size: int | None = None, plain: bool = False
    ) -> Floats:
        """The log odds, or the expected response.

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

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        number, features = self._number(size, plain), self.coefficients(size=size, plain=plain)
        terms = self.tables["covariates"].query("model == @number")["coefficient"].to_numpy()
        beta, means = features["coefficient"].to_numpy(), features["mean"].to_numpy()
        covariates = self._covariates_for(X, covariates)
        with open_source(self._needed_part(X)) as data:
            encoded = encode(self.covariates, aligned_covariates(covariates, data))
            where = self._locate(features, data)
            by_sample, by_feature = np.zeros(data.n_samples, int), np.zeros(len(where), int)

            def filled(run: slice) -> tuple[Floats, Floats]:
                gaps = np.isnan(values := read_finite(data, where[run]))
                by_sample[:] += gaps.sum(axis=0)
                by_feature[run] = gaps.sum(axis=1)
                return beta[run], np.where(gaps, means[run, None], values)

            gamma = np.append(self.tables["models"]["intercept"][number], terms)
            parts = map(filled, runs(len(where), data.n_samples))
            eta = linear_predictor(gamma, np.insert(encoded, 0, 1, axis=1), parts)
        _report_gaps(pd.Series(by_sample, data.samples), pd.Series(by_feature, features["feature"]))
        return eta

    def _covariates_for(self, X: Any, given: Any) -> Any:
        """A data frame may hold the covariates itself."""
        if given is None and isinstance(X, pd.DataFrame):
            return X[[covariate.name for covariate in self.covariates if covariate.name in X]]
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
    warnings.warn(f"{text}, so training means stood in for them.", GrenWarning, stacklevel=3)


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
