"""The response: from labels, counts or measurements to a likelihood."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gren_dist.arrays import Floats
from gren_dist.errors import InputError, listing, suggestion
from gren_dist.maths.likelihood import Binomial, Gaussian, Likelihood
from gren_dist.names import as_text

FAMILIES: dict[str, type[Likelihood]] = {kind.family: kind for kind in (Binomial, Gaussian)}


@dataclass(frozen=True)
class Outcome:
    """What is predicted. A binomial outcome's probability is that of the class `positive`."""

    name: str
    family: str
    positive: str | None = None
    negative: str | None = None


def labels(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """A column as text, in which the numbers 1 and 1.0 are one label."""
    text = as_text(column).to_numpy(zero_copy_only=False)
    return pd.Series(text, index=column.index, name=column.name, dtype=object)


def code_outcome(
    response: "pd.Series[Any]",
    family: str = "binomial",
    positive: str | None = None,
    trials: "pd.Series[Any] | None" = None,
) -> tuple[Outcome, Likelihood]:
    name = str(response.name)
    if family != "binomial" and (positive is not None or trials is not None):
        raise InputError("--positive and --trials are for the binomial family; leave them out.")
    if trials is not None and positive is not None:
        raise InputError("With --trials the response counts the successes; leave out --positive.")
    likelihood: Likelihood
    if family == "gaussian":
        outcome = Outcome(name, family)
        likelihood = Gaussian(numbers(response), np.ones(len(response)))
    elif trials is not None:
        outcome, likelihood = Outcome(name, family, "1", "0"), _counts(response, trials)
    else:
        outcome, likelihood = _classes(response, positive)
    if not likelihood.informative:
        raise InputError(f"The response {name!r} is the same in every sample; check the column.")
    return outcome, likelihood


def pooled_classes(response: "pd.Series[Any]", outcome: Outcome) -> list[str]:
    """A note on what went into the rest, where a code for a missing value might hide."""
    if outcome.negative != f"not {outcome.positive}":
        return []
    counts = labels(response).value_counts().drop(outcome.positive).sort_index()
    if len(counts) < 2:
        return []
    pooled = ", ".join(f"{label!r} ({count:,})" for label, count in counts[:10].items())
    return [f"The negative class pools {pooled}{' and others' * (len(counts) > 10)}."]


def numbers(column: "pd.Series[Any]") -> Floats:
    values = pd.to_numeric(column, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    if not (finite := np.isfinite(values)).all():
        raise InputError(
            f"The column {column.name!r} must hold finite numbers, but has "
            f"{listing(column[~finite], 3)} for the samples {listing(column.index[~finite], 3)}."
        )
    return values


def _counts(response: "pd.Series[Any]", trials: "pd.Series[Any]") -> Binomial:
    y, m = numbers(response), numbers(trials)
    if (wrong := (m < 1) | (y < 0) | (y > m) | (y % 1 != 0) | (m % 1 != 0)).any():
        raise InputError(
            f"{response.name!r} must count the successes among the trials in {trials.name!r}, in "
            f"whole numbers and with at least one trial; correct {listing(response.index[wrong])}."
        )
    return Binomial(y / m, m)


def _classes(response: "pd.Series[Any]", positive: str | None) -> tuple[Outcome, Binomial]:
    name, text = str(response.name), labels(response)
    classes = list(labels(pd.Series(np.unique(response))))
    if len(classes) < 2:
        raise InputError(
            f"The response {name!r} has only one class, {listing(classes)}; a fit needs samples "
            "of two."
        )
    folded = pd.Index(classes).str.casefold()
    if len(classes) > 2 and folded.has_duplicates:
        alike = listing(pd.Index(classes)[folded.duplicated(keep=False)])
        raise InputError(f"The response {name!r} has the classes {alike}; spell each in one way.")
    if positive is None and len(classes) > 2:
        raise InputError(
            f"The response {name!r} has {len(classes):,} classes ({listing(classes)}); pick one "
            "against the rest with --positive, or use --family gaussian or --trials."
        )
    positive = classes[-1] if positive is None else _find_class(positive, classes, name)
    others = [label for label in classes if label != positive]
    negative = others[0] if len(others) == 1 else f"not {positive}"
    y = np.asarray(text == positive, dtype=np.float64)
    return Outcome(name, "binomial", positive, negative), Binomial(y, np.ones(len(y)))


def _find_class(label: str, classes: list[str], name: str) -> str:
    number = labels(pd.to_numeric(pd.Series([label]), errors="coerce")).iloc[0]
    for spelling in (label, number):
        if spelling in classes:
            return str(spelling)
    raise InputError(f"The response {name!r} has no class {label!r}; {suggestion(label, classes)}")
