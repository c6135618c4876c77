"""The latent vector Y of the model form, and the linear algebra that is done with it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.floats import SMALL
from tailsum.engine.mixing.base import MixingLaw, Tangents
from tailsum.models.factors import SMALL as FEW_TERMS
from tailsum.sampling.factor import Factor

#: From this many points on, a product that skips the zeros of a triangular A is the quicker.
_MANY_POINTS = 64
#: Keeps a direction from being 0, as a share of the smallest standard deviation. It is less in
#: proportion if all the weights are below `_SLIGHT`.
_NUDGE, _SLIGHT = 1e-12, 1e-3


@dataclass(frozen=True, eq=False)
class Latent:
    """Y = location + A·z, where z has `rank` independent standard normal coordinates.

    With a `mixing` law, Y is Gaussian only given the mixing variables V:

        Y = location + drift·V + A·(scales(V)·z).

    A is stored as [loadings, diag(specific)], so that a factor model needs no d × d matrix. Arrays
    of points have one column for each point.

    Attributes
    ----------
    location : (d,) array
    loadings : (d, factors) array
    specific : (d,) array, optional
        The standard deviation that each coordinate has on its own.
    mixing : MixingLaw, optional
    """

    location: Floats
    loadings: Floats
    specific: Floats | None = None
    mixing: MixingLaw | None = None

    @property
    def d(self) -> int:
        return self.location.size

    @cached_property
    def rank(self) -> int:
        """The number of columns of A."""
        return self.loadings.shape[1] + (0 if self.specific is None else self.d)

    @cached_property
    def variance(self) -> Floats:
        """The diagonal of A·Aᵀ, shape (d,)."""
        return self.variances(np.ones((1, 1)))[:, 0]

    @property
    def definite(self) -> bool:
        """Whether A·Aᵀ is positive definite, as far as the shape of A tells."""
        if self.specific is None:
            return self.rank >= self.d
        return self.loadings.shape[1] >= self.d or bool(self.specific.all())

    @property
    def independent(self) -> bool:
        return self.mixing is None and not self.loadings.size

    @property
    def operations(self) -> int:
        """The multiplications in one product A·z, for nominal costs."""
        return self.loadings.size

    @cached_property
    def matrix(self) -> Floats:
        """A itself, shape (d, rank). Use it only if the rank is small."""
        own = self.specific
        return self.loadings if own is None else np.hstack([self.loadings, np.diag(own)])

    @cached_property
    def _factor(self) -> Factor:
        return Factor(self.loadings)

    def spread_over(self, rows: np.ndarray, location: Floats) -> "Latent":
        """A longer vector, of which this is the `rows`. The others are constant at `location`."""
        if rows.all():
            return self
        centre, loadings = np.array(location), np.zeros((rows.size, self.loadings.shape[1]))
        centre[rows], loadings[rows], specific = self.location, self.loadings, None
        if self.specific is not None:
            specific = np.zeros(rows.size)
            specific[rows] = self.specific
        mixing = self.mixing and self.mixing.with_drift(np.zeros((rows.size, 1)))
        return Latent(centre, loadings, specific, mixing)

    def take(self, rows: np.ndarray) -> "Latent":
        """Some of its coordinates, each at most once."""
        specific = None if self.specific is None else self.specific[rows]
        mixing = self.mixing and self.mixing.with_drift(self.mixing.drift[rows])
        return Latent(self.location[rows], self.loadings[rows], specific, mixing)

    def given(self, mixing_values: Floats) -> "Latent":
        """The Gaussian law at one value of the mixing variables, shape (variables, 1)."""
        if self.mixing is None:
            return self
        scales = np.broadcast_to(self.mixing.scales(mixing_values)[:, 0], self.rank)
        factors = self.loadings.shape[1]
        return Latent(
            self.location + self.mixing.drift @ mixing_values[:, 0],
            self.loadings * scales[:factors],
            None if self.specific is None else self.specific * scales[factors:],
        )

    def times(self, z: Floats) -> Floats:
        """A·z, from (rank, points) to (d, points)."""
        if self.specific is not None:
            return self.loadings @ z[: -self.d] + self.specific[:, None] * z[-self.d :]
        if self.d <= FEW_TERMS or z.shape[1] < _MANY_POINTS:
            return self.loadings @ z
        return self._factor.apply(z, np.zeros(self.d))

    def transposed_times(self, w: Floats) -> Floats:
        """Aᵀ·w, from (d, points) to (rank, points). It is the gradient of wᵀY in z."""
        common = self.loadings.T @ w
        return common if self.specific is None else np.vstack([common, self.specific[:, None] * w])

    def variances(self, scales: Floats) -> Floats:
        """The variance of each Yᵢ, shape (d, points), given `MixingLaw.scales`."""
        squares, factors = scales * scales, self.loadings.shape[1]
        if len(scales) == 1:
            own = 0 if self.specific is None else self.specific**2
            return np.outer(np.einsum("ij,ij->i", self.loadings, self.loadings) + own, squares)
        common = self.loadings**2 @ squares[:factors]
        if self.specific is None:
            return common
        return common + self.specific[:, None] ** 2 * squares[factors:]

    def weighted_squares(self, weights: Floats) -> Floats:
        """The diagonal of Aᵀ·diag(weights)·A, shape (rank,)."""
        common = weights @ self.loadings**2
        return common if self.specific is None else np.r_[common, weights * self.specific**2]

    def direction(self, w: Floats) -> Floats:
        """The unit vector in z along which wᵀY rises fastest. If none does, any will do."""
        u = self.transposed_times(w[:, None])[:, 0]
        u[0] += _NUDGE * np.sqrt(self.variance.min()) * np.clip(np.abs(w).max() / _SLIGHT, SMALL, 1)
        return u / np.sqrt(u @ u)

    def tangents(self, w: Floats, gaps: Floats) -> Tangents:
        """The events wᵀ(Y − location) > gap, one for each column of w, for the mixing law."""
        assert self.mixing is not None
        return Tangents(self.mixing.drift.T @ w, self.transposed_times(w), gaps)

    def unit_vectors(self, chosen: Indices) -> Floats:
        """Weights that pick out the chosen coordinates of Y, shape (d, chosen)."""
        vectors = np.zeros((self.d, chosen.size))
        vectors[chosen, np.arange(chosen.size)] = 1
        return vectors
