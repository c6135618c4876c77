"""Exact integrals over lines y = start + slope·t, with t standard normal.

A line is within a threshold between some of its crossings, and every payoff has a closed form in
those. With positive terms the log of the sum is convex in t, and there are at most two.
"""

from collections.abc import Iterator
from typing import NamedTuple, assert_never

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.asks import Ask
from tailsum.engine.line_rule import normal_rule
from tailsum.engine.terms import Terms
from tailsum.kernels.blocks import log_sum_exp
from tailsum.kernels.lines import add_partial_means, rising_crossings
from tailsum.kernels.normal import log_between, log_ndtr
from tailsum.kernels.signed_lines import all_crossings

LOG_SQRT_2PI = 0.5 * np.log(2 * np.pi)
#: With terms of both signs, crossings are sought this much further out than the hint.
_REACH = 10.0
#: The crossings of a line for which room is made. A block that has more is solved again.
_USUAL_CROSSINGS = 6

#: The ends of an interval of t for each level and line. None is an end that is always infinite.
Piece = tuple[Floats | None, Floats | None]


class Crossing(NamedTuple):
    """Where each line meets each level, and |dS/dt| there, as rate·exp(log_unit)."""

    t: Floats
    rate: Floats | float
    log_unit: Floats


class Lines(NamedTuple):
    """A block of lines. Only the part within `cell` counts; `hint` is near where they cross."""

    terms: Terms
    start: Floats
    slope: Floats
    falls: bool  # whether any slope may be negative
    hint: float
    cell: tuple[Floats, Floats] | None = None
    clocks: Floats | None = None
    first: Indices | None = None  # the first row of each term, if terms have several
    spare_nodes: int = 0  # for the rule that integrates calls

    def integrals(self, ask: Ask) -> Floats:
        """The log of each row of `ask`, for each line."""
        crossings = self.crossings(ask)
        rows, log_mass = [], None
        for payoff in ask.payoffs:
            if payoff == "density":
                rows.append(log_total([self.density(crossing) for crossing in crossings]))
                continue
            if log_mass is None:
                pieces = self.pieces(crossings, ask.right)
                log_mass = log_mass_of(pieces)
            if payoff == "probability":
                rows.append(log_mass)
            elif payoff == "excess":
                rows.append(self._excess(pieces, log_mass, ask))
            else:
                assert_never(payoff)
        return np.vstack(rows) if rows[1:] else rows[0]

    def crossings(self, ask: Ask) -> list[Crossing]:
        """In rising order; the sum is within the threshold just before the last."""
        block, levels = (self.start, self.slope), ask.levels
        if not self.terms.convex or self.terms.calls is not None:
            t, log_gains, count, _ = self._all_crossings(ask, _USUAL_CROSSINGS)
            if count > _USUAL_CROSSINGS:
                t, log_gains, count, _ = self._all_crossings(ask, count)
            first = int(t[0].max() == -np.inf)
            return [Crossing(t[k], 1.0, log_gains[k]) for k in range(first, count)]
        t, rate = rising_crossings(*block, levels, 1.0, self.hint)
        upper = Crossing(t, rate, levels[:, None])
        if not self.falls:
            return [upper]
        t, rate = rising_crossings(*block, levels, -1.0, np.inf)
        return [Crossing(np.minimum(-t, upper.t), rate, upper.log_unit), upper]

    def series_needed(self, ask: Ask) -> float:
        """The Taylor series that a line and a level take, on average.

        They are many if long and short terms hedge closely, or if the lines graze the level.
        """
        return self._all_crossings(ask, 2)[3] / (self.start.shape[1] * ask.levels.size)

    def _all_crossings(self, ask: Ask, rows: int) -> tuple[Floats, Floats, int, int]:
        terms = self.terms
        growth = np.abs(self.slope).max() if "excess" in ask.payoffs else 0.0
        reach = _REACH + 1.2 * abs(self.hint) + min(growth, 1e3)
        calls = np.empty((2, 0)) if terms.calls is None else terms.calls
        thresholds = terms.axis.threshold(ask.levels)
        step = 3e-7 if ask.payoffs[0] == "probability" else 1e-10  # the others may need densities
        return all_crossings(
            self.start, self.slope, terms.signs, calls, *thresholds, self.hint, reach, step, rows
        )

    def pieces(self, crossings: list[Crossing], right: bool) -> list[Piece]:
        ends = [None, *(crossing.t for crossing in crossings), None]
        first = (len(crossings) + (not right)) % 2
        pieces = [(ends[k], ends[k + 1]) for k in range(first, len(ends) - 1, 2)]
        if self.cell is None:
            return pieces
        shape, (start, stop) = crossings[0].t.shape, self.cell
        cut: list[Piece] = []
        for low, high in pieces:
            low = np.broadcast_to(start, shape) if low is None else np.maximum(low, start)
            cut.append((low, np.maximum(low, stop if high is None else np.minimum(high, stop))))
        return cut

    def density(self, crossing: Crossing) -> Floats:
        """φ(t)/|dS/dt|."""
        t, rate, log_unit = crossing
        value = -0.5 * t * t - (LOG_SQRT_2PI + log_unit) - np.log(np.maximum(rate, 1e-300))
        if self.cell is not None:
            value[(t < self.cell[0]) | (t >= self.cell[1])] = -np.inf
        return value

    def ends(self, pieces: list[Piece], k: int) -> Iterator[tuple[Floats, Floats]]:
        """Of each piece at level k."""
        far = np.full(self.start.shape[1], np.inf)
        for low, high in pieces:
            yield -far if low is None else low[k], far if high is None else high[k]

    def partial_means(self, pieces: list[Piece], k: int, log_unit: Floats) -> Floats:
        """The mean of each term's size over the pieces at level k, in each line's unit."""
        parts = np.zeros(self.start.shape)
        for low, high in self.ends(pieces, k):
            if self.terms.calls is None:
                add_partial_means(self.start, self.slope, low, high, log_unit, parts)
                continue
            for _, sizes, _ in self.at_nodes(low, high, log_unit):
                parts += sizes
        return parts

    def at_nodes(
        self, low: Floats, high: Floats, log_unit: Floats
    ) -> Iterator[tuple[Floats, Floats, Floats]]:
        """For calls, at each node of a rule: y, the weighted sizes, and their elasticities."""
        assert self.terms.calls is not None
        rule = normal_rule(self.start, self.slope, self.terms.calls, low, high, self.spare_nodes)
        for t, log_weight in rule:
            y = self.start + self.slope * t
            logs, elasticities = self.terms.log_sizes(y)
            yield y, np.exp((logs + (log_weight - log_unit)).clip(max=600)), elasticities

    def _excess(self, pieces: list[Piece], log_mass: Floats, ask: Ask) -> Floats:
        """|E[S; pieces] − x·mass|."""
        axis = self.terms.axis
        (sign, log_x), log_scale = axis.threshold(ask.levels), axis.log_slope(ask.levels)
        log_unit = np.maximum(log_mass, -1e15) + log_scale[:, None]
        mean = np.empty(log_mass.shape)
        for k in range(ask.levels.size):
            mean[k] = self.terms.signs @ self.partial_means(pieces, k, log_unit[k])
        gap = ask.side * (mean - (sign * np.exp(log_x - log_scale))[:, None])
        return log_mass + log_scale[:, None] + np.log(np.maximum(gap, 1e-300))


class Sample(NamedTuple):
    """Lines, and the log of the model's density over the proposal's, in two parts.

    The second part has mean 1 under the proposal, and serves as a control variate.
    """

    lines: Lines
    log_ratio: Floats
    log_weights: Floats

    def integrals(self, ask: Ask) -> tuple[Floats, Floats]:
        return self.lines.integrals(ask) + self.log_ratio, self.log_weights


def log_mass_of(pieces: list[Piece]) -> Floats:
    return log_total([_log_mass(*piece) for piece in pieces])


def _log_mass(low: Floats | None, high: Floats | None) -> Floats:
    if low is None:
        assert high is not None
        return log_ndtr(high)
    if high is None:
        return log_ndtr(-low)
    return log_between(low.ravel(), high.ravel()).reshape(low.shape)


def log_total(parts: list[Floats]) -> Floats:
    if len(parts) == 1:
        return parts[0]
    return log_sum_exp(np.reshape(parts, (len(parts), -1))).reshape(parts[0].shape)
