"""What a run will take, before it starts. The constants are rough, and come from profiles."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import psutil

from gren_dist.errors import InputError
from gren_dist.fitting.elastic_net.working_set import net_footprint, usual_members
from gren_dist.fitting.fit import Recipe
from gren_dist.fitting.grouping import count_cells
from gren_dist.fitting.multipliers.estimate import Route, choose_route, multiplier_footprint
from gren_dist.fitting.settings import Method
from gren_dist.maths.linalg import add_gram
from gren_dist.runtime.engines.base import Capacity
from gren_dist.runtime.engines.machine import blas
from gren_dist.runtime.engines.memory import spare_memory
from gren_dist.runtime.passes import SAMPLE_RUN_BYTES
from gren_dist.runtime.steps import Footprint
from gren_dist.store.matrix import Matrix
from gren_dist.study.study import Study

#: Passes of a typical fit. The last two routes need two for what the first does in one.
PASSES = {"cell_grams": 7, "one_gram": 40, "feature_space": 50}
#: Evaluations of the bound in the central solves of a typical fit.
EVALUATIONS = 30
#: Reading and standardising a value for the multipliers take as long as this many floating-point
#: operations in double precision.
FLOPS_PER_VALUE = 200
#: The same in a screen, and for each fold that it serves.
FLOPS_PER_SCREENED_VALUE, FLOPS_PER_FOLD = 80, 12
#: The same for each value of a working set, over a path or for a reported model.
FLOPS_PER_PATH_VALUE = 2000
#: And for what the driver does with each feature after a pass.
DRIVER_FLOPS_PER_FEATURE = 4000
#: And for the Python in a fit of any size, which threads cannot share.
FLOPS_PER_FIT = 3e9
#: Passes to fill and check a working set, for a model and for a search.
SCREENS, SEARCH_SCREENS = 4, 7
#: What a process takes with its libraries loaded.
BASE_BYTES = 300_000_000
#: On a cluster, Gram matrices pass through a scheduler whose memory is not known.
CLUSTER_GRAM_BYTES = 2**30
#: For a feature's name and co-data, while they are read and matched.
BYTES_PER_NAME = 150


@dataclass(frozen=True)
class Plan:
    """Rough needs, in seconds and in bytes beyond the interpreter's own.

    `route` and `n_cells` are those of the largest fit, and `route` is None if no multipliers are
    estimated. The time assumes that every worker is as fast as this machine.
    """

    n_samples: int
    n_features: int
    n_cells: int
    route: Route | None
    n_fits: int
    slots: int
    seconds: float
    worker_memory: int
    solve_memory: int
    driver_memory: int

    def require(self, capacity: Capacity, cache: int) -> None:
        """Refuse what cannot fit."""
        smaller = "use fewer partitions or groups" if self.n_cells > 1 else "use fewer samples"
        if self.worker_memory + cache / capacity.slots > capacity.memory:
            cached = f" and {amount(cache / capacity.slots)} of --cache" if cache else ""
            raise InputError(
                f"Each worker thread needs about {amount(self.worker_memory)}{cached}, but has "
                f"{amount(capacity.memory)}; use fewer threads with more memory each, or {smaller}."
            )
        if self.driver_memory > (available := psutil.virtual_memory().available):
            raise InputError(
                f"This process needs about {amount(self.driver_memory)} of memory, but "
                f"{amount(available)} is free; run it on a larger machine, or {smaller}."
            )


def gram_room(capacity: Capacity, threads: bool, cache: int) -> int:
    """The bytes that a fit's Gram matrices may take, with their copies in every task and here."""
    in_task = (capacity.memory - cache // capacity.slots) // 8
    here = (spare_memory() - cache * threads) // (8 + 4 * capacity.slots * threads)
    return min(in_task, here) if threads else min(in_task, here, CLUSTER_GRAM_BYTES)


def make_plan(
    study: Study, work: Sequence[tuple[Recipe, int]], slots: int, threads: bool, room: int
) -> Plan:
    """`work` lists each recipe, and how many times it is fitted. `threads` share a process."""
    n, p, matrix = len(study.samples), study.data.n_features, study.data.matrix
    n_fits = sum(count for _, count in work)
    flops = FLOPS_PER_FIT * n_fits / (1 if threads else min(slots, n_fits))
    searches: dict[float, float] = {}
    n_cells, route, largest, working = 1, None, Footprint(), 0
    for recipe, count in work:
        method, net = recipe.method, net_footprint(n, p, recipe.method.alpha)
        largest, working = largest.then(net), max(working, net.held)
        if recipe.needs_search:
            cost = _net_work(n, p, method, method.lambda_folds).span(
                count, count * method.lambda_folds, slots
            )
            searches[method.alpha] = max(searches.get(method.alpha, 0), cost)
        flops += _net_work(n, p, method, 1).span(count, n_fits, slots)
        if recipe.variational:
            cells = count_cells(recipe.partitions, p)
            way, rounds = choose_route(n, p, cells, room), 3 if method.shrink is True else 1
            flops += _multiplier_work(n, p, way).span(count * rounds, n_fits, slots)
            largest = largest.then(multiplier_footprint(n, p, cells, room))
            if cells >= n_cells:
                n_cells, route = cells, way

    runs = 2 * min(SAMPLE_RUN_BYTES, matrix.nbytes) if route == "feature_space" else 0
    return Plan(
        n,
        p,
        n_cells,
        route,
        n_fits,
        slots,
        (flops + sum(searches.values())) / flop_rate(),
        worker_memory=max(task_memory(matrix, largest) + runs, working),
        solve_memory=solve_memory(matrix, n_cells, room) if route else 0,
        driver_memory=largest.held + BYTES_PER_NAME * p,
    )


def task_memory(matrix: Matrix, footprint: Footprint) -> int:
    """Four copies of a block, and what the fit adds."""
    block = 8 * matrix.n_samples * max(block.n_features for block in matrix.blocks)
    return 4 * block + footprint.in_pass


def solve_memory(matrix: Matrix, n_cells: int, room: int = 0) -> int:
    n, p = matrix.n_samples, matrix.n_features
    n_grams = n_cells if choose_route(n, p, n_cells, room) == "cell_grams" else 1
    return (n_grams + 5) * 8 * min(n, p) ** 2


@dataclass(frozen=True)
class _Work:
    """Floating-point operations: those in passes, and those that one fit cannot split."""

    in_passes: float
    serial: float

    def span(self, count: int, side_by_side: int, slots: int) -> float:
        """What the busiest slot does, if this is done so many times."""
        return count * (self.in_passes / slots + self.serial / min(slots, side_by_side))


def _net_work(n: int, p: int, method: Method, folds: int) -> _Work:
    """Of a search in so many folds or, with one, of a reported model."""
    if method.alpha == 0 and p > n:
        solves = method.n_lambdas if folds > 1 else 10
        return _Work(folds * n * p * (n + FLOPS_PER_VALUE), folds * 4.0 * solves * n**3)
    screens = 1 if p <= n else SEARCH_SCREENS if folds > 1 else SCREENS
    return _Work(
        screens * n * p * (FLOPS_PER_SCREENED_VALUE + folds * FLOPS_PER_FOLD),
        folds * FLOPS_PER_PATH_VALUE * n * usual_members(n, p, method.alpha),
    )


def _multiplier_work(n: int, p: int, route: Route) -> _Work:
    """A pass makes one product in double precision, or two in single."""
    m = min(n, p)
    return _Work(
        PASSES[route] * n * p * (m + FLOPS_PER_VALUE),
        EVALUATIONS * 2 * m**3 + PASSES[route] * p * DRIVER_FLOPS_PER_FEATURE,
    )


@cache
def flop_rate() -> float:
    """Floating-point operations a second in a Gram product, which takes milliseconds to find."""
    rows, gram, best = np.ones((400, 200)), np.zeros((200, 200)), np.inf
    with blas().limit(limits=1):
        for _ in range(4):
            start = time.perf_counter()
            add_gram(gram, rows)
            best = min(best, time.perf_counter() - start)
    return rows.size * len(gram) / best


def amount(count: float) -> str:
    """Bytes for a message."""
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{max(count / 1e6, 1):.0f} MB"
