"""A whole fit: λ, then the multipliers (section 3.3), then the elastic net (section 4.3)."""

from dataclasses import dataclass, replace

import numpy as np

from gren_dist.arrays import Integers
from gren_dist.fitting.elastic_net.curves import Search
from gren_dist.fitting.elastic_net.lambda_search import path_lambdas, search_lambda
from gren_dist.fitting.elastic_net.models import Models, PathRequest
from gren_dist.fitting.elastic_net.refit import refit
from gren_dist.fitting.elastic_net.solve import LABEL, elastic_net
from gren_dist.fitting.grouping import Multipliers, group_features
from gren_dist.fitting.multipliers.estimate import (
    Estimate,
    FeaturePosteriors,
    estimate_multipliers,
    feature_posteriors,
)
from gren_dist.fitting.samples import CodedStudy, InnerFolds, Split, TrainingSet
from gren_dist.fitting.settings import Settings
from gren_dist.fitting.tuning.tune import Tuning, averaged_model, tune
from gren_dist.maths.unpenalized import CovariateBasis
from gren_dist.runtime.steps import Steps


@dataclass(frozen=True)
class Nets:
    """The elastic net models for one set of multipliers."""

    models: Models | None
    path: Models | None


@dataclass(frozen=True)
class Fit:
    """`cell_codes` is partitions × cells. `dispersion` is None unless it was estimated."""

    lam: float | None
    search: Search | None
    dispersion: float | None
    basis: CovariateBasis
    estimate: Estimate | None
    multipliers: Multipliers | None
    cell_codes: Integers
    nets: Nets
    plain: Nets | None
    posterior: FeaturePosteriors | None
    tuning: Tuning | None


def fit(study: CodedStudy, split: Split, settings: Settings, room: int = 0) -> Steps[Fit]:
    """`room` is the bytes that the fit may spend on Gram matrices, to save passes."""
    search = tuning = dispersion = estimate = posterior = plain = None
    if needs_search(study, settings):
        search = yield from search_lambda(study, split, settings)
        settings = settings.at(search.choose(settings.lambda_rule))
    inner = study.inner_folds(split, settings) if settings.tune or settings.refits else None
    training = inner.whole if inner else study.training_set(split, settings)
    grouping = yield from group_features(study.partitions, training.scaling, study.n_features)
    multipliers, ones = grouping.fixed, Multipliers.ones(study.n_features)

    plain_settings = settings
    if inner and settings.tune:
        tuning = yield from tune(inner, grouping, settings, room)
        search, estimate = tuning.best, tuning.estimate
        plain_settings = settings.at(tuning.contenders[0].search.best)
        settings = settings.at(tuning.lam)
        # What is left to estimate, for a posterior, is χ.
        multipliers = replace(multipliers, by_cell=estimate.by_cell)
        grouping = replace(grouping, fixed=multipliers, terms=(), start=np.empty(0))
    if settings.lam is not None and training.likelihood.has_dispersion:
        dispersion = yield from _dispersion(training, ones, plain_settings)
        training = replace(training, likelihood=replace(training.likelihood, dispersion=dispersion))
    if settings.lam is not None and (settings.posterior or grouping.terms):
        found, end = yield from estimate_multipliers(
            training, grouping, settings, settings.lam, room
        )
        if tuning is None:
            estimate, multipliers = found, replace(multipliers, by_cell=found.by_cell)
        if settings.posterior:
            posterior = yield from feature_posteriors(training, end)
        del end

    nets = yield from _nets(training, inner, multipliers, settings, tuning)
    if settings.compare and study.partitions:
        plain = yield from _nets(training, inner, ones, plain_settings, name="plain")
    return Fit(
        lam=settings.lam,
        search=search,
        dispersion=dispersion,
        basis=training.basis,
        estimate=estimate,
        multipliers=multipliers if settings.coefficients else None,
        cell_codes=grouping.codes if settings.coefficients else grouping.codes[:, :0],
        nets=nets,
        plain=plain,
        posterior=posterior,
        tuning=tuning if settings.coefficients else None,
    )


def is_variational(study: CodedStudy, settings: Settings) -> bool:
    estimated = any(partition.estimated for partition in study.partitions)
    return settings.posterior or (estimated and not settings.tune)


def needs_search(study: CodedStudy, settings: Settings) -> bool:
    """For the plain elastic net's λ. Tuning finds its own, and so does a model of a given size."""
    wanted = is_variational(study, settings) or settings.at_lambda
    return wanted and settings.lam is None and not settings.tune


def _nets(
    training: TrainingSet,
    inner: InnerFolds | None,
    multipliers: Multipliers,
    settings: Settings,
    tuning: Tuning | None = None,
    name: str = "main",
) -> Steps[Nets]:
    parts, path = [], None
    at = (settings.lam,) if settings.at_lambda and settings.lam is not None else ()
    if tuning and at:
        parts.append((yield from averaged_model(training, multipliers.cells, tuning, settings)))
        at = ()
    counts = () if settings.refit else settings.counts
    if at or counts:
        request = PathRequest(at, counts, coefficients=settings.coefficients)
        parts.append((yield from elastic_net(training, multipliers, settings, request)))
    if inner and settings.refits:
        by_fold = tuning.by_fold if tuning else [multipliers.by_cell] * len(inner.folds)
        parts.append((yield from refit(name, inner, multipliers, by_fold, settings)))
    if settings.path:
        lambdas = yield from path_lambdas(f"{LABEL}, the grid", training, multipliers, settings)
        path = yield from elastic_net(training, multipliers, settings, PathRequest(tuple(lambdas)))
    models = Models.joined(parts) if parts else None
    return Nets(
        models if settings.coefficients or not models else replace(models, coefficients=None), path
    )


def _dispersion(training: TrainingSet, ones: Multipliers, settings: Settings) -> Steps[float]:
    """The plain elastic net's deviance over its residual degrees of freedom.

    Maximising the bound instead would not do: on wide data it gives all variance to the features.
    """
    assert settings.lam is not None
    request = PathRequest((settings.lam,), coefficients=False, df=True)
    models = yield from elastic_net(training, ones, settings, request, "Noise variance")
    spare = max(training.size - training.unpenalized.shape[1] - models.df[0], 1)
    dispersion = models.deviance[0] / training.likelihood.total_weight * training.size / spare
    return float(max(dispersion, 1e-10 * training.likelihood.unit**2))
