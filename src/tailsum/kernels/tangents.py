"""One step of the search for the points where a sum of exponentials most likely meets a threshold.

Each column is one search. The threshold is one more term, without variance, on the side that its
sign calls for, so the boundary is G = log P − log N = 0 for the totals P and N of the two sides.
The gradient of G in the logs is w, each term's signed share of its side.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.compiler import BLOCK, OUT_BLOCK, REAL, VECTOR, inline, kernel
from tailsum.kernels.elementary import exp, larger, log, smaller
from tailsum.kernels.intrinsics import select

#: A term's mean counts only as far as it comes from outcomes in which the term's share of the sum
#: is below exp(`_LOG_CAP`), and moves the log of the payoff by less than exp(`_LOG_EFFECT`). Larger
#: outcomes belong to a design point of the term's own.
_LOG_CAP, _LOG_EFFECT = -1.4, -2.0


@inline
def _mean_correction(variance: float, log_share: float, log_sensitivity: float) -> float:
    """log E exp(ε) for ε ~ N(0, variance), without the rare ε that would make the term large."""
    room = smaller(_LOG_CAP - log_share, larger(_LOG_EFFECT - log_sensitivity - log_share, 1.0))
    room = smaller(larger(room, 0.0), variance)
    cut = log(1 + 1.25 * (variance - room) / np.sqrt(variance + 1e-300))  # about Mills' ratio
    return larger(room - room * room / (2 * variance + 1e-300) - cut, 0.0)


@kernel(VECTOR, VECTOR, BLOCK, VECTOR, VECTOR, REAL)
def probe_points(
    location: Floats,
    log_shares: Floats,
    moves: Floats,
    variance: Floats,
    steps: Floats,
    sensitivity: float,
) -> Floats:
    """The typical logs after each of `steps` along each column of `moves`, step by step.

    What a direction leaves of a term's `variance` still gives that term a mean correction.
    """
    d, m = moves.shape
    out = np.empty((d, steps.size * m))
    for i in range(d):
        rate = _mean_correction(variance[i], log_shares[i], log(abs(sensitivity) + 1e-300)) / (
            variance[i] + 1e-300
        )
        for k in range(steps.size):
            for j in range(m):
                e = moves[i, j]
                left = larger(variance[i] - e * e, 0.0)
                out[i, np.uint64(k * m + j)] = location[i] + steps[k] * e + rate * left
    return out


@kernel("Array(float64, 3, 'C', readonly=True)", VECTOR, VECTOR)
def log_departures(log_g: Floats, steps: Floats, gains: Floats) -> Floats:
    """The largest log |f/f₀ − 1| over the first axis, where f = g·exp(gain·step²).

    The other axes are steps and directions. The last of each is left out, and holds f₀.
    """
    out = np.empty((steps.size - 1, gains.size - 1))
    out[:] = -700.0
    for i in range(len(log_g)):
        row, usual = log_g[i], larger(-1e15, log_g[i, -1, -1])
        for k in range(steps.size):
            for j in range(gains.size):
                usual = larger(row[k, j] - 600, usual)
        for k in range(steps.size - 1):
            for j in range(gains.size - 1):
                ratio = row[k, j] - usual + gains[j] * steps[k] * steps[k]
                size = larger(ratio, 0.0) + log(1 - exp(-abs(ratio)) + 1e-300)
                out[k, j] = larger(size, out[k, j])
    return out


@inline
def _totals(y: Floats, signs: Floats, sign_x: Floats, log_x: Floats, w: Floats) -> Floats:
    """Fill in the shares w at the logs y. Returns log P, log N, and the sum as sign and log.

    Where log_x is NaN, the threshold is taken to be the sum itself.
    """
    d, m = y.shape
    out, top = np.zeros((4, m)), np.empty((2, m))
    top[:] = -1e300
    for i in range(d):
        side = top[0 if signs[i] > 0 else 1]
        for j in range(m):
            side[j] = larger(side[j], y[i, j])
    for i in range(d):
        k = 0 if signs[i] > 0 else 1
        for j in range(m):
            w[i, j] = exp(y[i, j] - top[k, j])
            out[k, j] += w[i, j]
    for j in range(m):
        p, n = top[0, j] + np.log(out[0, j]), top[1, j] + np.log(out[1, j])
        high = max(p, n)
        out[2, j], out[3, j] = 1.0 if p >= n else -1.0, high + np.log1p(-np.exp(min(p, n) - high))
        if np.isnan(log_x[j]):
            p = n = high
        elif sign_x[j] > 0:
            n = np.logaddexp(n, log_x[j])
        else:
            p = np.logaddexp(p, log_x[j])
        out[0, j], out[1, j] = p, n
        top[0, j], top[1, j] = np.exp(top[0, j] - p), -np.exp(top[1, j] - n)
    for i in range(d):
        factor = top[0 if signs[i] > 0 else 1]
        for j in range(m):
            w[i, j] *= factor[j]
    return out


@kernel(BLOCK, BLOCK, VECTOR, BLOCK, BLOCK, OUT_BLOCK, OUT_BLOCK, REAL, REAL, REAL, REAL)
def advance(
    location: Floats,
    variance: Floats,
    signs: Floats,
    w: Floats,
    pull: Floats,
    log_w: Floats,
    state: Floats,
    side: float,
    width: float,
    correcting: float,
    pace: float,
) -> tuple[Floats, Floats]:
    """From shares w, and pull = Σ·w, to the point of their line, and on to the shares there.

    Returns the line's slopes and the new shares, each of shape (d, searches).

    Parameters
    ----------
    location, variance : (d, 1) or (d, searches) arrays
        Of the logs.
    log_w : (d, searches) array
        The logs of the sizes of the shares. It is updated.
    state : (11, searches) array
        It is updated. Its rows are: the sign of x and log |x|, which is NaN if x is to follow from
        t; a given t, or NaN; the value at t = 0 of G's tangent along the line; the log of the total
        that the shares are of; t; the slope of G along the line; how far the step moved; the sign
        and the log size of the sum at the point; and one that is the caller's.
    side : float
        +1 for the right tail, and −1 for the left.
    width : float
        The payoff's decay constant, negated if the payoff grows with the sum.
    correcting : float
        1 to give the terms their mean corrections, and 0 not to.
    pace : float
        The share of the way to the new shares that is taken. 0 is a full step from a fresh start.
    """
    d, m = w.shape
    sign_x, log_x, given, intercept = state[0], state[1], state[2], state[3]
    log_total, t, rate, move = state[4], state[5], state[6], state[7]
    slope, start, y, new = np.empty((d, m)), np.empty((d, m)), np.empty((d, m)), np.empty((d, m))
    stiff, least, sensitivity, at = np.empty((d, m)), np.zeros(m), np.empty(m), np.empty(m)
    log_sensitivity, stride = np.empty(m), np.uint64(location.shape[1] > 1)
    # Terms that hedge each other must be treated alike, or their errors would not cancel.
    rate[:], damped = 0.0, pace > 0
    for i in range(d):
        damped &= signs[i] == signs[0]
        for j in range(m):
            rate[j] += w[i, j] * pull[i, j]
            least[j] += w[i, j] * w[i, j] * variance[i, stride * np.uint64(j)]
    for j in range(m):
        rate[j] = np.sqrt(max(rate[j], 1e-14 * least[j], 1e-300))
        depth = -intercept[j] / rate[j] if np.isnan(given[j]) else given[j]
        move[j], t[j] = abs(depth - t[j]), max(min(depth, 1e9), -1e9)
        sensitivity[j] = (t[j] + side * np.sqrt(t[j] * t[j] + abs(width))) / (2 * rate[j])
        log_sensitivity[j] = log(abs(sensitivity[j]) + 1e-300)
        # The excess is largest where the sum's growth has outrun the normal density.
        at[j] = side * max(side * t[j], rate[j]) if width < 0 else t[j]
    for i in range(d):
        for j in range(m):
            b, centre = pull[i, j] / rate[j], location[i, stride * np.uint64(j)]
            across = larger(variance[i, stride * np.uint64(j)] - b * b, 0.0)
            stiff[i, j] = larger(1 - select(damped, sensitivity[j] * w[i, j] * across, 0.0), 0.5)
            slope[i, j], y[i, j] = b, centre + b * at[j]
            tilted = smaller(across / stiff[i, j], larger(across, 1.0))
            start[i, j] = centre + correcting * _mean_correction(
                tilted, y[i, j] - log_total[j], log_sensitivity[j]
            )
            y[i, j] = start[i, j] + b * at[j]
    totals = _totals(y, signs, sign_x, log_x, new)
    for j in range(m):
        state[8, j], state[9, j], least[j] = totals[2, j], totals[3, j], 0.0
    for i in range(d):
        own = totals[0 if signs[i] > 0 else 1]
        for j in range(m):
            across = variance[i, stride * np.uint64(j)] - slope[i, j] * slope[i, j]
            least[j] += (new[i, j] - w[i, j]) ** 2 * larger(across, 0.0)
            kept = select(pace > 0, 1 - pace / larger(stiff[i, j], 1.0), 0.0)
            y[i, j] += kept * (log_w[i, j] + own[j] - y[i, j])
    totals = _totals(y, signs, sign_x, log_x, new)
    for j in range(m):
        move[j] = max(0.1 * move[j], (1 + abs(t[j])) * np.sqrt(least[j]) / rate[j])
        intercept[j] = totals[0, j] - totals[1, j]
        log_total[j] = totals[1, j] if sign_x[j] > 0 else totals[0, j]
    for i in range(d):
        own = totals[0 if signs[i] > 0 else 1]
        for j in range(m):
            log_w[i, j] = y[i, j] - own[j]
            intercept[j] += new[i, j] * (start[i, j] - y[i, j])
    return slope, new
