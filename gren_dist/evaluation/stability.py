"""How steadily features are selected, over bootstrap samples."""

import numpy as np
import pandas as pd
from scipy import sparse

from gren_dist.arrays import Integers
from gren_dist.errors import InputError
from gren_dist.evaluation.batch import Batch, Order
from gren_dist.evaluation.candidates import make_candidate
from gren_dist.evaluation.folds import BOOTSTRAP_STREAM
from gren_dist.fitting.settings import Method, require_count
from gren_dist.results.naming import describe_study, method_settings
from gren_dist.results.result import Result
from gren_dist.study.study import Study
from gren_dist.training import Execution, open_runner


class Stability(Result):
    """Selection frequencies for gren and for the plain elastic net."""

    kind = "stability"
    readable = ("frequencies", "overlap", "failures")

    @property
    def frequencies(self) -> pd.DataFrame:
        """For each feature that was ever selected, the share of resamples by each method."""
        return self.tables["frequencies"]

    @property
    def overlap(self) -> pd.DataFrame:
        """For each method, how much the selections of two resamples have in common on average."""
        return self.tables["overlap"]

    def __repr__(self) -> str:
        return self.overlap.to_string(index=False)


def stability(
    study: Study, method: Method, size: int | None, resamples: int, execution: Execution
) -> Stability:
    require_count("The number of resamples", resamples, 2)
    if method.alpha == 0:
        raise InputError("Ridge selects every feature every time; use an alpha above 0.")
    studies = [study, study.only(())] if study.partitions else [study]
    candidates = [make_candidate(each, method, [size]) for each in studies]
    recipes = [candidate.recipe(coefficients=True) for candidate in candidates]
    streams = (
        np.random.default_rng([method.seed, BOOTSTRAP_STREAM, at]) for at in range(resamples)
    )
    orders = [
        Order(f"resample {number}", c.label, split, c.study, recipe)
        for number, split in enumerate(map(study.samples.bootstrap, streams), 1)
        for c, recipe in zip(candidates, recipes, strict=True)
    ]
    chosen: dict[str, dict[int, Integers]] = {candidate.name: {} for candidate in candidates}
    work = [(recipe, resamples) for recipe in recipes]
    with open_runner(study, execution, work, method_settings(method) | {"select": size}) as runner:
        batch = Batch(runner)
        for index, found in batch.run("Resampling", orders):
            assert found.nets.models is not None
            assert found.nets.models.coefficients is not None
            name = candidates[index % len(candidates)].name
            chosen[name][index] = found.nets.models.coefficients.features

    ever = np.unique(np.concatenate([each for sets in chosen.values() for each in sets.values()]))
    frequencies, overlap = study.data.describe(ever), []
    for name, sets in chosen.items():
        indicators = _indicators([sets[index] for index in sorted(sets)], ever)
        frequencies[name] = indicators.sum(axis=0) / (len(sets) or np.nan)
        overlap.append({"method": name, "resamples": len(sets)} | _overlap(indicators))
    frequencies = frequencies.sort_values(list(chosen), ascending=False, ignore_index=True)
    tables = {
        "frequencies": frequencies,
        "overlap": pd.DataFrame(overlap),
        "failures": batch.failure_table(),
    }
    summary = describe_study(study, method) | batch.report()
    return Stability(summary | {"size": size, "notes": list(study.notes)}, tables)


def _indicators(sets: list[Integers], among: Integers) -> sparse.csr_array:
    columns = np.searchsorted(among, np.concatenate([among[:0], *sets]))
    starts = np.cumsum([0, *map(len, sets)])
    return sparse.csr_array((np.ones(len(columns)), columns, starts), (len(sets), len(among)))


def _overlap(indicators: sparse.csr_array) -> dict[str, float]:
    shared = (indicators @ indicators.T).toarray()
    sizes, pairs = shared.diagonal(), np.triu_indices(len(shared), 1)
    common, either = pd.Series(shared[pairs]), (sizes[:, None] + sizes - shared)[pairs]
    # Two empty selections have no Jaccard index, and the mean passes over them.
    return {
        "mean_size": pd.Series(sizes).mean(),
        "mean_shared": common.mean(),
        "mean_jaccard": (common / either).mean(),
    }
