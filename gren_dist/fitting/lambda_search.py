"""The global λ, by cross-validating the plain elastic net."""

from dataclasses import dataclass

import numpy as np

from gren_dist.arrays import Floats
from gren_dist.fitting.cohort import Cohort, Samples, Split
from gren_dist.fitting.grouping import Multipliers
from gren_dist.fitting.settings import Method, Wanted
from gren_dist.fitting.steps import Job, Steps, fork
from gren_dist.fitting.working_set import elastic_net, net_footprint, strongest
from gren_dist.model.path import lambda_grid


@dataclass(frozen=True)
class Search:
    """The mean held-out deviance at each λ, with its standard error over the folds."""

    lambdas: Floats
    deviance: Floats
    error: Floats

    @property
    def best(self) -> float:
        return float(self.lambdas[self.deviance.argmin()])


def path_lambdas(cohort: Cohort, multipliers: Multipliers, method: Method) -> Steps[Floats]:
    """From the λ at which the first feature enters, downwards."""
    pull = (yield from strongest(cohort, multipliers, 1)).scores.max(initial=0)
    shape = (cohort.size, len(multipliers.cells))
    return lambda_grid(float(pull), method.alpha, shape, method.n_lambdas)


def search_lambda(samples: Samples, split: Split, method: Method) -> Steps[Search]:
    plain = Multipliers.ones(samples.n_features)
    lambdas = yield from path_lambdas(samples.cohort(split), plain, method)
    if samples.lambda_folds is None:
        folds = samples.folds(split, method.lambda_folds, np.random.default_rng([method.seed, 0]))
    else:
        folds = split.by_label(samples.lambda_folds)
    return (yield from cross_validate(samples, split, folds, method.alpha, lambdas))


def cross_validate(
    samples: Samples, split: Split, folds: list[Split], alpha: float, lambdas: Floats
) -> Steps[Search]:
    footprint = net_footprint(len(samples), samples.n_features, alpha)
    jobs = [
        Job(f"lambda-fold-{number}", _predict_fold, (samples, fold, alpha, lambdas), footprint)
        for number, fold in enumerate(folds)
    ]
    predictions: list[Floats] = yield from fork("Choosing lambda", jobs)
    tests = [samples.likelihood.take(fold.held_out, split.repeats[fold.held_out]) for fold in folds]
    weights = np.array([test.total_weight for test in tests])
    totals = [test.deviance(eta) for test, eta in zip(tests, predictions, strict=True)]
    by_fold = np.array(totals) / weights[:, None]
    mean = np.average(by_fold, axis=0, weights=weights)
    spread = np.average((by_fold - mean) ** 2, axis=0, weights=weights)
    return Search(lambdas, mean, np.sqrt(spread / (len(folds) - 1)))


def _predict_fold(samples: Samples, fold: Split, alpha: float, lambdas: Floats) -> Steps[Floats]:
    wanted = Wanted(tuple(lambdas), exact=False, coefficients=False)
    plain = Multipliers.ones(samples.n_features)
    return (yield from elastic_net(samples.cohort(fold), plain, alpha, wanted)).held_out
