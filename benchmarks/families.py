"""Survival and several classes: their searches against R's cv.glmnet, and a wide Cox fit."""

import shutil
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.contest import ratio, take_turns
from benchmarks.measuring import STUDIES, Figure, check, simulated
from benchmarks.rivals import on_processor
from benchmarks.studies import OTHERS, read_study
from gren_dist import GrenClassifier, GrenSurvival
from gren_dist.runtime.engines.machine import blas

#: It prints the seconds of the search alone, and the λ that it chose.
CV_GLMNET = """
suppressMessages(library(glmnet))
folder <- commandArgs(TRUE)
samples <- read.csv(file.path(folder, "samples.csv"))
x <- file.path(folder, "x.bin")
x <- matrix(readBin(x, "double", file.size(x) / 8), nrow(samples))
cox <- "time" %in% names(samples)
y <- if (cox) cbind(time = samples$time, status = samples$event) else factor(samples$response)
seconds <- system.time(found <- cv.glmnet(
  x, y, family = if (cox) "cox" else "multinomial", alpha = 0.5, foldid = samples$fold,
  type.multinomial = "grouped"
))
cat(seconds[["user.self"]] + seconds[["sys.self"]], found$lambda.min)
"""


def _in_r(folder: Path) -> tuple[float, float]:
    (script := folder / "search.R").write_text(CV_GLMNET)
    done = subprocess.run(["Rscript", script, folder], capture_output=True, text=True, check=True)
    seconds, lam = map(float, done.stdout.split())
    return seconds, lam


def against_r(folder: Path, full: bool) -> Iterator[Figure]:
    if not (shutil.which("Rscript") and (STUDIES / "aml").exists()):
        yield Figure("Against R", np.nan, "not run: it needs R with glmnet, and the public studies")
        return
    for name, kind, columns in (
        ("aml", GrenSurvival, ["time", "event"]),
        ("all", GrenClassifier, "response"),
    ):
        x, samples, _ = read_study(folder, name, *OTHERS[name][0])
        # glmnet takes no time of zero, and only the order of the times matters.
        samples = samples.assign(time=samples["time"] + 1) if "time" in samples else samples
        y, folds = samples[columns], np.random.default_rng(0).permutation(len(x)) % 10 + 1
        x.T.astype(np.float64).tofile(folder / "x.bin")
        samples.assign(fold=folds).to_csv(folder / "samples.csv")
        kind(lam=1.0).fit(x[:, :9], y)
        ours = partial(on_processor, kind(lambda_folds=folds, workers=1).fit, x, y)
        with blas().limit(limits=1):
            runs = {"ours": ours, "R": partial(_in_r, folder)}
            seconds, (fitted, lam) = take_turns(runs, 3 if full else 1)
        check(abs(np.log(fitted.lam_ / lam)) < 0.2, f"{name}'s λ, {fitted.lam_}, is near R's {lam}")
        work = f"{name}: the {fitted.model_.outcome.family} search's speed-up over R's cv.glmnet"
        yield ratio(work, seconds["R"], seconds["ours"], at_least=3)


def wide_cox(folder: Path, full: bool) -> Iterator[Figure]:
    """Cases of the binary outcome get five times the hazard, so the same features matter."""
    store, response, groups = simulated(folder, 200, 1_000_000)
    rng, case = np.random.default_rng(0), (response == response.max()).to_numpy()
    time, end = rng.exponential(np.where(case, 0.2, 1)), rng.exponential(1.5, len(case))
    outcomes = {
        GrenSurvival: pd.DataFrame({"time": np.minimum(time, end), "event": time < end}),
        GrenClassifier: case,
    }
    runs = {}
    for kind, y in outcomes.items():
        kind(lam=1.0).fit(rng.random((200, 9)), y)
        runs[kind.__name__] = partial(
            on_processor, kind({"group": groups}, workers=1).fit, store, y
        )
    with blas().limit(limits=1):
        seconds, fits = take_turns(runs, 3 if full else 1)
    check(all(fit.converged_ for fit in fits), "both fits converged")
    work = "200 × 1,000,000: a whole Cox fit, over the time of a binary one"
    yield ratio(work, *seconds.values(), at_most=2)
