"""The exact integrals along a block of lines.

The margins say where each line crosses each threshold. Between crossings the sum is on one side of
it, so every payoff's mean along the line follows:

    probability   the normal mass of the pieces on the wanted side
    density       Σ φ(t) / |dS/dt| over the crossings
    excess        |E[S; pieces] − x·mass|
"""

from collections.abc import Iterator
from typing import NamedTuple, assert_never

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.floats import LOG_SQRT_2PI, LOG_ZERO, MAX_EXPONENT, TINY
from tailsum.engine.form import Form
from tailsum.engine.integrand import Integrand
from tailsum.engine.margins.base import Convexity, Crossing, Lines, Segment, Targets
from tailsum.kernels.blocks import log_sum_exp
from tailsum.kernels.normal import log_between, log_ndtr

#: Crossings are sought out to `_REACH` + `_HINT_FACTOR`·|hint| standard deviations, beyond which
#: lies under e⁻⁵⁰ of the event's mass.
_REACH, _HINT_FACTOR = 10.0, 1.2
#: An excess has its mass further out by the slope of the line, of which at most this much counts.
_STEEPEST = 1e3
#: The relative error that is allowed in dS/dt at a crossing, if only the crossing itself is needed
#: and if a density may be. That of the crossing is about its square.
_ROUGH_RATES, _PRECISE_RATES = 3e-7, 1e-10

#: The ends of an interval of t, each of shape (thresholds, lines). None is always infinite.
Piece = tuple[Floats | None, Floats | None]


class LineBlock(NamedTuple):
    """Lines through the terms of a form.

    Attributes
    ----------
    form : Form
    lines : Lines
    cell : pair of (lines,) arrays, optional
        Only the t between these count, as the rest of each line belongs to other strata.
    mixing_values : (variables, lines) array, optional
        Those at which each line was drawn.
    first_slots : (terms,) array, optional
        If the rows of `form` are slots for copies of the model's terms: each term's first row.
    """

    form: Form
    lines: Lines
    cell: tuple[Floats, Floats] | None = None
    mixing_values: Floats | None = None
    first_slots: Indices | None = None

    def integrals(self, integrand: Integrand) -> Floats:
        """The log of each row of the integrand on each line, shape (rows, lines)."""
        crossings = self.crossings(integrand)
        rows, log_mass = [], None
        for payoff in integrand.payoffs:
            if payoff == "density":
                rows.append(log_total([self.log_density(crossing) for crossing in crossings]))
                continue
            if log_mass is None:
                pieces = self.pieces(crossings, integrand.right)
                log_mass = log_mass_of(pieces)
            if payoff == "probability":
                rows.append(log_mass)
            elif payoff == "excess":
                rows.append(self._log_excess(pieces, log_mass, integrand))
            else:
                assert_never(payoff)
        return np.vstack(rows) if rows[1:] else rows[0]

    def targets(self, integrand: Integrand) -> Targets:
        growth = np.abs(self.lines.slope).max() if "excess" in integrand.payoffs else 0.0
        reach = _REACH + _HINT_FACTOR * abs(self.lines.hint) + min(growth, _STEEPEST)
        tolerance = _ROUGH_RATES if integrand.payoffs[0] == "probability" else _PRECISE_RATES
        at = self.form.past_ties(integrand.log_thresholds)
        return Targets(*self.form.scale.log_sizes(at), reach, tolerance)

    def crossings(self, integrand: Integrand) -> list[Crossing]:
        return self.form.margins.crossings(self.lines, self.targets(integrand))

    def pieces(self, crossings: list[Crossing], right: bool) -> list[Piece]:
        """The intervals of t, within the cell, where the sum is on the wanted side."""
        ends = [None, *(crossing.t for crossing in crossings), None]
        first = (len(crossings) + (not right)) % 2  # the last interval is on the right
        pieces = [(ends[k], ends[k + 1]) for k in range(first, len(ends) - 1, 2)]
        if self.cell is None:
            return pieces
        shape, (start, stop) = crossings[0].t.shape, self.cell
        cut: list[Piece] = []
        for low, high in pieces:
            low = np.broadcast_to(start, shape) if low is None else np.maximum(low, start)
            cut.append((low, np.maximum(low, stop if high is None else np.minimum(high, stop))))
        return cut

    def log_density(self, crossing: Crossing) -> Floats:
        """log φ(t)/|dS/dt|, or −∞ outside the cell. Shape (thresholds, lines)."""
        t, rate, log_unit = crossing
        value = -0.5 * t * t - (LOG_SQRT_2PI + log_unit) - np.log(np.maximum(rate, TINY))
        if self.cell is not None:
            value[(t < self.cell[0]) | (t >= self.cell[1])] = -np.inf
        return value

    def segments(self, pieces: list[Piece], k: int, log_unit: Floats) -> Iterator[Segment]:
        """The pieces at threshold k, with a unit for each line."""
        far = np.full(log_unit.size, np.inf)
        for low, high in pieces:
            ends = -far if low is None else low[k], far if high is None else high[k]
            yield Segment(*ends, log_unit)

    def partial_means(self, pieces: list[Piece], k: int, log_unit: Floats) -> Floats:
        """The mean of each term's size over the pieces at threshold k, shape (d, lines)."""
        total = np.zeros(self.lines.start.shape)
        for segment in self.segments(pieces, k, log_unit):
            self.form.margins.partial_means(self.lines, segment, total)
        return total

    def _means_between(self, pieces: list[Piece], k: int, inner: int, log_unit: Floats) -> Floats:
        """`partial_means` over the one piece at threshold k, less the piece within it at `inner`.

        What is left is short, and so takes few nodes of a quadrature rule.
        """
        ((low, high, _),), (within,) = (self.segments(pieces, j, log_unit) for j in (k, inner))
        first = within.low.clip(low, high)
        total = np.zeros(self.lines.start.shape)
        for start, stop in ((low, first), (within.high.clip(first, high), high)):
            self.form.margins.partial_means(self.lines, Segment(start, stop, log_unit), total)
        return total

    def _log_excess(self, pieces: list[Piece], log_mass: Floats, integrand: Integrand) -> Floats:
        """It is computed in the unit mass × scale of x, in which nothing underflows."""
        scale, log_thresholds = self.form.scale, integrand.log_thresholds
        (sign, log_x), log_scale = scale.log_sizes(log_thresholds), scale.log_slope(log_thresholds)
        log_unit = np.maximum(log_mass, LOG_ZERO) + log_scale[:, None]
        mean, margins = np.empty(log_mass.shape), self.form.margins
        by_strips = margins.convexity is Convexity.GENERAL and len(pieces) == 1
        rarest_first = range(log_thresholds.size)[:: -int(integrand.side)]
        for k in rarest_first:
            if by_strips and k != rarest_first[0]:
                inner = k - rarest_first.step
                change_of_unit = np.exp((log_unit[inner] - log_unit[k]).clip(max=MAX_EXPONENT))
                mean[k] = mean[inner] * change_of_unit
                mean[k] += margins.signs @ self._means_between(pieces, k, inner, log_unit[k])
            else:
                mean[k] = margins.signs @ self.partial_means(pieces, k, log_unit[k])
        gap = integrand.side * (mean - (sign * np.exp(log_x - log_scale))[:, None])
        return log_mass + log_scale[:, None] + np.log(np.maximum(gap, TINY))


class WeightedLines(NamedTuple):
    """Lines that were drawn from a proposal. Their weights are exp(log_ratio + log_control).

    The second factor has mean 1 under the proposal, and serves as a control variate.
    """

    block: LineBlock
    log_ratio: Floats
    log_control: Floats

    def integrals(self, integrand: Integrand) -> tuple[Floats, Floats]:
        """As `Stratum.draw` returns them."""
        return self.block.integrals(integrand) + self.log_ratio, self.log_control


def log_mass_of(pieces: list[Piece]) -> Floats:
    """The log of their normal probability, shape (thresholds, lines)."""
    return log_total([_log_mass(*piece) for piece in pieces])


def _log_mass(low: Floats | None, high: Floats | None) -> Floats:
    if low is None:
        assert high is not None
        return log_ndtr(high)
    if high is None:
        return log_ndtr(-low)
    return log_between(low.ravel(), high.ravel()).reshape(low.shape)


def log_total(logs: list[Floats]) -> Floats:
    """log Σ exp, over arrays of one shape."""
    if len(logs) == 1:
        return logs[0]
    return log_sum_exp(np.reshape(logs, (len(logs), -1))).reshape(logs[0].shape)
