"""Whole fits: against other solvers, and with many samples."""

import os
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from glmnet import LogitNet

from benchmarks.contest import ratio, take_turns
from benchmarks.measuring import (
    Figure,
    check,
    check_optimal,
    multipliers_of,
    simulated,
    simulated_study,
    timed,
)
from gren_dist import GrenClassifier, open_store
from gren_dist.engines.local import LocalEngine
from gren_dist.engines.machine import blas
from gren_dist.fitting.runner import Runner
from gren_dist.fitting.steps import Job

ADELIE = """
import sys, time, numpy as np, adelie as ad
x, y = np.load(sys.argv[1]), np.load(sys.argv[2])
start = time.perf_counter()
x = np.asfortranarray((x - x.mean(axis=0)) / x.std(axis=0))
found = ad.cv_grpnet(
    x, ad.glm.binomial(y), alpha=0.5, n_folds=10, min_ratio=0.01, lmda_path_size=100, n_threads=1,
    seed=0, progress_bar=False,
)
print(ad.__version__, time.perf_counter() - start, 2 * found.avg_losses.min())
"""


def _in_memory(folder: Path, n: int, p: int) -> tuple[np.ndarray, np.ndarray, Any]:
    store, response, groups = simulated(folder, n, p)
    return store.matrix().read_features(np.arange(p)).T, response.to_numpy(), groups


def against_glmnet(folder: Path, full: bool) -> Iterator[Figure]:
    x, y, groups = _in_memory(folder, 200, 100_000)
    gren = GrenClassifier({"group": groups}, n_select=20, workers=1)
    net = LogitNet(
        alpha=0.5, n_splits=10, min_lambda_ratio=0.01, scoring="log_loss", random_state=0
    )
    with blas().limit(limits=1):
        runs = {"ours": gren.fit, "theirs": net.fit}
        seconds, _ = take_turns(
            {name: partial(timed, partial(fit, x, y)) for name, fit in runs.items()},
            3 if full else 1,
        )
    check_optimal(gren.model_, open_store(folder / "200x100000" / "study.zarr"), y, groups)
    best = gren.model_.tables["lambda_search"]["deviance"].min()
    check(
        abs(best + 2 * net.cv_mean_score_.max()) < 0.05,
        "both searches find about the same deviance",
    )
    work = "Whole fit at 200 × 100,000, speed-up over glmnet's search alone"
    yield ratio(work, seconds["theirs"], seconds["ours"], at_least=3)

    if python := os.environ.get("ADELIE_PYTHON"):
        np.save(folder / "x.npy", x)
        np.save(folder / "y.npy", y.astype(float))
        command = [python, "-c", ADELIE, folder / "x.npy", folder / "y.npy"]
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        version, theirs, deviance = subprocess.check_output(
            command, text=True, env=one_thread
        ).split()[-3:]
        check(abs(best - float(deviance)) < 0.05, "adelie finds about the same deviance")
        ours = np.median(seconds["ours"], keepdims=True)
        yield ratio(f"… over the search alone of adelie {version}", np.array([float(theirs)]), ours)


class _TimingSolves(LocalEngine):
    seconds = 0.0

    def solve(self, function: Any, *arguments: object) -> Any:
        seconds, result = timed(partial(super().solve, function, *arguments))
        self.seconds += seconds
        return result


def solves(folder: Path, full: bool) -> Iterator[Figure]:
    # Solves and passes both take eight times as long at twice the size.
    n, p = (3000, 50_000) if full else (1500, 25_000)
    study = simulated_study(folder, n, p)
    with _TimingSolves() as engine:
        job = Job("multipliers", multipliers_of, (study, 0.05))
        total, estimate = timed(partial(Runner(study.data.matrix, engine).run, job))
    check(
        estimate.converged and estimate.logs.argmin() == 1,
        "the strong group gets the least penalty",
    )
    central = engine.seconds
    detail = f"{central:.0f} s, {total - central:.0f} s in {estimate.passes} passes"
    yield Figure(
        f"Multipliers at {n:,} × {p:,}, time in solves over that in passes",
        central / (total - central),
        detail,
        at_most=1,
    )


def tall(folder: Path, full: bool) -> Iterator[Figure]:
    store, response, groups = simulated(folder, 50_000, 200)
    given, gren = timed(partial(GrenClassifier({"group": groups}, lam=0.002).fit, store, response))
    searched, _ = timed(partial(GrenClassifier({"group": groups}).fit, store, response))
    check_optimal(gren.model_, store, response.to_numpy(), groups)
    yield Figure(
        "Seconds for 50,000 × 200 at a given λ", given, f"{searched:.0f} s with the search for λ"
    )
