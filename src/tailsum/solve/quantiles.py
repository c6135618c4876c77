"""The search for quantiles, and the expected shortfalls beyond them. It serves every integrator.

1. The integrator guesses a range of thresholds that holds the quantiles.
2. A run over that range gives the tail as a curve, whose roots are the quantiles.
3. If the range holds them, the run is refined to the tolerance. If not, `bracketing` moves it.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.budget import TAIL_TOLERANCES
from tailsum.engine.floats import LOG_ZERO, TINY
from tailsum.engine.integrand import Integrand
from tailsum.engine.integrator import Band, Integrator, Roots, Run, TooWide
from tailsum.estimate import CONVINCING, LINE_SAMPLING, Estimate
from tailsum.kernels.normal import ndtri_exp
from tailsum.models.quantities import Payoff
from tailsum.solve import inverses
from tailsum.solve.answers import Answers, BandOutcome, concluded
from tailsum.solve.bands import band_by_band
from tailsum.solve.bracketing import Bracket, next_range
from tailsum.solve.diagnostics import FLAT, LOST
from tailsum.solve.refine import Readout, to_tolerance
from tailsum.solve.thresholds import as_asked, at_thresholds

#: A range reaches this far in β beyond the quantiles; in a deep tail, only about this many nats.
_MARGIN, _MARGIN_NATS = 0.4, 3.0
#: The shortest range, relative to its log threshold, whose nodes are distinct doubles.
_SHORTEST_RANGE = 1e-13
#: The most ranges that are tried for one quantile, and for several before they are split.
_MOST_RANGES, _MOST_SHARED_RANGES = 60, 4
#: From this range on, the next is the bracket itself, which is sure to shrink.
_BISECTING = 3
#: A run that was tuned `_OFF_AIM` nats from the quantile is started again nearer to it, if its
#: error is still `_LONG_WAY` tolerances. That is done in the first `_REAIMS` ranges.
_OFF_AIM, _LONG_WAY, _REAIMS = 0.7, 3.0, 2
#: At `_FAR_OFF_AIM` nats the event may have another shape, so the run is started again whatever its
#: error says. That is done in the first `_FAR_REAIMS` ranges.
_FAR_OFF_AIM, _FAR_REAIMS = 4.0, 10
#: A range of log thresholds this short pins a quantile down, even if the tail is 0 at one end.
_PINNED = 1e-11
#: An atom whose log threshold is this near that of an end of the range is at that end.
_AT_END = 1e-9
#: An error bar holds if the tail's slope changes by less than this share over one standard error.
_STRAIGHT = 0.1
#: If it changes by this share, the edge of a gap is within about four standard errors.
_NEAR_EDGE = 0.25
#: Where the slope changes too much, the run is refined as if its error lay between this many
#: tolerances and `_LONG_WAY` tolerances, so that it grows in moderate steps.
_FLAT_TOLERANCES = 2.0
#: If the tail may be a staircase, its relative error is brought below this. More noise would hide
#: the stairs.
_STAIRS = 0.01
#: An error below this share of the quantile is its rounding, which no refinement lowers.
_CANCELLATION = 2e-15
#: A value whose log is this many errors outside ± `_OVERFLOW` is 0 or ∞, and needs no refining.
_SURELY, _OVERFLOW = 4, 750.0


class Goal(NamedTuple):
    """Quantiles that are sought, and the shortfalls beyond them.

    Attributes
    ----------
    right : bool
        The side of the tail that is integrated.
    log_p : (levels,) array
        The log probabilities of that tail, under the integrator's law. Distinct and monotone.
    shortfall : bool or None
        True for the mean of the sum above each quantile, False for that below, None for neither.
    log_shares : (levels,) array
        The log probabilities of the tails that a shortfall averages over, under the whole law.
    ends : pair of floats
        The least and the greatest value of the sum, less the offset.
    """

    right: bool
    log_p: Floats
    shortfall: bool | None
    log_shares: Floats
    ends: tuple[float, float] = (-np.inf, np.inf)

    def take(self, members: Indices) -> "Goal":
        return self._replace(log_p=self.log_p[members], log_shares=self.log_shares[members])


def search(integrator: Integrator, offset: float, goal: Goal) -> Iterator[Answers]:
    """The quantiles or shortfalls of `offset` plus the sum, where the integrator serves them."""

    def solve(members: Indices) -> BandOutcome:
        return _BandSearch(integrator, offset, goal.take(members), members).outcome()

    return band_by_band(-ndtri_exp(goal.log_p), integrator.widest_band, solve)


class _BandSearch:
    """The search for the quantiles of one band, which are the entries `members` of a question."""

    def __init__(self, integrator: Integrator, offset: float, goal: Goal, members: Indices) -> None:
        self._integrator, self._offset = integrator, offset
        self._goal, self._members = goal, members
        self._scale, self._rtol, self._single = integrator.scale, integrator.rtol, members.size == 1
        self._bracket = Bracket(goal.right, goal.log_p[0])

    def outcome(self) -> BandOutcome:
        goal, bracket, spent = self._goal, self._bracket, 0.0
        betas = -ndtri_exp(goal.log_p)
        margin = min(_MARGIN, _MARGIN_NATS / max(betas.max(), 1))
        outer_betas = np.array([betas.min() - margin, betas.max() + margin])
        low, high = np.sort(self._integrator.guess(goal.right, outer_betas))
        payoffs: tuple[Payoff, ...] = ("probability",)
        payoffs += () if goal.shortfall is None else ("excess",)

        for tried in range(_MOST_RANGES if self._single else _MOST_SHARED_RANGES):
            high = max(high, low + _SHORTEST_RANGE * (1 + abs(low)))
            integrand = Integrand(goal.right, payoffs, np.array([low, high]))
            run = self._integrator.start(Band(integrand, np.ptp(outer_betas), goal.log_p, spent))
            if run is None:
                return BandOutcome()
            read = partial(self._read, run)
            first = read()
            worth_refining = first is not None and not self._badly_aimed(first, tried)
            if worth_refining and (last := to_tolerance(run, read, self._rtol, first)):
                return concluded(run, last.found, last.met(run, self._rtol))

            (nodes, log_tails), spent = run.known_tails(), spent + run.spent
            if not nodes.size:
                return BandOutcome()
            if run.brackets(goal.log_p):
                if not self._single:
                    raise TooWide
                if nodes[-1] - nodes[0] < _PINNED:
                    return BandOutcome(self._pinned((nodes[0] + nodes[-1]) / 2))
            low, high = next_range(goal.right, nodes, log_tails, betas, outer_betas)
            outside = not bracket.below < (low + high) / 2 < bracket.above
            if self._single and bracket.closed and (outside or tried >= _BISECTING):
                low, high = bracket.below, bracket.above
        if not self._single:
            raise TooWide
        return BandOutcome(self._lost((low + high) / 2))

    def _badly_aimed(self, first: Readout[Answers], tried: int) -> bool:
        assert first.roots is not None
        off_aim, long_way = first.roots.off_aim, first.errors[0] > _LONG_WAY * self._rtol
        return self._single and (
            (tried < _FAR_REAIMS and off_aim > _FAR_OFF_AIM)
            or (tried < _REAIMS and off_aim > _OFF_AIM and long_way)
        )

    @np.errstate(invalid="ignore", over="ignore", divide="ignore")  # a run may give NaN
    def _read(self, run: Run) -> Readout[Answers] | None:
        goal, rtol = self._goal, self._rtol
        self._bracket.narrow(*run.known_tails())
        if (roots := run.invert(goal.log_p)) is None:
            return None
        at, tail = roots.log_thresholds, roots.tail
        found = quantile = inverses.quantile(self._scale, self._offset, at, tail, roots.slopes)
        integrated = tail
        if goal.shortfall is not None:
            integrated = run.at("excess", at)
            if self._atoms_at_the_end(roots, goal.right):  # nothing lies beyond
                nothing = np.full(at.size, LOG_ZERO)
                integrated = replace(tail.propagated(nothing, 0 * at), bias_bound=0 * at)
            integrand = Integrand(goal.right, ("excess",), at)
            excess = as_asked(self._integrator, integrand, goal.shortfall, integrated)
            log_mass = goal.log_p + self._integrator.log_outside_atom  # in the whole law
            log_slope = np.log(tail.error / 2 + TINY) + log_mass - goal.log_shares
            found = inverses.shortfall(quantile, excess, goal.shortfall, goal.log_shares, log_slope)
            if self._atoms_at_the_end(roots, goal.shortfall):  # the formula would only add rounding
                found, integrated = quantile, tail

        errors = np.maximum(self._errors(found, roots), integrated.error / TAIL_TOLERANCES)
        if run.has_steps:
            errors = np.maximum(errors, tail.error * rtol / _STAIRS)
        errors[np.abs(found.log_size) - _SURELY * found.error > _OVERFLOW] = 0
        unmet = ~(errors <= (rtol or np.inf))
        answers = Answers(self._members, found, unmet, self._scale.values(at))
        if goal.shortfall is not None:  # it can be the small difference of x and the excess
            rounded = np.log(found.error / _CANCELLATION) < quantile.log_size - found.log_size
            errors[rounded] = np.minimum(errors, integrated.error / TAIL_TOLERANCES)[rounded]

        # The error bars take the tail for straight, and at the edge of a gap in the law it is not.
        # A shortfall hardly feels that, unless the gap is as wide as those between stairs.
        bend = np.abs(roots.curvatures) * tail.error / roots.slopes**2
        limit = _STRAIGHT if goal.shortfall is None else _NEAR_EDGE if run.has_steps else np.inf
        if not (bend > limit).any():
            return Readout(answers, errors, roots)
        if not self._single:
            raise TooWide
        # It may be noise, so the run grows until it is convincing.
        assumed_errors = errors.clip(rtol * _FLAT_TOLERANCES, rtol * _LONG_WAY)
        return Readout(answers.warned(FLAT), assumed_errors * (run.n < CONVINCING), roots)

    def _atoms_at_the_end(self, roots: Roots, right: bool) -> bool:
        """Whether the quantiles are the last atom on one side."""
        if not np.isinf(roots.slopes).any():
            return False
        end = self._scale.of(np.array([self._goal.ends[right]]))
        at_the_end = np.isinf(roots.slopes) & (np.abs(roots.log_thresholds - end) < _AT_END)
        if at_the_end.any() and not at_the_end.all():
            raise TooWide
        return bool(at_the_end.all())

    def _errors(self, found: Estimate, roots: Roots) -> Floats:
        """Relative to the answer or, where that can be near 0, to the tail's width p/density."""
        if self._scale.sign and self._scale.sign * self._offset >= 0:
            return found.error
        log_slope = np.log(np.maximum(np.abs(roots.slopes), 1))
        log_slope[np.isinf(log_slope)] = 0  # an atom has no width, so the scale of x stands in
        log_width = self._scale.log_slope(roots.log_thresholds) - log_slope
        return found.error * np.exp(np.minimum(found.log_size - log_width, 0))

    def _quantile_at(self, log_threshold: float, error: float) -> Answers:
        """A quantile that is known only from a range: its log threshold, and that one's error."""
        at, unknown = np.array([log_threshold]), np.full(1, np.nan)
        tail = Estimate.without_replicates(unknown, error, LINE_SAMPLING)
        found = inverses.quantile(self._scale, self._offset, at, tail, np.ones(1))
        return Answers.met(self._members, found, self._scale.values(at))

    def _at(self, payoff: Payoff, right: bool, log_threshold: float) -> Answers | None:
        at = np.array([log_threshold])
        return next(at_thresholds(self._integrator, self._offset, payoff, right, at), None)

    def _pinned(self, log_threshold: float) -> Answers | None:
        """The answer if the tail jumps at this threshold: at an end of the law, or at a spike."""
        quantile, right = self._quantile_at(log_threshold, _PINNED), self._goal.shortfall
        if right is None:
            return quantile
        if (excess := self._at("excess", right, log_threshold)) is None:
            return None
        log_share, log_scale = self._goal.log_shares, self._scale.log_slope(np.array(log_threshold))
        if excess.estimate.log_size - log_share < log_scale + np.log(_PINNED):
            return quantile  # the law ends here
        # Across a jump the formula is not stationary, and its slope can be as large as 1/share.
        found = inverses.shortfall(quantile.estimate, excess.estimate, right, log_share, -log_share)
        return quantile._replace(estimate=found, unmet=excess.unmet)

    def _lost(self, guess: float) -> Answers | None:
        """The answer if the root kept escaping, as it does from one side of a gap to the other.

        Any threshold in a gap gives nearly the same shortfall. So that is taken where the tail
        was nearest to the level, and its error allows for a gap as wide as the shortfall itself.
        """
        right, log_share = self._goal.shortfall, self._goal.log_shares
        if right is None or (root := self._bracket.nearest) is None:
            return self._quantile_at(guess, np.inf).warned(LOST)
        tail, excess = self._at("probability", right, root), self._at("excess", right, root)
        if tail is None or excess is None:
            return None
        quantile = self._quantile_at(root, 0.0)
        found = inverses.shortfall(quantile.estimate, excess.estimate, right, log_share, 0.0)
        slope = np.abs(np.expm1(tail.estimate.log_size - log_share)) + tail.estimate.error
        found = replace(found, bias_bound=found.bias_bound + slope)
        return quantile._replace(estimate=found.warned(LOST))
