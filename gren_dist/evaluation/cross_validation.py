"""Cross-validation of gren beside its baselines."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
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
from gren_dist.fitting.settings import Settings
from gren_dist.results.evaluations import CrossValidation
from gren_dist.results.summary import describe_study
from gren_dist.runtime.execution import Execution
from gren_dist.study.study import Study
from gren_dist.training import open_runner

BASELINES = ("elastic_net", "ridge", "group_ridge")
#: Ridge's deviance is smooth and flat in λ, so as a baseline it needs few values.
RIDGE_LAMBDAS = 25


def run_cv(
    study: Study,
    settings: Settings,
    execution: Execution,
    *,
    folds: Any,
    repeats: int = 1,
    baselines: Sequence[str] = BASELINES,
    ridge_lam: float | None = None,
) -> CrossValidation:
    folds = make_folds(study, folds, repeats, settings.seed)
    candidates = list(_candidates(study, settings, baselines, ridge_lam))
    choices = settings.recorded() | {
        "baselines or sizes": [(c.name, c.settings.sizes) for c in candidates],
        "ridge_lambda": ridge_lam,
        "folds": folds,
    }
    work = [(c.study.coded, c.settings, len(folds)) for c in candidates]
    with open_runner(study, execution, work, choices) as runner:
        batch = Batch(runner)
        entries = predict_held_out(batch, candidates, {"": folds})[""]
    tables = {
        "results": result_table(study, entries),
        "differences": _differences(study, entries, settings.seed),
        "predictions": prediction_table(study, entries, folds),
        "failures": batch.failure_table(),
    }
    summary = describe_study(study, settings) | batch.report()
    summary["settings"]["ridge_lambda"] = ridge_lam and float(ridge_lam)
    summary |= {
        "n_folds": len(folds) // repeats,
        "repeats": int(repeats),
        "warnings": summary["warnings"] + leak_warnings(study),
        "notes": [*study.notes, *pooling_notes(tables["results"])],
    }
    return CrossValidation(summary, tables)


def _candidates(
    study: Study, settings: Settings, baselines: Sequence[str], ridge_lam: float | None
) -> Iterator[Candidate]:
    for name in set(baselines) - {*BASELINES, "none"}:
        raise InputError(f"There is no baseline {name!r}; {suggestion(name, BASELINES)}")
    first = make_candidate(study, settings)
    yield first
    # A λ that suits the elastic net says nothing about ridge's.
    ridge = replace(settings, alpha=0.0, lam=ridge_lam, n_lambdas=RIDGE_LAMBDAS)
    ridge, plain, seen = ridge if settings.alpha else settings, study.only(()), {first.name}
    for base, how in ((plain, settings), (plain, ridge), (study, ridge)):
        other = make_candidate(base, how)
        if other.name in baselines and other.name not in seen:
            seen.add(other.name)
            yield other


def _differences(study: Study, entries: Sequence[Entry], seed: int) -> pd.DataFrame:
    """The intervals resample the held-out samples. They leave out the noise of training."""
    first, rows = entries[0].candidate, []
    point = [scores(study, entry.eta) for entry in entries]
    resampled = [resampled_scores(study, entry.eta, seed) for entry in entries]
    for mine, entry in enumerate(entries):
        for theirs, other in enumerate(entries):
            comparable = other.size == entry.size or other.candidate.settings.alpha == 0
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
