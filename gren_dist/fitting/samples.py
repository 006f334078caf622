"""The samples of a study, and how they are split into those that train and those held out."""

from dataclasses import dataclass

import numpy as np

from gren_dist.arrays import Floats, Integers
from gren_dist.errors import InputError
from gren_dist.maths.likelihood import Likelihood
from gren_dist.maths.scaling import Scaling
from gren_dist.maths.unpenalized import Unpenalized, prepare_unpenalized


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


@dataclass(frozen=True)
class Cohort:
    """The training samples of one fit, ready for the formulas, and the rows that it holds out.

    `null_gamma` holds the unpenalised coefficients of the model without features.
    """

    scaling: Scaling
    likelihood: Likelihood
    unpenalized: Unpenalized
    u: Floats
    null_gamma: Floats
    held_out: Integers
    held_out_u: Floats

    @property
    def size(self) -> int:
        return len(self.u)


@dataclass(frozen=True)
class Samples:
    """All that a fit knows besides the matrix: the responses and covariates of its rows.

    `lambda_folds` numbers each row's fold in the search for λ, if the user has given those.
    """

    likelihood: Likelihood
    covariates: Floats
    n_features: int
    intercept: bool = True
    standardize: bool = True
    lambda_folds: Integers | None = None

    def __len__(self) -> int:
        return len(self.covariates)

    def cohort(self, split: Split) -> Cohort:
        rows = split.training
        likelihood = self.likelihood.take(rows, split.repeats[rows])
        if not likelihood.informative:
            raise InputError(
                "The training samples of a fold all have the same outcome; use more samples of "
                "the rare class, other folds, or a given --lambda."
            )
        covariates = self.covariates[rows]
        unpenalized, likelihood, gamma = prepare_unpenalized(covariates, likelihood, self.intercept)
        # Centring would bring an intercept in by the back door.
        scaling = Scaling(rows, likelihood.m, center=self.intercept, scale=self.standardize)
        u, held_out_u = unpenalized(covariates), unpenalized(self.covariates[split.held_out])
        return Cohort(scaling, likelihood, unpenalized, u, gamma, split.held_out, held_out_u)

    def folds(self, split: Split, count: int, rng: np.random.Generator) -> list[Split]:
        """Stratified folds of the training samples: each class is shuffled and dealt out."""
        rows = rng.permutation(split.training)
        rows = rows[np.argsort(self.likelihood.take(rows).strata, kind="stable")]
        count = min(count, len(rows))
        return [split.holding_out(np.sort(rows[fold::count])) for fold in range(count)]

    def bootstrap(self, rng: np.random.Generator) -> Split:
        """A resample of each class. Repeats are weights, so no inner fold can part the copies."""
        strata = self.likelihood.strata
        classes = (np.flatnonzero(strata == stratum) for stratum in np.unique(strata))
        drawn = np.concatenate([rng.choice(rows, len(rows)) for rows in classes])
        return Split(np.bincount(drawn, minlength=len(self)), np.empty(0, dtype=np.intp))
