"""Who answers for a model: the lattice where it is the quicker, and else lines."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tailsum._types import Floats
from tailsum.engine.compound.atom import WithAtom
from tailsum.engine.ladder import Effort
from tailsum.engine.lattice.route import lattice_first
from tailsum.engine.laws import planner_of
from tailsum.engine.locating import at_probabilities
from tailsum.engine.solving import Answerer, Answers, Solver
from tailsum.engine.thresholds import at_levels
from tailsum.models import Model
from tailsum.models.quantities import Payoff


def answerer(model: Model, effort: Effort, key: int) -> Answerer:
    lines: Answerer = _ByLines(model, effort, key)
    if model.log_atom > -np.inf:
        mean = float(model.term_means().sum())
        lines = WithAtom(lines, model.log_atom, model.signs, model.offset, mean)
    return lattice_first(model, effort, lines)


class _ByLines:
    def __init__(self, model: Model, effort: Effort, key: int) -> None:
        self._model, self._effort, self._key = model, effort, key

    @cached_property
    def _solver(self) -> Solver:
        return Solver(planner_of(self._model), self._effort, self._key)

    def at_thresholds(self, payoff: Payoff, right: bool, x: Floats) -> Iterator[Answers]:
        levels = np.maximum.accumulate(self._solver.terms.axis.level_of(x))
        distinct, where = np.unique(levels, return_inverse=True)
        for answers in at_levels(self._solver, payoff, right, distinct):
            yield answers if distinct.size == x.size else answers.spread(where)

    def at_probabilities(
        self, right: bool, shortfall: bool | None, log_p: Floats
    ) -> Iterator[Answers]:
        return at_probabilities(self._solver, right, shortfall, log_p)
