"""The intercept and covariates, X_u of section 4.1, made safe for one set of training samples."""

from dataclasses import dataclass

import numpy as np

from gren_dist.arrays import Floats, Integers
from gren_dist.errors import FitError
from gren_dist.maths.elastic_net.newton import fit_unpenalized
from gren_dist.maths.likelihood import Likelihood
from gren_dist.maths.linear_predictor import linear_predictor, norm
from gren_dist.maths.scaling import Scaling


@dataclass(frozen=True)
class CovariateBasis:
    """X_u = [1, covariates] · `transform`, which has full rank on the training samples.

    So `transform` @ γ gives the intercept and the coefficients on the covariates' own scale.
    `dropped` lists the covariates that are constant or collinear there, and `separating` those
    that predict some samples perfectly. `ordering` lists those that were left out because they
    put some events in perfect order.
    """

    transform: Floats
    dropped: Integers
    separating: Integers
    ordering: Integers

    def __call__(self, covariates: Floats) -> Floats:
        return np.asarray(self.transform[0] + covariates @ self.transform[1:])


def covariate_basis(
    covariates: Floats, likelihood: Likelihood, intercept: bool
) -> tuple[CovariateBasis, Likelihood, Floats]:
    """The X_u of these covariates, (n, any), the likelihood to fit, and γ without features.

    An unpenalised covariate that separates the classes has no finite coefficient. The samples
    that it separates then get Firth's pseudo-observations, half their leverage in each class.
    In survival that serves for a level without events, but none serves for one that dies first.
    """
    n, k = covariates.shape
    scaled = Scaling(np.arange(n), likelihood.weights, center=intercept)(covariates.T)
    transform = np.eye(k + 1) * np.append(float(intercept), scaled.factor)
    transform[0, 1:] = -scaled.center * scaled.factor
    if not intercept:
        # Without an intercept, a constant covariate is a column like any other.
        transform[1:, 1:] += np.diag(scaled.factor == 0)
    columns = transform[0] + covariates @ transform[1:]
    usable = kept = _identified(columns, likelihood)
    if (found := _fit_finite(columns[:, kept], likelihood)) is None:
        kept = usable[:0]
        for column in usable:
            if _fit_finite(columns[:, more := np.append(kept, column)], likelihood):
                kept = more
        found = _fit_finite(columns[:, kept], likelihood)
    assert found is not None
    likelihood, gamma, change = found
    change *= kept > 0
    basis = CovariateBasis(
        transform=transform[:, kept],
        dropped=np.setdiff1d(np.arange(k), usable - 1),
        separating=kept[change > change.max(initial=0) / 4] - 1,
        ordering=np.setdiff1d(usable, kept) - 1,
    )
    return basis, likelihood, gamma


def _fit_finite(xu: Floats, likelihood: Likelihood) -> tuple[Likelihood, Floats, Floats] | None:
    """The likelihood to fit, γ, and how far the pseudo-observations moved it; or None if no use."""
    xu = np.ascontiguousarray(xu)
    try:
        first = gamma = fit_unpenalized(xu, likelihood)
        separated = likelihood.saturated(linear_predictor(gamma, xu))
        rest = np.flatnonzero(~separated)
        # Extreme but finite predictions leave the other samples enough to fix every coefficient.
        if separated.any() and len(_identified(xu[rest], likelihood.take(rest))) < len(xu.T):
            basis = np.linalg.qr(xu * np.sqrt(likelihood.weights)[:, None])[0]
            likelihood = likelihood.with_pseudo_observations(np.vecdot(basis, basis) * separated)
            gamma = fit_unpenalized(xu, likelihood)
    except FitError:
        if likelihood.has_intercept:
            raise
        return None
    eta = linear_predictor(gamma, xu)
    if not likelihood.has_intercept and len(_identified(xu, likelihood, eta, 1e-4)) < len(xu.T):
        return None
    return likelihood, gamma, norm(first - gamma)


def _identified(
    columns: Floats, likelihood: Likelihood, eta: Floats | float = 0.0, share: float = 1e-6
) -> Integers:
    """The columns that add at least this `share` of their size to those before them."""
    weighted = columns.T * np.sqrt(likelihood.weights)
    sizes, kept, basis = np.linalg.norm(weighted, axis=1), [], np.empty((len(columns), 0))
    if not likelihood.has_intercept:
        # Only differences between samples at risk count, so a constant column drops out too.
        weighted = likelihood.weighted(eta + np.zeros(len(columns)), columns.T)
    for index, column in enumerate(weighted):
        rest = column - basis @ (column @ basis)
        rest -= basis @ (rest @ basis)
        if np.linalg.norm(rest) > share * sizes[index]:
            kept.append(index)
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return np.array(kept, dtype=np.intp)
