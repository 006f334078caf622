"""A run's needs beside what the machines have, before it starts."""

import time
from dataclasses import dataclass
from functools import cache

import numpy as np
import psutil

from gren_dist.errors import InputError
from gren_dist.maths.linalg import add_gram
from gren_dist.runtime.engines.base import Capacity
from gren_dist.runtime.engines.machine import blas
from gren_dist.runtime.engines.memory import spare_memory
from gren_dist.runtime.steps import Footprint
from gren_dist.store.matrix import Matrix

#: What a process takes with its libraries loaded.
BASE_BYTES = 350_000_000
#: On a cluster, Gram matrices pass through a scheduler whose memory is not known.
CLUSTER_GRAM_BYTES = 2**30


@dataclass(frozen=True)
class Plan:
    """Rough needs, in seconds and in bytes beyond the interpreter's own.

    `route` and `n_cells` are those of the largest fit, and `route` is None if no multipliers are
    estimated. The time assumes that every worker is as fast as this machine.
    """

    n_samples: int
    n_features: int
    n_cells: int
    route: str | None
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


def task_memory(matrix: Matrix, footprint: Footprint) -> int:
    """Four copies of a block, and what the fit adds."""
    block = 8 * matrix.n_samples * max(block.n_features for block in matrix.blocks)
    return 4 * block + footprint.in_pass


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
