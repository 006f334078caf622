"""What the benchmarks share."""

import multiprocessing
import os
import shutil
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gren_dist import Store, simulate
from gren_dist.columns import Response
from gren_dist.fitting.grouping import group_features
from gren_dist.fitting.multipliers.estimate import estimate_multipliers
from gren_dist.fitting.samples import Split
from gren_dist.fitting.settings import Settings
from gren_dist.runtime.steps import Steps
from gren_dist.study.data import Data
from gren_dist.study.study import Study, make_study

STUDIES = Path(os.environ.get("GREN_DIST_DATA", Path(__file__).parents[2] / "shared" / "data"))


@dataclass(frozen=True)
class Figure:
    """A measured value, with the target that it should reach or stay under, if it has one."""

    work: str
    value: float
    detail: str
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self) -> str:
        target = ""
        if self.at_least is not None:
            target = f"≥ {self.at_least:g}: {'met' if self.value >= self.at_least else 'MISSED'}"
        if self.at_most is not None:
            target = f"≤ {self.at_most:g}: {'met' if self.value <= self.at_most else 'MISSED'}"
        return f"| {self.work} | {self.value:.3g} | {target} | {self.detail} |"


def check(condition: Any, claim: str) -> None:
    if not condition:
        raise SystemExit(f"A benchmark gave a wrong answer: it is not true that {claim}.")


def check_optimal(model: Any, store: Any, y: np.ndarray, groups: Any) -> None:
    """No feature that was left out has a gradient above its penalty. One block at a time."""
    residual, matrix = y - model.predict(store)["probability"].to_numpy(), store.matrix()
    blocks = (matrix.read(at).astype(np.float64) for at in range(len(matrix.blocks)))
    gradient = np.concatenate([np.abs(x @ residual) / x.std(axis=1) for x in blocks]) / len(y)
    root = np.sqrt(groups.map(model.multipliers["group"]).to_numpy(float))
    outside = np.delete(gradient / root, model.coefficients()["position"])
    threshold = model.summary["alpha"] * model.summary["final_lambda"]
    check(model.converged and outside.max() <= threshold * (1 + 1e-6), "the model is optimal")


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def in_new_process(function: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
    """The result, and that process's peak memory in bytes."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def _with_peak(function: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
    return function(*arguments), peak_memory(os.getpid())


def peak_memory(pid: int) -> int:
    """getrusage would count the parent's memory at the time of the fork."""
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024


def require_disk(folder: Path, size: float) -> None:
    if (free := shutil.disk_usage(folder).free) < size:
        raise SystemExit(
            f"This needs {size / 1e9:.0f} GB in {folder}, which has {free / 1e9:.0f}; set TMPDIR."
        )


def simulated(folder: Path, n: int, p: int) -> tuple[Store, pd.Series, pd.Series]:
    """A store, its response and its groups."""
    require_disk(folder, 1.25 * 4 * n * p)
    folder = folder / f"{n}x{p}"
    store = simulate(folder, n_samples=n, n_features=p, overwrite=True)
    response = pd.read_csv(folder / "samples.csv", index_col=0)["response"]
    groups = pd.read_csv(folder / "features.csv", usecols=["group"], dtype="category")["group"]
    return store, response, groups


def simulated_study(folder: Path, n: int, p: int) -> Study:
    store, response, groups = simulated(folder, n, p)
    none = response.to_frame()[[]]
    return make_study(Data.from_store(store), Response(response), none, {"group": groups})


def multipliers_of(study: Study, lam: float) -> Steps[Any]:
    """The estimation of the multipliers alone."""
    training = study.coded.training_set(Split.whole(study.n_samples), Settings())
    grouping = yield from group_features(
        study.coded.partitions, training.scaling, study.data.n_features
    )
    return (yield from estimate_multipliers(training, grouping, Settings(), lam))[0]
