"""Where a line y(t) = start + slope·t crosses the level Σ exp(yᵢ) = 1, and where a term leads.

f(t) = log Σ exp(yᵢ(t)) is convex, so {f ≤ 0} is an interval. Its upper end lies left of the first
t at which a rising term alone reaches 1. From there Newton's method falls to the root without
passing it; a slope f′ ≤ 0 on the way proves that there is none. Halley's correction is applied
where it is small and cannot leap over the whole interval.
The lower end is the same problem with t reversed.
"""

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.kernels.blocks import pick
from tailsum.kernels.compiler import BLOCK, INDICES, REAL, inline, kernel
from tailsum.kernels.elementary import ROUGH_ERROR, exp, larger, log, rough_exp, smaller
from tailsum.kernels.intrinsics import select

_TOLERANCE = 1e-12
_MAX_ROUNDS = 200
FAR = 1e100  # stands for infinity where a product with a zero slope must be 0


@inline
def _first_guess(start: Floats, slope: Floats, sign: float) -> tuple[Floats, Floats]:
    """The t at which the first rising term reaches 1, and the size of the steepest slope.

    That size is negated if any term falls.
    """
    m = start.shape[1]
    t, highest, lowest = np.full(m, FAR), np.zeros(m), np.zeros(m)
    for i in range(start.shape[0]):
        for j in range(t.size):
            b = sign * slope[i, j]
            t[j] = smaller(t[j], select(b > 0, -start[i, j] / b, FAR))
            highest[j], lowest[j] = larger(highest[j], b), smaller(lowest[j], b)
    for j in range(m):
        highest[j] = select(lowest[j] < 0, smaller(lowest[j], -highest[j]), highest[j])
    return t, highest


@inline
def halley(newton: float, bend: float, steepest: float) -> float:
    """Where f can turn upward again, the correction is trusted over short steps only."""
    return newton / select((abs(bend) < 0.25) & (abs(newton) * steepest > -0.5), 1 - bend, 1.0)


@inline
def _sums(
    start: Floats, slope: Floats, sign: float, t: Floats, rough: bool
) -> tuple[Floats, Floats, Floats]:
    """Σ exp(yᵢ(t)) and its first two derivatives."""
    m = t.size
    s0, s1, s2 = np.zeros(m), np.zeros(m), np.zeros(m)
    for i in range(start.shape[0]):
        for j in range(m):
            b = sign * slope[i, j]
            y = start[i, j] + b * t[j]
            term = rough_exp(y) if rough else exp(y)
            s0[j] += term
            s1[j] += term * b
            s2[j] += term * b * b
    return s0, s1, s2


@inline
def _approach(start: Floats, slope: Floats, sign: float, t: Floats, steepest: Floats) -> None:
    """A cheap step, which aims a little to the right of the root and decides nothing."""
    s0, s1, s2 = _sums(start, slope, sign, t, True)
    for j in range(t.size):
        f = log(s0[j]) - ROUGH_ERROR
        reciprocal = 1 / s1[j]
        bend = 0.5 * f * (s2[j] * s0[j] * reciprocal * reciprocal - 1)
        step = halley(f * s0[j] * reciprocal, bend, steepest[j])
        # Near the minimum of f, the rough slope cannot be trusted.
        sure = (t[j] < FAR) & (f > 0) & (s1[j] > 0) & (bend < 1)
        t[j] -= select(sure, step, 0.0)


@inline
def _improve(start: Floats, slope: Floats, sign: float, t: Floats, steepest: Floats) -> Floats:
    """Move every t one step. Returns 1 where another step is needed; t = −∞ marks no root."""
    s0, s1, s2 = _sums(start, slope, sign, t, False)
    for j in range(t.size):
        reciprocal = 1 / s0[j]
        f, f1 = log(s0[j]), s1[j] * reciprocal
        f2 = s2[j] * reciprocal - f1 * f1
        newton = f / f1
        bend = 0.5 * newton * f2 / f1
        step = halley(newton, bend, steepest[j])
        reach = abs(step * steepest[j])
        error = abs(bend) * (abs(bend) + reach) * abs(step)  # what Halley's step leaves
        settled = (error < _TOLERANCE * (1 + abs(t[j]))) & (reach < 0.1)
        flat, rootless = t[j] >= FAR, not (f1 > 0)
        moved = select(rootless, select(f > 0, -np.inf, t[j]), t[j] - step)
        t[j] = select(flat, select(s0[j] < 1, np.inf, -np.inf), moved)
        s0[j] = select(flat | rootless | settled, 0.0, 1.0)
    return s0


@kernel(BLOCK, BLOCK, REAL)
def _upper_end(start: Floats, slope: Floats, sign: float) -> Floats:
    t, steepest = _first_guess(start, slope, sign)
    _approach(start, slope, sign, t, steepest)
    _approach(start, slope, sign, t, steepest)
    out, lanes = np.empty(t.size), np.arange(t.size)
    for _ in range(_MAX_ROUNDS):
        busy = _improve(start, slope, sign, t, steepest)
        kept, n = np.empty(t.size, np.uint64), 0
        for j in range(t.size):
            kept[n] = j
            n += busy[j] > 0
        # A settled lane may take further steps unharmed; one at infinity may not.
        finite = 0
        for j in range(t.size):
            finite += abs(t[j]) < FAR
        if 4 * n > 3 * t.size and finite == t.size:
            continue
        for j in range(t.size):
            out[lanes[j]] = t[j]
        if n == 0:
            return out
        few_starts, few_slopes = np.empty((start.shape[0], n)), np.empty((start.shape[0], n))
        for i in range(start.shape[0]):
            for j in range(n):
                few_starts[i, j], few_slopes[i, j] = start[i, kept[j]], slope[i, kept[j]]
        for j in range(n):
            t[j], steepest[j], lanes[j] = t[kept[j]], steepest[kept[j]], lanes[kept[j]]
        start, slope, t, steepest, lanes = few_starts, few_slopes, t[:n], steepest[:n], lanes[:n]
    raise RuntimeError("Newton's method did not find where a line crosses the level")


def upper_root(start: Floats, slope: Floats) -> Floats:
    """sup {t : Σ exp(start + slope·t) ≤ 1}: +∞ if no term rises, −∞ if the set is empty."""
    return _upper_end(start, slope, 1.0)


def lower_root(start: Floats, slope: Floats) -> Floats:
    """inf of the same set: −∞ if no term falls, +∞ if the set is empty."""
    return -_upper_end(start, slope, -1.0)


@kernel(BLOCK, BLOCK, INDICES)
def leading_interval(start: Floats, slope: Floats, k: Indices) -> tuple[Floats, Floats]:
    """The interval of t in which term k is the largest; low ≥ high if there is none.

    Of equal terms the first is the largest, so that no point is counted twice.
    """
    own_start, own_slope = pick(start, k), pick(slope, k)
    low, high = np.full(k.size, -np.inf), np.full(k.size, np.inf)
    for i in range(start.shape[0]):
        for j in range(k.size):
            deficit, gain = start[i, j] - own_start[j], own_slope[j] - slope[i, j]
            crossing = deficit / gain
            behind = (deficit > 0) | ((deficit == 0) & (i < k[j]))
            level = select((gain == 0) & behind, np.inf, -np.inf)
            low[j] = larger(low[j], select(gain > 0, crossing, level))
            high[j] = smaller(high[j], select(gain < 0, crossing, np.inf))
    return low, high
