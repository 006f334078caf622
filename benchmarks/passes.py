"""One variational pass: against bare BLAS, and over workers."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import blas

from benchmarks.contest import contestant, ratio, take_turns
from benchmarks.measuring import Figure, check, multipliers_of, simulated_study
from gren_dist.fitting.multipliers.chi_pass import ChiPass
from gren_dist.runtime.dispatch import dispatch
from gren_dist.runtime.engines.base import Engine
from gren_dist.runtime.engines.options import EngineOptions
from gren_dist.runtime.launch import open_engine
from gren_dist.runtime.passes import Passes
from gren_dist.runtime.runner import Runner
from gren_dist.runtime.steps import Job, Scan, Steps
from gren_dist.store.matrix import Matrix
from gren_dist.study.study import Study

SHAPES = [(500, 150_000), (1000, 50_000)]


def second_pass(study: Study) -> Scan:
    """The request that a real fit makes for its first full pass."""

    def until_it_asks() -> Steps[Scan]:
        steps = multipliers_of(study, 0.1)
        request = next(steps)
        while not (isinstance(request, Scan) and isinstance(request.kernel, ChiPass)):
            request = steps.send((yield request))
        return request

    with open_engine(EngineOptions()) as engine:
        return Runner(study.data.matrix, engine).run(Job("pass", until_it_asks, ()))


def run_pass(engine: Engine, matrix: Matrix, scan: Scan) -> Any:
    return Passes(matrix, engine).run([scan], lambda done, total: None)[0]


def check_grams(answers: list[Any]) -> None:
    """A pass sums the change in the Gram matrices in single precision."""
    first, *others = (answer.grams for answer in answers)
    check(np.abs(others - first).max() <= 1e-5 * np.abs(first).max(), "the Gram matrices agree")


def bare_blas(engine: Engine, matrix: Matrix) -> None:
    """The products of a pass on blocks in memory, shared out evenly, with nothing to send."""
    sizes, slots = np.diff(matrix.starts), engine.capacity().slots
    orders = ((at, _products, (matrix.n_samples, sizes[at::slots])) for at in range(slots))
    list(dispatch(engine, orders))


def _products(n: int, sizes: np.ndarray) -> None:
    x = np.tile(np.random.default_rng(0).standard_normal(n, np.float32), (sizes.max(), 1)).T
    triangle, gram = np.eye(n, dtype=x.dtype, order="F"), np.zeros((n, n), x.dtype, order="F")
    for size in sizes:
        blas.strmm(1.0, triangle, x[:, :size], overwrite_b=True)
        blas.ssyrk(1.0, x[:, :size], 1.0, gram, overwrite_c=True)


def one_pass(folder: Path, full: bool) -> Iterator[Figure]:
    studies = [simulated_study(folder, n, p) for n, p in SHAPES]
    passes = [(study.data.matrix, second_pass(study)) for study in studies]
    rounds = 9 if full else 3
    small = simulated_study(folder, 50, 25_000)
    warm_up = (small.data.matrix, second_pass(small))

    with contestant("local", 1) as thread:
        for matrix, scan in passes:
            runs = {
                "ours": partial(thread, run_pass, matrix, scan),
                "bare": partial(thread, bare_blas, matrix),
            }
            seconds, _ = take_turns(runs, rounds)
            flops = 2 * matrix.n_samples**2 * matrix.n_features
            rate = f"{flops / np.median(seconds['bare']) / 1e9:.0f} Gflop/s"
            work = f"Pass at {_shape(matrix)}, time over bare BLAS at {rate}"
            yield ratio(work, seconds["ours"], seconds["bare"], at_most=1.4)

    for name in ("dask", "ray"):
        kinds = {"one": (name, 1), "two": (name, 2), "threads": ("local", 2)}
        with ExitStack() as stack:
            engines = {key: stack.enter_context(contestant(*kind)) for key, kind in kinds.items()}
            for engine in engines.values():
                engine(run_pass, *warm_up)
            for matrix, scan in passes:
                runs = {key: partial(each, run_pass, matrix, scan) for key, each in engines.items()}
                # What the machine itself gains from its second core, in the same minutes.
                for key in ("one", "two") * full:
                    runs[f"bare {key}"] = partial(engines[key], bare_blas, matrix)
                seconds, answers = take_turns(runs, rounds)
                check_grams(answers[:3])
                work = f"Pass at {_shape(matrix)}, speed-up from a second {name} worker"
                yield ratio(work, seconds["one"], seconds["two"])
                if full:
                    yield ratio("… that of bare BLAS", seconds["bare one"], seconds["bare two"])
                work = f"… two {name} workers' time over two threads'"
                yield ratio(work, seconds["two"], seconds["threads"], at_most=1.2)


def _shape(matrix: Matrix) -> str:
    return f"{matrix.n_samples:,} × {matrix.n_features:,}"
