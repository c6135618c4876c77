"""Proposals for standard normals ξ that have heavier tails, so that no rare region goes unsampled.

There are three devices, which can be combined.

**Stretching.** As a function on the unit cube, an integrand of normals has a cusp at the faces.
Where few coordinates matter, the outermost point of a Sobol set then makes most of its error. That
error is skewed, and the spread of a few sets understates it. Stretching gives the leading normals
exponential tails, and so an importance weight that vanishes at the faces.

**Shifted components.** Where a rare move in some direction matters, half of the points are moved by
one of a list of shifts. This is a defensive mixture (Hesterberg 1995; Owen and Zhou 2000).

**A wide component.** A share of the points is drawn with larger standard deviations, in case the
event is far wider than its curvature at the design point says.

The weight has mean 1, so it serves as a control variate, and a nearly constant integrand stays so.
"""

from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.engine.floats import TINY
from tailsum.kernels.blocks import log_sum_exp
from tailsum.kernels.random import categorical
from tailsum.kernels.stretch import log_stretched_density, stretch
from tailsum.sampling.points import Points

#: The usual stretch of the leading axis. The outermost of 1,024 points gets a weight near 0.005.
_USUAL_STRETCH = 0.12
#: The stretch of an axis along which the integrand grows as a lognormal variable does.
STRONG_STRETCH = 0.22
#: Stretches are scaled down if the axes' importances add up to more than this many of the largest,
#: so that the product of their weights stays near 1.
_STRETCH_BUDGET = 2.0
#: At most this many axes are stretched. The others matter too little for their cusps to show.
_MOST_STRETCHED = 12
#: The shares of the points that are shifted, and that are wide, if there are such components.
_SHIFTED_SHARE, _WIDE_SHARE = 1 / 2, 1 / 8


def usual_stretches(importance: Floats) -> Floats:
    """The stretch of each leading axis, from the falling `importance` of all the axes."""
    relative = np.sqrt(np.maximum(importance, 0) / (importance[:1] + TINY))
    within_budget = _STRETCH_BUDGET / max(float(relative @ relative), _STRETCH_BUDGET)
    return _USUAL_STRETCH * relative[:_MOST_STRETCHED].clip(max=1) * within_budget


class Shifts(NamedTuple):
    """Mean `vectors` of ξ, shape (shifts, dimension), and their `chances`, which add up to 1."""

    vectors: Floats
    chances: Floats


class HeavyTailedNormals:
    """A proposal for `dimension` standard normals.

    Parameters
    ----------
    stretches : (leading axes,) array
    shifts : Shifts, optional
    widths : (dimension,) array, optional
        The standard deviations of the wide component.

    Attributes
    ----------
    dimension : int
        The coordinates that a draw takes. In a mixture, one more chooses the component.
    """

    def __init__(
        self,
        dimension: int,
        stretches: Floats,
        shifts: Shifts | None = None,
        widths: Floats | None = None,
    ) -> None:
        self._normals, self.stretches, self.shifts = dimension, stretches, shifts
        self._widths, self._mixture = widths, shifts is not None or widths is not None
        self.dimension = dimension + self._mixture
        self._wide_share = 0.0 if widths is None else _WIDE_SHARE
        self._shifted_share = 0.0 if shifts is None else _SHIFTED_SHARE
        if shifts is not None:
            log_chances = np.log(_SHIFTED_SHARE * shifts.chances)
            self._log_constants = (log_chances - (shifts.vectors**2).sum(axis=1) / 2)[:, None]

    def with_wide_component(self, widths: Floats) -> "HeavyTailedNormals":
        return HeavyTailedNormals(self._normals, self.stretches, self.shifts, widths)

    def draw(self, points: Points) -> tuple[Floats, Floats]:
        """ξ, shape (normals, points), and the log of the standard density over the proposal's."""
        u = points.uniform(1)[0] if self._mixture else None
        plain = points.normal(self._normals)
        xi = plain if u is None else plain.copy()
        stretch(xi, self.stretches)
        if u is None:
            return xi, -log_stretched_density(xi, self.stretches)
        if self._widths is not None:
            wide = np.flatnonzero(u < _WIDE_SHARE)
            xi[:, wide] = plain[:, wide] * self._widths[:, None]
        if self.shifts is not None:
            shifted = np.flatnonzero(u > 1 - _SHIFTED_SHARE)
            within = (u[shifted] - (1 - _SHIFTED_SHARE)) / _SHIFTED_SHARE
            chosen = categorical(np.cumsum(self.shifts.chances[:-1]), within)
            xi[:, shifted] = plain[:, shifted] + self.shifts.vectors[chosen].T
        return xi, -log_sum_exp(self._log_components(xi))

    def _log_components(self, xi: Floats) -> Floats:
        """For each component, the log of its chance times its density over the standard one."""
        count = 0 if self.shifts is None else self.shifts.chances.size
        logs = np.empty((1 + count + (self._widths is not None), xi.shape[1]))
        log_share = np.log(1 - self._wide_share - self._shifted_share)
        logs[0] = log_stretched_density(xi, self.stretches) + log_share
        if self.shifts is not None:
            np.matmul(self.shifts.vectors, xi, out=logs[1 : 1 + count])
            logs[1 : 1 + count] += self._log_constants
        if self._widths is not None:
            logs[-1] = (1 - self._widths**-2.0) / 2 @ (xi * xi)
            logs[-1] += np.log(_WIDE_SHARE) - np.log(self._widths).sum()
        return logs
