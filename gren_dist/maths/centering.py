"""The compiled loops that impute, centre and scale features."""

import numpy as np
from numba import types

from gren_dist.arrays import Floats, Integers, Values
from gren_dist.compiler import compiled, reads, writes

#: Values of any other type are converted to the last of these first.
DTYPES = (np.int8, np.float32, np.float64)

_OUTPUTS = (writes(types.float64, 2), writes(types.float64), writes(types.float64))


@compiled(
    *(
        types.void(reads(dtype, 2), reads(types.uintp), reads(types.float64), *_OUTPUTS)
        for dtype in (types.int8, types.float32, types.float64)
    )
)
def center(
    values: Values, rows: Integers, share: Floats, centered: Floats, mean: Floats, sd: Floats
) -> None:
    """Fill the last three from the columns `rows` of `values`, which is features × samples.

    `share` weighs those samples and sums to 1. A missing value becomes its feature's mean.
    """
    n = len(rows)
    every_row = n == values.shape[1]
    for i in range(n):
        every_row &= rows[i] == np.uintp(i)
    for j in range(len(values)):
        source, x = values[j], centered[j]
        if every_row:
            for i in range(n):
                x[i] = source[i]
        else:
            for i in range(n):
                x[i] = source[rows[i]]
        total = 0.0
        for i in range(n):
            total += share[i] * x[i]
        if np.isnan(total):
            total = observed = 0.0
            for i in range(n):
                known = not np.isnan(x[i])
                total += share[i] * x[i] if known else 0.0
                observed += share[i] if known else 0.0
            total = total / observed if observed > 0 else 0.0
            for i in range(n):
                x[i] = total if np.isnan(x[i]) else x[i]
        square = 0.0
        for i in range(n):
            x[i] -= total
            square += share[i] * x[i] * x[i]
        mean[j], sd[j] = total, np.sqrt(square)


@compiled(
    *(
        types.void(reads(types.float64, 2), reads(types.float64), writes(dtype, 2))
        for dtype in (types.float32, types.float64)
    )
)
def rescale(centered: Floats, factor: Floats, scaled: Values) -> None:
    """Fill `scaled`. NumPy takes three times as long if it has to round as well."""
    for j in range(len(centered)):
        source, target, by = centered[j], scaled[j], factor[j]
        for i in range(len(source)):
            target[i] = source[i] * by
