"""What a second thread gains, beside what it gains for bare BLAS in the same minutes."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import colon, studies
from benchmarks.contest import take_turns
from benchmarks.measuring import STUDIES, Figure, check, timed
from benchmarks.rivals import our_search
from gren_dist.fitting.settings import Settings
from gren_dist.maths.linalg import add_gram
from gren_dist.runtime.engines.machine import blas
from gren_dist.runtime.engines.options import EngineOptions


def _bare_blas(threads: int) -> np.ndarray:
    def products(_: int) -> None:
        rows, gram = np.ones((1000, 500)), np.zeros((500, 500))
        for _ in range(50):
            add_gram(gram, rows)

    with blas().limit(limits=1), ThreadPoolExecutor(threads) as pool:
        return np.array(list(pool.map(products, range(10))))


def _gain(name: str, work: Callable[[int], np.ndarray], rounds: int) -> Figure:
    runs = {
        f"{kind} {threads}": partial(timed, partial(function, threads))
        for kind, function in (("ours", work), ("bare", _bare_blas))
        for threads in (1, 2)
    }
    seconds, (one, two, *_) = take_turns(runs, rounds)
    check(np.allclose(one, two, rtol=0, atol=1e-6), "one thread and two agree")
    ours, bare = (np.median(seconds[f"{k} 1"] / seconds[f"{k} 2"]) for k in ("ours", "bare"))
    detail = f"{ours:.2f} from {np.median(seconds['ours 1']):.3g} s; bare BLAS {bare:.2f}"
    work_name = f"{name}: gain from a second thread, over that of bare BLAS"
    return Figure(work_name, float(ours / bare), detail, at_least=0.85)


def _search(case: studies.Case, threads: int) -> np.ndarray:
    return our_search(case, Settings(), EngineOptions(workers=threads)).deviance


def two_threads(folder: Path, full: bool) -> Iterator[Figure]:
    rounds = 3 if full else 1
    for make in (studies.maize, studies.mouse, studies.receptor):
        case = make(folder)
        _search(case, 2)
        yield _gain(f"The search on {case.name}", partial(_search, case), rounds)
    if (STUDIES / "colon").exists():
        study = colon.colon_study()
        yield _gain(
            "The colon sweep",
            lambda threads: colon.colon_sweep(EngineOptions(workers=threads), study, colon.GRID),
            rounds,
        )
