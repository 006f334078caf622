"""The bridge to glmnet's coordinate descent.

The package's estimators cannot take fractional responses, and turn status codes into warnings, so
this calls the Fortran routines under them.
"""

import numpy as np

from gren_dist.arrays import Floats
from gren_dist.maths.elastic_net.newton import Problem, Solution

#: glmnet stops when no update changes the objective by this share of the null deviance. Its
#: default is 1e-7. A linear fit needs less still, as it nearly interpolates at the end of a path.
THRESHOLD = {"binomial": 1e-8, "gaussian": 1e-10}


def glmnet_path(problem: Problem, lambdas: Floats, max_size: int | None) -> list[Solution]:
    """Solutions for falling λ. The path ends early past `max_size`, or where glmnet gives up."""
    # The import brings scikit-learn with it, which takes over a second.
    from glmnet._glmnet import elnet, lognet

    likelihood, u = problem.likelihood, problem.u
    intercept = int(u.shape[1] > 0 and (u[:, 0] == 1).all())
    columns = np.vstack([u.T[intercept:], problem.x])
    n_columns, n_free = len(columns), len(columns) - len(problem.x)
    # glmnet rescales the penalty factors to sum to the number of columns; λ has to undo that.
    factors = (np.arange(n_columns) >= n_free).astype(np.float64)
    arguments = {
        "parm": problem.alpha,
        "x": columns.T,
        "jd": 0,
        "vp": factors,
        "cl": np.tile([-np.inf, np.inf], (n_columns, 1)).T,
        "nx": n_columns,
        "flmin": 1.0,
        "ulam": lambdas * factors.mean(),
        "thr": THRESHOLD[likelihood.family],
        "ne": n_columns if max_size is None else min(max_size + n_free, n_columns),
        "nlam": len(lambdas),
        "isd": 0,
        "intr": intercept,
    }
    if likelihood.family == "binomial":
        counts = np.array([likelihood.y, 1 - likelihood.y]) * likelihood.m
        result = lognet(nc=1, y=counts.T, g=np.zeros_like(counts).T, **arguments)
    else:
        result = elnet(ka=2, y=likelihood.y.copy(), w=likelihood.m.copy(), **arguments)
    found, intercepts, packed, order, used, *_, status = result

    path = []
    for at in range(found if status <= 0 else 0):
        values = np.zeros(n_columns)
        values[order[: used[at]] - 1] = packed[: used[at], ..., at].ravel()
        gamma = np.concatenate([intercepts[..., at].ravel()[:intercept], values[:n_free]])
        path.append(Solution(float(lambdas[at]), gamma, values[n_free:]))
    return path
