"""The held-out deviance along the grid of λ, as a search fills it in."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from gren_dist.arrays import Floats, Integers
from gren_dist.maths.elastic_net.stopping import DISTANCE, mean_and_error, past_minimum
from gren_dist.maths.likelihood import Likelihood

#: Up to so many λ contend for the minimum, if their deviance is within this share of the lowest.
CONTENDERS, CLOSE = 3, 1e-3


@dataclass(frozen=True)
class Search:
    """The mean held-out deviance at each λ that was tried, with its standard error over folds."""

    lambdas: Floats
    deviance: Floats
    error: Floats

    @property
    def best(self) -> float:
        return float(self.lambdas[self.deviance.argmin()])

    def choose(self, rule: str) -> float:
        """By "min", the best λ; by "1se", the largest within a standard error of it."""
        at = self.deviance.argmin()
        limit = self.deviance[at] + self.error[at] * (rule == "1se")
        return float(self.lambdas[np.argmax(self.deviance <= limit)])


class Curves:
    """Each fold's held-out deviance. The first `confirmed` values hold for all the features.

    Unless the search is `full`, the grid is cut off where those have clearly passed their minimum.
    """

    def __init__(self, tests: Sequence[Likelihood], lambdas: Floats, full: bool) -> None:
        self.lambdas, self.confirmed = lambdas, 0
        self._tests, self._full = tests, full
        self._weights = np.array([test.total_weight for test in tests])
        self._by_fold = np.empty((len(tests), len(lambdas)))

    @property
    def finished(self) -> bool:
        return self.confirmed == len(self.lambdas)

    def enter(self, places: Integers, predictions: Sequence[Floats]) -> None:
        """Each fold's η for its held-out samples, at these places on the grid."""
        for row, test, eta in zip(self._by_fold, self._tests, predictions, strict=True):
            row[places] = test.deviance(eta) / test.total_weight

    def confirm(self, count: int) -> None:
        """Take so many more values as final."""
        self.confirmed += count
        if not self._full and (clear := self._past_minimum(self.confirmed)[1] >= 1).any():
            self.confirmed = int(clear.argmax()) + 1
            self.lambdas = self.lambdas[: self.confirmed]

    def horizon(self, entered: int) -> int:
        """How far it is worth going, if the first values, confirmed or not, go on as they have."""
        if self._full or self.finished:
            return len(self.lambdas)
        best, passed = self._past_minimum(entered)
        if (passed >= 1).any():
            likely = float(np.argmax(passed >= 1)) + 2
        elif best[-1] < self.confirmed < entered:
            # The minimum may be passed, but unconfirmed values say little: confirm them.
            likely = max(entered, np.sum(self.lambdas * DISTANCE > self.lambdas[best[-1]]) + 3)
        else:
            # Near its minimum, the deviance rises with the square of the distance.
            likely = best[-1] + 2 + (entered - best[-1]) / np.sqrt(max(passed[-1], 1e-9))
        return ceil(min(likely, len(self.lambdas)))

    def contenders(self) -> Integers:
        """The places whose deviance is too close to the lowest for rough solutions to rank."""
        mean = self.search().deviance
        best = np.argsort(mean, kind="stable")[:CONTENDERS]
        close = np.sort(best[mean[best] <= mean.min() * (1 + CLOSE)])
        return close if len(close) > 1 else close[:0]

    def search(self) -> Search:
        tried = slice(self.confirmed)
        return Search(self.lambdas[tried], *mean_and_error(self._by_fold[:, tried], self._weights))

    def _past_minimum(self, count: int) -> tuple[Integers, Floats]:
        n_samples = sum(test.n_samples for test in self._tests)
        return past_minimum(
            self.lambdas[:count], self._by_fold[:, :count], self._weights, n_samples
        )
