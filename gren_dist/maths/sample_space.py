"""μ and Σ of equations (9a) and (9b) through the Woodbury identity: n × n matrices, never p × p.

With the prior precisions h, the likelihood's parabola (ω, κ), and X_u as in equation (11),

    K = X diag(1/h) Xᵀ      S = K + diag(1/ω)      z = κ/ω
    M = S⁻¹ − S⁻¹X_u (X_uᵀS⁻¹X_u)⁻¹ X_uᵀS⁻¹          a = M z

A feature's μ_j and Σ_jj then follow from q = xᵀM x and r = xᵀa alone. Several predictors share M,
and have an a, a γ and an r each. F and its gradient are then those of an average predictor.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import DTypeLike

from gren_dist.arrays import Floats, Integers, Values
from gren_dist.maths.likelihood import Parabola
from gren_dist.maths.linalg import (
    add_gram,
    apply_lower,
    diagonal,
    pack_lower,
    square_lower,
    unpack_lower,
    whiten,
)


@dataclass(frozen=True)
class Woodbury:
    """M and a in factors.

    Attributes
    ----------
    whitening : (n, n)
        The lower triangular T with S⁻¹ = TᵀT.
    correction : (k, n)
        V = G X_uᵀS⁻¹, so that M = TᵀT − VᵀV.
    gamma_root : (k, k)
        G, with GᵀG = (X_uᵀS⁻¹X_u)⁻¹.
    a : (n,)
    gamma : (k,)
        The posterior mean of the unpenalised coefficients.
    logdet : float
        log det S + log det X_uᵀS⁻¹X_u.
    """

    whitening: Floats
    correction: Floats
    gamma_root: Floats
    a: Floats
    gamma: Floats
    logdet: float

    @classmethod
    def solve(cls, gram: Floats, omega: Floats, z: Floats, xu: Floats) -> "Woodbury":
        """`gram`, (n, n), is K's lower triangle with zeros above, and is overwritten by T."""
        diagonal(gram)[:] += 1 / omega
        logdet = whiten(gram)
        white_xu, white_z = gram @ xu, z @ gram.T
        root = np.zeros((xu.shape[1], xu.shape[1]))
        add_gram(root, white_xu)
        logdet += whiten(root)
        basis = root @ white_xu.T
        along = white_z @ basis.T
        return cls(gram, basis @ gram, root, (white_z - along @ basis) @ gram, along @ root, logdet)

    def again(self, z: Floats) -> "Woodbury":
        """The same system, solved for another z."""
        along = z @ self.correction.T
        a = z @ self.whitening.T @ self.whitening - along @ self.correction
        return replace(self, a=a, gamma=along @ self.gamma_root)

    def rounded(self, dtype: DTypeLike) -> "Woodbury":
        """For the `moments` of blocks in this precision."""
        names = ("whitening", "correction", "a")
        return replace(self, **{n: getattr(self, n).astype(dtype, copy=False) for n in names})

    def moments(self, block: Values, factor: Floats) -> tuple[Floats, Floats]:
        """q, (p,), and r for the features `block`, (p, n), times `factor`. Overwrites it."""
        # A general product with two or three columns is several times slower than these.
        r = np.reshape([block @ a for a in np.atleast_2d(self.a)], (*self.a.shape[:-1], len(block)))
        unpenalized = [block @ vector for vector in self.correction]
        apply_lower(self.whitening, block)
        q = np.vecdot(block, block) - sum(part * part for part in unpenalized)
        return np.maximum(q, 0) * factor**2, r * factor

    def covariance(self, prior: Floats, cross: Floats, unpenalized: Floats) -> Floats:
        """The covariance under Σ of some combinations Zβ + Z_u γ.

        With H = diag(h), `prior` is Z H⁻¹Zᵀ, (any, any); `cross` is Z H⁻¹Xᵀ, (any, n); and
        `unpenalized` is Z_u, (any, k).
        """
        explained, unknown = self._parts(cross, unpenalized)
        return prior - explained @ explained.T + unknown @ unknown.T

    def variance(self, prior: Floats, cross: Floats, unpenalized: Floats) -> Floats:
        """The diagonal of `covariance`, from that of `prior`."""
        explained, unknown = self._parts(cross, unpenalized)
        return np.asarray(prior - np.vecdot(explained, explained) + np.vecdot(unknown, unknown))

    def _parts(self, cross: Floats, unpenalized: Floats) -> tuple[Floats, Floats]:
        return cross @ self.whitening.T, unpenalized @ self.gamma_root.T - cross @ self.correction.T


@dataclass(frozen=True)
class Evidence:
    """The Gaussian part F of the lower bound (section 3.2), and η's mean and variance, (n,).

    For each Gram matrix K_c that went into K, `df` is ⟨M, K_c⟩, the degrees of freedom that its
    features take, and `gradient` is ½ ⟨M − aaᵀ, K_c⟩, that of F in their log multiplier.
    `inflation` is the largest S_ii M_ii, roughly the factor by which rounding in K is magnified.
    """

    value: float
    eta: Floats
    variance: Floats
    df: Floats
    gradient: Floats
    woodbury: Woodbury
    inflation: float


def evidence(grams: Floats, w: Floats, parabola: Parabola, xu: Floats) -> Evidence:
    """Equations (9a) and (9b) for K = Σ K_c / w_c, and the two terms under the root in (9c).

    `grams`, (cells, n (n + 1) / 2), holds the packed triangles of the K_c, and `w` is (cells,).
    """
    omega = parabola.omega
    z = parabola.kappa / omega
    gram = unpack_lower((1 / w) @ grams)
    total_variance = gram.diagonal() + 1 / omega
    solved = Woodbury.solve(gram, omega, z, xu)
    eta = z - solved.a / omega
    explained = np.vecdot(parabola.kappa, eta).mean()
    value = (explained - solved.logdet - np.log(omega).sum()) / 2 + parabola.constant

    # This is M.
    inverse = square_lower(solved.whitening)
    add_gram(inverse, solved.correction, -1)
    variance = np.maximum(1 - inverse.diagonal() / omega, 0) / omega
    inflation = float((total_variance * inverse.diagonal()).max())
    df = _inner_products(grams, inverse) / w
    a, inverse[:] = np.atleast_2d(solved.a), 0
    add_gram(inverse, a, 1 / len(a))
    fitted = _inner_products(grams, inverse) / w
    return Evidence(float(value), eta, variance, df, (df - fitted) / 2, solved, inflation)


def _inner_products(grams: Floats, symmetric: Floats) -> Floats:
    """Overwrites `symmetric`, of which only the lower triangle is used."""
    # A triangle holds each off-diagonal pair once, so halving the diagonal halves the product.
    diagonal(symmetric)[:] /= 2
    return np.asarray(2 * (grams @ pack_lower(symmetric[None])[0]))


def add_grams(grams: Values, block: Values, weights: Floats, cells: Integers) -> None:
    """Add weight · x xᵀ to its cell's matrix in `grams`, (cells, n, n), for each feature x.

    `block` is (p, n), and may be overwritten.
    """
    runs = 2 * cells.astype(np.intp) + (weights < 0)
    if (runs[1:] < runs[:-1]).any():
        order = np.argsort(runs, kind="stable")
        block, weights, runs = block[order], weights[order], runs[order]
    block *= np.sqrt(np.abs(weights)).astype(block.dtype)[:, None]
    edges = [0, *(np.flatnonzero(runs[1:] != runs[:-1]) + 1), len(runs)]
    for start, stop in pairwise(edges):
        add_gram(grams[runs[start] // 2], block[start:stop], -1 if runs[start] % 2 else 1)


def feature_posterior(q: Floats, r: Floats, h: Floats) -> tuple[Floats, Floats]:
    """μ_j of (9b) and Σ_jj of (9a), of the shapes of r and q."""
    return r / h, _unexplained(q, h) / h


def leave_out(q: Floats, r: Floats, h: Floats) -> tuple[Floats, Floats]:
    """A and B: q and r as they would be without the feature's own part in K.

    At any other precision h′, its posterior has variance 1/(h′ + A) and mean B/(h′ + A).
    """
    rest = _unexplained(q, h)
    return q / rest, r / rest


def _unexplained(q: Floats, h: Floats) -> Floats:
    return np.maximum(1 - q / h, 1e-14)
