"""Quantiles and shortfalls of a sum that is exactly 0 if no term occurs.

A quantile then lies beyond that atom, short of it, or within it. In the first two cases it is a
quantile of the rest of the law, at a level of its own. Each case holds if that quantile has the
case's sign. So the probability of each sign, which may be far too small to estimate, is not needed.
"""

from collections.abc import Iterator

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.integrator import Integrator
from tailsum.estimate import CLOSED_FORM, Estimate
from tailsum.models import Model
from tailsum.solve.answers import Answers
from tailsum.solve.quantiles import Goal, search
from tailsum.solve.thresholds import at_thresholds


def search_around_atom(integrator: Integrator, model: Model, goal: Goal) -> Iterator[Answers]:
    """As `quantiles.search`, but the goal's probabilities are those of the model's whole law."""
    log_p, log_atom, side = goal.log_p, model.log_atom, 1 if goal.right else -1
    if log_atom == -np.inf:
        yield from search(integrator, model.offset, goal)
        return
    with np.errstate(divide="ignore"):
        less_atom = log_p + np.log1p(-np.exp((log_atom - log_p).clip(max=0)))
    in_atom = np.ones(log_p.size, bool)  # until shown otherwise
    warnings: list[tuple[str, ...]] = [()] * log_p.size
    for sign, log_outside in ((side, log_p), (-side, less_atom)):
        log_rest = log_outside - np.log(-np.expm1(log_atom))
        reaches = sign * model.ranges[int(sign > 0)].sum() > 0
        possible = in_atom & reaches & (-np.inf < log_rest) & (log_rest < 0)
        in_atom &= ~possible
        for members, own_goal in _goals(integrator, goal, np.flatnonzero(possible), log_rest):
            for found in search(integrator, model.offset, own_goal):
                answers = found.within(members)
                assert answers.quantiles is not None
                # If the atom is lost in rounding, both cases are one.
                holds = np.copysign(1, answers.quantiles) == sign
                holds |= (less_atom == log_p)[answers.indices]
                for i in answers.indices[~holds]:
                    in_atom[i], warnings[i] = True, warnings[i] + answers.estimate.warnings
                if holds.any():
                    yield answers.take(holds)
    if in_atom.any() and (excess := _excess_over_atom(integrator, model, goal.shortfall)):
        for i in np.flatnonzero(in_atom):
            mean = excess.estimate.times(-goal.log_shares[i], -1 if goal.shortfall is False else 1)
            found_there = mean.shifted(model.offset).warned(*warnings[i])
            yield Answers(np.array([i]), found_there, excess.unmet, np.zeros(1))


def _goals(
    integrator: Integrator, goal: Goal, members: Indices, log_rest: Floats
) -> list[tuple[Indices, Goal]]:
    """The members' goals under the integrator's own law, each from its smaller tail there."""
    goals = [(members, goal)]
    if integrator.log_atom > -np.inf:
        larger = log_rest[members] > np.log(0.5)
        with np.errstate(all="ignore"):  # for the entries that are no members
            other_tail = goal._replace(right=not goal.right, log_p=np.log(-np.expm1(log_rest)))
        goals = [(members[~larger], goal._replace(log_p=log_rest)), (members[larger], other_tail)]
    return [(some, own.take(some)) for some, own in goals if some.size]


def _excess_over_atom(integrator: Integrator, model: Model, right: bool | None) -> Answers | None:
    """The mean excess over 0 on one side. For a quantile, which has no side, it is just 0."""
    below, above = model.ranges.sum(axis=1) != 0
    if right is not None and below and above:
        zero = integrator.scale.of(np.zeros(1))
        return next(at_thresholds(integrator, 0.0, "excess", right, zero), None)
    has_terms = right is not None and above == right
    log_size = np.log(abs(model.term_means().sum())) if has_terms else -np.inf
    exact = Estimate.without_replicates(np.array([log_size]), 0.0, CLOSED_FORM)
    return Answers.met(np.zeros(1, np.int64), exact)
