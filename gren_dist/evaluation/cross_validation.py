"""Cross-validation of gren beside its baselines."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gren_dist.errors import InputError, suggestion
from gren_dist.evaluation.batch import Batch
from gren_dist.evaluation.candidates import (
    Candidate,
    Entry,
    leak_warnings,
    make_candidate,
    pooling_notes,
    predict_held_out,
    prediction_table,
    result_table,
)
from gren_dist.evaluation.folds import make_folds
from gren_dist.evaluation.scoring import resampled_scores, scores
from gren_dist.fitting.settings import Method
from gren_dist.results.naming import describe_study, method_settings
from gren_dist.results.result import Result
from gren_dist.study.study import Study
from gren_dist.training import Execution, open_runner

BASELINES = ("elastic_net", "ridge", "group_ridge")
#: Ridge's deviance is smooth and flat in λ, so as a baseline it needs few values.
RIDGE_LAMBDAS = 25


@dataclass(frozen=True)
class Comparison:
    """`folds` is as for `make_folds`. `sizes` may hold None, for the model at λ."""

    folds: Any = 10
    repeats: int = 1
    sizes: tuple[int | None, ...] = (None,)
    baselines: tuple[str, ...] = BASELINES
    ridge_lam: float | None = None


class CrossValidation(Result):
    """How well gren and its baselines predict held-out samples."""

    kind = "cv"
    readable = ("results", "differences", "predictions", "failures")

    @property
    def results(self) -> pd.DataFrame:
        """A row of scores for each method and size."""
        return self.tables["results"]

    @property
    def differences(self) -> pd.DataFrame:
        """The first method's scores less each baseline's, with 95% intervals."""
        return self.tables["differences"]

    @property
    def predictions(self) -> pd.DataFrame:
        """The out-of-fold predictions."""
        return self.tables["predictions"]

    def __repr__(self) -> str:
        return self.results.drop(columns=["partitions", "cap_prior"]).to_string(index=False)


def cross_validate(
    study: Study, method: Method, comparison: Comparison, execution: Execution
) -> CrossValidation:
    folds = make_folds(study, comparison.folds, comparison.repeats, method.seed)
    candidates = list(_candidates(study, method, comparison))
    settings = method_settings(method) | {
        "baselines or sizes": [(c.name, c.sizes) for c in candidates],
        "ridge_lambda": comparison.ridge_lam,
        "folds": folds,
    }
    work = [(candidate.recipe(False), len(folds)) for candidate in candidates]
    with open_runner(study, execution, work, settings) as runner:
        batch = Batch(runner)
        entries = predict_held_out(batch, candidates, {"": folds})[""]
    tables = {
        "results": result_table(study, entries),
        "differences": _differences(study, entries, method.seed),
        "predictions": prediction_table(study, entries, folds),
        "failures": batch.failure_table(),
    }
    summary = describe_study(study, method) | batch.report()
    summary["settings"]["ridge_lambda"] = comparison.ridge_lam and float(comparison.ridge_lam)
    summary |= {
        "n_folds": len(folds) // comparison.repeats,
        "repeats": int(comparison.repeats),
        "warnings": summary["warnings"] + leak_warnings(study),
        "notes": [*study.notes, *pooling_notes(tables["results"])],
    }
    return CrossValidation(summary, tables)


def _candidates(study: Study, method: Method, comparison: Comparison) -> Iterator[Candidate]:
    for name in set(comparison.baselines) - {*BASELINES, "none"}:
        raise InputError(f"There is no baseline {name!r}; {suggestion(name, BASELINES)}")
    first = make_candidate(study, method, comparison.sizes)
    yield first
    # A λ that suits the elastic net says nothing about ridge's.
    ridge = replace(method, alpha=0.0, lam=comparison.ridge_lam, n_lambdas=RIDGE_LAMBDAS)
    ridge, plain, seen = ridge if method.alpha else method, study.only(()), {first.name}
    for base, how in ((plain, method), (plain, ridge), (study, ridge)):
        other = make_candidate(base, how, comparison.sizes)
        if other.name in comparison.baselines and other.name not in seen:
            seen.add(other.name)
            yield other


def _differences(study: Study, entries: Sequence[Entry], seed: int) -> pd.DataFrame:
    """The intervals resample the held-out samples. They leave out the noise of training."""
    likelihood, first, rows = study.samples.likelihood, entries[0].candidate, []
    point = [scores(likelihood, entry.eta) for entry in entries]
    resampled = [resampled_scores(likelihood, entry.eta, seed) for entry in entries]
    for mine, entry in enumerate(entries):
        for theirs, other in enumerate(entries):
            comparable = other.size == entry.size or other.candidate.method.alpha == 0
            if entry.candidate is first and other.candidate is not first and comparable:
                for name in point[mine]:
                    interval = np.quantile(
                        resampled[mine][name] - resampled[theirs][name], [0.025, 0.975]
                    )
                    difference = float(point[mine][name] - point[theirs][name])
                    rows.append(
                        (first.name, entry.size, other.candidate.name, name, difference, *interval)
                    )
    columns = ["method", "size", "baseline", "metric", "difference", "lower", "upper"]
    return pd.DataFrame(rows, columns=columns).astype({"size": "Int64"})
