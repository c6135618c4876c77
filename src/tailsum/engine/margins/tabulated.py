"""gᵢ(y) = wᵢ·Fᵢ⁻¹(G(y)) for any distribution Fᵢ, within any layer. G is the cdf of Yᵢ."""

from collections.abc import Callable
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.floats import FAR, MAX_EXPONENT, SMALL, TINY
from tailsum.engine.margins import bracketed, quantile_tables
from tailsum.engine.margins.base import (
    Convexity,
    Crossing,
    LineCosts,
    Lines,
    Margins,
    Segment,
    Smoothed,
    Targets,
    as_crossings,
)
from tailsum.engine.margins.quantile_tables import DOUBTED_SCORES, QuantileTables
from tailsum.kernels import tables
from tailsum.kernels.normal import log_between, log_ndtr
from tailsum.models.marginals import Marginals

#: The tables are made to this share of the answer's tolerance, as an error in the normal score.
_TABLE_SHARE = 1 / 25
#: Without a tolerance, that of the answer is taken to be this.
_USUAL_RTOL = 1e-5
#: The rules for partial means, for answers with a tolerance of at least `_LOOSE` and for the rest:
#: the Gauss–Legendre nodes of each panel, the share at which panels end, and the usual error.
_LOOSE, _QUICK_RULE, _PRECISE_RULE = 3e-4, (4, 3e-3, 3e-5), (7, 3e-6, 1e-7)
#: A tail's index is judged between these normal scores.
_FAR_SCORES = np.array([6.0, 8.0])
#: A sum of rising and falling terms is taken to turn at most once while no Yᵢ moves further than
#: this; with the corners of layers, than the second. It is at least `_LEAST_SMOOTH` in t.
_SMOOTH_OVER, _SMOOTH_WITH_CORNERS, _LEAST_SMOOTH = 0.25, 0.05, 2.0**-9
#: For the searches, the corners of a layer are rounded over this distance in the normal score.
_ROUNDING_OF_CORNERS = 0.25
#: The step in the normal score of the difference that gives a curvature.
_CURVATURE_STEP = 0.02
#: A term's typical size is its largest within this normal score.
_TYPICAL_SCORE = 1.0
#: Nominal nanoseconds: for one value of one term; and besides, for one step towards a crossing and
#: for one halving of an interval.
_VALUE_COST, _STEP_COST, _HALVING_COST = 3.5, 40.0, 100.0
#: About how often each term is evaluated: for a crossing if all terms rise, for the crossings of
#: other lines, and for each node of a panel of a partial mean.
_MONOTONE_VALUES, _OTHER_VALUES, _MEAN_VALUES = 4, 20, 6

#: The finest tables that have been made of each model's distributions, with their tolerance.
_MADE: WeakKeyDictionary[Marginals, tuple[float, QuantileTables]] = WeakKeyDictionary()


class Tabulated(Margins):
    """The terms `chosen` of some marginals, times their `weights` and less their `constants`.

    A term's value may have either sign, whatever its weight's. It may be a fixed amount.

    Parameters
    ----------
    marginals : Marginals
    chosen : (d,) array
        Their indices, which may repeat.
    weights, constants : (d,) arrays
    df : float or None
        The degrees of freedom of a t copula.
    rtol : float, optional
        The tolerance of the answer, which decides how fine the tables are.
    """

    convexity, absent = Convexity.GENERAL, -np.inf

    def __init__(
        self,
        marginals: Marginals,
        chosen: Indices,
        weights: Floats,
        constants: Floats,
        df: float | None,
        rtol: float | None = None,
    ) -> None:
        fixed = marginals.fixed[chosen]
        super().__init__(np.sign(weights * np.where(fixed, marginals.loc[chosen], 1)))
        self.marginals, self.chosen, self.df, self._rtol = marginals, chosen, df, rtol
        self._weights, self._constants = weights, constants
        ends = np.array([marginals.least, marginals.greatest])[:, chosen]
        self.ranges = self.signs * (weights * ends - constants) + 0.0
        self.corners = marginals.corners[:, chosen]
        self.has_corners = bool(np.isfinite(self.corners).any())

    def take(self, terms: Indices) -> Self:
        parts = self.chosen[terms], self._weights[terms], self._constants[terms]
        return type(self)(self.marginals, *parts, self.df, self._rtol)

    def within(self, rtol: float | None) -> Self:
        parts = self.chosen, self._weights, self._constants
        return type(self)(self.marginals, *parts, self.df, rtol)

    @cached_property
    def _tables(self) -> QuantileTables:
        tolerance = _TABLE_SHARE * (self._rtol or _USUAL_RTOL)
        if (made := _MADE.get(self.marginals)) is None or made[0] != tolerance:
            made = tolerance, quantile_tables.tabulate(self.marginals, tolerance)
            _MADE[self.marginals] = made
        return made[1]

    @cached_property
    def table(self) -> tuple[Floats, Floats, Floats]:
        """The `terms`, `pieces` and `to_scores` that the kernels of `kernels.tables` take."""
        marginals, chosen, made = self.marginals, self.chosen, self._tables
        # A fixed amount reads the first table, to no effect.
        columns = np.c_[made.columns, np.zeros(7)][:, marginals.law_of[chosen]]
        above, below, bits, anchor, rise, bend, fall = columns
        size, unit = (
            self.signs * self._weights,
            self.signs * self._weights * marginals.scale[chosen],
        )
        at_anchor = marginals.loc[chosen] + marginals.scale[chosen] * anchor
        shift = size * at_anchor - self.signs * self._constants
        low, high = np.where(np.isfinite(self.corners), self.ranges, [[-np.inf], [np.inf]])
        terms = np.column_stack(
            [above, below, bits, shift, unit * rise, bend, unit * fall, low, high]
        )
        pieces = made.pieces if made.pieces.size else np.zeros(4 * tables.DOUBLINGS)
        to_scores = np.empty(0) if self.df is None else quantile_tables.student_scores(self.df)
        return terms, pieces, to_scores

    @cached_property
    def _panel_rule(self) -> tuple[int, float, float]:
        """The mean of a tail with an infinite variance fades too slowly for the quick rule."""
        if (self._rtol or 0) < _LOOSE:
            return _PRECISE_RULE
        scores = np.tile(np.outer([-1, 1], _FAR_SCORES).ravel(), (self.signs.size, 1))
        sizes = np.abs(tables.values(*self.table[:2], np.empty(0), scores)[0]) + TINY
        log_growth = np.log(sizes[:, 1::2]) - np.log(sizes[:, ::2])
        heavy = log_growth.max() > np.ptp(_FAR_SCORES**2 / 2) / 2
        return _PRECISE_RULE if heavy else _QUICK_RULE

    @property
    def partial_mean_error(self) -> float:  # type: ignore[override]
        return self._panel_rule[2]

    @cached_property
    def crossing_error(self) -> float:  # type: ignore[override]
        return float(np.r_[self._tables.errors, 0][self.marginals.law_of[self.chosen]].max())

    def doubts(self, right: bool, log_p: Floats, counts: Floats | float) -> tuple[Floats, int]:
        """A term is in doubt as far as it can make the event on its own."""
        law_of, side = self.marginals.law_of[self.chosen], ((self.signs > 0) != right).astype(int)
        of_terms = self._tables.doubts[law_of[law_of >= 0], side[law_of >= 0]]
        if not of_terms.size:
            return np.zeros(log_p.size), 0
        # Nothing is in doubt beyond the corner of a layer.
        corner = np.abs(self.corners[1 - side, np.arange(side.size)])[law_of >= 0, None]
        of_terms = of_terms[:, 1:] * (DOUBTED_SCORES[:-1] < corner)
        weighted = of_terms * np.broadcast_to(counts, law_of.shape)[law_of >= 0, None]
        log_shares = log_ndtr(-DOUBTED_SCORES[:-1]) - log_p[:, None]
        shares = np.exp(log_shares.clip(max=MAX_EXPONENT))
        errors = np.minimum(weighted.sum(axis=0) * shares, of_terms.max(axis=0))
        worst = weighted[:, errors.max(axis=0).argmax()].argmax()
        return errors.max(axis=1), int(self.chosen[law_of >= 0][worst])

    def values(self, y: Floats) -> tuple[Floats, Floats]:
        return tables.values(*self.table, np.ascontiguousarray(y))

    def log_sizes(self, y: Floats) -> tuple[Floats, Floats]:
        """Where a value can be 0 or negative, these are only a guide to its size."""
        values, slopes = self.values(y)
        sizes = np.abs(values) + TINY
        return np.log(sizes), (slopes / sizes).clip(max=1 / SMALL)

    def log_scales(self, location: Floats) -> Floats:
        scores = np.tile([-_TYPICAL_SCORE, _TYPICAL_SCORE], (location.size, 1))
        return np.log(np.abs(self._smoothed_at_scores(scores)[0]).max(axis=1) + TINY)

    def scores(self, y: Floats) -> tuple[Floats, Floats]:
        if self.df is None:
            return super().scores(y)
        # The table of a margin whose u is the score itself, and whose value is 2·sinh(u).
        values, slopes = tables.values(*_identity(), self.table[2], y.flatten()[None])
        return np.arcsinh(values / 2).reshape(y.shape), (slopes / np.hypot(2, values)).reshape(
            y.shape
        )

    def latent_at(self, scores: Floats) -> Floats:
        if self.df is None:
            return scores
        knots, known = tables.knots(tables.SCORE_BITS, self.table[2].size >> 7), self.table[2][::4]
        y = np.sinh(np.interp(np.abs(scores), known, np.arcsinh(knots[:-1])))
        for _ in range(2):  # Newton's method
            reached, slopes = self.scores(y)
            y = np.abs(y + (np.abs(scores).clip(max=known[-1]) - reached) / slopes)
        return np.where(np.isinf(scores), scores, np.copysign(y, scores))

    def smoothed(self, y: Floats) -> Smoothed:
        scores, stretch = self.scores(y)
        # A difference in the score, of slopes in y, needs the stretch at both places.
        further = y + _CURVATURE_STEP / stretch
        scores_further, stretch_further = self.scores(further)
        values, log_slopes = self._smoothed_at_scores(np.hstack([scores, scores_further]))
        here, there = np.hsplit(log_slopes, 2)
        here, there = here + np.log(stretch), there + np.log(stretch_further)
        return Smoothed(values[:, : y.shape[1]], here, (there - here) * stretch / _CURVATURE_STEP)

    def _smoothed_at_scores(self, scores: Floats) -> tuple[Floats, Floats]:
        """Values and log slopes, where the score is drawn smoothly into the layer."""
        terms, pieces, _ = self.table
        if not self.has_corners:
            values, slopes = tables.values(terms, pieces, np.empty(0), scores)
            return values, np.log(slopes + TINY)
        first, last = self.corners.clip(-FAR, FAR)[:, :, None] / _ROUNDING_OF_CORNERS
        at = scores.clip(-tables.LAST_SCORE, tables.LAST_SCORE) / _ROUNDING_OF_CORNERS
        inside = at + np.logaddexp(0, first - at) - np.logaddexp(0, at - last)
        log_pull = np.log(-np.expm1(first - last) + TINY) - np.logaddexp(0, first - at)
        log_pull -= np.logaddexp(0, at - last)
        unclipped = terms.copy()
        unclipped[:, tables.LOW], unclipped[:, tables.HIGH] = -np.inf, np.inf
        values, slopes = tables.values(
            unclipped, pieces, np.empty(0), inside * _ROUNDING_OF_CORNERS
        )
        return values.clip(*self.ranges[:, :, None]), np.log(slopes + TINY) + log_pull

    def near_the_ends(self) -> Floats:
        if not self.has_corners:
            return super().near_the_ends()
        has_corner = np.isfinite(self.corners)
        values = self._smoothed_at_scores(np.where(has_corner, self.corners, 0).T.copy())[0].T
        return np.where(has_corner, np.abs(values - self.ranges), 0)

    def inverse(self, log_size: Floats | float) -> Floats:
        return self.reaching(np.full(self.signs.size, np.exp(np.minimum(log_size, MAX_EXPONENT))))

    def reaching(self, values: Floats) -> Floats:
        scores = np.r_[-DOUBTED_SCORES[:0:-1], DOUBTED_SCORES]
        grid = tables.values(*self.table[:2], np.empty(0), np.tile(scores, (values.size, 1)))[0]
        after = (grid < values[:, None]).sum(axis=1).clip(1, scores.size - 1)
        low, high = np.take_along_axis(grid, np.column_stack([after - 1, after]), axis=1).T
        share = (values.clip(low, high) - low) / (high - low + TINY)
        return self.latent_at(scores[after - 1] + share * np.diff(scores)[after - 1])

    def curvatures(self, y: Floats) -> Floats:
        return self.smoothed(y[:, None]).curvatures[:, 0]

    def crossings(self, lines: Lines, targets: Targets) -> list[Crossing]:
        return self._crossings(self._sums_along(lines), lines, targets)

    def _sums_along(self, lines: Lines) -> bracketed.Sums:
        return partial(tables.sums, *self.table, self.signs, lines.start, lines.slope)

    def _crossings(self, sums: bracketed.Sums, lines: Lines, targets: Targets) -> list[Crossing]:
        distance = _SMOOTH_WITH_CORNERS if self.has_corners else _SMOOTH_OVER
        smooth_over = np.maximum(distance / (np.abs(lines.slope).max(axis=0) + TINY), _LEAST_SMOOTH)
        search = targets.values, lines.hint, targets.reach, smooth_over.clip(max=2 * distance)
        return as_crossings(*bracketed.crossings(sums, *search, self.has_corners))

    def partial_means(self, lines: Lines, segment: Segment, total: Floats) -> None:
        """Each term is cut at its corners, and under a t copula at its sharp bend at y = 0."""
        start, slope = lines.start, lines.slope
        if not (segment.low < segment.high).any():
            return
        low, high = (end.clip(-FAR, FAR)[None] for end in segment[:2])

        def log_mass(first: Floats, last: Floats) -> Floats:
            first, last = np.broadcast_arrays(first, last)
            logs = log_between(first.ravel(), last.ravel()).reshape(first.shape)
            return (logs - segment.log_unit).clip(max=MAX_EXPONENT)

        def reached(y: Floats) -> Floats:
            with np.errstate(over="ignore", invalid="ignore"):
                t = (y - start) / np.where(slope == 0, TINY, slope)
            return np.fmin(np.fmax(t, low), high)

        cuts = [low, high]
        if self.has_corners:
            cuts = [reached(corner[:, None]) for corner in self._latent_corners]
            rising, present = slope >= 0, start > self.absent
            ends = np.where(np.isfinite(self.corners), self.ranges, 0)[:, :, None] * present
            cuts = [np.minimum(*cuts), np.maximum(*cuts)]
            total += np.where(rising, ends[0], ends[1]) * np.exp(log_mass(low, cuts[0]))
            total += np.where(rising, ends[1], ends[0]) * np.exp(log_mass(cuts[1], high))
        if self.df is not None:
            cuts.insert(1, np.clip(reached(np.zeros(1)), *cuts))
        # The rule with spare nodes measures the error of the usual one, so it also goes further.
        nodes, last_share, _ = self._panel_rule
        rule = *_rule(nodes + lines.spare_nodes), last_share ** (2 if lines.spare_nodes else 1)
        for first, last in pairwise(cuts):
            ends_of_terms = (
                np.ascontiguousarray(np.broadcast_to(e, start.shape)) for e in (first, last)
            )
            means = tables.conditional_means(*self.table, start, slope, *ends_of_terms, *rule)
            total += means * np.exp(log_mass(first, last))

    @cached_property
    def _latent_corners(self) -> Floats:
        return self.latent_at(self.corners)

    def costs(self, slope: Floats, trial: Callable[[], tuple[Lines, Targets]]) -> LineCosts:
        moves, each = self.signs * slope, _VALUE_COST * slope.size * (1 + (self.df is not None))
        crossings = _MONOTONE_VALUES * (each + _STEP_COST)
        if moves.min() < 0 < moves.max():
            by_halving = self._evaluations(*trial()) * (each + _HALVING_COST)
            crossings = max(_OTHER_VALUES * (each + _STEP_COST), by_halving)
        return LineCosts(crossings, _MEAN_VALUES * self._panel_rule[0] * each)

    def _evaluations(self, lines: Lines, targets: Targets) -> float:
        """How often the sum is evaluated for a line and a threshold, on average.

        That is far more often than usual if rising and falling terms nearly cancel.
        """
        sums, counts = self._sums_along(lines), []

        def counted(line: Indices, t: Floats) -> Floats:
            counts.append(t.size)
            return sums(line, t)

        self._crossings(counted, lines, targets)
        return sum(counts) / (lines.start.shape[1] * targets.sign.size)


@cache
def _rule(count: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre's nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (1 + nodes) / 2, weights / 2


@cache
def _identity() -> tuple[Floats, Floats]:
    y = tables.knots(0, tables.DOUBLINGS)[:-1]
    pieces = np.column_stack([y, np.ones(y.size), 0 * y, 0 * y])
    term = [0, y.size, 0, 0, 1, 0, 1, -np.inf, np.inf]
    return np.array([term], float), np.vstack([pieces, -pieces]).ravel()
