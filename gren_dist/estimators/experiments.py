"""Many fits of one estimator's settings, on its engine."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from sklearn.base import clone

from gren_dist.estimators.base import GrenEstimator, warn_about
from gren_dist.estimators.inputs import Samples
from gren_dist.evaluation.cross_validation import BASELINES, run_cv
from gren_dist.evaluation.permutation import run_permutations
from gren_dist.evaluation.stability import run_stability
from gren_dist.evaluation.sweep import run_sweep
from gren_dist.fitting.settings import Settings
from gren_dist.results.evaluations import CrossValidation, Permutation, Stability, Sweep
from gren_dist.results.result import Result
from gren_dist.runtime.execution import Execution
from gren_dist.study.study import Study

R = TypeVar("R", bound=Result)


def cross_validate(
    estimator: GrenEstimator,
    X: Any,
    y: Any,
    *,
    covariates: Any = None,
    trials: Any = None,
    folds: Any = 10,
    repeats: int = 1,
    sizes: Sequence[int] | None = None,
    baselines: Sequence[str] = BASELINES,
    ridge_lam: float | None = None,
    checkpoint: str | Path | None = None,
    groups: Any = None,
    sample_weight: Any = None,
    offset: Any = None,
    strata: Any = None,
    horizon: float | None = None,
) -> CrossValidation:
    """Compare gren with the plain elastic net, ridge and group ridge on the same folds.

    Everything is learned inside the folds.

    Parameters
    ----------
    estimator : GrenClassifier, GrenRegressor or GrenSurvival
        Gives the settings and the engine, and is left as it is.
    X, y, covariates, trials, groups, sample_weight, offset, strata
        As for the estimator's `fit`.
    folds : int, "loo", array-like of shape (n_samples,) or splitter, default 10
        A number of stratified folds, leave one out, a fold for each sample, or a scikit-learn
        splitter or its splits.
    repeats : int, default 1
        How many times to draw the folds.
    sizes : sequence of int, optional
        Numbers of features to compare, beside the estimator's `n_select`. By default its `sizes`.
        With none at all, the model at λ is scored.
    baselines : sequence of {"elastic_net", "ridge", "group_ridge", "covariates"}
        What to compare with. By default all of them, but the last only if there are covariates.
    ridge_lam : float, optional
        The λ of the two ridges. By default it is chosen in each fold.
    checkpoint : path, optional
        A folder from which a call that was cut short continues.
    horizon : float, optional
        For survival, the time up to which it is scored. By default most events lie before it.

    Returns
    -------
    CrossValidation

    Examples
    --------
    >>> import numpy as np
    >>> from gren_dist import GrenClassifier, cross_validate
    >>> X = np.random.default_rng(0).standard_normal((100, 200))
    >>> y = X[:, :10].sum(axis=1) > 0
    >>> groups = ["signal"] * 10 + ["noise"] * 190
    >>> gren = GrenClassifier({"group": groups}, lam=0.1, n_select=10)
    >>> found = cross_validate(gren, X, y, folds=5, baselines=["elastic_net"])
    >>> found.results.set_index("method")["auc"].idxmax()
    'gren'
    """
    others = (baselines,) if isinstance(baselines, str) else tuple(baselines)
    work = partial(run_cv, folds=folds, repeats=repeats, baselines=others, ridge_lam=ridge_lam)
    given = Samples(y, covariates, trials, groups, sample_weight, offset, strata, horizon)
    return _run(work, estimator, X, given, checkpoint, sizes)


def sweep(
    estimator: GrenEstimator,
    X: Any,
    y: Any,
    *,
    covariates: Any = None,
    trials: Any = None,
    alphas: Sequence[float] | None = None,
    sizes: Sequence[int] | None = None,
    partition_sets: Sequence[str | Sequence[str]] = (),
    cap_priors: Sequence[bool] = (False, True),
    folds: Any = 10,
    repeats: int = 1,
    outer_folds: int | None = None,
    metric: str | None = None,
    checkpoint: str | Path | None = None,
    groups: Any = None,
    sample_weight: Any = None,
    offset: Any = None,
    strata: Any = None,
    horizon: float | None = None,
) -> Sweep:
    """Rank every combination by cross-validation, beside the plain elastic net, and fit the best.

    Parameters
    ----------
    estimator : GrenClassifier, GrenRegressor or GrenSurvival
        Gives the settings and the engine, and is left as it is.
    X, y, covariates, trials, groups, sample_weight, offset, strata
        As for the estimator's `fit`.
    alphas : sequence of float, optional
        The values of α to try. By default the estimator's.
    sizes : sequence of int, optional
        Numbers of features to compare, beside the estimator's `n_select`. By default its `sizes`.
        With none at all, the model at λ is scored.
    partition_sets : sequence of str or of sequences of str, default ()
        Names of partitions to try together. By default all of them are one set.
    cap_priors : sequence of bool, default (False, True)
        The values of `cap_prior` to try.
    folds : int, "loo", array-like of shape (n_samples,) or splitter, default 10
        A number of stratified folds, leave one out, a fold for each sample, or a scikit-learn
        splitter or its splits.
    repeats : int, default 1
        How many times to draw the folds.
    outer_folds : int, optional
        Repeat the whole choice in so many folds, since the winner's own score is optimistic.
    metric : str, optional
        What to rank by. By default "auc", or "r_squared" for a continuous outcome.
    checkpoint : path, optional
        A folder from which a call that was cut short continues.
    horizon : float, optional
        For survival, the time up to which it is scored. By default most events lie before it.

    Returns
    -------
    Sweep

    Examples
    --------
    >>> import numpy as np
    >>> from gren_dist import GrenClassifier, sweep
    >>> X = np.random.default_rng(0).standard_normal((100, 200))
    >>> y = X[:, :10].sum(axis=1) > 0
    >>> groups = ["signal"] * 10 + ["noise"] * 190
    >>> gren = GrenClassifier({"group": groups}, lam=0.1)
    >>> found = sweep(gren, X, y, sizes=[2, 10], folds=5)
    >>> len(found.model.selected)
    10
    """
    work = partial(
        run_sweep,
        alphas=(estimator.alpha,) if alphas is None else tuple(map(float, alphas)),
        partition_sets=[
            (each,) if isinstance(each, str) else tuple(each) for each in partition_sets
        ],
        cap_priors=tuple(cap_priors),
        folds=folds,
        repeats=repeats,
        outer_folds=outer_folds,
        metric=metric,
    )
    given = Samples(y, covariates, trials, groups, sample_weight, offset, strata, horizon)
    return _run(work, estimator, X, given, checkpoint, sizes)


def stability(
    estimator: GrenEstimator,
    X: Any,
    y: Any,
    *,
    covariates: Any = None,
    trials: Any = None,
    resamples: int = 100,
    checkpoint: str | Path | None = None,
    groups: Any = None,
    sample_weight: Any = None,
    offset: Any = None,
    strata: Any = None,
) -> Stability:
    """How often gren and the plain elastic net select each feature in bootstrap samples.

    Parameters
    ----------
    estimator : GrenClassifier, GrenRegressor or GrenSurvival
        Gives the settings and the engine, and is left as it is.
    X, y, covariates, trials, groups, sample_weight, offset, strata
        As for the estimator's `fit`.
    resamples : int, default 100
        The number of bootstrap samples.
    checkpoint : path, optional
        A folder from which a call that was cut short continues.

    Returns
    -------
    Stability

    Examples
    --------
    >>> import numpy as np
    >>> from gren_dist import GrenClassifier, stability
    >>> X = np.random.default_rng(0).standard_normal((100, 200))
    >>> y = X[:, :10].sum(axis=1) > 0
    >>> groups = ["signal"] * 10 + ["noise"] * 190
    >>> gren = GrenClassifier({"group": groups}, lam=0.1, n_select=5)
    >>> stability(gren, X, y, resamples=10).overlap["mean_size"].tolist()
    [5.0, 5.0]
    """
    work = partial(run_stability, resamples=resamples)
    given = Samples(y, covariates, trials, groups, sample_weight, offset, strata)
    return _run(work, estimator, X, given, checkpoint)


def permute(
    estimator: GrenEstimator,
    X: Any,
    y: Any,
    *,
    covariates: Any = None,
    trials: Any = None,
    permutations: int = 199,
    checkpoint: str | Path | None = None,
    groups: Any = None,
    sample_weight: Any = None,
    offset: Any = None,
    strata: Any = None,
) -> Permutation:
    """Test whether each partition is informative, by refitting with its labels shuffled.

    Parameters
    ----------
    estimator : GrenClassifier, GrenRegressor or GrenSurvival
        Gives the settings and the engine, and is left as it is.
    X, y, covariates, trials, groups, sample_weight, offset, strata
        As for the estimator's `fit`.
    permutations : int, default 199
        Shuffles of each partition.
    checkpoint : path, optional
        A folder from which a call that was cut short continues.

    Returns
    -------
    Permutation

    Examples
    --------
    >>> import numpy as np
    >>> from gren_dist import GrenClassifier, permute
    >>> X = np.random.default_rng(0).standard_normal((100, 200))
    >>> y = X[:, :10].sum(axis=1) > 0
    >>> groups = ["signal"] * 10 + ["noise"] * 190
    >>> permute(GrenClassifier({"group": groups}, lam=0.1), X, y, permutations=19).p_values
    {'group': 0.05}
    """
    work = partial(run_permutations, count=permutations)
    given = Samples(y, covariates, trials, groups, sample_weight, offset, strata)
    return _run(work, estimator, X, given, checkpoint)


def _run(
    work: Callable[[Study, Settings, Execution], R],
    estimator: GrenEstimator,
    X: Any,
    given: Samples,
    checkpoint: str | Path | None,
    sizes: Sequence[int] | None = None,
) -> R:
    twin = clone(estimator)
    twin.sizes = estimator.sizes if sizes is None else sizes
    with twin._open(X, given, checkpoint) as opened:
        result = work(*opened)
    warn_about(result, stacklevel=4)
    return result
