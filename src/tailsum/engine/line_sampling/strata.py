"""The lines through one design point.

Several design points divide the space into *cells*, one for each. A cell is an intersection of
half-spaces, so it meets a line in one interval, and each stratum still integrates exactly along its
lines. The strata add up to the answer whatever the points are; those decide only the variance.
"""

import math
from functools import partial
from typing import NamedTuple, Protocol, Self

import numpy as np

from tailsum._types import Floats
from tailsum.engine.budget import NANOSECOND
from tailsum.engine.cubature.heavy_tails import HeavyTailedNormals, usual_stretches
from tailsum.engine.cubature.sobol_sets import Roughness, Stratum
from tailsum.engine.floats import SMALL
from tailsum.engine.form import Form
from tailsum.engine.integrand import Integrand
from tailsum.engine.latent import Latent
from tailsum.engine.line_sampling import probes
from tailsum.engine.line_sampling.design_points import DECAY_CONSTANTS, DesignPoints
from tailsum.engine.line_sampling.lines import LineBlock, WeightedLines
from tailsum.engine.line_sampling.proposal import laplace_proposal
from tailsum.engine.margins.base import Convexity, Lines, Targets
from tailsum.engine.mixing.base import Event, MixingProposal
from tailsum.kernels.blocks import dot
from tailsum.kernels.lines import leading_interval
from tailsum.sampling.points import Points, SobolPoints

#: The lines that show a mixing law the payoff at each value of its variables.
_PROFILE_LINES = 32
#: The lines that the margins may solve to learn their cost.
_COSTED_LINES = 4
#: A term whose Yᵢ has more variance across the lines can matter beyond the nodes of a grid, unseen.
_GRID_VARIANCE = 2.25
#: With terms of both signs, a proposal whose sd along some axis is below this gets a wide
#: component.
_NARROW = 0.5
#: The curvature at a rounded corner says little of the true margin. So with corners, the Hessian is
#: scaled down to this Frobenius norm, at which a wrong proposal about doubles the variance.
_CORNER_HESSIAN = 0.9
#: A bounded sum is expected to cross a threshold within this distance, if it does at all.
_FARTHEST = 40.0
#: Nominal nanoseconds for a line: for each coordinate, for each shift or cell that it is compared
#: with, and for each multiplication in a matrix product.
_COORDINATE_COST, _COMPARISON_COST, _PRODUCT_COST = 10, 4, 0.06
#: Nominal nanoseconds for a line: for each normal that mixing variables rescale, and for each
#: threshold apart from the margins' own work.
_RESCALING_COST, _THRESHOLD_COST = 8, 25
#: With mixing variables a line takes this many products with A, in place of one.
_MIXED_PRODUCTS = 3


class LineStratum(Stratum, Protocol):
    """A stratum whose points are lines, along which anything can be integrated."""

    def sample(self, points: Points) -> WeightedLines: ...


class Cells:
    """A point y belongs to the cell whose score, a row of rows·y + offsets, is the highest."""

    def __init__(self, rows: Floats, offsets: Floats) -> None:
        self._rows, self._offsets = np.ascontiguousarray(rows), offsets[:, None]
        self.count = offsets.size

    @classmethod
    def around(cls, latent: Latent, points: DesignPoints, side: float) -> Self:
        """Point k, at the distance rₖ, scores rₖ·(tₖ(y) − rₖ); y lies tₖ(y) in its direction.

        So y belongs to the design point whose tangent plane it has passed the furthest.
        """
        distance, centres = np.maximum(side * points.t, 1), latent.location[:, None]
        if latent.mixing is not None:
            centres = centres + latent.mixing.drift @ points.mixing_values
        tilts = points.weights * (side * distance / points.rate)
        return cls(tilts.T, -(tilts * centres).sum(axis=0) - distance * side * points.t)

    def interval(self, k: int, start: Floats, slope: Floats) -> tuple[Floats, Floats]:
        """The t between which each line is in cell k. One column of slopes may stand for all."""
        count, gains = start.shape[1], self._rows @ slope
        gains = np.repeat(gains, count // gains.shape[1], axis=1)
        return leading_interval(self._rows @ start + self._offsets, gains, np.full(count, k))


class Options(NamedTuple):
    """What sets a stratum apart from one that covers the whole event around a lone design point.

    Attributes
    ----------
    cell : (Cells, int), optional
        The part of the space that it covers.
    rivals : (d, points) array, optional
        The weights of design points that have no stratum of their own. They are probed.
    along : (d,) array, optional
        The weights that give the direction of its lines, if its point is no design point.
    effort : float
        Its share of the work of probing; at 0 it is not probed.
    """

    cell: tuple[Cells, int] | None = None
    rivals: Floats | None = None
    along: Floats | None = None
    effort: float = 1.0


class DesignPointStratum:
    """A `LineStratum` of parallel lines through one point, for thresholds near the integrand's.

    With mixing variables, the proposal across the lines is fitted at the point's own values of
    them. A draw with other values turns its line to the direction that those would give.

    Attributes
    ----------
    proposal : GaussianProposal
    rate : float
        The slope of log S along the central line.
    covered : bool
        False if the probes found more rare regions than the proposal can cover.
    smooth : bool
        Whether its integrand is one gentle, analytic function of ξ, which a sparse grid can take.
    """

    def __init__(
        self, form: Form, point: DesignPoints, integrand: Integrand, options: Options | None = None
    ) -> None:
        cell, rivals, along, effort = options or Options()
        self._form, self._gaussian, self._cell = form, form.given(point.mixing_values), cell
        weights, self._t, rate = point.weights[:, 0], float(point.t[0]), float(point.rate[0])
        self._along, margins = weights if along is None else along, form.margins

        decay = (self._t**2 + DECAY_CONSTANTS[integrand.payoffs[-1]]) ** 0.5
        sensitivity = (self._t + integrand.side * decay) / (2 * rate)  # d log payoff / d log S
        y = self._gaussian.latent.location + point.slope[:, 0] * self._t
        # Away from a design point the curvature says little, and the model's own variances are
        # kept.
        curving = sensitivity * margins.curvatures(y) * (along is None)
        fit = partial(laplace_proposal, self._gaussian.latent, self._along, weights)
        proposal = fit(curving)
        if margins.has_corners and (size := math.hypot(*proposal.hessian)) > _CORNER_HESSIAN:
            proposal = fit(curving * _CORNER_HESSIAN / size)
        self.proposal = proposal
        if margins.convexity is Convexity.GENERAL:  # the line may never have met the threshold
            self._t = float(np.clip(self._t, -_FARTHEST, _FARTHEST))
        self.rate, self._any_falls = float(weights @ proposal.slope), bool(proposal.slope.min() < 0)
        self._slopes = np.empty((y.size, 0))

        self._normals = HeavyTailedNormals(proposal.dimension, usual_stretches(proposal.importance))
        self.covered, exponentials = True, margins.convexity is Convexity.LOG_LINEAR
        lone = exponentials and cell is None and rivals is None and along is None
        if effort and proposal.dimension and (not lone or probes.are_needed(proposal)):
            probed = self._gaussian, proposal, weights, self._t, sensitivity, self._integrals
            self._normals, self.covered = probes.Probes(*probed).tails(
                self._normals, integrand, rivals, effort
            )
        if not margins.common_sign and proposal.scales.min(initial=1) < _NARROW:
            self._normals = self._normals.with_wide_component(np.maximum(1 / proposal.scales, 1))

        self._mixing = self._mixing_proposal(integrand, rate)
        self.dimension = self._normals.dimension + (self._mixing.dimension if self._mixing else 0)
        self.rows = max(y.size, form.latent.rank // 2)
        self._costs = margins.costs(proposal.slope, partial(self._trial_lines, integrand))
        gentle = self._normals.shifts is None and proposal.variance.max() < _GRID_VARIANCE
        self.smooth = bool(exponentials and self._mixing is None and cell is None and gentle)

    def _mixing_proposal(self, integrand: Integrand, rate: float) -> MixingProposal | None:
        latent, convex_sum = self._form.latent, self._form.margins.sum_is_convex
        if latent.mixing is None:
            return None
        w = integrand.side * self._along
        drift = self._gaussian.latent.location - latent.location
        gap = integrand.side * self._t * rate + w @ drift
        unbounded = "excess" in integrand.payoffs and (integrand.right or not convex_sum)
        tangent = latent.tangents(w[:, None], np.array([gap]))
        profile = partial(self._log_payoffs_given, integrand)
        return latent.mixing.proposal(Event(tangent, unbounded, convex_sum, profile))

    def _log_payoffs_given(self, integrand: Integrand, mixing_values: Floats) -> Floats:
        points, count = SobolPoints(0, self._normals.dimension), mixing_values.shape[1]
        points.next_block(_PROFILE_LINES)
        xi, log_control = self._normals.draw(points)
        xi, values = np.tile(xi, count), np.repeat(mixing_values, _PROFILE_LINES, axis=1)
        logs = self._turned_lines(xi, values).integrals(integrand) + self.proposal.log_ratio(xi)
        return np.logaddexp.reduce(logs.reshape(integrand.rows, count, -1) + log_control, axis=2)

    def _trial_lines(self, integrand: Integrand) -> tuple[Lines, Targets]:
        points = SobolPoints(0, self.proposal.dimension)
        points.next_block(_COSTED_LINES)
        block = self._lines_at(points.normal(self.proposal.dimension))
        return block.lines, block.targets(integrand)

    def seconds(self, integrand: Integrand) -> float:
        latent, shifts = self._form.latent, self._normals.shifts
        others = (shifts.chances.size if shifts else 0) + (self._cell[0].count if self._cell else 0)
        products = latent.operations * (_MIXED_PRODUCTS if self._mixing else 1)
        line: float = _COORDINATE_COST * self.dimension + _COMPARISON_COST * others
        line += _PRODUCT_COST * (products + latent.rank * others) + self._costs.shared
        line += self._mixing.nanoseconds + _RESCALING_COST * latent.rank if self._mixing else 0
        threshold = _THRESHOLD_COST + self._costs.crossings
        threshold += self._costs.partial_means * ("excess" in integrand.payoffs)
        return NANOSECOND * (line + integrand.log_thresholds.size * threshold)

    def roughness(self, integrand: Integrand) -> Roughness:
        """A density drops at the border of a cell, and has a spike where a line grazes x.

        Any payoff jumps where a flat stretch of a line passes x. A general margin can rise within a
        very short stretch, as a bounded one does under a t copula. If it opposes the others, the
        sum turns back there, and the few lines that cross x there have a far higher density.
        """
        margins, density = self._form.margins, "density" in integrand.payoffs
        if density and margins.convexity is Convexity.GENERAL:
            moves = margins.signs * self.proposal.slope
            if moves.min() < 0 < moves.max():
                return Roughness.RARE_SPIKES
        may_graze = self._any_falls or not margins.sum_is_convex
        jumps = margins.has_corners or (density and (self._cell is not None or may_graze))
        return Roughness.STEPS if jumps else Roughness.SMOOTH

    def sample(self, points: Points) -> WeightedLines:
        drawn = self._mixing.draw(points) if self._mixing else None
        xi, log_control = self._normals.draw(points)
        log_ratio = self.proposal.log_ratio(xi)
        if drawn is None:
            return WeightedLines(self._lines_at(xi), log_ratio, log_control)
        block = self._turned_lines(xi, drawn.values)
        return WeightedLines(block, log_ratio + drawn.log_ratio, log_control + drawn.log_control)

    def draw(self, points: Points, integrand: Integrand) -> tuple[Floats, Floats]:
        return self.sample(points).integrals(integrand)

    def log_values(self, integrand: Integrand, xi: Floats) -> Floats:
        """The logs of a function whose mean over standard normal ξ is the integral, if `smooth`."""
        return self._lines_at(xi).integrals(integrand) + self.proposal.log_ratio(xi)

    def _integrals(self, start: Floats, integrand: Integrand) -> Floats:
        return self._parallel_lines(start).integrals(integrand)

    def _lines_at(self, xi: Floats) -> LineBlock:
        start = self.proposal.times(xi)
        start += self._gaussian.latent.location[:, None]
        return self._parallel_lines(start)

    def _parallel_lines(self, start: Floats) -> LineBlock:
        """At the point's own mixing values, with these Y at t = 0."""
        slope = self.proposal.slope[:, None]
        if self._slopes.shape != start.shape:  # the kernels want a slope for each line
            self._slopes = np.repeat(slope, start.shape[1], axis=1)
        cell = self._cell and self._cell[0].interval(self._cell[1], start, slope)
        return LineBlock(self._gaussian, Lines(start, self._slopes, self._any_falls, self._t), cell)

    def _turned_lines(self, xi: Floats, mixing_values: Floats) -> LineBlock:
        """Each at its own mixing values."""
        latent = self._form.latent
        assert latent.mixing is not None
        scales, z = latent.mixing.scales(mixing_values), self.proposal.normals(xi)
        usual = self.proposal.direction[:, None]
        if len(scales) == 1:  # a common scale leaves the direction as it is
            slope = latent.times(usual) * scales
        else:  # the least rotation that takes the usual direction to the one under these scales
            u = scales * latent.transposed_times(self._along[:, None]) + SMALL * usual
            u /= np.sqrt(dot(u, u))
            z -= (u + usual) * (dot(u, z) / (1 + usual[:, 0] @ u))
            slope = latent.times(scales * u)
        z *= scales
        start = latent.times(z) + latent.mixing.drift @ mixing_values
        start += latent.location[:, None]
        cell = self._cell and self._cell[0].interval(self._cell[1], start, slope)
        lines = Lines(start, slope, bool(slope.min() < 0), self._t)
        return LineBlock(self._form, lines, cell, mixing_values)
