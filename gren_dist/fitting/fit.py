"""A whole fit: λ, then the multipliers (section 3.3), then the elastic net (section 4.3)."""

from dataclasses import dataclass, replace

from gren_dist.arrays import Integers
from gren_dist.fitting.elastic_net.curves import Search
from gren_dist.fitting.elastic_net.lambda_search import path_lambdas, search_lambda
from gren_dist.fitting.elastic_net.models import Models, PathRequest
from gren_dist.fitting.elastic_net.solve import LABEL, elastic_net
from gren_dist.fitting.grouping import Multipliers, group_features
from gren_dist.fitting.multipliers.estimate import (
    Estimate,
    FeaturePosteriors,
    estimate_multipliers,
    feature_posteriors,
)
from gren_dist.fitting.samples import CodedStudy, Split, TrainingSet
from gren_dist.fitting.settings import Settings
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


def fit(study: CodedStudy, split: Split, settings: Settings, room: int = 0) -> Steps[Fit]:
    """`room` is the bytes that the fit may spend on Gram matrices, to save passes."""
    training = study.training_set(split, settings)
    search = dispersion = estimate = posterior = plain = None
    if needs_search(study, settings):
        search = yield from search_lambda(study, split, settings)
        settings = replace(settings, lam=search.best)
    grouping = yield from group_features(study.partitions, training.scaling, study.n_features)
    multipliers, ones = grouping.fixed, Multipliers.ones(study.n_features)

    if settings.lam is not None and training.likelihood.has_dispersion:
        dispersion = yield from _dispersion(training, ones, settings, settings.lam)
        training = replace(training, likelihood=replace(training.likelihood, dispersion=dispersion))
    if settings.lam is not None and is_variational(study, settings):
        estimate, end = yield from estimate_multipliers(
            training, grouping, settings, settings.lam, room
        )
        multipliers = replace(multipliers, by_cell=estimate.by_cell)
        if settings.posterior:
            posterior = yield from feature_posteriors(training, end)
        del end

    nets = yield from _nets(training, multipliers, settings)
    if settings.compare and study.partitions:
        plain = yield from _nets(training, ones, settings)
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
    )


def is_variational(study: CodedStudy, settings: Settings) -> bool:
    return settings.posterior or any(partition.estimated for partition in study.partitions)


def needs_search(study: CodedStudy, settings: Settings) -> bool:
    """A model of a given size finds its own λ, so only the other parts need one."""
    return settings.lam is None and (is_variational(study, settings) or settings.at_lambda)


def _nets(training: TrainingSet, multipliers: Multipliers, settings: Settings) -> Steps[Nets]:
    models = path = None
    at = (settings.lam,) if settings.at_lambda and settings.lam is not None else ()
    if at or settings.counts:
        request = PathRequest(at, settings.counts, coefficients=settings.coefficients)
        models = yield from elastic_net(training, multipliers, settings, request)
    if settings.path:
        lambdas = yield from path_lambdas(f"{LABEL}, the grid", training, multipliers, settings)
        path = yield from elastic_net(training, multipliers, settings, PathRequest(tuple(lambdas)))
    return Nets(models, path)


def _dispersion(
    training: TrainingSet, ones: Multipliers, settings: Settings, lam: float
) -> Steps[float]:
    """The plain elastic net's deviance over its residual degrees of freedom.

    Maximising the bound instead would not do: on wide data it gives all variance to the features.
    """
    request = PathRequest((lam,), coefficients=False, df=True)
    models = yield from elastic_net(training, ones, settings, request, "Noise variance")
    spare = max(training.size - training.unpenalized.shape[1] - models.df[0], 1)
    dispersion = models.deviance[0] / training.likelihood.total_weight * training.size / spare
    return float(max(dispersion, 1e-10 * training.likelihood.unit**2))
