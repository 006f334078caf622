"""The Gaussian posterior for given precisions, in two passes, by either of the two systems."""

from dataclasses import dataclass

import numpy as np

from gren_dist.arrays import Floats
from gren_dist.fitting.multipliers.variational import Grams, Setup
from gren_dist.fitting.samples import Cohort
from gren_dist.maths.feature_space import Normal, normal_equations
from gren_dist.maths.likelihood import Parabola
from gren_dist.maths.multipliers.design import Design
from gren_dist.maths.multipliers.lbfgs import Memory
from gren_dist.maths.multipliers.m_step import climb
from gren_dist.maths.sample_space import Woodbury, feature_posterior
from gren_dist.maths.scaling import Scale, Scaling
from gren_dist.runtime.steps import Itemwise, Kernel, Piece, Steps, scan, scan_samples, solve


@dataclass(frozen=True)
class Moments:
    """The bound's Gaussian part F, and the posterior of every coefficient.

    `state_slope` and `state_bend` are for whatever of the likelihood's state the caller moves.
    """

    value: float
    mean: Floats
    variance: Floats
    state_slope: Floats
    state_bend: Floats
    posterior: Woodbury | Normal


@dataclass(frozen=True)
class Scales(Itemwise):
    scaling: Scaling

    def __call__(self, piece: Piece) -> list[Floats]:
        scaled = self.scaling(piece.values)
        return [np.array([scaled.factor, scaled.mean, scaled.center])]


@dataclass(frozen=True)
class FeaturePosterior(Itemwise):
    """Each feature's posterior mean and variance. Along the features come their precisions."""

    scaling: Scaling
    woodbury: Woodbury

    def __call__(self, piece: Piece) -> list[Floats]:
        scaled = self.scaling(piece.values)
        q, r = self.woodbury.moments(scaled.centered, scaled.factor)
        return [np.array(feature_posterior(q, r, piece.along[0]))]


def feature_scale(cohort: Cohort) -> Steps[Scale]:
    return Scale(*np.hstack((yield from scan("Scaling", Scales(cohort.scaling)))))


class SampleSpace:
    """Given K, the likelihood's state needs no data, so each step takes it to its peak.

    Left to the ascent of the multipliers, it would take several times as many passes.
    """

    def __init__(self, setup: Setup) -> None:
        self.start: Floats = np.empty(0)
        self._cohort, self._state = setup.cohort, setup.initial_state()
        self._memory: Memory = ()

    def moments(self, label: str, h: Floats, state: Floats, tolerance: float) -> Steps[Moments]:
        cohort, one_cell = self._cohort, Design((), np.ones(1), np.ones(1))
        totals = yield from scan(label, Grams(cohort.scaling, 1, 1), np.zeros(len(h), np.uint8), h)
        peak = yield from solve(
            climb, totals.grams, one_cell, cohort, self._state, self._memory, tolerance
        )
        self._state, self._memory, woodbury = peak.point, peak.memory, peak.evidence.woodbury
        kernel = FeaturePosterior(cohort.scaling, woodbury)
        mean, variance = np.hstack((yield from scan(label, kernel, h)))
        return Moments(peak.value, mean, variance, state, state, woodbury)


@dataclass(frozen=True)
class _Rows:
    """Builds Z = [U X] for the training samples within a run."""

    cohort: Cohort
    scale: Scale

    def __call__(self, piece: Piece) -> tuple[Floats, slice]:
        rows = self.cohort.scaling.rows
        here = slice(*np.searchsorted(rows, [piece.start, piece.start + piece.values.shape[1]]))
        x = self.scale.apply(piece.values.take(rows[here] - piece.start, axis=1))
        z = np.empty((x.shape[1], self.cohort.u.shape[1] + len(x)))
        return np.concatenate([self.cohort.u[here], x.T], axis=1, out=z), here


@dataclass(frozen=True)
class NormalEquations(Kernel[tuple[Floats, Floats]]):
    rows: _Rows
    parabola: Parabola

    def __call__(self, piece: Piece) -> tuple[Floats, Floats]:
        z, here = self.rows(piece)
        return normal_equations(z, self.parabola.omega[here], self.parabola.kappa[here])

    def merge(
        self, first: tuple[Floats, Floats], second: tuple[Floats, Floats]
    ) -> tuple[Floats, Floats]:
        return first[0] + second[0], first[1] + second[1]


@dataclass(frozen=True)
class SamplePosterior(Itemwise):
    rows: _Rows
    normal: Normal

    def __call__(self, piece: Piece) -> list[Floats]:
        return [np.array(self.normal.predict(self.rows(piece)[0]))]


class FeatureSpace:
    """Here every change in the likelihood's state takes a pass, so it is the caller's to move."""

    def __init__(self, setup: Setup, scale: Scale) -> None:
        self.start, self._rows = setup.initial_state(), _Rows(setup.cohort, scale)

    def moments(self, label: str, h: Floats, state: Floats, tolerance: float) -> Steps[Moments]:
        rows, likelihood = self._rows, self._rows.cohort.likelihood
        parabola, skip = likelihood.parabola(state), rows.cohort.u.shape[1]
        gram, score = yield from scan_samples(label, NormalEquations(rows, parabola))
        normal = yield from solve(Normal.solve, gram, score, h)
        eta = np.hstack((yield from scan_samples(label, SamplePosterior(rows, normal))))
        slope, bend = likelihood.slopes(state, *eta)
        value = normal.value + parabola.offset
        return Moments(value, normal.mean[skip:], normal.variance[skip:], slope, bend, normal)
