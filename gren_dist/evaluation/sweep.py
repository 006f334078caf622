"""Choosing among α, sets of partitions and sizes by cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from gren_dist.errors import FitError, InputError
from gren_dist.evaluation.batch import Batch, Order
from gren_dist.evaluation.candidates import (
    Candidate,
    Entry,
    identified,
    leak_warnings,
    make_candidate,
    pooling_notes,
    predict_held_out,
    prediction_table,
    result_table,
)
from gren_dist.evaluation.folds import Fold, make_folds
from gren_dist.evaluation.scoring import known_metric, scores
from gren_dist.families.metrics import HIGHER_IS_BETTER
from gren_dist.fitting.fit import Outputs
from gren_dist.fitting.samples import Split
from gren_dist.fitting.settings import Method
from gren_dist.results.model import Model
from gren_dist.results.naming import describe_study, method_settings, train_on
from gren_dist.results.result import Result, records
from gren_dist.study.study import Study
from gren_dist.training import Execution, open_runner

OPTIMISTIC = (
    "The winner's score is optimistic, because it was picked as the best of these on the same "
    "folds; --outer-folds gives an honest one."
)
QUOTE_OUTER = (
    "The score to quote is that of the outer folds. The winner's own is optimistic, because it was "
    "picked as the best on the same folds."
)


@dataclass(frozen=True)
class Grid:
    """What to try, and how to judge it. No `partition_sets` means all the partitions together."""

    alphas: tuple[float, ...]
    sizes: tuple[int | None, ...] = (None,)
    partition_sets: tuple[tuple[str, ...], ...] = ()
    cap_priors: tuple[bool, ...] = (False, True)
    folds: Any = 10
    repeats: int = 1
    outer_folds: int | None = None
    metric: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
    """The candidates in rank order, and the best of them fitted to all samples as `model`."""

    _model: Model | None = None

    kind = "sweep"
    readable = ("results", "predictions", "outer", "failures")

    @property
    def results(self) -> pd.DataFrame:
        return self.tables["results"]

    @property
    def model(self) -> Model:
        assert self._model is not None
        return self._model

    @property
    def honest_scores(self) -> dict[str, float] | None:
        """The scores of the whole procedure in the outer folds, if there were any."""
        found: dict[str, float] | None = self.summary["honest_scores"]
        return found

    def __repr__(self) -> str:
        return self.results.to_string(index=False)

    def _write(self, folder: Path) -> None:
        super()._write(folder)
        self.model._write(folder / "model")

    @classmethod
    def _read(cls, folder: Path) -> Self:
        return replace(super()._read(folder), _model=Model._read(folder / "model"))


def sweep(
    study: Study, method: Method, grid: Grid, outputs: Outputs, execution: Execution
) -> Sweep:
    """`outputs` says what the winner's model holds besides its size."""
    metric = known_metric(study.outcome.family, grid.metric or None)
    candidates = _candidates(study, method, grid)
    rounds = {"": make_folds(study, grid.folds, grid.repeats, method.seed)}
    outer = _outer_folds(study, grid, method.seed)
    for fold in outer:
        rounds[_prefix(fold)] = make_folds(study, grid.folds, grid.repeats, method.seed, fold.split)

    settings = method_settings(method) | {
        "candidates": [(c.label, c.sizes) for c in candidates],
        "models to fit": outputs,
        "metric": metric,
        "folds": (list(rounds.values()), outer),
    }
    work = [(candidate.recipe(False), sum(map(len, rounds.values()))) for candidate in candidates]
    with open_runner(study, execution, work, settings) as runner:
        batch = Batch(runner)
        entries = predict_held_out(batch, candidates, rounds)
        ranked = _rank(study, entries[""], Split.whole(len(study.samples)), metric)
        results = result_table(study, ranked)
        results.insert(0, "rank", np.arange(1, len(results) + 1))
        tables = {"results": results, "predictions": prediction_table(study, ranked, rounds[""])}
        honest = None
        if outer:
            winners = [_rank(study, entries[_prefix(f)], f.split, metric)[0] for f in outer]
            tables["outer"], honest = _judge_winners(batch, study, winners, outer)
        best = ranked[0].alone()
        recipe = best.recipe(coefficients=True)
        chosen = replace(outputs, at_lambda=recipe.outputs.at_lambda, sizes=recipe.outputs.sizes)
        key = f"model: {best.label}, size {best.sizes}"
        model = train_on(runner, best.study, replace(recipe, outputs=chosen), key)

    tables["failures"] = batch.failure_table()
    summary = describe_study(study, best.method) | batch.report()
    summary |= {
        "n_folds": len(rounds[""]) // grid.repeats,
        "repeats": int(grid.repeats),
        "metric": metric,
        "best": records(results[:1])[0],
        "honest_scores": honest,
        "notes": [*study.notes, *pooling_notes(results), QUOTE_OUTER if outer else OPTIMISTIC],
        "warnings": summary["warnings"]
        + leak_warnings(study)
        + _size_warnings(grid, best)
        + [f"In the final model: {w}" for w in model.warnings],
    }
    return Sweep(summary, tables, _model=model)


def _candidates(study: Study, method: Method, grid: Grid) -> list[Candidate]:
    if not grid.alphas:
        raise InputError("A sweep needs at least one alpha.")
    sets = dict.fromkeys([(), *(grid.partition_sets or [study.partition_names])])
    return [
        make_candidate(study.only(names), replace(method, alpha=alpha, cap_prior=cap), grid.sizes)
        for alpha in dict.fromkeys(grid.alphas)
        for names in sets
        for cap in (grid.cap_priors if names else (False,))
    ]


def _size_warnings(grid: Grid, best: Candidate) -> list[str]:
    warning = (
        "Ridge won, so the model keeps every feature instead of the number asked for; leave 0 out "
        "of the alphas to get a selection."
    )
    return [warning] if best.method.alpha == 0 and None not in grid.sizes else []


def _outer_folds(study: Study, grid: Grid, seed: int) -> list[Fold]:
    if grid.outer_folds is None:
        return []
    if np.ndim(grid.folds) == 0:
        return make_folds(study, grid.outer_folds, 1, seed)
    # Given folds usually keep related samples together, so an outer fold is made of whole ones.
    given = make_folds(study, grid.folds, 1, seed)
    if not 2 <= grid.outer_folds <= len(given) or len(given) < 4:
        raise InputError(
            f"{len(given)} given folds cannot fill {grid.outer_folds} outer folds; give at least "
            "4, and no fewer than the outer folds."
        )
    merged = np.empty(len(study.samples), dtype=np.intp)
    for at, fold in enumerate(given):
        merged[fold.split.held_out] = at % grid.outer_folds + 1
    return make_folds(study, merged, 1, seed)


def _prefix(outer: Fold) -> str:
    return f"outer fold {outer.label}, "


def _rank(study: Study, entries: Sequence[Entry], within: Split, metric: str) -> list[Entry]:
    """The best first. A tie goes to the simpler candidate, and one with a failed fit comes last."""
    likelihood, rows = study.samples.likelihood.take(within.training), within.training
    found = np.array([scores(likelihood, entry.eta[:, rows])[metric] for entry in entries])
    if np.isnan(found).all():
        raise FitError(
            "Every candidate failed in some fold, so none can be chosen; try other folds."
        )
    # Rounding makes ties of what differs only by the order of a sum.
    relative = np.round(found / (np.nanmax(np.abs(found)) or 1), 9)
    order = np.argsort(-relative if metric in HIGHER_IS_BETTER else relative, kind="stable")
    return [entries[at] for at in order]


def _judge_winners(
    batch: Batch, study: Study, winners: Sequence[Entry], outer: Sequence[Fold]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    orders = []
    for winner, fold in zip(winners, outer, strict=True):
        best = winner.alone()
        label = f"{best.label}, size {winner.size}"
        orders.append(
            Order(f"outer fold {fold.label}", label, fold.split, best.study, best.recipe(False))
        )
    eta = np.full((1, len(study.samples)), np.nan)
    for index, found in batch.run("Outer folds", orders):
        assert found.nets.models is not None
        eta[0, outer[index].split.held_out] = found.nets.models.held_out[0]
    table = identified(
        [{"fold": f.label} | w.identity for f, w in zip(outer, winners, strict=True)]
    )
    return table, records(pd.DataFrame([scores(study.samples.likelihood, eta)], dtype=float))[0]
