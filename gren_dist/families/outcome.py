"""All that users, scores and reports need to know of a family."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from gren_dist.arrays import Floats, Integers
from gren_dist.errors import InputError, suggestion
from gren_dist.maths.likelihood import Likelihood

if TYPE_CHECKING:
    from gren_dist.columns import Response


@dataclass(frozen=True)
class Metric:
    """A way to score predictions. `chance` is the best that one that knows nothing can score.

    `score` takes a likelihood's y, η, and weights of shape (..., n). It broadcasts over the
    weights' leading axes, so that one call scores many bootstrap samples.
    """

    score: Callable[[Floats, Floats, Floats], Floats]
    label: str
    higher_is_better: bool = False
    chance: float | None = None
    #: Whether it also has a mean within folds, since pooling them biases it.
    within_folds: bool = False
    #: Whether only true predictions get the best score. Verdicts heed the first of these.
    proper: bool = False


@dataclass(frozen=True)
class Outcome(ABC):
    """What a model predicts. A result saves these fields.

    Attributes
    ----------
    name : str
        The name of the response.
    family : str
        "binomial" or "gaussian".
    positive, negative : str or None
        The class whose probability is predicted, and the other, if there are two.
    """

    name: str
    family: str
    positive: str | None = None
    negative: str | None = None

    #: By name. The first ranks by default, and more of it is better.
    metrics: ClassVar[dict[str, Metric]]

    # From the response to a likelihood

    @classmethod
    @abstractmethod
    def code(cls, response: "Response", intercept: bool) -> tuple[Self, Likelihood, list[str]]:
        """The outcome, its likelihood, and notes on what was made of the response."""

    def totals(self, likelihood: Likelihood) -> dict[str, Any]:
        """What a result's summary says of the responses."""
        mean = float(np.average(likelihood.y, weights=likelihood.weights)) + likelihood.shift
        return {"n_trials": round(likelihood.total_weight), "response_mean": mean}

    # From η to predictions and scores

    @staticmethod
    @abstractmethod
    def mean(eta: Floats) -> Floats:
        """The expected response."""

    @abstractmethod
    def prediction_columns(self, mean: Floats) -> dict[str, Any]:
        """The columns of `predict`."""

    @abstractmethod
    def held_out_columns(
        self, likelihood: Likelihood, rows: Integers, eta: Floats
    ) -> dict[str, Any]:
        """What was observed in these rows, and what their η predicts."""

    @property
    def deciding_metrics(self) -> list[str]:
        """The first, and the first proper one."""
        proper = next(name for name, metric in self.metrics.items() if metric.proper)
        return list(dict.fromkeys([self.metric_name(None), proper]))

    def metric_name(self, name: str | None) -> str:
        """The one that is asked for, or else the first."""
        if name is not None and name not in self.metrics:
            raise InputError(
                f"There is no metric {name!r} for this family; {suggestion(name, self.metrics)}"
            )
        return name or next(iter(self.metrics))

    # Words. `summary` is a result's, and `quote` sets off a name of the user's.

    @abstractmethod
    def in_terminal(self, summary: dict[str, Any]) -> str:
        """The outcome and its counts, for a command's summary."""

    @abstractmethod
    def in_report(self, summary: dict[str, Any], quote: Callable[[object], str]) -> str:
        """The same under a report's title."""

    @abstractmethod
    def raised(self, quote: Callable[[object], str]) -> str:
        """What a positive coefficient raises."""


def weighted_mean(values: Floats, weights: Floats) -> Floats:
    return np.asarray(weights @ values / weights.sum(axis=-1))
