"""Fitting a short list of features again, with only the shrinkage that it needs.

Getting down to a few features takes a heavy penalty, which also flattens their coefficients. So
they are refitted by ridge regression. Each inner fold repeats the selection before it scores a
strength, since on wide data the selected features look far better than they are.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gren_dist.arrays import Flags, Floats, Integers, Values
from gren_dist.fitting.elastic_net.models import Coefficients, Models, PathRequest
from gren_dist.fitting.elastic_net.solve import elastic_net
from gren_dist.fitting.elastic_net.working_set import net_footprint
from gren_dist.fitting.grouping import Multipliers
from gren_dist.fitting.samples import InnerFolds, TrainingSet
from gren_dist.fitting.settings import Settings
from gren_dist.maths.elastic_net.newton import Problem, Solution, polish
from gren_dist.maths.likelihood import Likelihood
from gren_dist.maths.linear_predictor import linear_predictor
from gren_dist.runtime.steps import Job, Kernel, Piece, Steps, fork, scan, task, tasks

STAGE = "Refitting"
#: Values of λ for ridge, relative to the features' variance and the size of η.
STRENGTHS = np.geomspace(100, 1e-3, 21)


@dataclass(frozen=True)
class Fetch(Kernel[list[Values]]):
    """The values of these features, which are in rising order."""

    features: Integers

    def __call__(self, piece: Piece) -> list[Values]:
        first, last = np.searchsorted(self.features, [piece.start, piece.start + len(piece.values)])
        return [piece.values[self.features[first:last] - piece.start]]

    def merge(self, first: list[Values], second: list[Values]) -> list[Values]:
        return first + [values for values in second if len(values)]


def refit(
    name: str,
    inner: InnerFolds,
    multipliers: Multipliers,
    by_fold: Iterable[Floats],
    settings: Settings,
) -> Steps[Models]:
    """The models of the settings' sizes. `name` tells this from a fit's other refits."""
    request, cells = PathRequest(sizes=settings.counts), multipliers.cells
    footprint, jobs = net_footprint(inner.whole.size, len(cells), settings.alpha), []
    sets = zip((inner.whole, *inner.folds), (multipliers.by_cell, *by_fold), strict=True)
    for number, (training, by_cell) in enumerate(sets):
        arguments = (training, Multipliers(cells, by_cell), settings, request)
        jobs.append(Job(f"refit-{name}-{number}", elastic_net, arguments, footprint))
    selections = yield from fork(STAGE, jobs)
    chosen = [each.coefficients for each in selections if each.coefficients is not None]
    features = np.unique(np.concatenate([each.features for each in chosen]))
    values = np.vstack((yield from scan(f"{STAGE}, a pass", Fetch(features))))
    whole, *folds = ((values[np.searchsorted(features, c.features)], c) for c in chosen)

    rows = [(*own, *rest) for own, *rest in zip(folds, inner.folds, inner.tests, strict=True)]
    deviance = np.sum((yield from tasks(held_out_deviance, (), rows)), axis=0)
    return (yield from task(refit_at, *whole, inner.whole, selections[0], deviance.argmin(axis=1)))


def held_out_deviance(
    values: Values, chosen: Coefficients, fold: TrainingSet, test: Likelihood
) -> Floats:
    """As models × `STRENGTHS`."""
    unseen, deviance = chosen.scale.apply(values[:, fold.held_out]), []
    for beta in chosen.beta:
        gamma, betas = _ridge_path(values, chosen, fold, beta != 0, len(STRENGTHS))
        eta = linear_predictor(gamma, fold.held_out_unpenalized, [(betas, unseen)])
        deviance.append(test.deviance(eta))
    return np.array(deviance)


def refit_at(
    values: Values, chosen: Coefficients, training: TrainingSet, selected: Models, best: Integers
) -> Models:
    """Each model at its place among the `STRENGTHS`."""
    paths = [
        _ridge_path(values, chosen, training, beta != 0, at + 1)
        for beta, at in zip(chosen.beta, best, strict=True)
    ]
    gamma, beta = (np.array([path[part][-1] for path in paths]) for part in range(2))
    x = chosen.scale.apply(values)
    eta = linear_predictor(gamma, training.unpenalized, [(beta, x[:, training.scaling.rows])])
    unseen = [(beta, x[:, training.held_out])]
    return replace(
        selected,
        deviance=training.likelihood.deviance(eta),
        held_out=linear_predictor(gamma, training.held_out_unpenalized, unseen),
        coefficients=replace(chosen, beta=beta, unpenalized=gamma @ training.basis.transform.T),
        refits=STRENGTHS[best],
    )


def _ridge_path(
    values: Values, chosen: Coefficients, training: TrainingSet, active: Flags, length: int
) -> tuple[Floats, Floats]:
    """γ and β of the active features, for so many of the `STRENGTHS`."""
    x = chosen.scale.apply(values[:, training.scaling.rows])[active]
    problem = Problem(x, training.unpenalized, training.null_gamma, training.likelihood, alpha=0.0)
    unit = training.likelihood.unit * (float(np.mean(x * x)) if len(x) else 1.0)
    path, beta = (
        [Solution(0.0, training.null_gamma, np.zeros(len(x)))],
        np.zeros((length, len(active))),
    )
    for at, strength in enumerate(STRENGTHS[:length]):
        path.append(polish(problem, replace(path[-1], lam=strength * unit)))
        beta[at, active] = path[-1].beta
    return np.array([solution.gamma for solution in path[1:]]), beta
