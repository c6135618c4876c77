"""Answers all the thresholds of a question, band by band."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine import bands, interpolation, solving
from tailsum.engine.asks import Ask
from tailsum.engine.ladder import other_side
from tailsum.engine.solving import Answers, Solver
from tailsum.estimate import Estimate
from tailsum.models.quantities import Payoff

#: The relative rounding error of the constant terms' total. It counts where x is close to that.
_OFFSET_ROUNDING = 4e-16


def at_levels(solver: Solver, payoff: Payoff, right: bool, levels: Floats) -> Iterator[Answers]:
    """The payoff on one side of distinct, rising levels. The smaller side is integrated."""
    sides = solver.planner.on_the_right(payoff, levels)
    for side in sorted({bool(sides[0]), bool(sides[-1])}):
        indices, depths = np.flatnonzero(sides == side), np.zeros(1)
        if indices.size > 1:
            depths = solver.planner.depths_at(side, levels[indices])
        for band in bands.cut(depths):
            ask = Ask(side, (payoff,), levels[indices[band]])
            yield from _band(solver, ask, right, indices[band], depths[band])


def _band(
    solver: Solver, wanted: Ask, right: bool, indices: Indices, depths: Floats
) -> Iterator[Answers]:
    """A band that one set of lines or one polynomial cannot serve is halved."""

    def as_asked(found: Estimate) -> Estimate:
        if right == wanted.right or "density" in wanted.payoffs:
            return found
        return found.added_to(*other_side(solver.terms, wanted))

    levels, ladder = wanted.levels, solver.plan(wanted, wanted.levels.size > 1)
    count = solving.node_count(abs(depths[-1] - depths[0]))
    ask = _at_nodes(wanted, count)
    nodes = ladder and ladder.start(ask)
    while ladder and nodes:
        found = nodes
        if ask is not wanted:
            curve = solving.curve_through(ask.levels, nodes)
            if curve is None or not solving.smooth(curve, nodes):
                if count >= solving.MOST_NODES or curve is None:
                    break
                ask = _at_nodes(wanted, count := solving.more_nodes(count))
                nodes = ladder.again(ask)
                continue
            found = curve.at(levels)
        if not (excess := solver.excess(ladder, as_asked(found).error, nodes)):
            if offset := abs(solver.terms.offset):
                moved = np.log(_OFFSET_ROUNDING * offset) - solver.terms.axis.log_slope(levels)
                found = replace(
                    found, bias_bound=found.bias_bound + ladder.steepness * np.exp(moved)
                )
            found = as_asked(found)
            yield solver.answers(indices, ladder, found, found.error)
            return
        nodes = ladder.climb(ask, excess)
    for half in solving.halves(levels.size):
        yield from _band(
            solver, wanted._replace(levels=levels[half]), right, indices[half], depths[half]
        )


def _at_nodes(wanted: Ask, count: int) -> Ask:
    """A few levels are their own nodes."""
    if wanted.levels.size <= count:
        return wanted
    return wanted._replace(levels=interpolation.nodes(wanted.levels[0], wanted.levels[-1], count))
