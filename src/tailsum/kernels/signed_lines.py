"""Every crossing of a threshold by Σ ±exp(start + slope·t), one line at a time.

Write S − x = P − N, where P and N are the totals of its positive and its negative parts. S > x
where G = log P − log N > 0. Both logs are convex, so their slopes at the ends of an interval bound
the slope of G within it. An interval is halved until G is monotone there or cannot reach 0, so no
crossing is missed, however many there are. If the terms are calls on the exponentials, only P and N
themselves are convex, and the same bounds apply to P − N.

Those bounds are blind to a hedge, where P and N move together. There a Taylor series of P − N
decides, in which the terms cancel as they do in the sum.
"""

import math

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.calls import log_call
from tailsum.kernels.compiler import BLOCK, INT, REAL, VECTOR, inline, kernel
from tailsum.kernels.elementary import exp, larger

#: No interval is halved more often: it is then as short as doubles allow.
_HALVINGS = 48
#: A root is sought for at most `_NEWTON_STEPS` steps, and no closer than `_TOLERANCE` in t.
_NEWTON_STEPS, _TOLERANCE = 200, 1e-12
#: Newton's method converges quadratically once a step is below this share of the one before. Near a
#: double root the steps only halve, and a small one says nothing of the gap between the two roots.
_QUADRATIC = 0.01
#: The Taylor series is tried on intervals that were halved `_SERIES_FROM` times, to this `_DEGREE`.
_SERIES_FROM, _DEGREE = 3, 10
#: The relative rounding error of a term whose log is near 1.
_ROUNDING = 4e-16
#: Beyond this t lies less mass than any double. A sum that rounding hides there is not followed.
_REMOTE = 39.0
#: Guards against a search without end. Hard lines take some hundreds of intervals.
_MOST_INTERVALS = 200_000
#: After so many intervals of one line, a further test is worth its cost.
_MANY_INTERVALS = 100
#: What is kept of a *point* of a line: t, G, the slopes of log P and of log N, and log N.
_T, _G, _SLOPE_P, _SLOPE_N, _LOG_N, _FIELDS = range(6)


@inline
def _side(a: Floats, b: Floats, t: float) -> tuple[float, float]:
    """log Σ exp(a + b·t), and its slope."""
    top, total, rate = -1e300, 0.0, 0.0
    for i in range(a.size):
        top = larger(a[i] + b[i] * t, top)
    for i in range(a.size):
        term = exp(a[i] + b[i] * t - top)
        total += term
        rate += term * b[i]
    return top + math.log(total + 1e-300), rate / (total + 1e-300)


@inline
def _sides(work: Floats, split: int, calls: bool, t: float) -> tuple[float, float, float, float]:
    """log P, its slope, log N and its slope, without the threshold. P has the terms before `split`.

    The rows of `work` are start, slope, log strike and volatility, and two that are spare.
    """
    a, b = work[0], work[1]
    if calls:
        for i in range(a.size):
            work[4, i], elasticity = log_call(a[i] + b[i] * t, work[2, i], work[3, i])
            work[5, i] = elasticity * b[i]
        a, b, t = work[4], work[5], 0.0
    return _side(a[:split], b[:split], t) + _side(a[split:], b[split:], t)


@inline
def _clear(near: Floats, far: Floats, calls: bool) -> bool:
    """Whether G has at most one root between two points, by the convexity of P and N."""
    g0, dp0, dn0 = near[_G], near[_SLOPE_P], near[_SLOPE_N]
    g1, dp1, dn1 = far[_G], far[_SLOPE_P], far[_SLOPE_N]
    least, greatest, size0, size1 = dp0 - dn1, dp1 - dn0, abs(g0), abs(g1)
    if calls:  # each slope of P − N has its own unit, and each size that of its divisor
        n0, n1 = near[_LOG_N], far[_LOG_N]
        p0, p1 = n0 + g0, n1 + g1
        low, high = max(p0, n1), max(p1, n0)
        least = dp0 * exp(p0 - low) - dn1 * exp(n1 - low)
        greatest = dp1 * exp(p1 - high) - dn0 * exp(n0 - high)
        size0 = (1 - exp(-size0)) * exp(max(p0, n0) - (low if g0 > 0 else high))
        size1 = (1 - exp(-size1)) * exp(max(p1, n1) - (high if g0 > 0 else low))
    if least >= 0 or greatest <= 0:
        return True
    falling, rising = (-least, greatest) if g0 > 0 else (greatest, -least)
    return (g0 > 0) == (g1 > 0) and size0 / falling + size1 / rising > far[_T] - near[_T]


@inline
def _clear_by_series(
    work: Floats, split: int, calls: bool, threshold: tuple[float, float], t: float, radius: float
) -> bool:
    """Whether S − x has at most one root within `radius` of t, or is 0 there to within rounding.

    `threshold` is the sign of x and the log of its size. For a call C of the log price y, C″ − C′
    is a normal density D in y, whose derivatives follow Hermite's recurrence; for exp(y), D is 0.
    The same recurrence on the largest sizes in the interval bounds the remainder.
    """
    sign_x, log_x = threshold
    log_unit = log_x
    for i in range(work.shape[1]):
        y = work[0, i] + work[1, i] * t
        work[4, i], work[5, i] = log_call(y, work[2, i], work[3, i]) if calls else (y, 1.0)
        log_unit = max(log_unit, work[4, i])
    series = np.zeros(_DEGREE + 1)
    series[0] = -sign_x * exp(log_x - log_unit)
    remainder, rounding = 0.0, 0.0
    for i in range(work.shape[1]):
        y, step = work[0, i] + work[1, i] * t, work[1, i] * radius
        size, sign = exp(work[4, i] - log_unit), 1.0 if i < split else -1.0
        derivative, largest = size * work[5, i], exp(y + abs(step) - log_unit)
        bell, top_bell, pull, top_pull, precision = 0.0, 0.0, 0.0, 0.0, 0.0
        if calls:
            volatility, log_strike = work[3, i], work[2, i]
            d2, swing = (y - log_strike) / volatility - volatility / 2, abs(step) / volatility
            log_peak = log_strike - log_unit - math.log(volatility * math.sqrt(2 * np.pi))
            bell = exp(log_peak - d2 * d2 / 2)
            top_bell = exp(log_peak - max(abs(d2) - swing, 0.0) ** 2 / 2)
            pull, top_pull = d2 / volatility, (abs(d2) + swing) / volatility
            precision = 1 / volatility**2
            log_top, elasticity = log_call(y + abs(step), log_strike, volatility)
            largest = exp(log_top - log_unit) * elasticity
        series[0] += sign * size
        rounding += _ROUNDING * (1 + abs(y)) * derivative
        power, before, top_before = 1.0, 0.0, 0.0
        for k in range(1, _DEGREE + 1):
            power *= step / k
            series[k] += sign * derivative * power
            derivative, largest = derivative + bell, largest + top_bell
            bell, before = -pull * bell - (k - 1) * precision * before, bell
            top_bell, top_before = top_pull * top_bell + (k - 1) * precision * top_before, top_bell
        remainder += largest * abs(power * step) / (_DEGREE + 1)
    if abs(series[0]) < rounding and abs(t) - radius > _REMOTE:
        return True
    change, bend = remainder + abs(series[1]), (_DEGREE + 1) * remainder
    for k in range(2, _DEGREE + 1):
        change, bend = change + abs(series[k]), bend + k * abs(series[k])
    return abs(series[0]) > change or abs(series[1]) > bend or change < rounding


@inline
def _one_call_outweighs(
    work: Floats, split: int, above: bool, log_constant: float, low: float, high: float
) -> bool:
    """Whether, from `low` to `high`, one call of the leading side exceeds all of the other side.

    The positive side leads if `above`, and `log_constant` belongs to the other. The log of a call
    is concave in t, and the other side is below the total of its prices, whose log is convex. So it
    is enough to look at both ends. This settles very steep lines, as fat tails give them.
    """
    first, stop = (0, split) if above else (split, work.shape[1])
    others = work[:2, split:] if above else work[:2, :split]
    most_low = _with_constant(_side(others[0], others[1], low)[0], 0.0, log_constant)[0]
    most_high = _with_constant(_side(others[0], others[1], high)[0], 0.0, log_constant)[0]
    for i in range(first, stop):
        at_low = log_call(work[0, i] + work[1, i] * low, work[2, i], work[3, i])[0]
        at_high = log_call(work[0, i] + work[1, i] * high, work[2, i], work[3, i])[0]
        if at_low > most_low and at_high > most_high:
            return True
    return False


@inline
def _with_constant(log_total: float, rate: float, log_constant: float) -> tuple[float, float]:
    """The log of a total and that log's slope, once a constant is added to the total."""
    if log_constant == -np.inf:
        return log_total, rate
    ratio = math.exp(-abs(log_total - log_constant))
    share = 1 / (1 + ratio) if log_total > log_constant else ratio / (1 + ratio)
    return max(log_total, log_constant) + math.log1p(ratio), rate * share


@inline
def _record(
    point: Floats, t: float, sides: tuple[float, float, float, float], in_p: float, in_n: float
) -> None:
    """Fill in a point from `_sides` at t. The threshold adds exp(in_p) to P, and exp(in_n) to N."""
    p, point[_SLOPE_P] = _with_constant(sides[0], sides[1], in_p)
    n, point[_SLOPE_N] = _with_constant(sides[2], sides[3], in_n)
    point[_T], point[_G], point[_LOG_N] = t, p - n, n


@inline
def _root(
    work: Floats,
    split: int,
    calls: bool,
    constants: tuple[float, float],
    interval: tuple[float, float],
    starts_above: bool,
    guess: float,
    tolerance: float,
) -> tuple[float, float]:
    """The one root of G in an interval, by Newton's method within a bracket; and log |dS/dt|."""
    low, high = interval
    t, small_step = guess if low < guess < high else (low + high) / 2, _TOLERANCE
    for turn in range(_NEWTON_STEPS):
        p, dp, n, dn = _sides(work, split, calls, t)
        p, dp = _with_constant(p, dp, constants[0])
        n, dn = _with_constant(n, dn, constants[1])
        low, high = (t, high) if (p > n) == starts_above else (low, t)
        step = (p - n) / (dp - dn)
        # Bisection takes over from a slow start, and is sure to end within the steps.
        inside = low <= t - step <= high and turn < _NEWTON_STEPS // 2
        t = t - step if inside else (low + high) / 2
        if high - low < _TOLERANCE or (inside and abs(step) < small_step):
            break
        small_step = max(min(tolerance, _QUADRATIC * abs(step) * inside), _TOLERANCE)
    rate = max(abs(dp - dn), _ROUNDING * abs(dp))  # less is rounding alone
    return t, p + math.log(rate + 1e-300)


@kernel(BLOCK, BLOCK, VECTOR, BLOCK, VECTOR, VECTOR, REAL, REAL, REAL, INT, reassociate=True)
def all_crossings(
    start: Floats,
    slope: Floats,
    signs: Floats,
    strikes: Floats,
    sign_x: Floats,
    log_x: Floats,
    hint: float,
    reach: float,
    tolerance: float,
    rows: int,
) -> tuple[Floats, Floats, int, int]:
    """Every t within ±reach at which a line crosses a threshold x = sign_x·exp(log_x).

    Parameters
    ----------
    start, slope : (d, lines) arrays
    signs : (d,) array
    strikes : (2, d) array
        For calls, a row of log strikes and one of volatilities. For exponentials it is empty.
    hint : float
        A first guess at a crossing.
    tolerance : float
        The last step of Newton's method is below this, which is about the error of log |dS/dt|.
        That of the crossing is its square.
    rows : int
        The crossings of one line for which room is made.

    Returns
    -------
    t, log_rates : (rows, thresholds, lines) arrays
        The crossings, and log |dS/dt| at each. S ≤ x from row 0 to row 1, from row 2 to row 3, and
        so on. A line that starts with S ≤ x has −∞ first, and spare rows are +∞.
    rows_needed : int
        If it is above `rows`, the arrays are incomplete and the caller must ask again.
    series : int
        How many Taylor series were formed, as a measure of the work.
    """
    d, m = start.shape
    roots, log_rates = np.full((rows, log_x.size, m), np.inf), np.zeros((rows, log_x.size, m))
    rows_needed, series, calls = 2, 0, strikes.size > 0
    # The positive terms go first in `work`, and the negative ones from `split` on.
    order, split, work = np.empty(d, np.int64), 0, np.empty((6, d))
    for i in range(d):
        split += signs[i] > 0
    ahead, behind = 0, split
    for i in range(d):
        order[ahead if signs[i] > 0 else behind] = i
        ahead, behind = ahead + (signs[i] > 0), behind + (signs[i] <= 0)
    for i in range(strikes.shape[1]):
        work[2, i], work[3, i] = strikes[0, order[i]], strikes[1, order[i]]

    # A line is swept from left to right. The present interval runs from the point `near` to the one
    # on top of the `stack`, below which lie the ends of the intervals still to come.
    stack, near = np.empty((_HALVINGS + 2, _FIELDS)), np.empty(_FIELDS)
    for j in range(m):
        for i in range(d):
            work[0, i], work[1, i] = start[order[i], j], slope[order[i], j]
        leftmost, rightmost = _sides(work, split, calls, -reach), _sides(work, split, calls, reach)
        guess = hint
        for k in range(log_x.size):
            in_p, in_n = (log_x[k], -np.inf) if sign_x[k] < 0 else (-np.inf, log_x[k])
            _record(near, -reach, leftmost, in_p, in_n)
            _record(stack[0], reach, rightmost, in_p, in_n)
            top, count, intervals = 0, 0, 0
            if near[_G] <= 0:
                roots[0, k, j], count = -np.inf, 1
            while top >= 0:
                if (intervals := intervals + 1) > _MOST_INTERVALS:
                    raise ArithmeticError(
                        "the long and short terms cancel too closely to be solved"
                    )
                # An interval is clear if it is known to hold at most one root. The cheapest of the
                # three tests goes first.
                low, high, above = near[_T], stack[top, _T], near[_G] > 0
                clear = high - low < 2 * reach / 2**_HALVINGS or _clear(near, stack[top], calls)
                if not clear and calls and intervals > _MANY_INTERVALS:
                    clear = _one_call_outweighs(
                        work, split, above, in_n if above else in_p, low, high
                    )
                if not clear and high - low < 2.1 * reach / 2**_SERIES_FROM:
                    threshold, radius = (sign_x[k], log_x[k]), (high - low) / 2
                    clear = _clear_by_series(work, split, calls, threshold, low + radius, radius)
                    series += 1
                if not clear:
                    top, middle = top + 1, (low + high) / 2
                    _record(stack[top], middle, _sides(work, split, calls, middle), in_p, in_n)
                    continue
                if above != (stack[top, _G] > 0):
                    guess, log_rate = _root(
                        work, split, calls, (in_p, in_n), (low, high), above, guess, tolerance
                    )
                    row, count = min(count, rows - 1), count + 1
                    roots[row, k, j], log_rates[row, k, j] = guess, log_rate
                for i in range(_FIELDS):
                    near[i] = stack[top, i]
                top -= 1
            rows_needed = max(rows_needed, count + count % 2)
    return roots, log_rates, rows_needed, series
