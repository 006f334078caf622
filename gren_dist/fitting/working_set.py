"""The elastic net out of core: solve on a working set, check every feature, add the violators."""

from dataclasses import dataclass, replace

import numpy as np

from gren_dist.arrays import Flags, Floats, Integers
from gren_dist.fitting.cohort import Cohort
from gren_dist.fitting.dense import dense_models
from gren_dist.fitting.grouping import Multipliers
from gren_dist.fitting.models import Coefficients, Models
from gren_dist.fitting.screening import Screen, Shortlist, is_piloted, run_screen
from gren_dist.fitting.settings import Wanted
from gren_dist.fitting.steps import Footprint, Steps, task
from gren_dist.model.elastic_net import Problem, Solution, fit_unpenalized
from gren_dist.model.path import exact_path, rough_path, search_sizes
from gren_dist.model.sieve import ANCHOR_SPACING, Sieve

#: A working set may hold this many values, or else this many features for each sample. A very
#: small α on wide data needs more, and goes through the Gram matrix instead.
WORKING_SET_VALUES = 2**23
FEATURES_PER_SAMPLE = 24
#: Features this close to entering join the working set too, which saves a round or two.
NEAR = 0.9
LABEL = "Elastic net"


@dataclass(frozen=True)
class Solved:
    """Models on a working set, and the residuals over Nλα of every solution that they rest on."""

    models: Models
    residuals: Floats
    #: The members that any of those solutions uses.
    needed: Flags


def strongest(cohort: Cohort, multipliers: Multipliers, count: int) -> Steps[Shortlist]:
    """The features that pull hardest on the model without any; a score is |xᵀr| / (N √w)."""
    likelihood = cohort.likelihood
    residual = likelihood.residual(cohort.u @ fit_unpenalized(cohort.u, likelihood))
    rows = residual[None] / likelihood.total_weight
    return (yield from _screen(cohort, multipliers, rows, np.empty(0, np.intp), -1.0, count))


def elastic_net(
    cohort: Cohort, multipliers: Multipliers, alpha: float, wanted: Wanted
) -> Steps[Models]:
    n, p = cohort.size, len(multipliers.cells)
    if alpha == 0 and p > n:
        return (yield from dense_models(cohort, multipliers, alpha, wanted))
    batch = max(2 * n, 2 * max(wanted.sizes, default=0), 64)
    limit = max(_most_members(n), 4 * batch)
    members = yield from strongest(cohort, multipliers, p if p <= 2 * batch else batch)

    # A thinned path finds nearly all the features of the whole one, for a fraction of the work.
    plans = [wanted]
    if len(wanted.lambdas) > 2 * ANCHOR_SPACING and p > 2 * batch:
        thinned = wanted.lambdas[::-ANCHOR_SPACING][::-1]
        plans.insert(0, Wanted(thinned, exact=False, coefficients=False))
    while True:
        w = multipliers.by_cell[multipliers.cells[members.features]]
        solved = yield from task(solve_working_set, cohort, members, w, alpha, plans[0])
        if p <= 2 * batch:
            return solved.models
        found = yield from _screen(
            cohort, multipliers, solved.residuals, np.sort(members.features), NEAR, batch
        )
        violators = np.count_nonzero(found.scores > 1 + (1e-9 if plans[0].exact else 1e-4))
        if len(plans) == 1 and not violators:
            return solved.models
        if len(plans) > 1 and violators < batch / 4:
            plans.pop(0)
        if len(members) + len(found) > limit:
            members, found = members.take(solved.needed), found.take(found.scores > 1)
            if len(members) > 0.75 * limit and not wanted.sizes:
                return (yield from dense_models(cohort, multipliers, alpha, wanted))
        # Members stay in the order of their scores, so that glmnet's rounding does not depend on
        # the order of the features in the store.
        members = Shortlist.joined([members, found])
        if violators == batch:
            batch = max(batch, min(len(members) // 2, limit // 4))


def _screen(
    cohort: Cohort,
    multipliers: Multipliers,
    residuals: Floats,
    known: Integers,
    floor: float,
    count: int,
) -> Steps[Shortlist]:
    sieve = Sieve.along(residuals, cohort.scaling)
    kernel = Screen(sieve, multipliers.by_cell, residuals, known, floor, count)
    return (yield from run_screen(LABEL, kernel, multipliers.cells))


def solve_working_set(
    cohort: Cohort, members: Shortlist, w: Floats, alpha: float, wanted: Wanted
) -> Solved:
    scaled, root = cohort.scaling(members.values), np.sqrt(w)
    x = scaled.centered
    x *= (scaled.factor / root)[:, None]
    problem = Problem(x, cohort.u, cohort.likelihood, alpha)
    solutions: list[Solution] = []
    others: list[Solution] = []
    if wanted.lambdas:
        solutions += (exact_path if wanted.exact else rough_path)(problem, np.array(wanted.lambdas))
    if wanted.sizes:
        chosen, others = search_sizes(problem, wanted.sizes)
        solutions += chosen

    everything = solutions + others
    lambdas = np.array([solution.lam for solution in everything])
    beta = np.array([solution.beta for solution in everything])
    gamma = np.array([solution.gamma for solution in everything])
    eta, needed = gamma @ cohort.u.T + beta @ x, np.count_nonzero(beta, axis=0) > 0
    l1 = np.array([cohort.likelihood.penalties(alpha, lam)[0] for lam in lambdas])
    falling = np.argsort(-lambdas, kind="stable")[: len(lambdas) * (alpha > 0)]
    residuals = cohort.likelihood.residual(eta[falling]) / l1[falling, None]

    shown = slice(len(solutions))
    beta, gamma = beta[shown] / root, gamma[shown]
    used = np.flatnonzero(beta.any(axis=0))
    used = used[np.argsort(members.features[used])]
    beta, scale = beta[:, used], scaled.take(used)
    held_out = gamma @ cohort.held_out_u.T
    held_out += beta @ scale.apply(members.values[np.ix_(used, cohort.held_out)])
    models = Models(
        lambdas[shown],
        np.count_nonzero(beta, axis=1),
        cohort.likelihood.deviance(eta[shown]),
        np.array([problem.freedom(solution) for solution in solutions if wanted.freedom]),
        held_out,
        Coefficients(members.features[used], scale, beta, gamma @ cohort.unpenalized.transform.T),
    )
    return Solved(
        models if wanted.coefficients else replace(models, coefficients=None), residuals, needed
    )


def net_footprint(n_samples: int, n_features: int, alpha: float) -> Footprint:
    """A working set, with the copy made while it grows; in a pass, the shortlists of a merge."""
    n, p = n_samples, n_features
    if alpha == 0 and p > n:
        return Footprint(6 * 8 * n * n + 48 * p, 6 * 8 * n * n)
    shortlists = 1 if is_piloted(n, p, 2 * n) else 6
    return Footprint(2 * 8 * n * usual_members(n, p, alpha), 8 * n * min(shortlists * 2 * n, p))


def usual_members(n_samples: int, n_features: int, alpha: float) -> int:
    """At the end of a path, a working set holds several times n features, and more as α falls."""
    usual = 8 * n_samples * max(0.5 / max(alpha, 1e-3), 1) ** 0.5
    return int(min(usual, _most_members(n_samples), n_features))


def _most_members(n_samples: int) -> int:
    return max(WORKING_SET_VALUES // n_samples, FEATURES_PER_SAMPLE * n_samples)
