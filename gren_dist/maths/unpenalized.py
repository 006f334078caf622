"""The intercept and covariates, X_u of section 4.1, made safe for one set of training samples."""

from dataclasses import dataclass

import numpy as np

from gren_dist.arrays import Floats, Integers
from gren_dist.maths.elastic_net.newton import fit_unpenalized
from gren_dist.maths.likelihood import Likelihood
from gren_dist.maths.linear_predictor import linear_predictor
from gren_dist.maths.scaling import Scaling


@dataclass(frozen=True)
class CovariateBasis:
    """X_u = [1, covariates] · `transform`, which has full rank on the training samples.

    So `transform` @ γ gives the intercept and the coefficients on the covariates' own scale.
    `dropped` lists the covariates that are constant or collinear there, and `separating` those
    that predict some samples perfectly.
    """

    transform: Floats
    dropped: Integers
    separating: Integers

    def __call__(self, covariates: Floats) -> Floats:
        return np.asarray(self.transform[0] + covariates @ self.transform[1:])


def covariate_basis(
    covariates: Floats, likelihood: Likelihood, intercept: bool
) -> tuple[CovariateBasis, Likelihood, Floats]:
    """The X_u of these covariates, (n, any), the likelihood to fit, and γ without features.

    An unpenalised covariate that separates the classes has no finite coefficient. The samples
    that it separates then get Firth's pseudo-observations, half their leverage in each class.
    """
    n, k = covariates.shape
    scaled = Scaling(np.arange(n), likelihood.weights, center=intercept)(covariates.T)
    transform = np.eye(k + 1) * np.append(float(intercept), scaled.factor)
    transform[0, 1:] = -scaled.center * scaled.factor
    if not intercept:
        # Without an intercept, a constant covariate is a column like any other.
        transform[1:, 1:] += np.diag(scaled.factor == 0)
    columns = transform[0] + covariates @ transform[1:]
    kept, basis = _independent_columns(columns * np.sqrt(likelihood.weights)[:, None])
    xu, dropped = np.ascontiguousarray(columns[:, kept]), np.setdiff1d(np.arange(k), kept - 1)

    separating, leverage = np.zeros(len(kept), dtype=bool), np.vecdot(basis, basis)
    gamma = fit_unpenalized(xu, likelihood)
    separated = likelihood.saturated(linear_predictor(gamma, xu))
    # Extreme but finite predictions leave the other samples enough to fix every coefficient.
    if separated.any() and len(_independent_columns(xu[~separated])[0]) < len(kept):
        likelihood = likelihood.with_pseudo_observations(leverage * separated)
        runaway, gamma = gamma, fit_unpenalized(xu, likelihood)
        change = np.abs(runaway - gamma) * (kept > 0)
        separating = (change > change.max() / 4) & (kept > 0)
    return CovariateBasis(transform[:, kept], dropped, kept[separating] - 1), likelihood, gamma


def _independent_columns(columns: Floats) -> tuple[Integers, Floats]:
    """The columns that add something to those before them, and an orthonormal basis of them."""
    kept, basis = [], np.empty((len(columns), 0))
    for index, column in enumerate(columns.T):
        rest = column - basis @ (column @ basis)
        rest -= basis @ (rest @ basis)
        if np.linalg.norm(rest) > 1e-6 * np.linalg.norm(column):
            kept.append(index)
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return np.array(kept, dtype=np.intp), basis
