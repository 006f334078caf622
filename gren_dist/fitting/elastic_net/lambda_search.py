"""The global λ, by cross-validating the plain elastic net.

The folds go down the grid together, a stretch at a time, so that the search can stop once the
held-out deviance has passed its minimum. They share one working set and every pass.
"""

from collections.abc import Sequence
from itertools import zip_longest
from math import ceil

import numpy as np

from gren_dist.arrays import Floats, Integers
from gren_dist.fitting.elastic_net.curves import Curves, Search
from gren_dist.fitting.elastic_net.dense import dense_models
from gren_dist.fitting.elastic_net.screening import run_screen
from gren_dist.fitting.elastic_net.solve import Solved, Start, solve_working_set
from gren_dist.fitting.elastic_net.working_set import (
    ROUGH_MARGIN,
    SHARED_FACTOR,
    WorkingSet,
    most_members,
    net_footprint,
    strongest,
)
from gren_dist.fitting.grouping import Multipliers
from gren_dist.fitting.samples import Cohort, Samples, Split
from gren_dist.fitting.settings import Method, Wanted
from gren_dist.maths.elastic_net.newton import FINE, ROUGH
from gren_dist.maths.elastic_net.path import lambda_grid
from gren_dist.runtime.steps import Footprint, Job, Steps, fork, reached, tasks

LABEL = "Choosing lambda"
DENSE_LABEL = f"{LABEL}, the folds"
#: The grid is gone through in so many stretches.
STRETCHES = 8
#: A feature joins the working set at the first of these scores, and leaves it below the second.
NEAR, FAR = 0.8, 0.7
#: The features to start with, which pull hardest on all the samples together.
FIRST_MEMBERS = 1000
#: A matrix of so few values is held whole, and needs no screens.
SMALL_VALUES = 2**18


def path_lambdas(
    label: str, cohort: Cohort, multipliers: Multipliers, method: Method
) -> Steps[Floats]:
    """From the λ at which the first feature enters, downwards."""
    scores = (yield from strongest(label, cohort, multipliers, 1)).scores
    return _grid(scores, cohort.size, len(multipliers.cells), method)


def _grid(scores: Floats, n_samples: int, n_features: int, method: Method) -> Floats:
    pull = float(scores.max(initial=0))
    return lambda_grid(pull, method.alpha, (n_samples, n_features), method.n_lambdas)


def search_lambda(
    samples: Samples, split: Split, method: Method, lambdas: Floats | None = None
) -> Steps[Search]:
    """Over these falling `lambdas`, or else over the usual grid."""
    if samples.lambda_folds is None:
        folds = samples.folds(split, method.lambda_folds, np.random.default_rng([method.seed, 0]))
    else:
        folds = split.by_label(samples.lambda_folds)
    whole, cohorts = samples.cohort(split), [samples.cohort(fold) for fold in folds]
    n, p, plain = whole.size, samples.n_features, Multipliers.ones(samples.n_features)

    yield from reached(LABEL, 0)
    ridge = method.alpha == 0 and p > n
    size = 1 if ridge else p if p <= n or n * p <= SMALL_VALUES else FIRST_MEMBERS
    batch, limit = max(2 * n, 64) * SHARED_FACTOR, most_members(n) * SHARED_FACTOR
    held = yield from WorkingSet.start(LABEL, whole, plain, size, batch, limit)
    lambdas = _grid(held.members.scores, n, p, method) if lambdas is None else lambdas
    tests = [samples.likelihood.take(fold.held_out, split.repeats[fold.held_out]) for fold in folds]
    # With few features, a contrast of correlated ones can give a second and much lower minimum.
    curves = Curves(tests, lambdas, method.full_search or ridge or p <= 2 * n)

    if ridge:
        # One pass serves every λ, so stopping would save next to nothing.
        yield from _search_densely(cohorts, p, method, curves, len(lambdas))
    else:
        stretch = ceil(len(lambdas) / STRETCHES)
        yield from _search_working_set(cohorts, held, method, curves, stretch)
        yield from _search_densely(cohorts, p, method, curves, stretch)
    yield from reached(LABEL, 1)
    return curves.search()


def _search_working_set(
    cohorts: Sequence[Cohort], held: WorkingSet, method: Method, curves: Curves, stretch: int
) -> Steps[None]:
    """Until the search is finished, or the models outgrow the working set.

    A round solves again where the last screen found violators, goes a stretch further, and screens
    all of that. So checking one stretch also brings the features for the next.
    """
    paths: list[Start] = []

    def solve(places: Integers, tolerance: float) -> Steps[list[Solved]]:
        wanted = Wanted(
            tuple(curves.lambdas[places]), exact=False, coefficients=False, tolerance=tolerance
        )
        starts = [path.take(places[places < len(path.lambdas)]) for path in paths]
        rows = [(cohort, wanted, start) for cohort, start in zip_longest(cohorts, starts)]
        common = (held.members, held.w, held.complete, method)
        return (yield from tasks(solve_working_set, common, rows))

    end = stretch
    while not curves.finished:
        # The last two settled solutions show the solver the path's direction.
        before, first = curves.settled, max(curves.settled - 2, 0)
        solved, fresh = (
            (yield from solve(np.arange(first, end), ROUGH)),
            slice(before - first, None),
        )
        curves.enter(np.arange(before, end), [each.models.held_out[fresh] for each in solved])
        paths = [
            path.then(each.start) if path else each.start
            for path, each in zip_longest(paths, solved)
        ]
        if held.complete:
            curves.settle(end - before)
        else:
            screen = held.screen(cohorts, [each.residuals[fresh] for each in solved], NEAR)
            label = f"{LABEL}, values {before + 1} to {end} of {len(curves.lambdas)}"
            found = yield from run_screen(label, screen, held.multipliers.cells)
            curves.settle(screen.first_violation(found, ROUGH_MARGIN))
            needed = np.isin(held.members.features, np.hstack([path.features for path in paths]))
            # Members leave only as the search moves on, or they might come and go for ever.
            if curves.settled > before:
                near = needed | (np.max([each.scores for each in solved], axis=0) > FAR)
                held.members, needed = held.members.take(near), needed[near]
            if not held.admit(found, needed):
                return
        yield from reached(LABEL, min((curves.settled + end) / (2 * len(curves.lambdas)), 1))
        end = min(end + stretch, curves.settled + 2 * stretch, curves.horizon(end))
        end = max(end, curves.settled + 1)

    refined = np.empty(0, np.intp)
    while method.solver == "descent" and len(places := np.setdiff1d(curves.contenders(), refined)):
        curves.enter(places, [each.models.held_out for each in (yield from solve(places, FINE))])
        refined = np.append(refined, places)


def _search_densely(
    cohorts: Sequence[Cohort], n_features: int, method: Method, curves: Curves, stretch: int
) -> Steps[None]:
    """Through each fold's Gram matrix, which serves models with too many features to hold."""
    footprint = net_footprint(cohorts[0].size, n_features, 0)
    while not curves.finished:
        lambdas = curves.lambdas[curves.settled : curves.settled + stretch]
        jobs = [
            Job(
                f"lambda-fold-{number}-from-{curves.settled}",
                _predict_densely,
                (cohort, n_features, method.alpha, lambdas),
                footprint,
            )
            for number, cohort in enumerate(cohorts)
        ]
        curves.enter(curves.settled + np.arange(len(lambdas)), (yield from fork(DENSE_LABEL, jobs)))
        curves.settle(len(lambdas))


def _predict_densely(
    cohort: Cohort, n_features: int, alpha: float, lambdas: Floats
) -> Steps[Floats]:
    wanted = Wanted(tuple(lambdas), exact=False, coefficients=False)
    plain = Multipliers.ones(n_features)
    return (yield from dense_models(DENSE_LABEL, cohort, plain, alpha, wanted)).held_out


def search_footprint(n_samples: int, n_features: int, method: Method) -> Footprint:
    """One shared working set, or for ridge a Gram matrix in each fold."""
    ridge = method.alpha == 0 and n_features > n_samples
    factor = method.lambda_folds if ridge else SHARED_FACTOR
    return net_footprint(n_samples, n_features, method.alpha) * factor
