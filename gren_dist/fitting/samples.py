"""A study as numbers, and the part of its samples that one fit trains on."""

from dataclasses import dataclass

import numpy as np

from gren_dist.arrays import Floats, Integers
from gren_dist.errors import InputError
from gren_dist.fitting.grouping import CodedPartition
from gren_dist.fitting.settings import Settings
from gren_dist.maths.likelihood import Likelihood
from gren_dist.maths.linear_predictor import linear_predictor
from gren_dist.maths.scaling import Scaling
from gren_dist.maths.unpenalized import CovariateBasis, covariate_basis


@dataclass(frozen=True)
class Split:
    """How many times each sample is in the training set. Those that are not are held out."""

    repeats: Integers
    held_out: Integers

    @classmethod
    def whole(cls, n_samples: int) -> "Split":
        return cls(np.ones(n_samples, dtype=np.uint8), np.empty(0, dtype=np.intp))

    @property
    def training(self) -> Integers:
        return np.flatnonzero(self.repeats)

    def by_label(self, labels: Integers) -> list["Split"]:
        """A split for each label that the training samples have, in rising order."""
        rows = self.training
        if len(present := np.unique(labels[rows])) < 2:
            raise InputError("Every training sample is in the same fold; give more folds.")
        return [self.holding_out(rows[labels[rows] == label]) for label in present]

    def holding_out(self, rows: Integers) -> "Split":
        """A split of this one's training samples."""
        repeats = self.repeats.copy()
        repeats[rows] = 0
        return Split(repeats, rows)

    def folds(self, likelihood: Likelihood, count: int, rng: np.random.Generator) -> list["Split"]:
        """Stratified folds of the training samples: each stratum is shuffled and dealt out."""
        rows = rng.permutation(self.training)
        rows = rows[np.argsort(likelihood.take(rows).strata, kind="stable")]
        count = min(count, len(rows))
        return [self.holding_out(np.sort(rows[fold::count])) for fold in range(count)]

    @classmethod
    def bootstrap(cls, likelihood: Likelihood, rng: np.random.Generator) -> "Split":
        """A resample of each stratum. Repeats are weights, so no inner fold can part the copies."""
        strata = likelihood.strata
        members = (np.flatnonzero(strata == stratum) for stratum in np.unique(strata))
        drawn = np.concatenate([rng.choice(rows, len(rows)) for rows in members])
        return cls(np.bincount(drawn, minlength=len(strata)), np.empty(0, dtype=np.intp))


@dataclass(frozen=True)
class TrainingSet:
    """The samples of one fit, ready for the formulas, and the rows that it predicts.

    `unpenalized` is the paper's X_u, samples × columns, which `basis` makes of the covariates.
    `null_gamma` holds their coefficients in the model without features.
    """

    scaling: Scaling
    likelihood: Likelihood
    basis: CovariateBasis
    unpenalized: Floats
    null_gamma: Floats
    held_out: Integers
    held_out_unpenalized: Floats

    @property
    def size(self) -> int:
        return len(self.unpenalized)

    @property
    def null_residual(self) -> Floats:
        return self.likelihood.residual(linear_predictor(self.null_gamma, self.unpenalized))


@dataclass(frozen=True)
class CodedStudy:
    """All that a fit knows besides the matrix. Unlike a `Study` it has no names, and so travels.

    `lambda_folds` numbers each sample's fold in the search for λ, if the user has given those.
    """

    likelihood: Likelihood
    covariates: Floats
    n_features: int
    partitions: tuple[CodedPartition, ...] = ()
    lambda_folds: Integers | None = None

    @property
    def n_samples(self) -> int:
        return len(self.covariates)

    def training_set(self, split: Split, settings: Settings) -> TrainingSet:
        rows = split.training
        likelihood = self.likelihood.take(rows, split.repeats[rows])
        if not likelihood.informative:
            raise InputError(
                "The training samples of a fold all have the same outcome; use more samples of "
                "the rare class, other folds, or a given --lambda."
            )
        covariates = self.covariates[rows]
        basis, likelihood, gamma = covariate_basis(covariates, likelihood, settings.intercept)
        # Centring would bring an intercept in by the back door.
        scaling = Scaling(rows, likelihood.weights, settings.intercept, settings.standardize)
        held_out = split.held_out, basis(self.covariates[split.held_out])
        return TrainingSet(scaling, likelihood, basis, basis(covariates), gamma, *held_out)
