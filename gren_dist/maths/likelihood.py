"""All that the formulas know of an outcome. Each module of `families` fills it in.

The elastic net needs a loss and its derivatives in the linear predictor η. The multipliers need a
parabola below the log likelihood,

    loglik ≥ κᵀη − ½ Σ ω η² + constant,

whose own parameters, such as the paper's c, are the *state*.

No formula looks behind this class, which leaves a family these freedoms:

- The loss is one number for all samples, and need not be a sum over them. `weighted` and
  `held_out` are there for a Hessian that is not diagonal, and for risk sets.
- `y` and η have the samples on their last axis. Axes before it are the family's own: a time beside
  an event, or a linear predictor for each class.
- Every sample has a weight. η leaves out any offset, which the likelihood adds for itself.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from gren_dist.arrays import Flags, Floats, Integers, Singles


@dataclass(frozen=True)
class Parabola:
    """The diagonal of Ω in (9a) and κ = y − m/2 in (9b), each of shape (n,), and the constant."""

    omega: Floats
    kappa: Floats
    constant: float


@dataclass(frozen=True)
class Likelihood(ABC):
    """The responses `y`, (..., n), and the `weights`, (n,): the paper's trials m, times repeats.

    `shift` was taken off y, whose size would otherwise cost digits, and belongs to the intercept.
    The loss over `dispersion` is minus the log likelihood.
    """

    y: Floats
    weights: Floats
    shift: float = 0.0
    dispersion: float = 1.0

    #: Whether a fit has to estimate the dispersion.
    has_dispersion: ClassVar[bool] = False

    # The samples

    @property
    def n_samples(self) -> int:
        return len(self.weights)

    @property
    def total_weight(self) -> float:
        """N, the number of samples or of trials."""
        return float(self.weights.sum())

    @property
    def informative(self) -> bool:
        """Whether the responses vary at all."""
        return self.n_samples > 1 and bool(np.ptp(self.y) > 0)

    @property
    def classes(self) -> Integers:
        """Kinds of sample that a score needs some of each of, (n,)."""
        return np.zeros(self.n_samples, np.intp)

    @property
    def strata(self) -> Integers:
        """Kinds of sample that folds and resamples should each get their share of, (n,)."""
        return self.classes

    def take(self, rows: Integers, repeats: Integers | int = 1) -> Self:
        return replace(self, y=self.y[..., rows], weights=self.weights[rows] * repeats)

    def held_out(self, rows: Integers, repeats: Integers) -> tuple[Integers, "Likelihood"]:
        """The rows whose η judges a fit that left out these, and the likelihood that judges it.

        `repeats`, (n,), counts each sample among those that the fold was cut from.
        """
        return rows, self.take(rows, repeats[rows])

    # The elastic net

    @property
    def unit(self) -> float:
        """The size of a typical η."""
        return 1.0

    def penalties(self, alpha: float, lam: float) -> tuple[float, float]:
        """The factors of ‖β‖₁ and of ½ ‖β‖² beside the loss: λ1/2 and λ2 in equation (2)."""
        total = self.total_weight * lam
        return total * alpha, total * (1 - alpha) / self.unit

    @abstractmethod
    def loss(self, eta: Floats) -> Floats:
        """Half the deviance of all samples. Several models' η, (models, n), give (models,)."""

    def deviance(self, eta: Floats) -> Floats:
        return np.asarray(2 * self.loss(eta))

    @abstractmethod
    def residual(self, eta: Floats) -> Floats:
        """Minus the loss's gradient in η, of the shape of η."""

    @abstractmethod
    def curvature(self, eta: Floats) -> Floats:
        """The diagonal of the loss's Hessian in η, (n,)."""

    def weighted(self, eta: Floats, columns: Floats) -> Floats:
        """Columns, (any, n), times a square root of the loss's Hessian in η."""
        return columns * np.sqrt(self.curvature(eta))

    @abstractmethod
    def conjugate(self, residual: Floats) -> float:
        """The loss's convex conjugate at minus these residuals, up to a constant."""

    @property
    def packed(self) -> Floats:
        """All that `derivatives` needs to know of the samples, (any, n)."""
        return np.vstack([self.y, self.weights], dtype=np.float64)

    @staticmethod
    @abstractmethod
    def derivatives(packed: Floats, eta: Floats, residual: Singles, curvature: Singles) -> float:
        """Fill in the residuals and the curvature at η, and return the loss.

        Coordinate descent compiles this, so it is a plain loop. The curvature only steers, and
        may be too large.
        """

    @abstractmethod
    def glmnet_call(self) -> tuple[str, dict[str, Any]]:
        """The name of glmnet's Fortran routine, and those arguments that depend on the family."""

    def saturated(self, eta: Floats) -> Flags:
        """The samples whose η is on its way to infinity, (n,)."""
        return np.zeros(self.n_samples, dtype=bool)

    def with_pseudo_observations(self, counts: Floats) -> Self:
        """With so many of Firth's, (n,), which keep `saturated` samples finite."""
        return self

    # The multipliers

    @property
    @abstractmethod
    def variance_cap(self) -> float:
        """The most variance that a plausible prior gives to η."""

    @abstractmethod
    def parabola(self, state: Floats) -> Parabola: ...

    def initial_state(self, prior_variance: float) -> Floats:
        """A start, given the variance that the prior implies for η. A state is never negative."""
        return np.empty(0)

    def state_derivatives(
        self, state: Floats, eta: Floats, variance: Floats
    ) -> tuple[Floats, Floats]:
        """The bound's gradient in the state, and roughly its curvature, given η's posterior."""
        return state, state
