"""One step of the search for design points, for margins that are no touching exponentials.

A bounded margin flattens out, and a Pareto one outgrows any exponential, so a step to the tangent
plane can land far from the boundary S = x. This step goes to the boundary itself, by Newton's
method along the line, and takes the gradient there. It follows the margins' smooth stand-ins.
"""

from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.engine.floats import TINY
from tailsum.engine.form import Form

#: Newton's method runs in asinh(t). A step is at most so long, and t stays within sinh of so much:
#: for a Gaussian Y, and for one whose mixing variable is yet to take up the distance.
_GAUSSIAN_LIMITS, _MIXED_LIMITS = (1.0, 4.8), (6.0, 70.0)
#: It ends with a step below `_NEAR`, as the search goes on from there anyway.
_NEAR, _MOST_STEPS = 0.03, 20
#: A term's mean correction is at most this share of dS/dt. A larger one comes from outcomes that
#: belong to a design point of the term's own.
_LARGEST_CORRECTION = 0.1
#: In that correction, the log of a term's slope has at most this variance across the line.
_LARGEST_VARIANCE = 1.5
#: The logs of the largest weight, and of a weight's change in one step, are kept within ± this.
_LOG_RANGE = 60.0


class Point(NamedTuple):
    """Where a step ended. The last axis runs over the searches.

    Attributes
    ----------
    slope, weights : (d, searches) arrays
        The slope of Y along the line, and the weights for the next step.
    t, rate, move, total : (searches,) arrays
        As in `DesignPoints`; how far the step moved; and the sum there.
    intercept : (searches,) array
        The value at t = 0 of the tangent of S − x, in the unit of the weights.
    """

    slope: Floats
    weights: Floats
    t: Floats
    rate: Floats
    move: Floats
    total: Floats
    intercept: Floats


class Projection:
    def __init__(self, form: Form) -> None:
        self._margins, self._scale, self._signs = form.margins, form.scale, form.margins.signs
        self._limits = _GAUSSIAN_LIMITS if form.latent.mixing is None else _MIXED_LIMITS
        # The smooth stand-ins never reach an atom at an end of the sum's range, so stop short.
        ends = np.sort(self._signs * form.margins.ranges, axis=0).sum(axis=1)
        gaps = form.margins.near_the_ends()
        gaps = np.where(self._signs > 0, gaps, gaps[::-1]).min(axis=1)
        self._reachable = ends + gaps * (1, -1)

    def reachable(self, x: Floats) -> Floats:
        """The thresholds that are searched for in place of x."""
        return x.clip(*self._reachable)

    @np.errstate(all="ignore")
    def step(
        self,
        gaussian: tuple[Floats, Floats, Floats],
        weights: Floats,
        x: Floats | None,
        t: Floats,
        stay: bool,
        pace: float,
    ) -> Point:
        """From t along the line of these `weights`, to where the sum is x.

        Parameters
        ----------
        gaussian : triple of arrays
            The location and the variance of Y, and its covariance matrix times the weights.
        stay : bool
            Whether to stay at t. Without x, that is implied.
        pace : float
            The share of the way to the new weights that is taken; 0 for a fresh start.
        """
        location, variance, pull = gaussian
        floor = 1e-14 * (weights * weights * variance).sum(axis=0) + TINY  # for a perfect hedge
        rate = np.sqrt(np.maximum((weights * pull).sum(axis=0), floor))
        slope = pull / rate
        across = np.maximum(variance - slope * slope, 0)
        goal = None if x is None else self._scale.of(self.reachable(x))
        (longest, farthest), v = self._limits, np.arcsinh(t)
        low, high = np.full(t.size, -farthest), np.full(t.size, farthest)
        for _ in range(_MOST_STEPS):
            at = np.sinh(v)
            total, log_slopes, stiffness = self._at(location, slope, across, weights / rate, at)
            reached = self._scale.of(total)
            top = log_slopes.max(axis=0)
            log_unit = self._scale.log_slope(reached).clip(top - _LOG_RANGE, top + _LOG_RANGE)
            log_gradient = log_slopes - log_unit
            miss = 0 * t if goal is None else (reached - goal).clip(-_LOG_RANGE, _LOG_RANGE)
            if goal is None or stay:
                break
            rise = self._signs @ (np.exp(log_gradient) * slope) * np.cosh(v)
            step = (-miss / np.maximum(rise, TINY)).clip(-longest, longest)
            low, high = np.where(miss < 0, v, low), np.where(miss > 0, v, high)
            following = np.where((low <= v + step) & (v + step <= high), v + step, (low + high) / 2)
            near, v = np.abs(following - v).max() < _NEAR, following
            if near:
                break

        change = 0 * slope
        if pace:  # only the direction of the weights counts, so their common change is taken out
            change = log_gradient - np.log(np.abs(weights) + TINY)
            change -= (change * weights * slope).sum(axis=0) / rate
        kept = (1 - pace / stiffness) * change.clip(-_LOG_RANGE, _LOG_RANGE)
        new = self._signs[:, None] * np.exp(log_gradient - kept)
        turn = np.sqrt(((weights * np.expm1(change.clip(max=1))) ** 2 * across).sum(axis=0)) / rate
        found = np.sinh(v)
        move = np.maximum(0.1 * np.abs(found - t), (1 + np.abs(found)) * turn)
        return Point(slope, new, found, rate, move, total, miss - (new * slope).sum(axis=0) * at)

    def _at(
        self, location: Floats, slope: Floats, across: Floats, direction: Floats, t: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """At t on each line: the sum with its mean correction, the log slopes, and the stiffness.

        A stiffness above 1 says by how much a term's weight would overshoot in a full step. It is
        also the factor by which the event narrows that term's variance across the line.
        """
        values, log_slopes, curvatures = self._margins.smoothed(location + slope * t)
        stiffness = np.maximum(1 - curvatures * t * direction * across, 1)
        if not self._margins.smoothed_is_mean:
            slopes, variances = np.exp(log_slopes), across / stiffness
            variances = np.minimum(variances, _LARGEST_VARIANCE / (curvatures**2 + TINY))
            largest = _LARGEST_CORRECTION * np.abs(self._signs @ (slopes * slope))
            corrected = values + (slopes * curvatures * variances / 2).clip(-largest, largest)
            # It goes at most half of the way to an end of the term's range.
            values = corrected.clip(*((values + end[:, None]) / 2 for end in self._margins.ranges))
        total = self._signs @ values
        if self._scale.sign:
            total = self._scale.sign * np.maximum(np.abs(total), TINY)
        return total, log_slopes, stiffness
