"""A Gauss–Legendre rule along each line for calls, whose integrals have no closed form.

Each call has its own nodes. Times the normal density it is log-concave in t, so it has one peak and
falls from there at least as fast as that density. Near expiry it has a kink at the strike, where
the rule is cut in two: the nodes of each half crowd towards the cut.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.calls import log_calls

#: The rule ends where the log of the integrand has fallen this far below its peak.
_NATS = 34.0
#: Nodes for a call without a kink, and the most on each side of a kink.
_NODES, _MOST_NODES = 44, 200
#: What the rule is usually off by, relatively. `rounding` measures where it is more.
RULE_ERROR = 1e-7

_legendre = cache(np.polynomial.legendre.leggauss)


def node_counts(slope: Floats, calls: Floats) -> tuple[int, int]:
    """The parts of the rule, which are two if the calls have kinks, and the nodes in each."""
    sharpness = np.quantile((np.abs(slope) / calls[1, :, None]).max(axis=0), 0.9)
    if sharpness <= 1:
        return 1, _NODES
    return 2, min(4 * math.ceil(6 + 4 * math.sqrt(sharpness)), _MOST_NODES)


def normal_rule(
    start: Floats, slope: Floats, calls: Floats, low: Floats, high: Floats, spare: int = 0
) -> Iterator[tuple[Floats, Floats]]:
    """For each node, t and its log weight under the normal law, from `low` to `high`.

    Both have the shape of `start`, (calls, lines). The rows of `calls` are the log strikes and the
    volatilities. With `spare` more nodes, the rule also reaches further, and serves as a check.
    """
    low, high = low.clip(-1e6, 1e6), high.clip(-1e6, 1e6)
    rising, steepness = np.copysign(1.0, slope), np.abs(slope).clip(1e-100, 1e100)
    sharpness = steepness / calls[1, :, None]
    strike = (calls[0, :, None] - start) / (rising * steepness)
    out_of_the_money = np.maximum(rising * (strike - slope), 0)
    peak = slope + rising * out_of_the_money * sharpness**2 / (1 + sharpness**2)

    nearest, ends = np.clip(peak, low, high), []
    climb = slope * log_calls(start + slope * nearest, calls)[1] - nearest
    for side in (-1, 1):
        # The integrand's log falls at least at this rate. The peak is known only to within 1.
        decay = np.maximum(side * (nearest - peak) - 1, -side * climb).clip(max=1e7)
        ends.append(
            np.clip(nearest + side * (np.sqrt(decay**2 + 2 * _NATS + spare) - decay), low, high)
        )

    parts, count = node_counts(slope, calls)
    if parts == 2:
        inside = (ends[0] < strike) & (strike < ends[1])
        ends.insert(1, np.where(inside, strike, (ends[0] + ends[1]) / 2))
    for first, last in pairwise(ends):
        half = (last - first) / 2
        log_half = np.where(half > 0, np.log(half + 1e-300), -np.inf) - math.log(2 * math.pi) / 2
        for node, weight in zip(*_legendre(count + spare), strict=True):
            t = first + half * (1 + node)
            yield t, log_half + (math.log(weight) - t * t / 2)
