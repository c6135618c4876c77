"""Crossings and integrals along lines for any margin, from its values alone.

These are sure rather than fast: a line takes some tens of evaluations of every term.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.floats import LOG_SQRT_2PI, TINY

#: `Margins.log_sizes`.
LogSizes = Callable[[Floats], tuple[Floats, Floats]]

#: Intervals are halved down to this length in t. Two crossings that are closer together are missed,
#: and with them a mass of the order of its cube.
_SHORTEST = 2.0**-14
#: The most values of terms that the open intervals may hold at once, which bounds the memory.
_MOST_VALUES = 2**24
#: Integrals along a line end where the log of the integrand has fallen this far below its peak.
NATS = 34.0
#: The nodes of the Gauss–Legendre rule, which then integrates a normal density to 1e-12.
NODES = 44
#: The bulk of an integrand is found by zooming in `_ZOOMS` times on a grid of `_GRID` points.
_ZOOMS, _GRID = 3, 24
#: The first grid reaches this many standard deviations, plus the slope, beyond the point of the
#: segment that is nearest to 0. Further out the normal density is below any double.
_REACH = 40.0
#: A segment is taken to end at this |t| at the latest.
FARTHEST = 1e6

legendre = cache(np.polynomial.legendre.leggauss)


def crossings(
    log_sizes: LogSizes,
    signs: Floats,
    start: Floats,
    slope: Floats,
    x_sign: Floats,
    x_log_size: Floats,
    reach: float,
) -> tuple[Floats, Floats]:
    """Every t within ±reach at which the sum crosses a threshold, by interval bisection.

    On an interval of t, each term lies between its values at the two ends. That bounds the sum, and
    the interval is dropped if the bounds exclude the threshold. The others are halved.

    Returns
    -------
    t, log_rates : (crossings, thresholds, lines) arrays
        The crossings and log |dS/dt| there. The sum is within the threshold from row 0 to row 1,
        from row 2 to row 3, and so on. A line that starts within it has −∞ first; spare rows are ∞.
    """
    found = [
        _at_one_threshold(_Gap(log_sizes, signs, sign, log_size), start, slope, reach)
        for sign, log_size in zip(x_sign, x_log_size, strict=True)
    ]
    most = max(rank.max(initial=0) + 1 for rank, *_ in found)
    t = np.full((most + most % 2, len(found), start.shape[1]), np.inf)
    log_rates = np.zeros(t.shape)
    for k, (rank, line, roots, rates) in enumerate(found):
        t[rank, k, line], log_rates[rank, k, line] = roots, rates
    return t, log_rates


class _Gap:
    """S − x = P − N, where P and N are the totals of its positive and of its negative parts."""

    def __init__(self, log_sizes: LogSizes, signs: Floats, x_sign: float, log_x: float) -> None:
        self.log_sizes, self._signs = log_sizes, signs
        self._in_p, self._in_n = (log_x, -np.inf) if x_sign < 0 else (-np.inf, log_x)

    def log_p(self, logs: Floats) -> Floats:
        return np.logaddexp.reduce(logs[self._signs > 0], initial=self._in_p)

    def log_n(self, logs: Floats) -> Floats:
        return np.logaddexp.reduce(logs[self._signs < 0], initial=self._in_n)

    def log_ratio(self, logs: Floats) -> Floats:
        return self.log_p(logs) - self.log_n(logs)

    def log_rate(self, y: Floats, slope: Floats) -> Floats:
        """log |dS/dt| at the points y of lines with this slope."""
        logs, elasticities = self.log_sizes(y)
        top = logs.max(axis=0)
        rate = self._signs @ (np.exp(logs - top) * elasticities * slope)
        return top + np.log(np.abs(rate) + TINY)


def _at_one_threshold(
    gap: _Gap, start: Floats, slope: Floats, reach: float
) -> tuple[Indices, Indices, Floats, Floats]:
    """For each crossing: its rank on its line, that line, t, and log |dS/dt|."""
    line, low, length = np.arange(start.shape[1]), np.full(start.shape[1], -reach), 2 * reach
    at_low, at_high = (gap.log_sizes(start + slope * end)[0] for end in (-reach, reach))
    starts_within = np.flatnonzero(gap.log_ratio(at_low) <= 0)
    while length > _SHORTEST:
        least, most = np.minimum(at_low, at_high), np.maximum(at_low, at_high)
        kept = (gap.log_p(least) <= gap.log_n(most)) & (gap.log_p(most) > gap.log_n(least))
        line, low, at_low, at_high = line[kept], low[kept], at_low[:, kept], at_high[:, kept]
        if at_low.size > _MOST_VALUES:
            raise ArithmeticError("the rising and falling terms cancel too closely to be solved")
        length /= 2
        at_middle = gap.log_sizes(start[:, line] + slope[:, line] * (low + length))[0]
        line, low = np.r_[line, line], np.r_[low, low + length]
        at_low, at_high = np.hstack([at_low, at_middle]), np.hstack([at_middle, at_high])

    before, after = gap.log_ratio(at_low), gap.log_ratio(at_high)
    crosses = (before > 0) != (after > 0)
    line, before, after = line[crosses], before[crosses], after[crosses]
    t = low[crosses] + length * before / (before - after)  # so short a piece is straight
    log_rates = gap.log_rate(start[:, line] + slope[:, line] * t, slope[:, line])

    line, t = np.r_[starts_within, line], np.r_[np.full(starts_within.size, -np.inf), t]
    order = np.lexsort((t, line))
    rank = np.arange(line.size) - np.searchsorted(line[order], line[order])
    return rank, line[order], t[order], np.r_[np.zeros(starts_within.size), log_rates][order]


def bulk(
    log_sizes: LogSizes, start: Floats, slope: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """The part of low < t < high that holds the integral of size × normal density.

    Both ends have shape (d, lines), since each term has a bulk of its own.
    """
    low, high = low.clip(-FARTHEST, FARTHEST), high.clip(-FARTHEST, FARTHEST)
    nearest, reach = np.clip(0, low, high), _REACH + np.abs(slope)
    first, last = np.maximum(low, nearest - reach), np.minimum(high, nearest + reach)
    for _ in range(_ZOOMS):
        grid = np.linspace(first, last, _GRID)
        values = np.array([log_sizes(start + slope * t)[0] - t * t / 2 for t in grid])
        inside, step = values >= values.max(axis=0) - NATS, grid[1] - grid[0]
        first = np.maximum(np.where(inside, grid, np.inf).min(axis=0) - step, first)
        last = np.minimum(np.where(inside, grid, -np.inf).max(axis=0) + step, last)
    return first, last


def gauss_legendre(ends: Sequence[Floats], nodes: int) -> Iterator[tuple[Floats, Floats]]:
    """t and its log weight under the normal law, for each node between consecutive `ends`."""
    for first, last in pairwise(ends):
        half = (last - first) / 2
        log_half = np.where(half > 0, np.log(half + TINY), -np.inf) - LOG_SQRT_2PI
        for node, weight in zip(*legendre(nodes), strict=True):
            t = first + half * (1 + node)
            yield t, log_half + (np.log(weight) - t * t / 2)
