"""Whole fits: against other solvers, and as the data grow."""

import contextlib
import io
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from glmnet import LogitNet

from benchmarks.measuring import (
    Figure,
    check,
    in_new_process,
    multipliers_of,
    peak_memory,
    simulated,
    simulated_study,
    timed,
)
from gren_dist import GrenClassifier, load_model, open_store
from gren_dist.cli.main import run
from gren_dist.engines.dask import local_cluster
from gren_dist.engines.machine import blas
from gren_dist.engines.options import EngineOptions, open_engine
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


def _check_optimal(model: Any, store: Any, y: np.ndarray, groups: Any) -> None:
    """No feature that was left out pulls harder than its penalty. One block at a time."""
    residual, matrix = y - model.predict(store)["probability"].to_numpy(), store.matrix()
    blocks = (matrix.read(at).astype(np.float64) for at in range(len(matrix.blocks)))
    pull = np.concatenate([np.abs(x @ residual) / x.std(axis=1) for x in blocks]) / len(y)
    root = np.sqrt(groups.map(model.multipliers["group"]).to_numpy(float))
    outside = np.delete(pull / root, model.coefficients()["position"])
    threshold = model.summary["alpha"] * model.summary["final_lambda"]
    check(model.converged and outside.max() <= threshold * (1 + 1e-6), "the model is optimal")


def against_glmnet(folder: Path) -> Iterator[Figure]:
    x, y, groups = _in_memory(folder, 200, 100_000)
    ours, gren = timed(
        partial(GrenClassifier({"group": groups}, n_select=20, workers=1).fit, x, y), 2
    )
    net = LogitNet(
        alpha=0.5, n_splits=10, min_lambda_ratio=0.01, scoring="log_loss", random_state=0
    )
    with blas().limit(limits=1):
        theirs, _ = timed(partial(net.fit, x, y))
    _check_optimal(gren.model_, open_store(folder / "200x100000" / "study.zarr"), y, groups)
    best = gren.model_.tables["lambda_search"]["deviance"].min()
    check(
        abs(best + 2 * net.cv_mean_score_.max()) < 0.05,
        "both searches find about the same deviance",
    )
    yield Figure(
        "Whole fit at 200 × 100,000, speed-up over glmnet's search alone",
        theirs / ours,
        f"{ours:.1f} s, {theirs:.1f} s",
        at_least=3,
    )

    if python := os.environ.get("ADELIE_PYTHON"):
        np.save(folder / "x.npy", x)
        np.save(folder / "y.npy", y.astype(float))
        command = [python, "-c", ADELIE, folder / "x.npy", folder / "y.npy"]
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        version, seconds, deviance = subprocess.check_output(
            command, text=True, env=one_thread
        ).split()[-3:]
        check(abs(best - float(deviance)) < 0.05, "adelie finds about the same deviance")
        yield Figure(
            f"… over the search alone of adelie {version}",
            float(seconds) / ours,
            f"{ours:.1f} s, {float(seconds):.1f} s",
        )


def _command(study: Path, *options: str) -> float:
    """The seconds that `gren-dist fit` takes, once its libraries are loaded."""
    import gren_dist.cli.fits  # noqa: F401

    tables = ["--samples", study / "samples.csv", "--features", study / "features.csv"]
    fit = ["fit", study / "study.zarr", *tables, "--out", study / "model", "--overwrite", "--quiet"]
    settings = ["--response", "response", "--partition", "group", "--select", "20", *options]
    with contextlib.redirect_stdout(io.StringIO()):
        seconds, status = timed(partial(run, [*map(str, fit), *settings]))
    check(status == 0, "the command succeeds")
    return seconds


def _fit_simulated(folder: Path, n: int, p: int, how: Any, *options: str) -> tuple[Any, int]:
    store, response, groups = simulated(folder, n, p)
    study = Path(store.path).parent
    measured = in_new_process(how, study, *options)
    _check_optimal(load_model(study / "model"), store, response.to_numpy(), groups)
    shutil.rmtree(study)
    return measured


def scaling(folder: Path) -> Iterator[Figure]:
    sizes = [10_000, 30_000, 100_000, 300_000, 1_000_000]
    seconds, peaks = np.array(
        [_fit_simulated(folder, 200, p, _command, "--workers", "1") for p in sizes]
    ).T
    _plot_scaling(sizes, seconds, peaks)
    detail = f"{seconds[2]:.1f} s, {seconds[4]:.1f} s"
    yield Figure(
        "From 100,000 to 1,000,000 features, factor in time",
        seconds[4] / seconds[2],
        detail,
        at_most=11,
    )
    detail = f"{peaks[2] / 1e6:.0f} MB, {peaks[4] / 1e6:.0f} MB"
    yield Figure(
        "… bytes of memory for each further feature",
        (peaks[4] - peaks[2]) / 900_000,
        detail,
        at_most=200,
    )


def _plot_scaling(sizes: list[int], seconds: np.ndarray, peaks: np.ndarray) -> None:
    from matplotlib.figure import Figure as Canvas

    canvas = Canvas(figsize=(8, 3), layout="constrained")
    left, right = canvas.subplots(1, 2)
    left.loglog(sizes, seconds, "o-")
    left.set(xlabel="features", ylabel="seconds", title="Whole fit of 200 samples, one core")
    right.semilogx(sizes, peaks / 1e6, "o-", label="peak memory")
    right.semilogx(
        sizes, np.multiply(sizes, 800 / 1e6), ":", color="grey", label="size of the store"
    )
    right.set(xlabel="features", ylabel="MB", title="Memory")
    right.legend()
    canvas.savefig(Path(__file__).parents[1] / "docs" / "images" / "scaling.png", dpi=110)


def small_alpha(folder: Path) -> Iterator[Figure]:
    seconds, peak = _fit_simulated(
        folder, 200, 1_000_000, _command, "--alpha", "0.05", "--workers", "1"
    )
    yield Figure(
        "Whole fit at 200 × 1,000,000 and α = 0.05, peak MB",
        peak / 1e6,
        f"{seconds:.0f} s on one core",
    )


def solves(folder: Path) -> Iterator[Figure]:
    study, solving = simulated_study(folder, 3000, 50_000), []
    with open_engine(EngineOptions()) as engine:
        solve = engine.solve
        engine.solve = lambda *call: (solving.append(timed(partial(solve, *call))), solving[-1][1])[
            1
        ]
        job = Job("multipliers", multipliers_of, (study, 0.05))
        total, estimate = timed(partial(Runner(study.data.matrix, engine).run, job))
    check(
        estimate.converged and estimate.logs.argmin() == 1,
        "the strong group gets the least penalty",
    )
    central = sum(seconds for seconds, _ in solving)
    detail = f"{central:.0f} s, {total - central:.0f} s in {estimate.passes} passes"
    yield Figure(
        "Multipliers at 3,000 × 50,000, time in solves over that in passes",
        central / (total - central),
        detail,
        at_most=1,
    )


def tall(folder: Path) -> Iterator[Figure]:
    store, response, groups = simulated(folder, 50_000, 200)
    given, gren = timed(partial(GrenClassifier({"group": groups}, lam=0.002).fit, store, response))
    searched, _ = timed(partial(GrenClassifier({"group": groups}).fit, store, response))
    _check_optimal(gren.model_, store, response.to_numpy(), groups)
    yield Figure(
        "Seconds for 50,000 × 200 at a given λ", given, f"{searched:.0f} s with the search for λ"
    )


def _on_small_workers(study: Path) -> tuple[float, int, int]:
    """The seconds, the workers that were restarted, and the workers' peak memory."""
    with local_cluster(2, memory_limit="1.5GB") as cluster:
        before = [nanny.pid for nanny in cluster.workers.values()]
        seconds = _command(study, "--address", cluster.scheduler_address)
        after = [nanny.pid for nanny in cluster.workers.values()]
        return seconds, len(set(before) - set(after)), max(map(peak_memory, after))


def large(folder: Path) -> Iterator[Figure]:
    if (free := shutil.disk_usage(folder).free) < 10e9:
        sys.exit(f"The large case needs 10 GB in {folder}, which has {free / 1e9:.0f}; set TMPDIR.")
    (seconds, restarts, workers), driver = _fit_simulated(folder, 400, 5_000_000, _on_small_workers)
    detail = f"{seconds:.0f} s; the larger worker peaked at {workers / 1e6:.0f} MB"
    yield Figure(
        "Whole fit at 400 × 5,000,000, restarts of two 1.5 GB workers", restarts, detail, at_most=0
    )
    yield Figure("… peak GB of the driver and scheduler", driver / 1e9, "", at_most=2)
