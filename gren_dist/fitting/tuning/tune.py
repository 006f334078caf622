"""Weighing candidate multipliers, and λ, by their deviance in the inner folds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gren_dist.arrays import Floats, Integers
from gren_dist.fitting.elastic_net.curves import Search
from gren_dist.fitting.elastic_net.lambda_search import search_footprint, search_path
from gren_dist.fitting.elastic_net.models import Models, PathRequest
from gren_dist.fitting.elastic_net.solve import elastic_net
from gren_dist.fitting.elastic_net.working_set import net_footprint
from gren_dist.fitting.grouping import Grouping, Multipliers
from gren_dist.fitting.multipliers.estimate import Estimate
from gren_dist.fitting.samples import InnerFolds, TrainingSet
from gren_dist.fitting.settings import Settings
from gren_dist.fitting.tuning.proposals import propose
from gren_dist.maths.likelihood import Likelihood
from gren_dist.maths.linear_predictor import count_features
from gren_dist.maths.tuning.averaging import model_weights
from gren_dist.runtime.steps import Job, Steps, fork

STAGE = "Tuning"
PLAIN = "none"
#: By name, the powers of the shares' multipliers and of the tails'.
CANDIDATES = {PLAIN: (0, 0), "shares, weak": (0.25, 0), "shares": (1, 0), "tails": (0, 2)}


@dataclass(frozen=True)
class Contender:
    """One candidate's multipliers by cell, its search, and the weight that each λ has earned."""

    name: str
    by_cell: Floats
    search: Search
    weights: Floats


@dataclass(frozen=True)
class Tuning:
    """The plain elastic net is the first contender.

    `estimate` and `lam` are weighted geometric means. `by_fold`, folds × cells, is the same mean of
    each fold's own multipliers.
    """

    contenders: tuple[Contender, ...]
    estimate: Estimate
    lam: float
    by_fold: Floats

    @property
    def best(self) -> Search:
        return min((each.search for each in self.contenders), key=lambda s: s.deviance.min())


def tune(inner: InnerFolds, grouping: Grouping, settings: Settings, room: int) -> Steps[Tuning]:
    whole, cells = inner.whole, grouping.cells
    proposals = yield from propose(inner, grouping, room)
    design, names = proposals.design, list(CANDIDATES) if grouping.terms else [PLAIN]
    logs = np.tensordot([CANDIDATES[n] for n in names], [proposals.shares, proposals.tails], 1)
    footprint, jobs = search_footprint(whole.size, len(cells), settings), []
    by_cell = [proposals.by_cell(each) for each in logs]
    for name, (own, *by_fold) in zip(names, by_cell, strict=True):
        arguments = (inner, Multipliers(cells, own), np.array(by_fold), settings)
        jobs.append(Job(f"tuning-{name}", search_path, arguments, footprint))
    searches = yield from fork(STAGE, jobs)

    weights = _weigh(searches, whole.likelihood)
    mean = np.tensordot([each.sum() for each in weights], logs, 1)
    lam = np.exp(sum(w @ np.log(s.lambdas) for w, s in zip(weights, searches, strict=True)))
    estimate = Estimate(
        log_multipliers=design.canonical(mean[0]),
        by_cell=design.cell_multipliers(mean[0]),
        sizes=design.group_sizes,
        n_varying=int(design.sizes.sum()),
        ambiguous=design.ambiguous,
        shrinkage=np.full(len(design.terms), np.inf),
    )
    contenders = map(Contender, names, (each[0] for each in by_cell), searches, weights)
    return Tuning(tuple(contenders), estimate, float(lam), proposals.by_cell(mean)[1:])


def _weigh(searches: Sequence[Search], likelihood: Likelihood) -> list[Floats]:
    deviance = np.concatenate([search.deviance for search in searches])
    if likelihood.has_dispersion:
        deviance = deviance / max(deviance.min(), 1e-300)
    lengths = [len(search.lambdas) for search in searches]
    weights = model_weights(likelihood.total_weight * deviance)
    return np.split(weights, np.cumsum(lengths)[:-1])


def averaged_model(
    training: TrainingSet, cells: Integers, tuning: Tuning, settings: Settings
) -> Steps[Models]:
    """The weighted mean of the contenders' coefficients, as the one model at λ."""
    # Predicting the training samples too gives the mean's deviance without another pass.
    both = replace(
        training,
        held_out=np.append(training.scaling.rows, training.held_out),
        held_out_unpenalized=np.vstack([training.unpenalized, training.held_out_unpenalized]),
    )
    footprint, jobs = net_footprint(training.size, len(cells), settings.alpha), []
    for each in (each for each in tuning.contenders if each.weights.any()):
        request = PathRequest(tuple(each.search.lambdas[each.weights > 0]), exact=False)
        arguments = (both, Multipliers(cells, each.by_cell), settings, request)
        jobs.append(Job(f"averaging-{each.name}", elastic_net, arguments, footprint))
    models = Models.joined((yield from fork("Averaging the models", jobs)))
    weights = np.concatenate([each.weights[each.weights > 0] for each in tuning.contenders])
    average = partial(np.tensordot, weights[None], axes=1)

    parts = models.coefficients
    assert parts is not None
    mean = replace(parts, beta=average(parts.beta), unpenalized=average(parts.unpenalized))
    fitted, held_out = np.split(average(models.held_out), [training.size], axis=-1)
    return Models(
        lambdas=np.array([tuning.lam]),
        sizes=count_features(mean.beta),
        deviance=training.likelihood.deviance(fitted),
        df=np.empty(0),
        held_out=held_out,
        coefficients=mean,
    )
