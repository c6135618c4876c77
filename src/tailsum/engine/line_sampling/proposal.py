"""The Gaussian proposal across a family of parallel lines: a Laplace approximation.

With g(v) the exact integral along the line through v, the best proposal is φ(v)·g(v). At a design
point the gradient of log g vanishes. Its Hessian across the line is about Aᵀ·diag(c)·A, where cᵢ is
term i's weight times the *sensitivity* d log g / d log S. The proposal takes the Hessian's
eigenvectors as its axes, and gives each the variance 1/(1 − eigenvalue). The most important axes
come first, since Sobol points are best in their first coordinates.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from tailsum._types import Floats
from tailsum.engine.floats import TINY
from tailsum.engine.latent import FEW_TERMS, Latent

#: The largest variance along any axis. A Hessian near 1 means a second design point, not a wide
#: one.
_WIDEST = 2.5
#: Equal terms get weights that differ by up to this share, so that each axis moves few of them.
#: Sobol points are best at sums of functions of few coordinates.
_TIE_BREAK = 1e-3
#: In many dimensions only so many axes are eigenvectors, found by so many steps of power iteration.
_LEADING_AXES, _POWER_STEPS = 12, 2


class GaussianProposal(ABC):
    """Maps standard normals ξ, shape (dimension, points), to points across the lines.

    Attributes
    ----------
    dimension : int
        rank − 1.
    direction : (rank,) array
        Of the lines, in z.
    slope : (d,) array
        Of Y along the lines.
    hessian, scales : (dimension,) arrays
        For each axis, the second derivative of log g and the proposal's standard deviation.
    importance : (dimension,) array
        The size of that derivative for a sensitivity of 1. It falls from axis to axis.
    variance : (d,) array
        Of each Yᵢ across the lines.
    """

    direction: Floats
    slope: Floats
    importance: Floats
    variance: Floats

    def _set_hessian(self, hessian: Floats) -> None:
        variances = 1 / np.maximum(1 - hessian, 1 / _WIDEST)
        self.hessian, self.scales, self.dimension = hessian, np.sqrt(variances), hessian.size
        self._quadratic, self._log_volume = (1 - variances) / 2, np.log(variances).sum() / 2

    def log_ratio(self, xi: Floats) -> Floats:
        """The log of the model's density over the proposal's, shape (points,)."""
        return self._quadratic @ (xi * xi) + self._log_volume

    @abstractmethod
    def normals(self, xi: Floats) -> Floats:
        """The points in z, shape (rank, points)."""

    @abstractmethod
    def times(self, xi: Floats) -> Floats:
        """B·ξ = A·z: how far Y is from the central line, shape (d, points)."""

    @abstractmethod
    def transposed_times(self, w: Floats) -> Floats:
        """Bᵀ·w, shape (dimension, points)."""


def laplace_proposal(
    latent: Latent, along: Floats, weights: Floats, sensitivity: Floats | float
) -> GaussianProposal:
    """Across lines in the direction Aᵀ·along, at a point where the terms have these `weights`."""
    curvatures = sensitivity * weights
    if latent.variance.max() > 1:
        # A term with a large log variance is bounded by the event on one side only, and is free to
        # fall on the other. So its proposal is narrowed less than its curvature says.
        kept = np.minimum(1 / np.sqrt(latent.variance) - curvatures.clip(max=0), 1)
        curvatures *= np.where(curvatures < 0, kept, 1)
    distinct_weights = weights * np.linspace(1, 1 + _TIE_BREAK, weights.size)
    kind = _AllAxes if latent.rank <= FEW_TERMS else _LeadingAxes
    return kind(latent, latent.direction(along), distinct_weights, curvatures)


class _AllAxes(GaussianProposal):
    """Every axis is an eigenvector, and B is a dense matrix."""

    def __init__(self, latent: Latent, u: Floats, weights: Floats, curvatures: Floats) -> None:
        root, self.direction = latent.matrix, u
        self.slope = root @ u
        # The Householder reflection that takes the first axis to ±u takes the others across it.
        self._mirror = u.copy()
        self._mirror[0] += 1.0 if u[0] > 0 else -1.0
        across = root[:, 1:] - np.outer(root @ self._mirror, u[1:] / (1 + abs(u[0])))
        values, vectors = np.linalg.eigh((across.T * weights) @ across)
        order = np.argsort(-np.abs(values))
        self.importance, self._axes = np.abs(values[order]), vectors[:, order]
        across = across @ self._axes
        squares = across * across
        self._set_hessian(curvatures @ squares)
        self._matrix, self.variance = across * self.scales, squares @ self.scales**2

    @cached_property
    def _basis(self) -> Floats:
        u, axes = self.direction, self._axes * self.scales
        basis = np.outer(self._mirror, -u[1:] @ axes / (1 + abs(u[0])))
        basis[1:] += axes
        return basis

    def normals(self, xi: Floats) -> Floats:
        return self._basis @ xi

    def times(self, xi: Floats) -> Floats:
        return self._matrix @ xi

    def transposed_times(self, w: Floats) -> Floats:
        return self._matrix.T @ w


class _LeadingAxes(GaussianProposal):
    """Only the leading axes are eigenvectors, so that a factor model needs no d × d matrix.

    The basis is a product of a few Householder reflections, in the compact form I − V·T·Vᵀ of
    Schreiber and Van Loan (1989). Its first column is the direction of the lines.
    """

    def __init__(self, latent: Latent, u: Floats, weights: Floats, curvatures: Floats) -> None:
        self._latent, self.direction, self.slope = latent, u, latent.times(u[:, None])[:, 0]
        self.variance = np.maximum(latent.variance - self.slope**2, 0)
        packed, tau = np.linalg.qr(np.column_stack([u, self._eigenvectors(weights)]), mode="raw")
        v = np.tril(packed.T, -1) + np.eye(latent.rank, _LEADING_AXES + 1)
        t = np.linalg.solve(np.eye(tau.size) + tau[:, None] * np.triu(v.T @ v, 1), np.diag(tau))
        self._v, self._vt = v, v @ t
        self._avt = latent.times(self._vt)  # so that A·basis = A − (A·V·T)·Vᵀ
        self.importance = np.abs(self._diagonal(weights))
        self._set_hessian(self._diagonal(curvatures))

    def _eigenvectors(self, weights: Floats) -> Floats:
        """The leading ones of Aᵀ·diag(weights)·A across the lines, by subspace iteration."""
        latent, spread = self._latent, np.abs(weights) * self.variance
        # Each term starts in one of the vectors, and the widest terms in different ones.
        vectors = np.zeros((latent.d, _LEADING_AXES))
        vectors[np.argsort(-spread), np.arange(latent.d) % _LEADING_AXES] = 1
        vectors *= np.sqrt(spread + TINY)[:, None]
        for _ in range(_POWER_STEPS + 1):
            stacked = np.column_stack([self.direction, latent.transposed_times(vectors)])
            basis = np.linalg.qr(stacked)[0][:, 1:]
            moves = latent.times(basis)
            vectors = weights[:, None] * moves
        values, rotation = np.linalg.eigh(moves.T @ vectors)
        return basis @ rotation[:, np.argsort(-np.abs(values))]

    def _diagonal(self, weights: Floats) -> Floats:
        """Of Aᵀ·diag(weights)·A in this basis, across the lines."""
        weighted = weights[:, None] * self._avt
        cross = self._v @ (self._avt.T @ weighted) - 2 * self._latent.transposed_times(weighted)
        return (self._latent.weighted_squares(weights) + (cross * self._v).sum(axis=1))[1:]

    def _coordinates(self, xi: Floats) -> Floats:
        x = np.zeros((len(xi) + 1, xi.shape[1]))
        np.multiply(xi, self.scales[:, None], out=x[1:])
        return x

    def normals(self, xi: Floats) -> Floats:
        x = self._coordinates(xi)
        x -= self._vt @ (self._v.T @ x)
        return x

    def times(self, xi: Floats) -> Floats:
        x = self._coordinates(xi)
        y = self._latent.times(x)
        y -= self._avt @ (self._v.T @ x)
        return y

    def transposed_times(self, w: Floats) -> Floats:
        in_basis = self._latent.transposed_times(w) - self._v @ (self._avt.T @ w)
        return in_basis[1:] * self.scales[:, None]
