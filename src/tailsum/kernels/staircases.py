"""Sums of fixed amounts along lines y(t) = start + slope·t. Amount i counts where yᵢ > cornerᵢ.

Along a line such a sum is a staircase, with one stair for each amount. It crosses a threshold at a
weighted order statistic of the places of the stairs. Sorting them all would be most of the work, so
they are counted into bins, and only a bin within which the sum can reach a threshold is sorted.
"""

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.kernels.compiler import BLOCK, INT, REAL, VECTOR, kernel

_MOST_BINS = 1024


@kernel(BLOCK, BLOCK, VECTOR, VECTOR, VECTOR, REAL, INT)
def crossings(
    start: Floats,
    slope: Floats,
    corners: Floats,
    amounts: Floats,
    x: Floats,
    reach: float,
    room: int,
) -> tuple[Indices, Floats, Floats, int]:
    """Where the sums cross the rising thresholds x, within t = ±reach.

    Returns
    -------
    cells : (2, room) array
        The threshold and the line of each crossing.
    t : (room,) array
    first : (lines,) array
        The sums at t = −reach.
    count : int
        The number of crossings. Those beyond `room` are not stored.
    """
    d, lines = start.shape
    bins, count = min(d, _MOST_BINS), 0
    cells, t, first = np.empty((2, room), np.int64), np.empty(room), np.zeros(lines)
    places, heights, earlier = np.empty(d), np.empty(d), np.empty(d, np.int64)
    up, down, latest = np.empty(bins + 1), np.empty(bins + 1), np.empty(bins + 1, np.int64)
    members, own_places = np.empty(d, np.int64), np.empty(d)
    for line in range(lines):
        up[:], down[:], latest[:], level = 0.0, 0.0, -1, 0.0
        for i in range(d):
            gap, rate = corners[i] - start[i, line], slope[i, line]
            level += amounts[i] * (-reach * rate > gap)
            if abs(gap) < reach * abs(rate):
                places[i], heights[i] = gap / rate, amounts[i] if rate > 0 else -amounts[i]
                own = int((places[i] + reach) * (bins / (2 * reach)))
                up[own] += max(heights[i], 0.0)
                down[own] += min(heights[i], 0.0)
                earlier[i], latest[own] = latest[own], i  # a linked list of the bin's stairs
        first[line], passed = level, np.searchsorted(x, level)
        for own in range(bins + 1):
            if latest[own] < 0:
                continue
            may_rise = passed < x.size and level + up[own] > x[passed]
            if not (may_rise or (passed and level + down[own] <= x[passed - 1])):
                level += up[own] + down[own]
                continue
            size, i = 0, latest[own]
            while i >= 0:
                members[size], own_places[size] = i, places[i]
                size, i = size + 1, earlier[i]
            for rank in np.argsort(own_places[:size]):
                level += heights[members[rank]]
                while (passed < x.size and level > x[passed]) or (
                    passed and level <= x[passed - 1]
                ):
                    crossed = passed if passed < x.size and level > x[passed] else passed - 1
                    if count < room:
                        cells[0, count], cells[1, count], t[count] = crossed, line, own_places[rank]
                    count, passed = count + 1, passed + 1 if crossed == passed else crossed
    return cells, t, first, count
