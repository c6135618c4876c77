"""gᵢ(y) = ± the Black–Scholes value of a call, at the log price y.

Its integral along a line has no closed form, so each call gets a Gauss–Legendre rule of its own.
Times the normal density, a call is log-concave in t. So it has one peak, and falls from there at
least as fast as that density. Near expiry it has a kink at the strike, where the rule is cut in
two: the nodes of each half crowd towards the cut.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from tailsum._types import Floats
from tailsum.engine.floats import SMALL
from tailsum.engine.margins import subdivision
from tailsum.engine.margins.base import (
    Convexity,
    Crossing,
    LineCosts,
    Lines,
    Margins,
    Segment,
    Targets,
)
from tailsum.engine.margins.exponential import crossings_by_halving, series_needed
from tailsum.engine.margins.subdivision import FARTHEST, NATS, NODES
from tailsum.kernels.calls import add_partial_means, log_calls

#: The rule is sized for this quantile of the lines' sharpness; sharper lines are rare.
_SHARPNESS_QUANTILE = 0.9
#: Each side of a kink gets `_KINK_NODES`·(`_KINK_BASE` + `_KINK_GROWTH`·√sharpness) nodes, up to
#: `_MOST_NODES`. That keeps the rule's error near `partial_mean_error`.
_KINK_NODES, _KINK_BASE, _KINK_GROWTH, _MOST_NODES = 4, 6, 4, 200
#: The cap on the rate, in nats a standard deviation, at which an integrand is taken to fall.
_STEEPEST_DECAY = 1e7
#: Nominal nanoseconds for each call: of all crossings, of one Taylor series, and of one node.
_CROSSING_COST, _SERIES_COST, _NODE_COST = 110, 400, 15
#: The same for each line, whatever its number of calls.
_CROSSING_OVERHEAD, _SERIES_OVERHEAD = 700, 300


class Calls(Margins):
    """`log_strikes` are discounted, and `volatilities` are over the time left. Shapes (d,)."""

    convexity = Convexity.CONVEX
    crossing_error = 0.0

    def __init__(self, signs: Floats, log_strikes: Floats, volatilities: Floats) -> None:
        super().__init__(signs)
        self._strikes = np.array([log_strikes, volatilities])  # as the kernels take them
        self._log_strikes, self._volatilities = self._strikes[:, :, None]

    def log_sizes(self, y: Floats) -> tuple[Floats, Floats]:
        return log_calls(y, self._strikes)

    def log_scales(self, location: Floats) -> Floats:
        """The prices. A call far out of the money is worth nothing, but can soon be worth that."""
        return location

    def inverse(self, log_size: Floats | float) -> Floats:
        """A call is worth at least the price less the strike."""
        return np.logaddexp(log_size, self._log_strikes[:, 0])

    def crossings(self, lines: Lines, targets: Targets) -> list[Crossing]:
        return crossings_by_halving(self.signs, self._strikes, lines, targets)

    def partial_means(self, lines: Lines, segment: Segment, total: Floats) -> None:
        if not (segment.low < segment.high).any():
            return
        (ends, nodes), calls = (
            self._panels(lines, segment),
            (lines.start, lines.slope, self._strikes),
        )
        for panel in pairwise(ends):
            add_partial_means(*calls, *panel, *subdivision.legendre(nodes), segment.log_unit, total)

    def rule(self, lines: Lines, segment: Segment) -> Iterator[tuple[Floats, Floats]]:
        return subdivision.gauss_legendre(*self._panels(lines, segment))

    def _panels(self, lines: Lines, segment: Segment) -> tuple[list[Floats], int]:
        """The ends of the one or two panels, each of shape (d, lines), and a panel's nodes."""
        start, slope = lines.start, lines.slope
        low, high = (end.clip(-FARTHEST, FARTHEST) for end in segment[:2])
        rising, steepness = np.copysign(1.0, slope), np.abs(slope).clip(SMALL, 1 / SMALL)
        sharpness = steepness / self._volatilities
        strike = (self._log_strikes - start) / (rising * steepness)  # the t at which it is reached
        out_of_the_money = np.maximum(rising * (strike - slope), 0)
        peak = slope + rising * out_of_the_money * sharpness**2 / (1 + sharpness**2)

        nearest, ends = np.clip(peak, low, high), []
        log_slope = slope * self.log_sizes(start + slope * nearest)[1] - nearest
        for side in (-1, 1):
            # The integrand's log falls at least at this rate. The peak is known only to within 1.
            decay = np.maximum(side * (nearest - peak) - 1, -side * log_slope)
            decay = decay.clip(max=_STEEPEST_DECAY)
            reach = np.sqrt(decay**2 + 2 * NATS + lines.spare_nodes) - decay
            ends.append(np.clip(nearest + side * reach, low, high))

        parts, nodes = self._node_counts(slope)
        if parts == 2:
            inside = (ends[0] < strike) & (strike < ends[1])
            ends.insert(1, np.where(inside, strike, (ends[0] + ends[1]) / 2))
        return ends, nodes + lines.spare_nodes

    def costs(self, slope: Floats, trial: Callable[[], tuple[Lines, Targets]]) -> LineCosts:
        d, series = self.signs.size, series_needed(self.signs, self._strikes, *trial())
        hedging = series * (_SERIES_OVERHEAD + _SERIES_COST * d)
        nodes = math.prod(self._node_counts(slope[:, None]))
        return LineCosts(_CROSSING_OVERHEAD + _CROSSING_COST * d + hedging, _NODE_COST * nodes * d)

    def _node_counts(self, slope: Floats) -> tuple[int, int]:
        """The parts of the rule, which are two if the calls have kinks, and the nodes in each.

        A call's *sharpness* is the number of its volatilities that the log price moves in one
        standard deviation of t. Above 1, the strike looks like a kink.
        """
        by_line = (np.abs(slope) / self._volatilities).max(axis=0)
        if (sharpness := np.quantile(by_line, _SHARPNESS_QUANTILE)) <= 1:
            return 1, NODES
        nodes = _KINK_NODES * math.ceil(_KINK_BASE + _KINK_GROWTH * math.sqrt(sharpness))
        return 2, min(nodes, _MOST_NODES)
