"""The Gaussian posterior through the Woodbury identity: n × n matrices, and never p × p.

X is n × p and standardised, U holds the unpenalised columns, and h the prior precisions. With the
likelihood's parabola (ω, κ),

    K = X diag(1/h) Xᵀ      S = K + diag(1/ω)      z = κ/ω
    M = S⁻¹ − S⁻¹U (UᵀS⁻¹U)⁻¹ UᵀS⁻¹                a = M z

and a feature's posterior follows from q = xᵀM x and r = xᵀa alone. Blocks are features × samples.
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
    """M = TᵀT − WᵀW and a, with T lower triangular; Cᵀ C = (UᵀS⁻¹U)⁻¹ and W = C UᵀS⁻¹.

    `gamma` is the posterior mean of the unpenalised coefficients, and `logdet` is
    log det S + log det UᵀS⁻¹U.
    """

    t: Floats
    w: Floats
    c: Floats
    a: Floats
    gamma: Floats
    logdet: float

    @classmethod
    def solve(cls, k: Floats, omega: Floats, z: Floats, u: Floats) -> "Woodbury":
        """Overwrites `k`, which is K's lower triangle with zeros above."""
        diagonal(k)[:] += 1 / omega
        logdet = whiten(k)
        tu, tz = k @ u, k @ z
        c = np.zeros((u.shape[1], u.shape[1]))
        add_gram(c, tu)
        logdet += whiten(c)
        basis = c @ tu.T
        along = basis @ tz
        return cls(k, basis @ k, c, (tz - along @ basis) @ k, along @ c, logdet)

    def rounded(self, dtype: DTypeLike) -> "Woodbury":
        """For the `moments` of blocks in this precision."""
        t, w, a = (array.astype(dtype, copy=False) for array in (self.t, self.w, self.a))
        return replace(self, t=t, w=w, a=a)

    def moments(self, block: Values, factor: Floats) -> tuple[Floats, Floats]:
        """q and r for the features `block` · `factor`. Overwrites `block`."""
        # A general product with two or three columns is several times slower than these.
        r, *unpenalized = (block @ vector for vector in (self.a, *self.w))
        apply_lower(self.t, block)
        q = np.vecdot(block, block) - sum(part * part for part in unpenalized)
        return np.maximum(q, 0) * factor**2, r * factor

    def covariance(self, prior: Floats, cross: Floats, unpenalized: Floats) -> Floats:
        """The posterior covariance of Zβ + Vγ, given Z H⁻¹Zᵀ, Z H⁻¹Xᵀ and V, with H = diag(h)."""
        explained, unknown = self._parts(cross, unpenalized)
        return prior - explained @ explained.T + unknown @ unknown.T

    def variance(self, prior: Floats, cross: Floats, unpenalized: Floats) -> Floats:
        """The diagonal of `covariance`, from that of `prior`."""
        explained, unknown = self._parts(cross, unpenalized)
        return np.asarray(prior - np.vecdot(explained, explained) + np.vecdot(unknown, unknown))

    def _parts(self, cross: Floats, unpenalized: Floats) -> tuple[Floats, Floats]:
        return cross @ self.t.T, unpenalized @ self.c.T - cross @ self.w.T


@dataclass(frozen=True)
class Evidence:
    """The Gaussian part F of the evidence lower bound, and the posterior of η.

    For each Gram matrix K_c that went into K, `freedom` is ⟨M, K_c⟩ and `slope` is
    ½ ⟨M − aaᵀ, K_c⟩, the derivative of F in the log multiplier of K_c's features.
    `inflation` is the largest S_ii M_ii, roughly the factor by which rounding in K is magnified.
    """

    value: float
    eta: Floats
    variance: Floats
    freedom: Floats
    slope: Floats
    woodbury: Woodbury
    inflation: float


def evidence(grams: Floats, w: Floats, parabola: Parabola, u: Floats) -> Evidence:
    """Solve for K = Σ K_c / w_c. The rows of `grams` are the packed triangles of the K_c."""
    omega = parabola.omega
    z = parabola.kappa / omega
    k = unpack_lower((1 / w) @ grams)
    total_variance = k.diagonal() + 1 / omega
    solved = Woodbury.solve(k, omega, z, u)
    eta = z - solved.a / omega
    value = (parabola.kappa @ eta - solved.logdet - np.log(omega).sum()) / 2 + parabola.offset

    m = square_lower(solved.t)
    add_gram(m, solved.w, -1)
    variance = np.maximum(1 - m.diagonal() / omega, 0) / omega
    inflation = float((total_variance * m.diagonal()).max())
    freedom = _inner_products(grams, m) / w
    fitted = _inner_products(grams, np.outer(solved.a, solved.a, out=m)) / w
    return Evidence(float(value), eta, variance, freedom, (freedom - fitted) / 2, solved, inflation)


def _inner_products(grams: Floats, symmetric: Floats) -> Floats:
    """Overwrites `symmetric`, of which only the lower triangle is used."""
    # A triangle holds each off-diagonal pair once, so halving the diagonal halves the product.
    diagonal(symmetric)[:] /= 2
    return np.asarray(2 * (grams @ pack_lower(symmetric[None])[0]))


def add_grams(grams: Values, block: Values, weights: Floats, cells: Integers) -> None:
    """Add weight · x xᵀ to its cell's Gram matrix, for each feature x. May overwrite `block`."""
    runs = 2 * cells.astype(np.intp) + (weights < 0)
    if (runs[1:] < runs[:-1]).any():
        order = np.argsort(runs, kind="stable")
        block, weights, runs = block[order], weights[order], runs[order]
    block *= np.sqrt(np.abs(weights)).astype(block.dtype)[:, None]
    edges = [0, *(np.flatnonzero(runs[1:] != runs[:-1]) + 1), len(runs)]
    for start, stop in pairwise(edges):
        add_gram(grams[runs[start] // 2], block[start:stop], -1 if runs[start] % 2 else 1)


def feature_posterior(q: Floats, r: Floats, h: Floats) -> tuple[Floats, Floats]:
    """Each feature's posterior mean and variance."""
    return r / h, _unexplained(q, h) / h


def leave_out(q: Floats, r: Floats, h: Floats) -> tuple[Floats, Floats]:
    """A and B: q and r as they would be without the feature's own part in K.

    At any other precision h′, its posterior has variance 1/(h′ + A) and mean B/(h′ + A).
    """
    rest = _unexplained(q, h)
    return q / rest, r / rest


def _unexplained(q: Floats, h: Floats) -> Floats:
    return np.maximum(1 - q / h, 1e-14)
