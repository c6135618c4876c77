"""Line sampling around one or several places.

Several places divide the space into *cells*: a point belongs to the place whose tangent plane it
has passed the furthest. A cell meets a line in one interval, so each stratum still integrates
exactly. The strata add up to the answer whatever the places are; those decide only the variance.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from tailsum._types import Floats
from tailsum.engine import probes
from tailsum.engine.asks import Ask
from tailsum.engine.line_rule import node_counts
from tailsum.engine.lines import Lines, Sample
from tailsum.engine.modes import WIDTHS, Places
from tailsum.engine.proposals import frame
from tailsum.engine.tails import Tails, stretches
from tailsum.engine.terms import Mixing, Terms
from tailsum.kernels.blocks import dot
from tailsum.kernels.roots import leading_interval
from tailsum.sampling.points import Points, SobolPoints

#: The lines that show a law the payoff at each of its clocks.
_PROFILE_LINES = 32
#: A term whose log varies more across the lines can matter beyond the nodes of a grid, unseen.
_GRID_VARIANCE = 2.25
#: The lines that are solved to count the Taylor series that one takes, for calls or short terms.
_COSTED_LINES = 4
#: With terms of both signs, a proposal whose sd along some axis is below this gets wide points.
_NARROW = 0.5


class Cells:
    """A point belongs to the cell whose score, a row of rows·y + offsets, is the highest."""

    def __init__(self, rows: Floats, offsets: Floats) -> None:
        self._rows, self._offsets = np.ascontiguousarray(rows), offsets[:, None]
        self.count = offsets.size

    @classmethod
    def of_modes(cls, terms: Terms, modes: Places, side: float) -> Self:
        """Mode k scores depthₖ·(tₖ(y) − depthₖ); tₖ(y) is how far y lies in its direction."""
        depth, centres = np.maximum(side * modes.t, 1), terms.location[:, None]
        if terms.law is not None:
            centres = centres + terms.law.drift @ modes.clocks
        tilts = modes.w * (side * depth / modes.rate)
        return cls(tilts.T, -(tilts * centres).sum(axis=0) - depth * side * modes.t)

    def interval(self, k: int, start: Floats, slope: Floats) -> tuple[Floats, Floats]:
        """The t at which each line is in cell k. One column of slopes may stand for all."""
        m, gains = start.shape[1], self._rows @ slope
        gains = np.repeat(gains, m // gains.shape[1], axis=1)
        return leading_interval(self._rows @ start + self._offsets, gains, np.full(m, k))


class Role(NamedTuple):
    """A stratum's part in its construction."""

    cell: tuple[Cells, int] | None = None
    rivals: Floats | None = None  # the shares of modes that have no stratum
    along: Floats | None = None  # the weights of its direction, if its place is no mode
    effort: float = 1.0  # its share of the work of probing; at 0 it is not probed


class Stratum:
    """Parallel lines through one place. `ask` has the outer levels that it is to serve.

    `terms` are Gaussian: the model's at the place's clocks. Other clocks turn the lines with them.
    """

    def __init__(self, model: Terms, place: Places, ask: Ask, role: Role | None = None) -> None:
        role = role or Role()
        self._model, self.terms, self._cell = model, model.given(place.clocks), role.cell
        self.w, self.t, rate = place.w[:, 0], float(place.t[0]), float(place.rate[0])
        self.force = (self.t + ask.side * (self.t**2 + WIDTHS[ask.payoffs[-1]]) ** 0.5) / (2 * rate)
        self._along = self.w if role.along is None else role.along
        # A call bends with about its elasticity far out of the money, and less near it.
        bend = (
            1 + model.log_sizes(self.terms.location[:, None] + place.slope * self.t)[1][:, 0]
        ) / 2
        self.frame = frame(
            self.terms, self._along, self.w, self.force * bend * (role.along is None)
        )
        self._falls, self._slopes = bool(self.frame.slope.min() < 0), np.empty((model.d, 0))
        self.tails = Tails(self.frame.dimension, stretches(self.frame.strength))
        alone = role.cell is None and role.rivals is None and role.along is None
        if role.effort and not (alone and model.calls is None and probes.tame(self.frame)):
            self.tails = probes.needed_tails(self, self.tails, ask, role.rivals, role.effort)
        if not model.axis.sign and self.frame.scales.min(initial=1) < _NARROW:
            self.tails = self.tails.with_wide_points(np.maximum(1 / self.frame.scales, 1))

        self._mixing: Mixing | None = None
        self.dimension, self.rows = self.tails.dimension, max(model.d, model.rank // 2)
        if model.law is not None:
            w = ask.side * self._along
            gap = ask.side * self.t * rate + float(w @ (self.terms.location - model.location))
            grows = "excess" in ask.payoffs and (ask.right or not model.convex)
            self._mixing = model.law.mixing(model, w, gap, grows, lambda c: self._profile(c, ask))
            self.dimension += self._mixing.dimension
        self._series = 0.0
        if model.calls is not None or not model.convex:
            points = SobolPoints(0, self.frame.dimension)
            points.next_block(_COSTED_LINES)
            self._series = self._lines(points.normal(self.frame.dimension), None).series_needed(ask)
        exact = model.law is None and model.calls is None
        gentle = self.tails.lifts is None and self.frame.variance.max() < _GRID_VARIANCE
        self.smooth = exact and role.cell is None and bool(gentle)

    def seconds(self, ask: Ask) -> float:
        """The nominal cost of one line, in seconds. The constants below are in nanoseconds."""
        terms, lifts, clocked = self.terms, self.tails.lifts, self._mixing is not None
        others = (lifts.chances.size if lifts else 0) + (self._cell[0].count if self._cell else 0)
        products = terms.operations * (1 + 2 * clocked) + terms.rank * others
        root = 5 * (1 + self._falls) if terms.convex else 12 + 200 / terms.d
        each_level = 25 + terms.d * (root + 8 * ("excess" in ask.payoffs))
        if terms.calls is not None:
            nodes = math.prod(node_counts(self.frame.slope[:, None], terms.calls))
            each_level += 600 + terms.d * (100 + 120 * nodes * ("excess" in ask.payoffs))
        each_level += self._series * (300 + terms.d * (100 if terms.calls is None else 400))
        line = 10 * self.dimension + 4 * others + 0.06 * products
        line += self._mixing.nanoseconds + 8 * terms.rank if self._mixing else 0
        return 1e-9 * (line + ask.levels.size * each_level)

    def has_steps(self, ask: Ask) -> bool:
        """A density drops at the border of a cell, and has a spike where a line grazes x."""
        ragged = self._cell is not None or self._falls or not self.terms.convex
        return ragged and "density" in ask.payoffs

    def integrals(self, start: Floats, ask: Ask) -> Floats:
        """Along the lines, at the place's clocks, that have these logs at t = 0."""
        return self._parallel_lines(start).integrals(ask)

    def values(self, xi: Floats, ask: Ask, clocks: Floats | None = None) -> Floats:
        """The logs of unbiased replications, given the clocks, if ξ is standard normal."""
        return self._lines(xi, clocks).integrals(ask) + self.frame.log_ratio(xi)

    def sample(self, points: Points) -> Sample:
        drawn = self._mixing.draw(points) if self._mixing else None
        xi, log_weights = self.tails.draw(points)
        log_ratio = self.frame.log_ratio(xi)
        if drawn is None:
            return Sample(self._lines(xi, None), log_ratio, log_weights)
        lines = self._lines(xi, drawn.clocks)
        return Sample(lines, log_ratio + drawn.log_ratio, log_weights + drawn.log_weight)

    def draw(self, points: Points, ask: Ask) -> tuple[Floats, Floats]:
        return self.sample(points).integrals(ask)

    def _lines(self, xi: Floats, clocks: Floats | None) -> Lines:
        if clocks is not None:
            return self._clocked_lines(xi, clocks)
        start = self.frame.logs(xi)
        start += self.terms.location[:, None]
        return self._parallel_lines(start)

    def _parallel_lines(self, start: Floats) -> Lines:
        slope = self.frame.slope[:, None]
        if self._slopes.shape != start.shape:
            self._slopes = np.repeat(slope, start.shape[1], axis=1)
        cell = self._cell and self._cell[0].interval(self._cell[1], start, slope)
        return Lines(self.terms, start, self._slopes, self._falls, self.t, cell)

    def _clocked_lines(self, xi: Floats, clocks: Floats) -> Lines:
        model, law = self._model, self._model.law
        assert law is not None
        scales, x, usual = law.scales(clocks), self.frame.across(xi), self.frame.direction[:, None]
        if len(scales) == 1:
            slope = model.times(usual) * scales
        else:  # the least rotation that takes the usual direction to the one under these clocks
            u = scales * model.back(self._along[:, None]) + 1e-100 * usual
            u /= np.sqrt(dot(u, u))
            x -= (u + usual) * (dot(u, x) / (1 + usual[:, 0] @ u))
            slope = model.times(scales * u)
        x *= scales
        start = model.times(x) + law.drift @ clocks
        start += model.location[:, None]
        cell = self._cell and self._cell[0].interval(self._cell[1], start, slope)
        return Lines(model, start, slope, bool(slope.min() < 0), self.t, cell, clocks)

    def _profile(self, clocks: Floats, ask: Ask) -> Floats:
        points, count = SobolPoints(0, self.tails.dimension), clocks.shape[1]
        points.next_block(_PROFILE_LINES)
        xi, log_weights = self.tails.draw(points)
        values = self.values(np.tile(xi, count), ask, np.repeat(clocks, _PROFILE_LINES, axis=1))
        return np.logaddexp.reduce(values.reshape(ask.rows, count, -1) + log_weights, axis=2)
