"""Many fits of one estimator's settings, on its engine.

X, y, `covariates` and `trials` are as for the estimator's `fit`, and the estimator itself is left
as it is. With a `checkpoint` folder, a call that was cut short continues where it stopped.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sklearn.base import clone

from gren_dist.estimators.base import GrenEstimator, warn_about
from gren_dist.estimators.inputs import as_sizes
from gren_dist.evaluation import cross_validation as validation
from gren_dist.evaluation import permutation
from gren_dist.evaluation import stability as bootstrap
from gren_dist.evaluation import sweep as sweeping
from gren_dist.evaluation.candidates import compared_sizes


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
    baselines: Sequence[str] = validation.BASELINES,
    ridge_lam: float | None = None,
    checkpoint: str | Path | None = None,
) -> validation.CrossValidation:
    """Compare gren with the plain elastic net, ridge and group ridge on the same folds.

    `folds` is a number, "loo", or a label for each sample. Everything is learned inside the folds.
    """
    wanted = _sizes(estimator, sizes)
    others = (baselines,) if isinstance(baselines, str) else tuple(baselines)
    comparison = validation.Comparison(folds, repeats, wanted, others, ridge_lam)
    with clone(estimator)._open(X, y, covariates, trials, checkpoint) as (study, method, execution):
        result = validation.cross_validate(study, method, comparison, execution)
    warn_about(result)
    return result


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
) -> sweeping.Sweep:
    """Rank every combination by cross-validation, beside the plain elastic net, and fit the best.

    The winner's score is optimistic. `outer_folds` repeats the whole choice for an honest one.
    """
    grid = sweeping.Grid(
        (estimator.alpha,) if alphas is None else tuple(map(float, alphas)),
        _sizes(estimator, sizes),
        tuple((names,) if isinstance(names, str) else tuple(names) for names in partition_sets),
        tuple(cap_priors),
        folds,
        repeats,
        outer_folds,
        metric,
    )
    with clone(estimator)._open(X, y, covariates, trials, checkpoint) as (study, method, execution):
        result = sweeping.sweep(study, method, grid, estimator._outputs(), execution)
    warn_about(result)
    return result


def stability(
    estimator: GrenEstimator,
    X: Any,
    y: Any,
    *,
    covariates: Any = None,
    trials: Any = None,
    resamples: int = 100,
    checkpoint: str | Path | None = None,
) -> bootstrap.Stability:
    """How often gren and the plain elastic net select each feature in bootstrap samples."""
    with clone(estimator)._open(X, y, covariates, trials, checkpoint) as (study, method, execution):
        result = bootstrap.stability(study, method, estimator.n_select, resamples, execution)
    warn_about(result)
    return result


def permute(
    estimator: GrenEstimator,
    X: Any,
    y: Any,
    *,
    covariates: Any = None,
    trials: Any = None,
    permutations: int = 199,
    checkpoint: str | Path | None = None,
) -> permutation.Permutation:
    """Test whether each partition is informative, by refitting with its labels shuffled."""
    with clone(estimator)._open(X, y, covariates, trials, checkpoint) as (study, method, execution):
        result = permutation.permute(study, method, permutations, execution)
    warn_about(result)
    return result


def _sizes(estimator: GrenEstimator, sizes: Sequence[int] | None) -> tuple[int | None, ...]:
    return compared_sizes(estimator.n_select, as_sizes(estimator.sizes if sizes is None else sizes))
