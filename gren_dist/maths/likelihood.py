"""The one seam behind which the outcome's distribution lives.

A likelihood holds the responses of some samples. The elastic net needs its loss and two
derivatives in the linear predictor η. The variational fit needs a parabola below it,

    loglik ≥ κᵀη − ½ Σ ω η² + offset,

which may have parameters of its own, the *state*. They are never negative.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy.special import expit, xlogy

from gren_dist.arrays import Flags, Floats, Integers, Singles


@dataclass(frozen=True)
class Parabola:
    omega: Floats
    kappa: Floats
    offset: float


@dataclass(frozen=True)
class Likelihood(ABC):
    """`y` is each sample's mean response and `m` its weight: the trials, or its repeats.

    Methods that take η broadcast over its leading axes.
    """

    y: Floats
    m: Floats
    family: ClassVar[str]

    def take(self, rows: Integers, repeats: Integers | int = 1) -> Self:
        return replace(self, y=self.y[rows], m=self.m[rows] * repeats)

    @property
    def total_weight(self) -> float:
        """N."""
        return float(self.m.sum())

    def penalties(self, alpha: float, lam: float) -> tuple[float, float]:
        """The factors of ‖β‖₁ and of ½ ‖β‖² beside the loss, for glmnet's α and λ."""
        total = self.total_weight * lam
        return total * alpha, total * (1 - alpha) / self.unit

    @property
    def unit(self) -> float:
        """The size of a typical η."""
        return 1.0

    @property
    def dispersion(self) -> float:
        """What the loss is divided by to give minus the log likelihood."""
        return 1.0

    @property
    @abstractmethod
    def variance_cap(self) -> float:
        """The most variance that a plausible prior gives to η."""

    @property
    def informative(self) -> bool:
        """Whether the responses vary at all."""
        return len(self.y) > 1 and bool(np.ptp(self.y) > 0)

    def deviance(self, eta: Floats) -> Floats:
        """Summed over the samples."""
        return np.asarray(2 * self.loss(eta).sum(axis=-1))

    def residual(self, eta: Floats) -> Floats:
        """The slope of the log likelihood."""
        return self.m * (self.y - self.mean(eta))

    @staticmethod
    @abstractmethod
    def mean(eta: Floats) -> Floats:
        """The expected response."""

    @abstractmethod
    def loss(self, eta: Floats) -> Floats:
        """Half of each sample's deviance."""

    @abstractmethod
    def curvature(self, eta: Floats) -> Floats:
        """The second derivative of the loss."""

    @property
    def outcome(self) -> Floats:
        """All that `derivatives` needs to know of the samples, in rows."""
        return np.array([self.y, self.m], dtype=np.float64)

    @staticmethod
    @abstractmethod
    def derivatives(outcome: Floats, eta: Floats, residual: Singles, curvature: Singles) -> float:
        """Fill in the residuals and the curvature at η, and return the summed loss.

        Coordinate descent compiles this, so it is a plain loop. The curvature only steers, and
        may be too large.
        """

    @abstractmethod
    def conjugate(self, residual: Floats) -> float:
        """The loss's convex conjugate at minus these residuals, up to a constant."""

    @property
    @abstractmethod
    def strata(self) -> Integers:
        """Classes of samples that folds and resamples should each get their share of."""

    @abstractmethod
    def saturated(self, eta: Floats) -> Flags:
        """The samples whose η is on its way to infinity."""

    @abstractmethod
    def initial_state(self, prior_variance: float) -> Floats:
        """A start, given the variance that the prior implies for η."""

    @abstractmethod
    def parabola(self, state: Floats) -> Parabola: ...

    @abstractmethod
    def slopes(self, state: Floats, eta: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The bound's gradient in the state, and roughly its curvature, given η's posterior."""


@dataclass(frozen=True)
class Binomial(Likelihood):
    """Logistic regression, with the Pólya-Gamma bound that touches at η = ±c.

    The state is log(1 + c²/4). The bound is nearly quadratic in that for small and large c alike,
    whereas in log c it flattens out near zero and slows the ascent tenfold.
    """

    family = "binomial"

    @property
    def variance_cap(self) -> float:
        """The variance of the logistic noise."""
        return np.pi**2 / 3

    @staticmethod
    def mean(eta: Floats) -> Floats:
        return expit(eta)

    def loss(self, eta: Floats) -> Floats:
        return self.m * (np.logaddexp(0, eta) - self.y * eta)

    def curvature(self, eta: Floats) -> Floats:
        return self.m * np.maximum(expit(eta) * expit(-eta), 1e-14)

    @staticmethod
    def derivatives(outcome: Floats, eta: Floats, residual: Singles, curvature: Singles) -> float:
        loss = 0.0
        for i in range(len(eta)):
            y, m, odds = outcome[0, i], outcome[1, i], np.exp(-abs(eta[i]))
            likelier = 1 / (1 + odds)
            residual[i] = m * (y - (likelier if eta[i] > 0 else odds * likelier))
            curvature[i] = m * max(odds * likelier * likelier, 1e-8)
            loss += m * (np.log1p(odds) + max(eta[i], 0.0) - y * eta[i])
        return loss

    def conjugate(self, residual: Floats) -> float:
        p = np.clip(self.y - residual / self.m, 0, 1)
        return float(self.m @ (xlogy(p, p) + xlogy(1 - p, 1 - p)))

    @property
    def strata(self) -> Integers:
        return np.where(self.y == 0, 0, np.where(self.y == 1, 2, 1))

    def saturated(self, eta: Floats) -> Flags:
        return np.asarray((np.abs(eta) > 15) & (self.y == (eta > 0)))

    def initial_state(self, prior_variance: float) -> Floats:
        return np.full(len(self.y), np.log1p((1 + prior_variance) / 4))

    def parabola(self, state: Floats) -> Parabola:
        c = _touching_point(state)
        omega = self.m * np.tanh(c / 2) / (2 * c)
        offset = omega @ c**2 / 2 - self.m @ np.logaddexp(c / 2, -c / 2)
        return Parabola(omega, self.m * (self.y - 0.5), float(offset))

    def slopes(self, state: Floats, eta: Floats, variance: Floats) -> tuple[Floats, Floats]:
        c = _touching_point(state)
        tanh, square = np.tanh(c / 2), c * c
        # −dω/dc² per trial; the exact form cancels near zero, where its limit takes over.
        fall = np.where(c < 1e-3, 1 / 48, (tanh / c - (1 - tanh * tanh) / 2) / (4 * square))
        # −dω/dstate, halved.
        rate = self.m * fall * (square + 4) / 2
        moment = eta * eta + variance
        return rate * (moment - square), rate * (4 + (moment + square) / 2)


@dataclass(frozen=True)
class Gaussian(Likelihood):
    """Linear regression with this noise variance. The parabola is exact, so there is no state."""

    noise: float = 1.0
    family = "gaussian"

    @cached_property
    def unit(self) -> float:
        """glmnet scales the response to unit variance, so that α does not depend on its units."""
        centered = self.y - np.average(self.y, weights=self.m)
        return float(np.sqrt(np.average(centered**2, weights=self.m)))

    @property
    def dispersion(self) -> float:
        return self.noise

    @property
    def variance_cap(self) -> float:
        """The variance of the response."""
        return self.unit**2

    @staticmethod
    def mean(eta: Floats) -> Floats:
        return eta

    def loss(self, eta: Floats) -> Floats:
        return self.m * (self.y - eta) ** 2 / 2

    def curvature(self, eta: Floats) -> Floats:
        return self.m

    @staticmethod
    def derivatives(outcome: Floats, eta: Floats, residual: Singles, curvature: Singles) -> float:
        loss = 0.0
        for i in range(len(eta)):
            error, m = outcome[0, i] - eta[i], outcome[1, i]
            residual[i], curvature[i] = m * error, m
            loss += m * error * error / 2
        return loss

    def conjugate(self, residual: Floats) -> float:
        return float(residual @ (residual / (2 * self.m) - self.y))

    @property
    def strata(self) -> Integers:
        """Thirds of the response."""
        return np.searchsorted(np.quantile(self.y, [1 / 3, 2 / 3]), self.y)

    def saturated(self, eta: Floats) -> Flags:
        return np.zeros(len(eta), dtype=bool)

    def initial_state(self, prior_variance: float) -> Floats:
        return np.empty(0)

    def parabola(self, state: Floats) -> Parabola:
        omega = self.m / self.noise
        offset = omega @ self.y**2 + self.total_weight * np.log(2 * np.pi * self.noise)
        return Parabola(omega, omega * self.y, -float(offset) / 2)

    def slopes(self, state: Floats, eta: Floats, variance: Floats) -> tuple[Floats, Floats]:
        return state, state


def _touching_point(state: Floats) -> Floats:
    return np.asarray(np.maximum(2 * np.sqrt(np.expm1(state)), 1e-8))
