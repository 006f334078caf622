"""What this machine allows a process to use."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (loads both BLAS libraries, so that the controller finds them)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")

#: A smaller solve gains nothing from threads, and none gains much from more than these.
THREADED_BYTES = 2**22
MAX_SOLVE_THREADS = 8
#: Workers free and allocate a few megabytes for every block. By default glibc hands such memory
#: back to the system each time, and the page faults then cost as much as standardising the block.
WORKER_ENVIRONMENT = {
    "MALLOC_MMAP_THRESHOLD_": str(32 * 2**20),
    "MALLOC_TRIM_THRESHOLD_": str(128 * 2**20),
    "MKL_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}


def keep_freed_memory() -> None:
    """The same for a running process: glibc raises its thresholds to the size of what it frees."""
    np.empty(31 * 2**20, np.uint8)


@contextmanager
def child_environment(settings: Mapping[str, str]) -> Iterator[None]:
    """Set variables for the processes that start meanwhile, and then undo every change."""
    before = dict(os.environ)
    os.environ.update(settings)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


def cores() -> int:
    """The cores that affinity and control groups leave to this process."""
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


@cache
def blas() -> ThreadpoolController:
    """The BLAS libraries' thread pools. Finding them takes milliseconds, so it is done once."""
    return ThreadpoolController().select(user_api="blas")


@cache
def _solving_blas() -> ThreadpoolController:
    """SciPy's. Where NumPy brings its own, the two pools' idle threads would compete."""
    paths = [Path(pool["filepath"]) for pool in blas().info()]
    folders = ("numpy", "numpy.libs")
    return blas().select(filepath=[str(p) for p in paths if not set(p.parts[-3:]) & set(folders)])


def on_threads(threads: int, function: Callable[..., T], *arguments: object) -> T:
    """Run a central solve with the BLAS threads that the waiting workers leave idle."""
    if max(getattr(argument, "nbytes", 0) for argument in arguments) < THREADED_BYTES:
        return function(*arguments)
    with _solving_blas().limit(limits=min(threads, MAX_SOLVE_THREADS)):
        return function(*arguments)
