"""Where to look next for quantiles, after a run whose range did not hold them."""

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.normal import ndtri_exp

#: A move goes at most this many widths of the last range, since it rests on an extrapolation.
_LONGEST_MOVE = 30
#: The next range is wider by this share of the move, to allow for the extrapolation's error.
_MOVE_ALLOWANCE = 1 / 8
#: If the last range held the quantiles, the next reaches at most this share of it to each side.
_SHRINKING = 1 / 3
#: Without a slope to follow, the next range lies beside the last and is this many times as wide.
_WIDENING = 4
#: A log probability is kept this far below 0, so that its β is finite.
_NEARLY_CERTAIN = -1e-16


class Bracket:
    """The nearest log thresholds that were seen on each side of one quantile.

    `nearest` is the one, on either side, whose tail came nearest to the quantile's own.
    """

    def __init__(self, right: bool, log_p: float) -> None:
        self._right, self._log_p, self.below, self.above = right, log_p, -np.inf, np.inf
        self.nearest: float | None = None
        self._least_miss = np.inf

    def narrow(self, log_thresholds: Floats, log_tails: Floats) -> None:
        misses = np.abs(log_tails - self._log_p)
        if (least := np.fmin.reduce(misses, initial=np.inf)) < self._least_miss:
            self.nearest, self._least_miss = float(log_thresholds[misses == least][0]), least
        passed = (log_tails < self._log_p) == self._right
        below = log_thresholds[~passed].max(initial=-np.inf)
        above = log_thresholds[passed].min(initial=np.inf)
        if max(below, self.below) < min(above, self.above):
            self.below, self.above = max(below, self.below), min(above, self.above)
        else:  # noise has misled an earlier run
            self.below, self.above = (below, above) if below < above else (-np.inf, np.inf)

    @property
    def closed(self) -> bool:
        return self.above - self.below < np.inf


def next_range(
    right: bool, log_thresholds: Floats, log_tails: Floats, betas: Floats, outer_betas: Floats
) -> tuple[float, float]:
    """The ends of a range that should hold the `betas`, and reach to about the `outer_betas`.

    β is nearly linear in the log threshold, so this is a secant step in β from the tails that were
    seen. Where a tail is 0 the sum may be bounded, and no secant reaches across that.
    """
    side = 1 if right else -1
    outward = side * log_thresholds[::side]  # rises into the tail
    seen = -ndtri_exp(log_tails[::side].clip(max=_NEARLY_CERTAIN))
    width, known = outward[-1] - outward[0], np.isfinite(seen)
    beyond, short = np.flatnonzero(seen > betas.max()), np.flatnonzero(seen < betas.min())
    if not known.all() and beyond.size and short.size and short[0] < beyond[0]:
        ends = outward[short[short < beyond[0]][-1]], outward[beyond[0]]
    elif known[0] and known.sum() > 1 and (rise := seen[known][-1] - seen[0]) > 0:
        per_beta, goal = (outward[known][-1] - outward[0]) / rise, outer_betas.mean()
        nearest, longest = np.argmin(np.abs(seen - goal)), _LONGEST_MOVE * width
        move = np.clip(per_beta * (goal - seen[nearest]), -longest, longest)
        reach = per_beta * np.ptp(outer_betas) / 2 + _MOVE_ALLOWANCE * abs(move)
        if beyond.size and short.size:
            reach = min(reach, _SHRINKING * width)
        ends = outward[nearest] + move - reach, outward[nearest] + move + reach
    elif seen[0] > betas.min():
        ends = outward[0] - _WIDENING * width, outward[0]
    else:
        ends = outward[-1], outward[-1] + _WIDENING * width
    low, high = sorted(side * end for end in ends)
    return low, high
