"""Newton's method within brackets, for many crossings of a sum with a threshold at once.

The caller evaluates the sums, so these kernels serve any margins. Each open crossing is a column of
`state`, whose rows are named below, and of `owners`: its place in the results, and its line.

A sum comes in two parts, that of the terms that rise with t and that of those that fall. Only the
caller needs them apart, to bound the sum on an interval; here they are added.
"""

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.kernels.compiler import BLOCK, BOOL, INDICES, OUT_BLOCK, VECTOR, inline, kernel
from tailsum.kernels.elementary import log
from tailsum.kernels.intrinsics import select

#: The rows of `state`: the next t; the threshold; 1 if the sum rises through it, and else 0; the
#: bracket's ends; and the length that the next Newton step must stay below.
T, _GOAL, _RISES, _LOW, _HIGH, _LONGEST = range(6)
#: A crossing is found once a Newton step is about this short, or its bracket is shorter than the
#: square of this. Newton's method converges quadratically, so both leave about the same error.
_LAST_STEP = 2e-6
#: With corners, its bracket must also be shorter than this.
_CONFIRMED = 1e-5
#: A Newton step is taken only if it is below this share of the one before, and otherwise the
#: bracket is halved. The first step after a halving may be twice as long as that was.
_SHRINKING = 0.7
_OUT_INDEX_BLOCK = "Array(int64, 2, 'C')"


@inline
def _newton_step(total: float, rate: float, goal: float) -> float:
    """On the log of the sum if that has the goal's sign, since heavy tails make it straighter."""
    ratio = goal / total
    return select((ratio > 1e-300) & (ratio < np.inf), log(ratio) * total, goal - total) / rate


@kernel(VECTOR, INDICES, BLOCK, BLOCK)
def first_steps(
    x: Floats, line: Indices, left: Floats, right: Floats
) -> tuple[Floats, Indices, Indices]:
    """Open a crossing for each threshold x between the sums at the two ends of an interval.

    `left` and `right` have a column for each interval: t, two parts of the sum, and dS/dt. Returns
    the `state`, the `owners`, and the index of each crossing's threshold.
    """
    count = 0
    for k in range(x.size):
        for i in range(line.size):
            count += (left[1, i] + left[2, i] > x[k]) != (right[1, i] + right[2, i] > x[k])
    state, owners = np.empty((_LONGEST + 1, count)), np.empty((2, count), np.int64)
    thresholds, j = np.empty(count, np.int64), 0
    for k in range(x.size):
        for i in range(line.size):
            at_left, at_right, goal = left[1, i] + left[2, i], right[1, i] + right[2, i], x[k]
            if (at_left > goal) == (at_right > goal):
                continue
            # The step is from the end that is nearer its crossing, by Newton's reckoning.
            low, high = left[0, i], right[0, i]
            from_low = _newton_step(at_left, left[3, i], goal)
            from_high = _newton_step(at_right, right[3, i], goal)
            by_high = (abs(from_high) < abs(from_low)) | (from_low != from_low)  # or is NaN
            t = select(by_high, high + from_high, low + from_low)
            state[T, j] = select((low < t) & (t < high), t, (low + high) / 2)
            state[_GOAL, j], state[_RISES, j] = goal, at_right > at_left
            state[_LOW, j], state[_HIGH, j], state[_LONGEST, j] = low, high, high - low
            owners[0, j], owners[1, j], thresholds[j] = j, line[i], k
            j += 1
    return state, owners, thresholds


@kernel(BLOCK, OUT_BLOCK, _OUT_INDEX_BLOCK, OUT_BLOCK, BOOL, BOOL)
def next_steps(
    sums: Floats, state: Floats, owners: Indices, found: Floats, has_corners: bool, bisects: bool
) -> int:
    """One step for the first columns, given the `sums` at their t: two parts, and dS/dt.

    Crossings that have converged get their t and |dS/dt| in the rows of `found`. The others move
    to the front of `state` and `owners`, and their number is returned.

    `has_corners` says that a term has a kink, as at the ends of a layer. With `bisects`, every
    bracket is halved and no Newton step is taken.
    """
    kept = 0
    for j in range(sums.shape[1]):
        t, goal, rises = state[T, j], state[_GOAL, j], state[_RISES, j]
        total, rate = sums[0, j] + sums[1, j], sums[2, j]
        passed, step = (total > goal) == (rises > 0), _newton_step(total, rate, goal)
        low, high = select(passed, state[_LOW, j], t), select(passed, t, state[_HIGH, j])
        # The step on the log is also short where the sum is next to 0, however far it has to go.
        straight_step = (goal - total) / rate
        near = (abs(step) < 2 * _LAST_STEP) & (abs(straight_step) < 2 * _LAST_STEP)
        # Just past a corner at 0 the sum is straight, and its log is far from it.
        step = select(has_corners & near, straight_step, step)
        # A flat stretch may begin just beyond a corner, so there the step must be seen to cross.
        confirmed = (not has_corners) | (high - low < _CONFIRMED)
        if (near | (high - low < _LAST_STEP**2)) & confirmed:
            # Where the sum is flat it has an atom, and no density.
            found[0, owners[0, j]] = select(near, t + step, (low + high) / 2)
            found[1, owners[0, j]] = select(near, abs(rate), np.inf)
            continue
        step += select(has_corners & near, select(passed, -_LAST_STEP, _LAST_STEP), 0.0)
        inside = (low < t + step) & (t + step < high)
        sound = inside & (near | (abs(step) < state[_LONGEST, j])) & (not bisects)
        step = select(sound, step, (low + high) / 2 - t)
        state[T, kept], state[_GOAL, kept], state[_RISES, kept] = t + step, goal, rises
        state[_LOW, kept], state[_HIGH, kept] = low, high
        state[_LONGEST, kept] = abs(step) * select(sound, _SHRINKING, 2.0)
        owners[0, kept], owners[1, kept] = owners[0, j], owners[1, j]
        kept += 1
    return kept
