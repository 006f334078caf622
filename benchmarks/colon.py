"""The colon study: against the paper's schedule, and in a sweep."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import STUDIES, Figure, check, multipliers_of, timed
from gren_dist.analysis.data import open_source
from gren_dist.analysis.execution import Execution
from gren_dist.analysis.study import Observations, Structure, Study, make_study
from gren_dist.analysis.sweeping import Grid, sweep
from gren_dist.engines.options import EngineOptions, open_engine
from gren_dist.fitting.cohort import Split
from gren_dist.fitting.fit import Outputs
from gren_dist.fitting.runner import Runner
from gren_dist.fitting.settings import Method
from gren_dist.fitting.steps import Job, Kernel, Piece, Steps, scan, solve
from gren_dist.fitting.variational import Grams
from gren_dist.model.prior import Prior
from gren_dist.model.sample_space import Woodbury, add_grams, evidence, feature_posterior
from gren_dist.model.scaling import Scaling

LAMBDA = 0.26
#: The R package's defaults: its tolerance, and its limits on M steps and on the updates between.
TOLERANCE, M_STEPS, UPDATES = 1e-3, 500, 100
#: highExpr, medExpr and nonExpr at the fixed point.
EXPECTED = np.array([0.1087, 0.7251, 1.1792])


def colon_study() -> Study:
    names = ("mirna.csv.gz", "samples.csv", "features.csv")
    x, samples, features = (pd.read_csv(STUDIES / "colon" / name, index_col=0) for name in names)
    codata = dict(features.items()) | {
        "random": np.random.default_rng(0).integers(0, 2, x.shape[1])
    }
    with open_source(x) as data:
        observations = Observations(samples["response"], samples.drop(columns="response"))
        return make_study(data, observations, Structure(codata=codata))


Updated = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class PlainUpdate(Kernel[Updated]):
    """The paper's update of χ, and from the same read the Gram matrices for the next."""

    scaling: Scaling
    prior: Prior
    woodbury: Woodbury
    w: np.ndarray

    def __call__(self, piece: Piece) -> Updated:
        (cells, spread), scaled, n = piece.along, self.scaling(piece.values), len(self.scaling.rows)
        q, r = self.woodbury.moments(scaled.centered.copy(), scaled.factor)
        mean, variance = feature_posterior(q, r, self.w[cells] * self.prior.precision(spread))
        spread, grams = np.sqrt(self.w[cells] * (variance + mean**2)), np.zeros((len(self.w), n, n))
        add_grams(
            grams, scaled.centered, scaled.factor / np.sqrt(self.prior.precision(spread)), cells
        )
        return np.array([spread, mean, variance]), grams

    def merge(self, first: Updated, second: Updated) -> Updated:
        return np.hstack([first[0], second[0]]), first[1] + second[1]


def papers_schedule(study: Study) -> Steps[tuple[np.ndarray, int]]:
    """Variational updates until the posterior settles, an M step, and so on until those settle."""
    cohort, cells = study.samples.cohort(Split.whole(len(study.samples))), study.coded[0].codes
    prior, sizes = Prior.matching(cohort.likelihood, 0.5, LAMBDA), np.bincount(cells)
    w, spread = np.ones(3), np.full(len(cells), prior.initial_spread)
    state, posterior, passes = cohort.likelihood.initial_state(0), np.ones((2, len(cells))), 1
    grams = (yield from scan("", Grams(cohort.scaling, 3, 3), cells, prior.precision(spread))).grams
    for _ in range(M_STEPS):
        for _ in range(UPDATES):
            found = yield from solve(
                evidence, grams, w, cohort.likelihood.parabola(state), cohort.u
            )
            state = np.log1p((found.eta**2 + found.variance) / 4)
            kernel = PlainUpdate(cohort.scaling, prior, found.woodbury, w)
            columns, grams = yield from scan("", kernel, cells, spread)
            change = np.abs(columns[1:] / posterior - 1).max()
            spread, posterior, passes = columns[0], columns[1:], passes + 1
            if change < TOLERANCE:
                break
        before, w = w, w * sizes / np.bincount(cells, prior.weighted_moment(spread**2))
        w /= np.exp(np.average(np.log(w), weights=sizes))
        if np.abs(w / before - 1).max() < TOLERANCE:
            break
    return w, passes


def schedule(_: Path) -> Iterator[Figure]:
    study = colon_study().only(["expression"])
    with open_engine(EngineOptions(workers=1)) as engine:
        runner = Runner(study.data.matrix, engine)
        ours, estimate = timed(partial(runner.run, Job("ours", multipliers_of, (study, LAMBDA))), 5)
        theirs, (w, passes) = timed(partial(runner.run, Job("paper", papers_schedule, (study,))), 2)
    check(
        np.allclose(estimate.by_cell, EXPECTED, rtol=1e-3), "the multipliers are at the fixed point"
    )
    check(np.allclose(w, EXPECTED, rtol=0.1), "the paper's schedule comes near the fixed point")
    detail = (
        f"{ours * 1000:.0f} ms in {estimate.passes} passes; {theirs:.1f} s in {passes:,}, ending "
        f"{w[0] / EXPECTED[0] - 1:.0%} off"
    )
    yield Figure(
        "Multipliers on colon, speed-up over the paper's schedule",
        theirs / ours,
        detail,
        at_least=100,
    )


def sweeps(_: Path) -> Iterator[Figure]:
    """10 folds × 3 α × 3 sets of partitions, with the search for λ in each fold."""
    study, sets = colon_study(), (("expression",), ("differential",), ("expression", "random"))
    grid, tables = Grid((0.05, 0.5, 0.95), (20,), sets, cap_priors=(False,)), []
    for name in ("dask", "ray"):
        times = []
        for workers in (1, 2):
            with open_engine(EngineOptions(name, workers)) as engine:
                run = partial(
                    sweep,
                    study,
                    Method(),
                    outputs=Outputs(),
                    execution=Execution(EngineOptions(engine)),
                )
                # The workers' first tasks import the libraries.
                run(grid=Grid((0.5,), (20,), sets, folds=2))
                seconds, result = timed(partial(run, grid=grid))
            times.append(seconds)
            tables.append(result.results["deviance"])
        check(np.allclose(tables, tables[0], atol=1e-6), "every sweep gives the same table")
        detail = f"{times[0]:.1f} s, {times[1]:.1f} s"
        yield Figure(
            f"Colon sweep, speed-up from a second {name} worker",
            times[0] / times[1],
            detail,
            at_least=1.7,
        )
