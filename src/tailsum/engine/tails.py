"""Heavier tails for the normals that drive a construction.

*Stretching.* An integrand of normals has a cusp at the faces of the unit cube. Where few
coordinates matter, the outermost point of a Sobol set then makes most of its error, which is skewed
and which the spread of a few sets understates. The leading normals get exponential tails, and so a
weight that vanishes at the faces.

*Lifts.* Where a rare move in some direction matters, half of the points are moved by one of a list
of such moves.

*Wide points.* With terms of both signs, the event can be far wider than its curvature at a mode
says. A share of the points is then drawn as widely as the model itself would draw them.

The weight has mean 1, so it serves as a control variate, and a nearly constant integrand stays so.
"""

from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.blocks import log_sum_exp
from tailsum.kernels.random import categorical
from tailsum.kernels.stretch import log_stretched_density, stretch
from tailsum.sampling.points import Points

#: The strongest stretch; the outermost of 1,024 points then gets a weight near 0.005.
_STRETCH, WILD_STRETCH = 0.12, 0.22
#: The stretches' squares add up to at most this many of the strongest, so weights stay near 1.
_BUDGET, _MOST = 2.0, 12
#: The share of wide points. No weight is then much above its reciprocal.
_WIDE_SHARE = 1 / 8


def stretches(strength: Floats) -> Floats:
    """The stretch of each leading axis, from how much the axes matter."""
    relative = np.sqrt(np.maximum(strength, 0) / (strength[:1] + 1e-300))
    return _STRETCH * relative[:_MOST].clip(max=1) * min(_BUDGET / (relative @ relative + 1e-9), 1)


class Lifts(NamedTuple):
    """Moves of the normals, one a row, and their chances, which add up to 1."""

    moves: Floats
    chances: Floats


class Tails:
    """Hands out `dimension` normals, and the log of the standard density over theirs.

    `widths`, if given, are the standard deviations of the wide points.
    """

    def __init__(
        self,
        dimension: int,
        stretch: Floats,
        lifts: Lifts | None = None,
        complete: bool = True,
        widths: Floats | None = None,
    ) -> None:
        self.complete = complete  # whether the lifts cover all that needs them
        self._normals, self.stretch, self.lifts, self._widths = dimension, stretch, lifts, widths
        self.mixed = lifts is not None or widths is not None
        self.dimension = dimension + self.mixed
        self._wide = 0.0 if widths is None else _WIDE_SHARE
        self._lifted = 0.0 if lifts is None else 0.5
        if lifts is not None:
            self._offsets = (np.log(lifts.chances / 2) - (lifts.moves**2).sum(axis=1) / 2)[:, None]

    def with_wide_points(self, widths: Floats) -> "Tails":
        return Tails(self._normals, self.stretch, self.lifts, self.complete, widths)

    def draw(self, points: Points) -> tuple[Floats, Floats]:
        u = points.uniform(1)[0] if self.mixed else None
        plain = points.normal(self._normals)
        xi = plain if u is None else plain.copy()
        stretch(xi, self.stretch)
        if u is None:
            return xi, -log_stretched_density(xi, self.stretch)
        if self._widths is not None:
            wide = np.flatnonzero(u < self._wide)
            xi[:, wide] = plain[:, wide] * self._widths[:, None]
        if self.lifts is not None:
            lifted = np.flatnonzero(u > 0.5)
            chosen = categorical(np.cumsum(self.lifts.chances[:-1]), 2 * u[lifted] - 1)
            xi[:, lifted] = plain[:, lifted] + self.lifts.moves[chosen].T
        return xi, -log_sum_exp(self._log_densities(xi))

    def _log_densities(self, xi: Floats) -> Floats:
        """Of each part of the mixture, times its chance and over the standard density."""
        count = 0 if self.lifts is None else self.lifts.chances.size
        parts = np.empty((1 + count + (self._widths is not None), xi.shape[1]))
        parts[0] = log_stretched_density(xi, self.stretch) + np.log(1 - self._wide - self._lifted)
        if self.lifts is not None:
            np.matmul(self.lifts.moves, xi, out=parts[1 : 1 + count])
            parts[1 : 1 + count] += self._offsets
        if self._widths is not None:
            parts[-1] = (1 - self._widths**-2.0) / 2 @ (xi * xi)
            parts[-1] += np.log(self._wide) - np.log(self._widths).sum()
        return parts
