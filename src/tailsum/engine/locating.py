"""Quantiles and shortfalls: roots of a band's curve, whose nodes close in on them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine import bands, interpolation, solving
from tailsum.engine.asks import Ask
from tailsum.engine.ladder import Ladder, other_side
from tailsum.engine.solving import FLAT, LOST, SURE, TAIL_TOLERANCES, Answers, Solver
from tailsum.engine.terms import Terms
from tailsum.engine.thresholds import at_levels
from tailsum.estimate import LINE_SAMPLING, Estimate
from tailsum.kernels.normal import ndtri_exp
from tailsum.models.quantities import Payoff

#: The first nodes reach this far in depth beyond the guess, or this many nats.
_MARGIN, _MARGIN_NATS = 0.4, 3.0
#: Before a long run, lines that were aimed this many nats from the quantile are aimed again.
_OFF_AIM, _LONG = 0.7, 3.0
#: With terms of both signs, the event can change its shape within a range. So lines that were aimed
#: `_ASTRAY` nats from the quantile are aimed again before any run, in the first `_AIMS` ranges.
_ASTRAY, _AIMS = 4.0, 10
#: The most ranges that are tried for one quantile, and for several at once.
_SEARCHES, _SHARED_SEARCHES = 60, 4
#: A range of levels this short pins a quantile down, even where the tail is 0 at one end.
_PINNED = 1e-11
#: After this many searches, the next range is the bracket: the nearest level seen on each side.
_BISECTING = 3
#: An error bar holds if the tail's slope changes by less than this share over one standard error.
_STRAIGHT = 0.1
#: Terms that may not occur can make a tail a staircase. Its relative error is then brought below
#: this, as more noise would hide the stairs.
_STAIRS = 0.01
#: Three nodes serve for so many nats to each side. No double has a log beyond ±that.
_THREE_NODES, _OVERFLOW = 0.1, 750.0


class _Goal(NamedTuple):
    """Log probabilities on one side. `shortfall` is True for the mean of S above each quantile."""

    right: bool
    shortfall: bool | None
    indices: Indices
    log_p: Floats

    def take(self, part: slice) -> "_Goal":
        return self._replace(indices=self.indices[part], log_p=self.log_p[part])

    def held_by(self, log_values: Floats) -> bool:
        ends = log_values[0], log_values[-1]
        return bool(min(ends) <= self.log_p.min() and self.log_p.max() <= max(ends))


class _Bracket:
    """The nearest levels that were seen on each side of the first quantile of a goal."""

    def __init__(self, goal: _Goal) -> None:
        self._goal, self.below, self.above = goal, -np.inf, np.inf

    def narrow(self, levels: Floats, log_tails: Floats) -> None:
        passed = (log_tails < self._goal.log_p[0]) == self._goal.right
        below, above = levels[~passed].max(initial=-np.inf), levels[passed].min(initial=np.inf)
        if max(below, self.below) < min(above, self.above):
            self.below, self.above = max(below, self.below), min(above, self.above)
        else:  # noise has misled an earlier run
            self.below, self.above = (below, above) if below < above else (-np.inf, np.inf)


def at_probabilities(
    solver: Solver, right: bool, shortfall: bool | None, log_p: Floats
) -> Iterator[Answers]:
    """As `Answerer.at_probabilities`."""
    goal = _Goal(right, shortfall, np.arange(log_p.size), log_p)
    for band in bands.cut(-ndtri_exp(log_p)):
        yield from _locate(solver, goal.take(band))


def _locate(solver: Solver, goal: _Goal) -> Iterator[Answers]:
    depths, single = -ndtri_exp(goal.log_p), goal.log_p.size == 1
    margin = min(_MARGIN, _MARGIN_NATS / max(depths.max(), 1))
    outer = np.array([depths.min() - margin, depths.max() + margin])
    low, high = np.sort(solver.planner.levels_at(goal.right, outer))
    payoffs: tuple[Payoff, ...] = ("probability", "excess")
    payoffs = payoffs[:1] if goal.shortfall is None else payoffs
    count = solving.node_count(outer[1] - outer[0])
    bracket, spent = _Bracket(goal), 0.0
    for search in range(_SEARCHES if single else _SHARED_SEARCHES):
        high = max(high, low + 1e-13 * (1 + abs(low)))
        ask = Ask(goal.right, payoffs, interpolation.nodes(low, high, count))
        if (ladder := solver.plan(ask, not single, spent)) is None:
            break
        found = _follow(solver, ladder, ask, goal, bracket, search if single else _SEARCHES)
        if isinstance(found, Answers):
            yield found
            return
        (levels, log_values), spent = found, spent + ladder.spent
        if (held := goal.held_by(log_values)) and not single:
            break
        if held and levels[-1] - levels[0] < _PINNED:
            yield _pinned(solver, goal, levels[0], levels[-1])
            return
        low, high = _next_range(ask.side, levels, log_values, outer, depths)
        astray = search >= _BISECTING or not bracket.below < (low + high) / 2 < bracket.above
        if single and astray and bracket.above - bracket.below < np.inf:
            low, high = bracket.below, bracket.above
    if single:
        yield _between(solver.terms, goal, low, high, np.inf).warned(LOST)
        return
    for half in solving.halves(goal.log_p.size):
        yield from _locate(solver, goal.take(half))


def _between(terms: Terms, goal: _Goal, low: float, high: float, error: float) -> Answers:
    level = Estimate.without_replicates(np.full(1, np.nan), error, LINE_SAMPLING)
    return Answers.met(
        goal.indices, _thresholds(terms, np.array([(low + high) / 2]), level, np.ones(1))
    )


def _pinned(solver: Solver, goal: _Goal, low: float, high: float) -> Answers:
    """The answer if the tail jumps between two close levels: at an end of the law, or a spike."""
    quantile, level = _between(solver.terms, goal, low, high, _PINNED), np.array([low + high]) / 2
    if goal.shortfall is None:
        return quantile
    quantile = quantile._replace(quantiles=solver.terms.axis.values(level))
    (excess,) = at_levels(solver, "excess", goal.shortfall, level)
    log_share = goal.log_p if goal.shortfall == goal.right else np.log(-np.expm1(goal.log_p))
    beyond = excess.estimate.times(-log_share, 1.0 if goal.shortfall else -1.0)
    if beyond.log_size[0] < solver.terms.axis.log_slope(level)[0] + np.log(_PINNED):
        return quantile  # the law ends here
    x = quantile.estimate.log_size
    found = beyond.plus(quantile.estimate.sign, x)
    inherited = quantile.estimate.bias_bound * np.exp(x - found.log_size - log_share)
    return excess._replace(
        indices=goal.indices,
        estimate=replace(found, bias_bound=found.bias_bound + inherited),
        quantiles=quantile.quantiles,
    )


def _follow(
    solver: Solver, ladder: Ladder, ask: Ask, goal: _Goal, bracket: _Bracket, search: int
) -> Answers | tuple[Floats, Floats]:
    """Climb while the nodes hold the quantiles; else give the last nodes and their log tails.

    `search` counts the ranges that were tried before. The first few may be left for a better aim.
    """
    nodes, terms = ladder.start(ask), solver.terms
    may_move, may_be_astray = search < 2, search < _AIMS and terms.rank > 1 and not terms.axis.sign
    for _ in range(_SEARCHES):
        count = ask.levels.size
        parts = [nodes.take(slice(k * count, (k + 1) * count)) for k in range(len(ask.payoffs))]
        bracket.narrow(ask.levels, parts[0].log_size)
        curves = [curve for part in parts if (curve := solving.curve_through(ask.levels, part))]
        if len(curves) < len(parts) or not goal.held_by(parts[0].log_size):
            break
        levels, slopes = curves[0].solve(goal.log_p)
        tail = curves[0].at(levels)
        found, watched = _thresholds(terms, levels, tail, -1 / slopes), tail
        if goal.shortfall is not None:
            watched = curves[1].at(levels)
            second_order = found.propagated(found.log_size, tail.error / 2, found.sign)
            found = _shortfall(terms, ask._replace(levels=levels), goal, watched, second_order)
        errors = np.maximum(
            _against_scale(terms, found, levels, slopes), watched.error / TAIL_TOLERANCES
        )
        if ladder.construction.parts[0].has_steps(ask):
            errors = np.maximum(errors, tail.error * solver.rtol / _STAIRS)
        errors[np.abs(found.log_size) - 4 * found.error > _OVERFLOW] = 0

        if may_be_astray and abs(parts[0].log_size[count // 2] - goal.log_p[0]) > _ASTRAY:
            break
        may_be_astray = False
        smooth = all(map(solving.smooth, curves, parts))
        more = solver.excess(ladder, errors, nodes)
        # The error bar takes the tail for straight. At the edge of a gap in the law it is not.
        with np.errstate(over="ignore"):  # at a step, which is bent indeed
            bent = np.abs(curves[0].bends(levels)) * tail.error > _STRAIGHT * slopes**2
        flat = goal.shortfall is None and bool(bent.any())
        if flat and goal.log_p.size > 1:
            break
        if flat and (ladder.n >= SURE or ladder.construction.exact):
            more = 0.0
        elif flat and not ladder.final:
            more = min(max(more, 2.0), _LONG)
        if smooth and not more:
            answers = solver.answers(goal.indices, ladder, found, errors)
            answers = answers.warned(FLAT) if flat else answers
            return answers._replace(quantiles=terms.axis.values(levels))
        if (
            may_move
            and more > _LONG
            and abs((levels[0] - ask.levels.mean()) * slopes[0]) > _OFF_AIM
        ):
            break
        if goal.log_p.size == 1:
            # Far enough to hold the next root, and for a slope that noise does not decide.
            nats = max(8 * tail.error[0], 1e-5 if ladder.n else 1e-3)
            ask, may_move = _around(ask, levels[0], nats, abs(slopes[0]), smooth), False
        elif not smooth:
            if count >= solving.MOST_NODES:
                break
            low, high = ask.levels[[0, -1]]
            ask = ask._replace(levels=interpolation.nodes(low, high, solving.more_nodes(count)))
        nodes = ladder.climb(ask, more) if smooth else ladder.again(ask)
    return ask.levels, nodes.log_size[: ask.levels.size]


def _around(ask: Ask, level: float, nats: float, slope: float, smooth: bool) -> Ask:
    """Nodes so many nats to each side of a level, if that is much closer than those of `ask`."""
    reach, quarter = nats / slope, (ask.levels[-1] - ask.levels[0]) / 4
    if smooth and reach >= quarter:
        return ask
    reach = max(min(reach, quarter), 1e-14 * (1 + abs(level)))
    count = 3 if reach * slope < _THREE_NODES else 5
    return ask._replace(levels=interpolation.nodes(level - reach, level + reach, count))


def _thresholds(terms: Terms, levels: Floats, tail: Estimate, rate: Floats) -> Estimate:
    """The sums at these levels, which move at `rate` with the log of the tail."""
    sign, log_x = terms.axis.threshold(levels)
    factor = sign * rate * np.exp(terms.axis.log_slope(levels) - log_x.clip(-1e300))
    return tail.propagated(log_x, factor, sign).shifted(terms.offset)


def _shortfall(
    terms: Terms, at: Ask, goal: _Goal, excess: Estimate, quantile: Estimate
) -> Estimate:
    """x ± excess(x)/p. It is stationary at x, so the error of `quantile` is of second order."""
    log_p = goal.log_p
    if goal.shortfall != at.right:
        excess = excess.added_to(*other_side(terms, at._replace(payoffs=("excess",))))
        log_p = np.log1p(-np.exp(log_p))
    beyond = excess.times(-log_p, 1.0 if goal.shortfall else -1.0)
    found = beyond.plus(quantile.sign, quantile.log_size)
    inherited = quantile.error * np.exp(quantile.log_size - found.log_size)
    return replace(found, bias_bound=found.bias_bound + inherited)


def _against_scale(terms: Terms, found: Estimate, levels: Floats, slopes: Floats) -> Floats:
    """Errors relative to the answer or, where that can be near 0, to the width of the tail."""
    if terms.axis.sign and terms.axis.sign * terms.offset >= 0:
        return found.error
    log_width = terms.axis.log_slope(levels) - np.log(np.maximum(np.abs(slopes), 1))
    return found.error * np.exp(np.minimum(found.log_size - log_width, 0))


def _next_range(
    side: float, levels: Floats, log_values: Floats, outer: Floats, depths: Floats
) -> tuple[float, float]:
    """Levels that should hold the `depths`, with the margins of `outer`, after those that did not.

    Depth is nearly linear in the level. Where the tail was not seen at all, the sum may be bounded.
    """
    outward = slice(None, None, int(side))
    levels, seen = side * levels[outward], -ndtri_exp(log_values[outward].clip(max=-1e-16))
    width, known = levels[-1] - levels[0], np.isfinite(seen)
    beyond, short = np.flatnonzero(seen > depths.max()), np.flatnonzero(seen < depths.min())
    if not known.all() and beyond.size and short.size and short[0] < beyond[0]:
        ends = levels[short[short < beyond[0]][-1]], levels[beyond[0]]
    elif known[0] and known.sum() > 1 and (rise := seen[known][-1] - seen[0]) > 0:
        pace, near = (levels[known][-1] - levels[0]) / rise, np.argmin(np.abs(seen - outer.mean()))
        move = np.clip(pace * (outer.mean() - seen[near]), -30 * width, 30 * width)
        half = pace * (outer[1] - outer[0]) / 2 + abs(move) / 8
        if beyond.size and short.size:
            half = min(half, width / 3)
        ends = levels[near] + move - half, levels[near] + move + half
    elif seen[0] > depths.min():
        ends = levels[0] - 4 * width, levels[0]
    else:
        ends = levels[-1], levels[-1] + 4 * width
    return min(side * ends[0], side * ends[1]), max(side * ends[0], side * ends[1])
