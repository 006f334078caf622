"""The standard deviation of a Gaussian prior on a partition's log multipliers.

The paper has no such prior. `profiles` is (groups, points of `GRID`).
"""

import numpy as np
from scipy.special import logsumexp, softmax

from gren_dist.arrays import Floats
from gren_dist.maths.multipliers.design import Design

#: The standard deviations to choose from.
SDS = np.geomspace(0.05, 5, 200)
#: The log of a gamma prior on them, with shape 3 and mode 3. A few groups say little about their
#: variation, and without this the likeliest is often zero, which would discard the co-data.
HYPERPRIOR = 2 * (np.log(SDS) - SDS / 3)
#: The log multipliers to integrate over.
GRID = np.linspace(-12, 12, 601)


def likeliest_sds(design: Design, profiles: Floats) -> Floats:
    """For each partition, the prior standard deviation that its groups make likeliest.

    Each group's log multiplier is integrated out on its own. A group counts less the more of the
    features it holds, since the constraint on the mean then pins it near zero.
    """
    priors = softmax(-((GRID[:, None] / SDS) ** 2) / 2, axis=0)
    evidence = np.log(np.exp(profiles - logsumexp(profiles, axis=1)[:, None]) @ priors + 1e-300)
    evidence *= ((design.group_sizes > 0) * (1 - design.group_sizes / design.sizes.sum()))[:, None]
    totals = (evidence[design.partition == at].sum(axis=0) for at in range(len(design.terms)))
    return np.array([SDS[(HYPERPRIOR + total).argmax()] for total in totals])


def highest_peaks(design: Design, profiles: Floats) -> Floats:
    """Where each profile peaks under the design's prior, which can add a lower peak near 0."""
    return np.asarray(GRID[(profiles - np.outer(design.shrinkage, GRID**2) / 2).argmax(axis=1)])


def group_profiles(design: Design, logs: Floats, df: Floats, n_samples: int) -> Floats:
    """The bound as one group's log multiplier runs over the grid, up to a constant.

    A parabola will not do: on wide data the bound is nearly flat at 0 and may peak far from it.
    A group acts like D directions with a ratio ρ ∝ 1/w of signal to noise, which gives

        −½ D (log(1 + ρ) + R / (1 + ρ)).

    Its degrees of freedom and its Fisher information give ρ and D. R follows from the gradient at
    `logs`, which the design's shrinkage balances.
    """
    membership = design.membership
    taken = np.maximum(df @ membership, 1e-12)
    within = (df**2 / np.maximum(design.sizes, 1)) @ membership**2
    share = np.clip(within / taken + taken / n_samples, 1e-12, 0.99)
    directions = taken / share
    fit = np.maximum(1 - 2 * design.shrinkage * logs / taken, 0) / (1 - share)
    ratio = (share / (1 - share))[:, None] * np.exp(logs[:, None] - GRID)
    return np.asarray(
        -directions[:, None] / 2 * (np.log1p(ratio) - fit[:, None] * ratio / (1 + ratio))
    )
