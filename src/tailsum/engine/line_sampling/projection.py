"""One step of the search for design points, for margins that are no touching exponentials.

A bounded margin flattens out, and a Pareto one outgrows any exponential, so a step to the tangent
plane can land far from the boundary S = x. This step goes to the boundary itself, by Newton's
method along the line, and takes the gradient there. It follows the margins' smooth stand-ins.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.engine.floats import SMALL, TINY
from tailsum.engine.form import Form

#: One step moves t by at most a share of `_TRUSTED` + |t|: for a Gaussian Y, and for one whose
#: mixing variable is yet to take up the distance.
_TRUSTED, _GAUSSIAN_SHARE, _MIXED_SHARE = 6.0, 0.5, 1000.0
#: Newton's method runs in asinh(t). It ends with a step below `_NEAR`, as the search goes on.
_NEAR, _MOST_STEPS = 0.03, 20
#: The sum is flat if a unit of asinh(t) gains less than `_FLAT` of the log threshold that is still
#: missing, or of 1. Then t moves only by `_CREEP`.
_FLAT, _CREEP = 0.1, 0.5
#: A term's mean correction is at most this share of dS/dt. A larger one comes from outcomes that
#: belong to a design point of the term's own.
_LARGEST_CORRECTION = 0.1
#: In that correction, the log of a term's slope has at most this variance across the line.
_LARGEST_VARIANCE = 1.5
#: A full step changes the log of a weight by at most `_LONGEST`. But it takes one that is next to 0
#: to the share `_REVIVAL` of what the gradient asks for.
_LONGEST, _REVIVAL = 1.5, 0.1
#: The log of the largest weight is kept within ± this.
_LOG_RANGE = 100.0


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


class _OnLine(NamedTuple):
    """The sum at one t of each line, with its mean correction.

    Attributes
    ----------
    t, total, miss : (searches,) arrays
        `miss` is by how much the sum's log threshold is above that of x.
    log_gradient : (d, searches) array
        The log of the size of the derivative of `miss` in each Yᵢ.
    stiffness : (d, searches) array
        Above 1, it says by how much a term's weight would overshoot in a full step. It is also the
        factor by which the event narrows that term's variance across the line.
    """

    t: Floats
    total: Floats
    miss: Floats
    log_gradient: Floats
    stiffness: Floats


class Projection:
    def __init__(self, form: Form) -> None:
        self._margins, self._scale, self._signs = form.margins, form.scale, form.margins.signs
        self._trust = _GAUSSIAN_SHARE if form.latent.mixing is None else _MIXED_SHARE
        # The smooth stand-ins never reach an atom at an end of the sum's range, so stop short.
        gaps = form.margins.near_the_ends()
        gaps = np.where(self._signs > 0, gaps, gaps[::-1]).min(axis=1)
        self._reachable = form.margins.ends_of_the_sum + gaps * (1, -1)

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
        evaluate = partial(self._at, location, slope, across, weights / rate, goal)
        here = evaluate(t)
        found, here = (t, here) if goal is None or stay else self._crossing(evaluate, slope, here)
        at, total, miss, log_gradient, stiffness = here

        new, turn = np.exp(log_gradient), 0 * t
        if pace:
            new, turn = _damped(
                np.abs(weights), log_gradient, weights * slope / rate, pace / stiffness
            )
            turn = np.sqrt((turn * turn * across).sum(axis=0)) / rate
        new *= self._signs[:, None]
        move = np.maximum(0.1 * np.abs(found - t), (1 + np.abs(found)) * turn)
        rise = (new * slope).sum(axis=0)
        seen = np.abs(rise) * (1 + np.abs(at))  # the tangent of a flat sum is no guide beyond this
        return Point(slope, new, found, rate, move, total, miss.clip(-seen, seen) - rise * at)

    def _crossing(
        self, evaluate: Callable[[Floats], _OnLine], slope: Floats, first: _OnLine
    ) -> tuple[Floats, _OnLine]:
        """The t of the crossing, and the last evaluation, which is near it.

        Where a sum has flattened out short of x, only another direction can help. The search then
        creeps outwards, so that the terms which are not yet at their limits can turn it.
        """
        here, v, room = first, np.arcsinh(first.t), self._trust * (_TRUSTED + np.abs(first.t))
        least, most = np.arcsinh(first.t - room), np.arcsinh(first.t + room)
        low, high = np.full(v.size, -np.inf), np.full(v.size, np.inf)
        for _ in range(_MOST_STEPS):
            rise = self._signs @ (np.exp(here.log_gradient) * slope) * np.cosh(v)
            wanted = v - here.miss / np.maximum(rise, SMALL)
            low, high = np.where(here.miss < 0, v, low), np.where(here.miss > 0, v, high)
            following = wanted.clip(least, most)
            bracketed = (low <= following) & (following <= high)
            near, v = v, np.where(bracketed, following, (low + high) / 2)
            if np.abs(v - near).max() < _NEAR:
                break
            here = evaluate(np.sinh(v))
        at_a_bound = bracketed & (following != wanted)
        if not (flat := at_a_bound & (rise < _FLAT * np.abs(here.miss).clip(max=1))).any():
            return np.sinh(v), here
        t = np.where(flat, first.t - _CREEP * np.sign(first.miss), np.sinh(v))
        return t, evaluate(t)

    def _at(
        self,
        location: Floats,
        slope: Floats,
        across: Floats,
        direction: Floats,
        goal: Floats | None,
        t: Floats,
    ) -> _OnLine:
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
        reached, top = self._scale.of(total), log_slopes.max(axis=0)
        log_unit = self._scale.log_slope(reached).clip(top - _LOG_RANGE, top + _LOG_RANGE)
        miss = 0 * t if goal is None else (reached - goal).clip(-_LOG_RANGE, _LOG_RANGE)
        return _OnLine(t, total, miss, log_slopes - log_unit, stiffness)


def _damped(
    old: Floats, log_gradient: Floats, shares: Floats, paces: Floats
) -> tuple[Floats, Floats]:
    """The sizes of the next weights, and how a full step would change the `old` ones.

    Only the direction of the weights counts. So their common change, which is a mean by the terms'
    `shares` of the slope, is taken out before the rest is damped and limited.
    """
    change = log_gradient - np.log(old + TINY)
    common = (change * shares).sum(axis=0).clip(-_LOG_RANGE, _LOG_RANGE)
    target = np.exp(log_gradient - common)
    largest = np.e * old.max(axis=0)
    longest = _LONGEST * paces.max(axis=0)
    new = old * np.exp((paces * (change - common)).clip(-longest, longest))
    new = np.clip(new, _REVIVAL * paces * np.minimum(target, largest), largest)
    scale = np.minimum(np.exp(common), np.exp(1 + log_gradient.max(axis=0)) / new.max(axis=0))
    return new * scale, np.minimum(target, largest) - old
