"""The paper's own updates, written densely and sharing no code with the package."""

from dataclasses import dataclass

import numpy as np
from sklearn.isotonic import isotonic_regression


@dataclass
class Answer:
    multipliers: list
    by_feature: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    #: Maps features and covariates to rows of the design matrix.
    design: object


def standardize(x, weights=None, center=True, scale=True):
    mean = np.average(x, axis=0, weights=weights)
    sd = np.sqrt(np.average((x - mean) ** 2, axis=0, weights=weights))
    return lambda new: (new - mean * center) / (sd if scale else 1)


def paper_fit(
    x,
    y,
    partitions,
    alpha,
    lam,
    *,
    covariates=None,
    trials=None,
    intercept=True,
    scale=True,
    noise=None,
    increasing=None,
    sd=None,
):
    """Alternate one variational update and one M step until nothing moves.

    `y` counts successes, or is continuous if `noise` gives its variance. The coefficients are
    ordered as the intercept, the covariates and the features. A partition is a vector of labels
    from 0, or a features × sets matrix whose rows sum to one.
    """
    n, p = x.shape
    m = np.ones(n) if trials is None else trials
    scaler = standardize(x, m, intercept, scale)

    def design(new, extra=None):
        ones = np.ones((len(new), int(intercept)))
        return np.hstack([ones, ones[:, :0] if extra is None else extra, scaler(new)])

    z = design(x, covariates)
    free = z.shape[1] - p
    # The paper's formulas divide by λ2, so the lasso is their limit.
    alpha = min(alpha, 1 - 1e-10)
    l1, l2 = 2 * m.sum() * alpha * lam, m.sum() * (1 - alpha) * lam
    if noise:
        l1, l2 = l1 / noise, l2 / noise / y.std()
    phi = l1**2 / (4 * l2)
    members = [np.eye(g.max() + 1)[g] if g.ndim == 1 else g for g in partitions]
    logs = [np.zeros(member.shape[1]) for member in members]

    def by_feature():
        return np.exp(sum((a @ b for a, b in zip(members, logs, strict=True)), np.zeros(p)))

    c, chi = np.ones(n), np.full(p, l2)
    for _ in range(200_000):
        w, before = by_feature(), np.concatenate([c, np.log(chi), *logs])
        omega, kappa = m * np.tanh(c / 2) / (2 * c), y - m / 2
        if noise:
            omega, kappa = m / noise, y / noise
        penalty = np.append(np.zeros(free), l2 * w * (1 + np.sqrt(phi / chi)))
        sigma = np.linalg.inv(z.T * omega @ z + np.diag(penalty))
        mu = sigma @ z.T @ kappa
        c = np.sqrt(((z @ sigma) * z).sum(axis=1) + (z @ mu) ** 2)
        second = (np.diag(sigma) + mu**2)[free:]
        chi = w * l2 * second
        d = l2 * second * (1 + np.sqrt(phi / chi))
        for k, member in enumerate(members):
            sizes, spent = member.sum(axis=0), (by_feature() * d) @ member
            if sd:
                spent = spent + 2 * logs[k] / sd**2
            step = np.log(sizes / spent)
            logs[k] = logs[k] + (step if sd is None else step * sizes / (sizes + 2 / sd**2))
            if increasing is not None:
                variances = isotonic_regression(
                    np.exp(-logs[k]), sample_weight=sizes, increasing=not increasing
                )
                logs[k] = -np.log(variances)
            logs[k] -= np.average(logs[k], weights=sizes)
        if np.abs(np.concatenate([c, np.log(chi), *logs]) - before).max() < 1e-10:
            return Answer([np.exp(each) for each in logs], by_feature(), mu, sigma, design)
    raise AssertionError("the oracle did not converge")


def optimality_gap(x, y, estimator, multipliers, lam, *, covariates=None, trials=None):
    """The largest violation of the elastic net's optimality conditions, on the scale of λ."""
    m = np.ones(len(y)) if trials is None else trials
    alpha, gaussian = estimator.alpha, not hasattr(estimator, "classes_")
    if gaussian:
        residual = y - estimator.predict(x, covariates=covariates)
    else:
        residual = y - m * estimator.predict_proba(x, covariates=covariates)[:, 1]
    scaler = standardize(x, m, estimator.fit_intercept, estimator.standardize)
    beta = estimator.coef_.ravel() / (scaler(np.ones(x.shape[1])) - scaler(np.zeros(x.shape[1])))
    ridge = lam * (1 - alpha) * multipliers / (y.std() if gaussian else 1)
    gradient, threshold = (
        residual @ scaler(x) / m.sum() - ridge * beta,
        lam * alpha * multipliers**0.5,
    )
    gaps = np.where(
        beta == 0, np.abs(gradient) - threshold, np.abs(gradient - threshold * np.sign(beta))
    )
    free = [np.ones(len(y))] * estimator.fit_intercept + list(
        [] if covariates is None else covariates.T
    )
    return max([gaps.max(), *(abs(residual @ column) / m.sum() for column in free)])
