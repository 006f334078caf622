"""The settings of the method."""

from dataclasses import dataclass
from importlib.util import find_spec
from math import isfinite
from numbers import Integral, Real

from gren_dist.errors import InputError, missing_extra, suggestion
from gren_dist.maths.elastic_net.newton import ROUGH

SOLVERS = ("descent", "glmnet")


@dataclass(frozen=True)
class Method:
    """How to fit. `lam` is chosen by cross-validation if it is None.

    `tolerance` bounds the estimated distance of every log multiplier from the fixed point. `shrink`
    is the standard deviation of a prior on the log multipliers, or True to estimate that.
    With `full_search`, the search for λ goes through its whole grid.
    """

    alpha: float = 0.5
    lam: float | None = None
    lambda_folds: int = 10
    n_lambdas: int = 100
    seed: int = 0
    tolerance: float = 1e-5
    max_passes: int = 500
    start_from_ridge: bool = False
    cap_prior: bool = False
    shrink: bool | float = False
    solver: str = "descent"
    full_search: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.alpha, Real) and 0 <= float(self.alpha) <= 1):
            raise InputError(f"alpha must be between 0 (ridge) and 1 (lasso), not {self.alpha!r}.")
        if self.lam is not None:
            require_positive("lambda", self.lam)
        if not isinstance(self.shrink, bool):
            require_positive("The standard deviation for shrinkage", self.shrink)
        require_positive("The tolerance", self.tolerance)
        require_count("The number of folds for lambda", self.lambda_folds, 2)
        require_count("The number of lambda values", self.n_lambdas, 2)
        require_count("The seed", self.seed, 0)
        require_count("The limit on passes", self.max_passes, 2)
        if self.solver not in SOLVERS:
            raise InputError(
                f"There is no solver {self.solver!r}; {suggestion(str(self.solver), SOLVERS)}"
            )
        if self.solver == "glmnet" and find_spec("glmnet") is None:
            raise missing_extra("The solver glmnet needs the package python-glmnet", "glmnet")


@dataclass(frozen=True)
class Wanted:
    """Which elastic net models to return: those at `lambdas`, in falling order, then of `sizes`.

    Without `exact` they are only as accurate as descent leaves them at `tolerance`, which is enough
    to choose λ, and have no training deviance. Without `coefficients`, only their predictions for
    the held-out samples are kept. `freedom` asks for their degrees of freedom, as linear
    regressions.
    """

    lambdas: tuple[float, ...] = ()
    sizes: tuple[int, ...] = ()
    exact: bool = True
    coefficients: bool = True
    freedom: bool = False
    tolerance: float = ROUGH


def require_positive(name: str, value: object) -> None:
    if not (isinstance(value, Real) and isfinite(value) and float(value) > 0):
        raise InputError(f"{name} must be a number above 0, not {value!r}.")


def require_count(name: str, value: object, least: int) -> None:
    if not (isinstance(value, Integral) and int(value) >= least):
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
