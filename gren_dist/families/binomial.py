"""Two classes, or successes among trials: the paper's logistic regression (section 2.1)."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from scipy.special import expit, xlogy

from gren_dist.arrays import Flags, Floats, Integers, Singles
from gren_dist.errors import InputError, listing
from gren_dist.families.outcome import Metric, Outcome, weighted_mean
from gren_dist.maths.likelihood import Likelihood, Parabola

if TYPE_CHECKING:
    from gren_dist.columns import Response


class Binomial(Likelihood):
    """`y` is each sample's share of successes. The Pólya-Gamma bound (6) touches at η = ±c.

    The state is log(1 + c²/4). The bound is nearly quadratic in that for small and large c alike,
    whereas in log c it flattens out near zero and slows the ascent tenfold.
    """

    @property
    def classes(self) -> Integers:
        return np.where(self.y == 0, 0, np.where(self.y == 1, 2, 1))

    def loss(self, eta: Floats) -> Floats:
        return np.asarray((self.weights * (np.logaddexp(0, eta) - self.y * eta)).sum(axis=-1))

    def residual(self, eta: Floats) -> Floats:
        return self.weights * (self.y - expit(eta))

    def curvature(self, eta: Floats) -> Floats:
        return self.weights * np.maximum(expit(eta) * expit(-eta), 1e-14)

    def conjugate(self, residual: Floats) -> float:
        p = np.clip(self.y - residual / self.weights, 0, 1)
        return float(self.weights @ (xlogy(p, p) + xlogy(1 - p, 1 - p)))

    @staticmethod
    def derivatives(packed: Floats, eta: Floats, residual: Singles, curvature: Singles) -> float:
        loss = 0.0
        for i in range(len(eta)):
            y, m, odds = packed[0, i], packed[1, i], np.exp(-abs(eta[i]))
            likelier = 1 / (1 + odds)
            residual[i] = m * (y - (likelier if eta[i] > 0 else odds * likelier))
            curvature[i] = m * max(odds * likelier * likelier, 1e-8)
            loss += m * (np.log1p(odds) + max(eta[i], 0.0) - y * eta[i])
        return loss

    def glmnet_call(self) -> tuple[str, dict[str, Any]]:
        counts = np.array([self.y, 1 - self.y]) * self.weights
        return "lognet", {"nc": 1, "y": counts.T, "g": np.zeros_like(counts).T, "thr": 1e-8}

    def saturated(self, eta: Floats) -> Flags:
        return np.asarray((np.abs(eta) > 15) & (self.y == (eta > 0)))

    def with_pseudo_observations(self, counts: Floats) -> Self:
        return replace(self, y=(self.weights * self.y + counts / 2) / (self.weights + counts))

    @property
    def variance_cap(self) -> float:
        """The variance of the logistic noise."""
        return np.pi**2 / 3

    def parabola(self, state: Floats) -> Parabola:
        """Ω of equation (9a), and y − m/2 of (9b)."""
        c, m = _c(state), self.weights
        omega = m * np.tanh(c / 2) / (2 * c)
        constant = omega @ c**2 / 2 - m @ np.logaddexp(c / 2, -c / 2)
        return Parabola(omega, m * (self.y - 0.5), float(constant))

    def initial_state(self, prior_variance: float) -> Floats:
        return np.full(self.n_samples, np.log1p((1 + prior_variance) / 4))

    def state_derivatives(
        self, state: Floats, eta: Floats, variance: Floats
    ) -> tuple[Floats, Floats]:
        """The gradient is zero where c² = η² + Var η, which is the update of c in (9c)."""
        c = _c(state)
        tanh, square = np.tanh(c / 2), c * c
        # −dω/dc² per trial; the exact form cancels near zero, where its limit takes over.
        per_trial = np.where(c < 1e-3, 1 / 48, (tanh / c - (1 - tanh * tanh) / 2) / (4 * square))
        # −dω/dstate, halved.
        rate = self.weights * per_trial * (square + 4) / 2
        moment = eta * eta + variance
        return rate * (moment - square), rate * (4 + (moment + square) / 2)


def _c(state: Floats) -> Floats:
    return np.asarray(np.maximum(2 * np.sqrt(np.expm1(state)), 1e-8))


def auc(y: Floats, eta: Floats, weights: Floats) -> Floats:
    """The chance that a positive outranks a negative, with ties counting half."""
    order = np.argsort(eta)
    starts = np.unique(eta[order], return_index=True)[1]
    positives = np.add.reduceat((weights * y)[..., order], starts, axis=-1)
    negatives = np.add.reduceat((weights * (1 - y))[..., order], starts, axis=-1)
    outranked = np.cumsum(negatives, axis=-1) - negatives / 2
    return np.asarray(np.vecdot(positives, outranked) / (positives.sum(-1) * negatives.sum(-1)))


def brier_skill(y: Floats, eta: Floats, weights: Floats) -> Floats:
    """The share of the Brier score of the constant prediction ȳ that is taken away."""
    p, share = expit(eta), weighted_mean(y, weights)
    return 1 - weighted_mean(y * (1 - p) ** 2 + (1 - y) * p**2, weights) / (share * (1 - share))


def deviance(y: Floats, eta: Floats, weights: Floats) -> Floats:
    """Minus twice the mean log probability of what happened."""
    return 2 * weighted_mean(np.logaddexp(0, eta) - y * eta, weights)


def error_rate(y: Floats, eta: Floats, weights: Floats) -> Floats:
    return weighted_mean(np.where(eta > 0, 1 - y, y), weights)


class BinomialOutcome(Outcome):
    """The probability that is predicted is that of the class `positive`."""

    metrics: ClassVar[dict[str, Metric]] = {
        "auc": Metric(auc, "AUC", higher_is_better=True, chance=0.5, within_folds=True),
        "brier_skill": Metric(brier_skill, "Brier skill", higher_is_better=True, chance=0.0),
        "deviance": Metric(deviance, "deviance", proper=True),
        "error_rate": Metric(error_rate, "error rate"),
    }

    @classmethod
    def code(cls, response: "Response", intercept: bool) -> tuple[Self, Likelihood, list[str]]:
        if response.trials is not None:
            return cls(response.name, response.family, "1", "0"), _successes(response), []
        labels, positive = response.labels(), _positive_class(response)
        others = labels.value_counts().drop(positive).sort_index()
        negative, notes = others.index[0], []
        if len(others) > 1:
            # A code for a missing value might hide among the rest.
            pooled = ", ".join(f"{label!r} ({count:,})" for label, count in others[:10].items())
            notes = [f"The negative class pools {pooled}{' and others' * (len(others) > 10)}."]
            negative = f"not {positive}"
        likelihood = Binomial(np.asarray(labels == positive, np.float64), np.ones(len(labels)))
        return cls(response.name, response.family, positive, negative), likelihood, notes

    @staticmethod
    def mean(eta: Floats) -> Floats:
        return expit(eta)

    def prediction_columns(self, mean: Floats) -> dict[str, Any]:
        likelier = np.where(mean > 0.5, str(self.positive), str(self.negative))
        return {"probability": mean, "predicted": likelier}

    def held_out_columns(
        self, likelihood: Likelihood, rows: Integers, eta: Floats
    ) -> dict[str, Any]:
        trials = {"trials": likelihood.weights[rows]} if (likelihood.weights != 1).any() else {}
        return {"observed": likelihood.y[rows], **trials, "probability": expit(eta)}

    def in_terminal(self, summary: dict[str, Any]) -> str:
        return self._counts(summary, "positive class {0} ({1:,}) against {2} ({3:,})", str)

    def in_report(self, summary: dict[str, Any], quote: Callable[[object], str]) -> str:
        return self._counts(summary, "{1:,} {0} against {3:,} {2}", quote)

    def raised(self, quote: Callable[[object], str]) -> str:
        return f"the odds of {quote(self.positive)}"

    def _counts(self, summary: dict[str, Any], words: str, quote: Callable[[object], str]) -> str:
        total = summary["n_trials"]
        successes = round(summary["response_mean"] * total)
        if total > summary["n_samples"]:
            return f"{successes:,} successes in {total:,} trials"
        positive, negative = quote(self.positive), quote(self.negative)
        return words.format(positive, successes, negative, total - successes)


OUTCOME = BinomialOutcome


def _successes(response: "Response") -> Binomial:
    assert response.trials is not None
    if response.positive is not None:
        raise InputError("With --trials the response counts the successes; leave out --positive.")
    y, m = response.numbers(), response.numbers(response.trials)
    if (wrong := (m < 1) | (y < 0) | (y > m) | (y % 1 != 0) | (m % 1 != 0)).any():
        raise InputError(
            f"{response.column.name!r} must count the successes among the trials in "
            f"{response.trials.name!r}, in whole numbers and with at least one trial; correct "
            f"{listing(response.column.index[wrong])}."
        )
    return Binomial(y / m, m)


def _positive_class(response: "Response") -> str:
    name, classes = response.name, response.classes()
    if len(classes) < 2:
        raise InputError(
            f"The response {name!r} has only one class, {listing(classes)}; a fit needs samples "
            "of two."
        )
    folded = classes.str.casefold()
    if len(classes) > 2 and folded.has_duplicates:
        alike = listing(classes[folded.duplicated(keep=False)])
        raise InputError(f"The response {name!r} has the classes {alike}; spell each in one way.")
    if response.positive is not None:
        return response.find_class(response.positive)
    if len(classes) > 2:
        raise InputError(
            f"The response {name!r} has {len(classes):,} classes ({listing(classes)}); pick one "
            "against the rest with --positive, or use --family gaussian or --trials."
        )
    return str(classes[-1])
