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


def _other_fit(z, p, groups, alpha, lam, count, update):
    """The paper's χ and M step for `count` predictors, around another family's posterior."""
    n, free, sizes = len(z), z.shape[1] - p, np.bincount(groups)
    l1, l2 = 2 * n * alpha * lam, n * (1 - alpha) * lam
    logs, t = np.zeros(len(sizes)), np.ones(p)
    for _ in range(200_000):
        w, before = np.exp(logs)[groups], np.append(logs, np.log(t))
        mu, sigma, moved = update(np.diag(np.append(np.zeros(free), w * (l2 + l1 / (2 * t)))))
        second = (count * np.diag(sigma) + (mu**2).sum(axis=1))[free:]
        t = np.sqrt(w * second)
        logs = logs + np.log(count * sizes / np.bincount(groups, l2 * t**2 + l1 * t / 2))
        logs -= np.average(logs, weights=sizes)
        if max(moved, np.abs(np.append(logs, np.log(t)) - before).max()) < 1e-9:
            return np.exp(logs)
    raise AssertionError("the oracle did not converge")


def cox_multipliers(x, time, event, groups, alpha, lam, covariates, strata):
    """By damped steps toward the stationary point of Jensen's bound."""
    z = np.hstack([covariates - covariates.mean(axis=0), standardize(x)(x)])
    at_risk = ((time >= time[:, None]) & (strata == strata[:, None]))[event]
    mu, omega = np.zeros(z.shape[1]), np.ones(len(z))

    def update(precision):
        sigma = np.linalg.inv(z.T * omega @ z + precision)
        risks = at_risk * np.exp(z @ mu + ((z @ sigma) * z).sum(axis=1) / 2)
        expected = (risks / risks.sum(axis=1)[:, None]).sum(axis=0)
        step = sigma @ (z.T @ (event - expected) - precision @ mu)
        mu[:] += step / 2
        omega[:] += (expected - omega) / 2
        return mu[:, None], sigma, np.abs(step).max()

    return _other_fit(z, x.shape[1], groups, alpha, lam, 1, update)


def multinomial_multipliers(x, y, groups, alpha, lam, covariates):
    """With the Pólya-Gamma bound for each class against the rest, at one c for each sample."""
    z = np.hstack([np.ones((len(x), 1)), covariates, standardize(x)(x)])
    indicators = y[:, None] == np.unique(y)
    count, c = indicators.shape[1], np.ones(len(z))

    def update(precision):
        sigma = np.linalg.inv(z.T * (np.tanh(c / 2) / (2 * c)) @ z + precision)
        mu, before = sigma @ z.T @ (indicators - 1 / count), c.copy()
        moment = ((z @ mu) ** 2).sum(axis=1) + (count - 1) * ((z @ sigma) * z).sum(axis=1)
        c[:] = np.sqrt(moment / count)
        return mu, sigma, np.abs(c - before).max()

    return _other_fit(z, x.shape[1], groups, alpha, lam, count - 1, update)
