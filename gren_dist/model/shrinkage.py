"""How far the log multipliers of a partition plausibly spread."""

import numpy as np

from gren_dist.arrays import Floats
from gren_dist.model.design import Design

#: The standard deviations to choose from. The smallest leaves every multiplier practically at 1.
SPREADS = np.geomspace(0.01, 5, 200)
#: Minus twice the log of a gamma prior on it, with shape 2 and mode 2. A few groups say little
#: about their spread, and without this the likeliest is often zero, which discards the co-data.
HYPERPRIOR = SPREADS - 2 * np.log(SPREADS)


def likeliest_spread(design: Design, logs: Floats, freedom: Floats, n_samples: int) -> Floats:
    """For each partition, the prior standard deviation τ that its groups make likeliest.

    `logs` were estimated under the design's shrinkage. Undoing that gives each group an estimate
    that is about N(0, τ² + 1/I), where I is its Fisher information. A group counts less the more
    of the features it holds, since the constraint on the mean then pins it near zero.
    """
    membership, sizes = design.membership, design.sizes
    within = (freedom**2 / np.maximum(sizes, 1)) @ membership**2
    information = np.maximum((within + (freedom @ membership) ** 2 / n_samples) / 2, 1e-12)
    unshrunken = logs * (1 + design.shrinkage / information)
    weight = (design.group_sizes > 0) * (1 - design.group_sizes / sizes.sum())
    variance = SPREADS[:, None] ** 2 + 1 / information
    misfit = weight * (np.log(variance) + unshrunken**2 / variance)
    return np.array(
        [
            SPREADS[(HYPERPRIOR + misfit[:, design.partition == index].sum(axis=1)).argmin()]
            for index in range(len(design.terms))
        ]
    )
