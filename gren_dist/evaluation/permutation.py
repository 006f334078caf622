"""Whether a partition is informative, by refitting with its labels shuffled."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gren_dist.errors import InputError
from gren_dist.evaluation.batch import Batch, Order
from gren_dist.evaluation.folds import SHUFFLE_STREAM
from gren_dist.fitting.fit import Outputs, Recipe
from gren_dist.fitting.multipliers.estimate import Estimate
from gren_dist.fitting.samples import Split
from gren_dist.fitting.settings import Method, require_count
from gren_dist.results.naming import describe_study, method_settings, multiplier_table
from gren_dist.results.remarks import notes_about
from gren_dist.results.result import Result
from gren_dist.study.study import Study
from gren_dist.training import Execution, open_runner


class Permutation(Result):
    """Each partition against shuffles of itself, with the other partitions left as they are."""

    kind = "permute"
    readable = ("tests", "multipliers", "null", "failures")

    @property
    def p_values(self) -> dict[str, float]:
        """By partition: the share of shuffles, the real labels included, that fit as well."""
        return dict(self.tables["tests"][["partition", "p_value"]].to_numpy())

    @property
    def multipliers(self) -> pd.DataFrame:
        """Each multiplier beside the range that holds 95% of those from the shuffles."""
        return self.tables["multipliers"]

    def __repr__(self) -> str:
        return self.tables["tests"].to_string(index=False)


def permute(study: Study, method: Method, count: int, execution: Execution) -> Permutation:
    """The test statistic is the evidence lower bound. λ does not depend on the labels."""
    require_count("The number of permutations", count, 1)
    tested = [at for at, coded in enumerate(study.coded) if coded.estimated]
    if not tested:
        raise InputError("There is no partition to test; name one with --partition.")
    whole = Split.whole(len(study.samples))
    real = Recipe(study.coded, method, Outputs(at_lambda=False, coefficients=False))
    orders = [Order("all samples", "the real labels", whole, study, real)]
    for at in tested:
        for number in range(1, count + 1):
            partitions = list(study.coded)
            partitions[at] = replace(
                partitions[at], shuffle=(method.seed, SHUFFLE_STREAM, at, number)
            )
            label = f"shuffle {number} of {study.partitions[at].name}"
            orders.append(
                replace(orders[0], label=label, recipe=replace(real, partitions=tuple(partitions)))
            )

    # One search for λ serves them all.
    work = [(real, 1), (replace(real, method=replace(method, lam=1.0)), len(orders) - 1)]
    with open_runner(study, execution, work, method_settings(method)) as runner:
        batch, observed = Batch(runner), None
        shuffled: dict[int, Estimate] = {}
        for index, found in batch.run("Permuting", orders):
            assert found.estimate is not None
            if index:
                shuffled[index - 1] = replace(found.estimate, trace=found.estimate.trace[-1:])
            else:
                observed = found
    if observed is None or observed.estimate is None:
        raise dict(batch.failures)[orders[0].key]

    multipliers = multiplier_table(study, observed).query("estimated").drop(columns="estimated")
    bound, tests, nulls, ranges = observed.estimate.trace[-1].bound, [], [], []
    for position, at in enumerate(tested):
        name = study.partitions[at].name
        numbers = [index for index in sorted(shuffled) if index // count == position]
        bounds = np.array([shuffled[index].trace[-1].bound for index in numbers])
        # A tie, such as when shrinkage leaves every multiplier at 1, must not count as a win.
        as_good = np.count_nonzero(bounds >= bound - 1e-6)
        tests.append((name, (1 + as_good) / (1 + len(bounds)), len(bounds), bound))
        nulls.append(
            pd.DataFrame(
                {"partition": name, "shuffle": np.mod(numbers, count) + 1, "bound": bounds}
            )
        )
        logs = pd.DataFrame(
            [shuffled[index].logs for index in numbers], columns=multipliers.index, dtype=float
        )
        ranges.append(
            np.exp(logs.loc[:, multipliers["partition"] == name].quantile([0.025, 0.5, 0.975]).T)
        )
    multipliers[["null_lower", "null_median", "null_upper"]] = np.vstack(ranges)
    tables = {
        "tests": pd.DataFrame(tests, columns=["partition", "p_value", "permutations", "bound"]),
        "multipliers": multipliers.reset_index(drop=True),
        "null": pd.concat(nulls, ignore_index=True),
        "failures": batch.failure_table(),
    }
    summary = describe_study(study, method) | batch.report()
    notes = [*study.notes, *notes_about(study, real, observed)]
    return Permutation(summary | {"lambda": observed.lam, "notes": notes}, tables)
