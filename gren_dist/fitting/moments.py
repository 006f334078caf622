"""The Gaussian posterior for given precisions, in two passes, by either of the two systems."""

from dataclasses import dataclass

import numpy as np

from gren_dist.arrays import Floats
from gren_dist.fitting.cohort import Cohort
from gren_dist.fitting.steps import Itemwise, Kernel, Piece, Steps, scan, scan_samples, solve
from gren_dist.fitting.variational import Grams
from gren_dist.model.feature_space import Normal, normal_equations
from gren_dist.model.likelihood import Parabola
from gren_dist.model.sample_space import Woodbury, evidence, feature_posterior
from gren_dist.model.scaling import Scale, Scaling


@dataclass(frozen=True)
class Moments:
    """The bound's Gaussian part F, and the posterior of every coefficient and every η."""

    value: float
    mean: Floats
    variance: Floats
    eta: Floats
    eta_variance: Floats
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


def in_sample_space(label: str, cohort: Cohort, h: Floats, parabola: Parabola) -> Steps[Moments]:
    one_cell = np.zeros(len(h), dtype=np.uint8)
    totals = yield from scan(label, Grams(cohort.scaling, 1, 1), one_cell, h)
    found = yield from solve(evidence, totals.grams, np.ones(1), parabola, cohort.u)
    kernel = FeaturePosterior(cohort.scaling, found.woodbury)
    mean, variance = np.hstack((yield from scan(label, kernel, h)))
    return Moments(found.value, mean, variance, found.eta, found.variance, found.woodbury)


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


def in_feature_space(
    scale: Scale, label: str, cohort: Cohort, h: Floats, parabola: Parabola
) -> Steps[Moments]:
    rows, skip = _Rows(cohort, scale), cohort.u.shape[1]
    gram, score = yield from scan_samples(label, NormalEquations(rows, parabola))
    normal = yield from solve(Normal.solve, gram, score, h)
    eta, eta_variance = np.hstack((yield from scan_samples(label, SamplePosterior(rows, normal))))
    value = normal.value + parabola.offset
    return Moments(value, normal.mean[skip:], normal.variance[skip:], eta, eta_variance, normal)
