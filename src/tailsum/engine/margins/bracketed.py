"""Where lines cross thresholds, for terms that are monotone along them and may be flat in parts.

On an interval of t the sum lies between two bounds: the rising terms at one end plus the falling
ones at the other. Intervals whose bounds exclude every threshold are dropped, and the others are
halved until the sum is monotone on them. Newton's method then finds each crossing within its
interval. If no term falls, a whole line is one such interval.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.floats import TINY
from tailsum.kernels import brackets

#: From lines and a t on each: the totals of the rising and of the other terms, and dS/dt.
Sums = Callable[[Indices, Floats], Floats]

#: Lines are first cut at these distances from the t at which crossings are expected.
_FIRST_CUTS = np.array([-1.0, 1.0])
#: Where the sum turns, intervals are halved down to this length. Two crossings that are closer
#: together are missed, and with them a mass of the order of its cube.
_SHORTEST = 2.0**-12
#: The most steps towards one crossing.
_MOST_STEPS = 200
#: The most intervals that may be open for each line, on average.
_MOST_OPEN = 4096


class Found(NamedTuple):
    """Crossings in any order: the index of the threshold, the line, t, and |dS/dt| there."""

    threshold: Indices
    line: Indices
    t: Floats
    rate: Floats


def crossings(
    sums: Sums, x: Floats, hint: float, reach: float, smooth_over: Floats, has_corners: bool
) -> tuple[Floats, Floats]:
    """Of some lines with the rising thresholds x, within ±reach; as `subdivision.crossings`.

    `smooth_over` is for each line the length in t within which the sum turns at most once.
    """
    count, cuts = smooth_over.size, np.r_[-reach, hint + _FIRST_CUTS, reach]
    line = np.repeat(np.arange(count), cuts.size)
    t = np.tile(cuts, count)
    points = np.vstack([t, sums(line, t)]).reshape(4, count, cuts.size)
    starts_within = points[1, :, 0] + points[2, :, 0] <= x[:, None]
    left, right = points[..., :-1].reshape(4, -1), points[..., 1:].reshape(4, -1)
    line = np.repeat(np.arange(count), cuts.size - 1)
    intervals = _monotone_intervals(sums, x, smooth_over, line, left, right)
    found = _solved(sums, x, has_corners, *intervals)
    return in_order(found, starts_within)


def _monotone_intervals(
    sums: Sums, x: Floats, smooth_over: Floats, line: Indices, left: Floats, right: Floats
) -> tuple[Indices, Floats, Floats]:
    """The ends of an interval are columns of t and of its `Sums`."""
    done = []
    while True:
        length, both_move = right[0] - left[0], (left[1] != right[1]) & (left[2] != right[2])
        turns = (np.sign(left[3]) * np.sign(right[3]) <= 0) & (length > _SHORTEST)
        unsure = both_move & ((length > smooth_over[line]) | turns)
        if not unsure.any():
            break
        done.append((line[~unsure], left[:, ~unsure], right[:, ~unsure]))
        unsure &= np.searchsorted(x, left[1] + right[2]) < np.searchsorted(x, right[1] + left[2])
        line, left, right = line[unsure], left[:, unsure], right[:, unsure]
        if line.size > _MOST_OPEN * smooth_over.size:
            raise ArithmeticError("the rising and falling terms cancel too closely to be solved")
        t = (left[0] + right[0]) / 2
        middle = np.vstack([t, sums(line, t)])
        line, left, right = np.r_[line, line], np.hstack([left, middle]), np.hstack([middle, right])
    if done:
        line, left, right = (
            np.hstack(parts) for parts in zip(*done, (line, left, right), strict=True)
        )
    return line, left, right


def _solved(
    sums: Sums, x: Floats, has_corners: bool, line: Indices, left: Floats, right: Floats
) -> Found:
    """The crossing of each threshold that lies between the sums at the ends of an interval."""
    ends = np.ascontiguousarray(left), np.ascontiguousarray(right)
    state, owners, thresholds = brackets.first_steps(x, line, *ends)
    lines, found, waiting = owners[1].copy(), np.empty((2, thresholds.size)), thresholds.size
    for turn in range(_MOST_STEPS):
        at_steps = sums(owners[1, :waiting], state[brackets.T, :waiting])
        bisects = turn >= _MOST_STEPS // 2  # a misleading slope can make Newton's steps crawl
        waiting = brackets.next_steps(at_steps, state, owners, found, has_corners, bisects)
        if not waiting:
            return Found(thresholds, lines, *found)
    raise ArithmeticError("the point where a line meets the threshold was not found")


def in_order(found: Found, starts_within: np.ndarray) -> tuple[Floats, Floats]:
    """t and log |dS/dt|, shape (crossings, thresholds, lines), as `as_crossings` takes them.

    `starts_within` says where S ≤ x before the first crossing, shape (thresholds, lines).
    """
    cell = found.threshold * starts_within.shape[1] + found.line
    rank = starts_within.ravel()[cell].astype(int)
    if cell.size and (counts := np.bincount(cell)).max() > 1:
        order = np.lexsort((found.t, cell))
        rank[order] += np.arange(cell.size) - (np.cumsum(counts) - counts)[cell[order]]
    rows = max(rank.max(initial=0) + 1, 2)
    t = np.full((rows + rows % 2, *starts_within.shape), np.inf)
    t[0, starts_within] = -np.inf
    log_rates = np.zeros(t.shape)
    places = rank, found.threshold, found.line
    t[places], log_rates[places] = found.t, np.log(found.rate + TINY)
    return t, log_rates
