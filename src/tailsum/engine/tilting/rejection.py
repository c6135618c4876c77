"""Scenarios by rejection sampling from the strata, with a bound that is found on the way.

A draw of weight w gets the *priority* w/U for a uniform U, and those of the highest priorities are
kept (Duffield, Lund and Thorup 2007). If τ is the highest priority that was not kept, each draw is
kept with the chance min(w/τ, 1). That is rejection sampling with the bound τ, and exact but for the
weight above τ. So draws are made until that weight is a negligible share of all.
"""

import math

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.floats import MAX_EXPONENT, TINY
from tailsum.engine.form import Form
from tailsum.engine.tilting.cells import Cells
from tailsum.engine.tilting.proposal import Draws, Proposal
from tailsum.engine.tilting.strata import strata_of
from tailsum.errors import InputError

#: The share of the weight that may lie above τ, and that from which a warning says so. It estimates
#: the distance in total variation between a scenario's law and the exact one.
_EXCESS, _DOUBTFUL_EXCESS = 0.002, 0.02
#: The weights are to have this effective size, so that they check the event's probability.
_LEAST_EFFECTIVE = 100
#: The first round is to find so many times the scenarios that are wanted. Each further round
#: multiplies the number of draws by the second number.
_FIRST_SURPLUS, _GROWTH = 1.3, 1.4
#: The work limit in occurrences, or some ten minutes. A draw itself costs as much as a few more.
_MOST_OCCURRENCES, _DRAW_COST = 4e9, 5
#: However cheap the draws, no more than so many are made for each scenario.
_MOST_DRAWS_EACH = 20_000
#: About so many occurrences are drawn at a time.
_BLOCK = 2**19


class TiltedRejection:
    """Draws the terms of a form, given that `side`·S > x. That has about the log chance `log_p`.

    Attributes
    ----------
    effective_size, log_probability : float
        Once it has filled an array: (Σw)²/Σw², and the event's probability as the weights have it.
    warnings : tuple of str
    """

    def __init__(self, form: Form, side: int, x: float, log_p: float) -> None:
        self._cells, self._side, self._x = Cells(form, side, log_p), side, x
        self._strata = strata_of(self._cells, x, log_p)
        log_bounds = np.array([stratum.tilt.log_bound for stratum in self._strata])
        self._log_bound = float(np.logaddexp.reduce(log_bounds))
        self._shares = np.exp(log_bounds - self._log_bound)
        self._costs = np.array([s.tilt.counts.sum() + _DRAW_COST for s in self._strata])
        self._draws_each = math.exp(np.clip(self._log_bound - log_p, 0, MAX_EXPONENT))
        self.warnings: tuple[str, ...] = ()

    @staticmethod
    def serves(form: Form) -> bool:
        """Whether all sizes and all counts are independent."""
        return form.latent.independent and not (form.occurrence and form.occurrence.latent)

    def fill(self, out: Floats, columns: Indices, generator: np.random.Generator) -> None:
        """Write a scenario to these `columns` of each row of `out`, which must be 0 there."""
        kept, wanted = _Kept(out, columns, self._side, generator), max(len(out), _LEAST_EFFECTIVE)
        if not self._strata:
            raise _too_few(len(out))
        limit = min(_MOST_OCCURRENCES / (self._shares @ self._costs), _MOST_DRAWS_EACH * wanted)
        if len(out) * self._draws_each > limit:
            raise _too_few(len(out))
        made, goal = 0, _FIRST_SURPLUS * wanted * self._draws_each
        while made < limit and (kept.excess > _EXCESS or kept.effective_size < _LEAST_EFFECTIVE):
            more = math.ceil(min(goal, limit) - made)
            self._offer(more, kept, generator)
            made, goal = made + more, _GROWTH * goal
        if not kept.full:
            raise _too_few(len(out))
        self.effective_size = kept.effective_size
        self.log_probability = self._log_bound + math.log(kept.weights.sum() / made)
        if kept.excess > _DOUBTFUL_EXCESS:
            self.warnings = (
                f"The work limit was reached, so the scenarios' law is off by about "
                f"{kept.excess:.0%} of its probability. Ask for fewer at a time.",
            )

    def _offer(self, count: int, kept: "_Kept", generator: np.random.Generator) -> None:
        """Each stratum is chosen in proportion to its bound, so all weights have one scale."""
        counts = generator.multinomial(count, self._shares)
        for stratum, own, cost in zip(self._strata, counts, self._costs, strict=True):
            if own:
                proposal = Proposal(self._cells, stratum, self._x)
                block = math.ceil(_BLOCK / cost)
                for start in range(0, own, block):
                    kept.offer(proposal.draw(min(block, own - start), generator))


class _Kept:
    """Holds the draws of the highest priorities so far, in the rows of `out`.

    Attributes
    ----------
    weights : array
        Of all the draws in the event that were offered.
    """

    def __init__(
        self, out: Floats, columns: Indices, side: int, generator: np.random.Generator
    ) -> None:
        self._out, self._columns, self._side, self._generator = out, columns, side, generator
        self._rows = generator.permutation(len(out))  # so that no stratum comes first
        self._priorities, self._tau, self.weights = np.zeros(len(out)), 0.0, np.empty(0)

    @property
    def full(self) -> bool:
        return bool(self._priorities.all())

    @property
    def excess(self) -> float:
        """The share of the weight that lies above τ."""
        above = (self.weights - self._tau).clip(0).sum()
        return float(above / self.weights.sum()) if self.full else 1.0

    @property
    def effective_size(self) -> float:
        return float(self.weights.sum() ** 2 / (self.weights @ self.weights + TINY))

    def offer(self, block: Draws) -> None:
        size, weights = len(self._out), np.exp(block.log_weights)
        self.weights = np.r_[self.weights, weights[weights > 0]]
        offered = weights / (1 - self._generator.random(weights.size))
        priorities = np.r_[self._priorities, offered]
        ranking = np.argsort(-priorities, kind="stable")
        best, rest = ranking[:size], ranking[size:]
        self._tau = max(self._tau, priorities[rest[0]])
        entering, places = best[best >= size] - size, rest[rest < size]

        self._out[np.ix_(self._rows[places[self._priorities[places] > 0]], self._columns)] = 0
        self._priorities[places] = offered[entering]
        row_of_draw = np.full(weights.size, -1)
        row_of_draw[entering] = self._rows[places]
        own = np.flatnonzero(row_of_draw[block.draws] >= 0)
        where = row_of_draw[block.draws[own]], self._columns[block.terms[own]]
        np.add.at(self._out, where, self._side * block.values[own])


def _too_few(size: int) -> InputError:
    return InputError(
        f"{size:,} scenarios beyond this threshold cannot be found within the work limit; ask for "
        "fewer at a time, or for a less rare event"
    )
