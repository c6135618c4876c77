"""Sums of positive exponentials along lines y(t) = start + slope·t, with one line in each column.

f(t) = log Σ exp(yᵢ(t)) is convex, so the sum is within a threshold on one interval. Its upper end
lies left of the first t at which a rising term alone reaches the threshold. From there Newton's
method falls to the root without passing it; a slope f′ ≤ 0 on the way proves that there is none.
Halley's correction is applied where it is small and cannot leap over the whole interval. The lower
end is the same problem with t reversed.
"""

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.kernels.blocks import pick
from tailsum.kernels.compiler import BLOCK, INDICES, OUT_BLOCK, REAL, VECTOR, inline, kernel
from tailsum.kernels.elementary import exp, larger, log, smaller
from tailsum.kernels.intrinsics import select
from tailsum.kernels.normal import tail_factor

#: Lines that are solved together: few enough to stay in the cache, and not to wait for each other.
_TILE = 128
#: A root is found once its error is below `_TOLERANCE` in t, or f is within `_ROUNDING` of log x.
_TOLERANCE, _ROUNDING, _MAX_ROUNDS = 1e-12, 1e-15, 200
#: Stands for infinity where a product with a zero slope must be 0.
_FAR = 1e100
#: Where f can turn upward again, Halley's correction is trusted only if it is below `_SMALL_BEND`,
#: and if the step moves no log by more than `_SHORT_STEP`.
_SMALL_BEND, _SHORT_STEP = 0.25, 0.5
#: After a step in log x of more than this, the last root is no use as a start.
_LEAP = 30.0


@inline
def _bounds(
    start: Floats, slope: Floats, first: int, sign: float, log_x: float, top: Floats, steep: Floats
) -> None:
    """The t at which a first rising term reaches exp(log_x), and the steepest slope's size.

    That size is negated if any term falls.
    """
    lowest = np.zeros(top.size)
    top[:], steep[:] = _FAR, 0.0
    for i in range(start.shape[0]):
        for j in range(top.size):
            b = sign * slope[i, np.uint64(first + j)]
            reached = (log_x - start[i, np.uint64(first + j)]) / b
            top[j] = smaller(top[j], select(b > 0, reached, _FAR))
            steep[j], lowest[j] = larger(steep[j], b), smaller(lowest[j], b)
    for j in range(top.size):
        steep[j] = select(lowest[j] < 0, smaller(lowest[j], -steep[j]), steep[j])


@inline
def _evaluate(
    start: Floats, slope: Floats, first: int, sign: float, log_x: float, t: Floats, out: Floats
) -> None:
    """log Σ exp(yᵢ(t)) and its first two derivatives, into the rows of `out`."""
    s0, s1, s2 = out[0], out[1], out[2]
    out[:] = 0.0
    for i in range(start.shape[0]):
        for j in range(t.size):
            b = sign * slope[i, np.uint64(first + j)]
            term = exp(start[i, np.uint64(first + j)] - log_x + b * t[j])
            s0[j] += term
            s1[j] += term * b
            s2[j] += term * b * b
    for j in range(t.size):
        total = larger(s0[j], 1e-300)
        rate = s1[j] / total
        s0[j], s1[j], s2[j] = log(total) + log_x, rate, s2[j] / total - rate * rate


@kernel(BLOCK, BLOCK, VECTOR, REAL, REAL)
def rising_crossings(
    start: Floats, slope: Floats, log_thresholds: Floats, sign: float, hint: float
) -> tuple[Floats, Floats]:
    """sup {t : log Σ exp(start + sign·slope·t) ≤ log_x} for rising log_x, and the slope there.

    It is +∞ if no term rises, and −∞ if the set is empty. Each root is a start for the next
    lower threshold. The first start is `hint`, where the function rises there.
    """
    roots, rates = (
        np.empty((log_thresholds.size, start.shape[1])),
        np.empty((log_thresholds.size, start.shape[1])),
    )
    for first in range(0, start.shape[1], _TILE):
        m = min(_TILE, start.shape[1] - first)
        t, top, steep, at = np.empty(m), np.empty(m), np.empty(m), np.empty((3, m))
        f, f1, f2, following, known = at[0], at[1], at[2], np.empty(m), np.inf
        for k in range(log_thresholds.size - 1, -1, -1):
            log_x, root, rate = (
                log_thresholds[k],
                roots[k, first : first + m],
                rates[k, first : first + m],
            )
            fresh = known - log_x > _LEAP
            if fresh:
                _bounds(start, slope, first, sign, log_x, top, steep)
                known = log_x
                for j in range(m):
                    t[j] = select(top[j] < _FAR, smaller(hint, top[j]), _FAR)
                _evaluate(start, slope, first, sign, log_x, t, at)
            for _ in range(_MAX_ROUNDS):
                busy = 0
                for j in range(m):
                    newton = (f[j] - log_x) / f1[j]
                    bend = 0.5 * newton * f2[j] / f1[j]
                    safe = (abs(bend) < _SMALL_BEND) & (abs(newton) * steep[j] > -_SHORT_STEP)
                    step = newton / select(safe, 1 - bend, 1.0)
                    reach = abs(step * steep[j])
                    error = abs(bend) * (abs(bend) + reach) * abs(step)  # what Halley's step leaves
                    settled = (error < _TOLERANCE * (1 + abs(t[j]))) & (reach < 0.1)
                    settled |= (f2[j] < 1e-15 * f1[j] * f1[j]) & (f1[j] > 0.999999 * abs(steep[j]))
                    # Doubles can do no better than this, and a root beyond _FAR is as good as none.
                    size = 1 + abs(log_x) + abs(t[j] * steep[j])
                    settled |= (abs(f[j] - log_x) <= _ROUNDING * size) | (t[j] - step <= -_FAR)
                    rises, flat, above = f1[j] > 0, top[j] >= _FAR, f[j] > log_x
                    lost = fresh & (not rises) & (t[j] < top[j])
                    moved = larger(smaller(t[j] - step, top[j]), -_FAR)
                    stuck = select(above, -np.inf, select(flat, np.inf, t[j]))
                    root[j] = select(rises & (not flat), moved, stuck)
                    change = f2[j] * step  # it overflows on the steepest lines of fat tails
                    rate[j] = select(rises, f1[j] - select(abs(change) < f1[j], change, 0.0), 1.0)
                    following[j] = select(lost, top[j], select(rises & (not flat), moved, t[j]))
                    busy += (not flat) & (lost | (rises & (not settled)))
                if busy == 0:
                    break
                fresh = False
                for j in range(m):
                    t[j] = following[j]
                _evaluate(start, slope, first, sign, log_x, t, at)
            else:
                raise ArithmeticError("the point where a line meets the threshold was not found")
    return roots, rates


def upper_root(start: Floats, slope: Floats) -> Floats:
    """sup {t : Σ exp(start + slope·t) ≤ 1}: +∞ if no term rises, −∞ if the set is empty."""
    return rising_crossings(start, slope, np.zeros(1), 1.0, np.inf)[0][0]


def lower_root(start: Floats, slope: Floats) -> Floats:
    """inf of the same set: −∞ if no term falls, +∞ if the set is empty."""
    return -rising_crossings(start, slope, np.zeros(1), -1.0, np.inf)[0][0]


@kernel(BLOCK, BLOCK, INDICES)
def leading_interval(start: Floats, slope: Floats, k: Indices) -> tuple[Floats, Floats]:
    """The interval of t in which term k is the largest; low ≥ high if there is none.

    Of equal terms the first is the largest, so that no point is counted twice.
    """
    own_start, own_slope = pick(start, k), pick(slope, k)
    low, high = np.empty(k.size), np.empty(k.size)
    low[:], high[:] = -np.inf, np.inf
    for i in range(start.shape[0]):
        for j in range(k.size):
            deficit, gain = start[i, j] - own_start[j], own_slope[j] - slope[i, j]
            crossing = deficit / gain
            behind = (deficit > 0) | ((deficit == 0) & (i < k[j]))
            if_parallel = select((gain == 0) & behind, np.inf, -np.inf)
            low[j] = larger(low[j], select(gain > 0, crossing, if_parallel))
            high[j] = smaller(high[j], select(gain < 0, crossing, np.inf))
    return low, high


@inline
def _add_tails(
    start: Floats, slope: Floats, edge: Floats, sign: float, log_unit: Floats, out: Floats
) -> None:
    """Add ±E[exp(yᵢ(t)); t beyond the edge, away from slopeᵢ], by `sign` if that is rightwards."""
    e, offset, finite = np.empty(edge.size), np.empty(edge.size), 0
    for j in range(edge.size):
        e[j] = larger(smaller(edge[j], 1e12), -1e12)
        offset[j] = -0.5 * e[j] * e[j] - log_unit[j]
        finite += abs(edge[j]) < 1e12
    for i in range(start.shape[0] if finite else 0):
        for j in range(edge.size):
            x = e[j] - slope[i, j]
            part = tail_factor(abs(x)) * exp(start[i, j] + slope[i, j] * e[j] + offset[j])
            out[i, j] += select(x >= 0, sign, -sign) * part


@kernel(BLOCK, BLOCK, VECTOR, VECTOR, VECTOR, OUT_BLOCK)
def add_partial_means(
    start: Floats, slope: Floats, low: Floats, high: Floats, log_unit: Floats, out: Floats
) -> None:
    """Add E[exp(yᵢ(t)); low < t < high] for a standard normal t, in each line's unit.

    With b the slope it is exp(start + b²/2)·(Φ(high − b) − Φ(low − b)). Needs low ≤ high.
    """
    _add_tails(start, slope, low, 1.0, log_unit, out)
    _add_tails(start, slope, high, -1.0, log_unit, out)
    for i in range(start.shape[0]):
        for j in range(low.size):
            b = slope[i, j]
            whole = exp(start[i, j] + 0.5 * b * b - log_unit[j])
            out[i, j] += select((low[j] - b < 0) & (high[j] - b >= 0), whole, 0.0)
