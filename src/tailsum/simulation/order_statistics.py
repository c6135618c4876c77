"""The values near one quantile of a sample that is too large to keep.

After m values, the final quantile is all but sure to lie within some multiples of √m places of the
present one. Only that window is kept; values that leave it are counted, and never needed again. So
memory grows as √n. Equal values are kept once, with their number, so an atom takes no room.
"""

import math

import numpy as np

from tailsum._types import Floats
from tailsum.simulation.tally import Tally

#: The window reaches `_REACH` standard deviations of the quantile's rank each way, and `_MARGIN`
#: places more.
_REACH, _MARGIN = 12, 100


class Window:
    """A growing sample, seen through a window around the quantile with `level` of it below.

    With `side` 1 or −1, it also keeps the moments of the values beyond the window on that side.
    Values within the relative `tolerance` of each other are one atom: the window does not end
    between them, and neither has an excess over the other.
    """

    def __init__(self, level: float, side: int = 0, tolerance: float = 0.0) -> None:
        self.n, self._level, self._side, self.tolerance = 0, level, side, tolerance
        self._low, self._high = -math.inf, math.inf
        self._values: Floats = np.empty(0)  # sorted, and distinct
        self._counts: Floats = np.empty(0)
        self._below, self._beyond = 0, Tally()

    def add(self, sample: Floats) -> None:
        """Take in more values, which must be finite."""
        self.n += sample.size
        inside = self._keep_inside(sample, np.ones(sample.size))
        new, counts = np.unique(sample[inside], return_counts=True)
        values, where = np.unique(np.r_[self._values, new], return_inverse=True)
        self._values = values
        self._counts = np.bincount(where, np.r_[self._counts, counts]).astype(float)

        centre = self.n * self._level
        reach = _REACH * math.sqrt(centre * (1 - self._level)) + _MARGIN
        low = self.value_at(math.floor(centre - reach))
        high = self.value_at(math.ceil(centre + reach))
        self._low = max(self._low, low * (1 - math.copysign(self.tolerance, low)))
        self._high = min(self._high, high * (1 + math.copysign(self.tolerance, high)))
        inside = self._keep_inside(self._values, self._counts)
        self._values, self._counts = self._values[inside], self._counts[inside]

    def _keep_inside(self, values: Floats, counts: Floats) -> np.ndarray:
        """Which values are in the window. The others are counted here."""
        below, above = values < self._low, values > self._high
        self._below += int(counts @ below)
        if self._side:
            beyond = above if self._side > 0 else below
            self._beyond = self._beyond.merge(_tally(self._side * values[beyond], counts[beyond]))
        return ~(below | above)

    def value_at(self, rank: int) -> float:
        """The `rank`-th smallest value, from 1; −∞ or ∞ beyond the window or the sample."""
        if rank <= self._below:
            return -math.inf
        place = np.searchsorted(np.cumsum(self._counts), rank - self._below)
        return float(self._values[place]) if place < self._values.size else math.inf

    def excess_over(self, x: float) -> Tally:
        """The tally of (side·(value − x))⁺ over the whole sample, for an x in the window."""
        excess = self._side * (self._values - x)
        beyond = excess > self.tolerance * abs(x)
        total = _tally(excess[beyond], self._counts[beyond])
        if self._beyond.n:
            log_unit = max(self._beyond.log_scale, math.log(abs(x)) if x else -math.inf)
            far = self._beyond.rescaled(log_unit)
            mean = far.mean - self._side * x / math.exp(log_unit)
            total = total.merge(far._replace(hits=far.n, mean=mean))
        return total.merge(Tally(self.n - total.n))


def _tally(values: Floats, counts: Floats) -> Tally:
    """Of values that each stand `counts` times."""
    n, unit = int(counts.sum()), float(np.abs(values).max(initial=0))
    if not unit:
        return Tally(n)
    mean = float(counts @ (values / unit)) / n
    deviations = values / unit - mean
    squares = deviations * deviations
    m2, m3, m4 = (float(counts @ power) for power in (squares, squares * deviations, squares**2))
    return Tally(n, int(counts @ (values != 0)), math.log(unit), mean, m2, m3, m4)
