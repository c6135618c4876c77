"""Answers for a law with an atom at 0, from those for the rest of it."""

from collections.abc import Iterator

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.asks import at_zero
from tailsum.engine.solving import Answerer, Answers
from tailsum.estimate import CLOSED_FORM, Estimate
from tailsum.models.quantities import Payoff


class WithAtom:
    """`rest` answers for the sum less `offset`, given that it is not 0. Its terms have `signs`."""

    def __init__(
        self, rest: Answerer, log_atom: float, signs: Floats, offset: float, mean: float
    ) -> None:
        self._rest, self._signs, self._offset, self._mean = rest, signs, offset, mean
        self._log_atom, self._log_some = log_atom, float(np.log(-np.expm1(log_atom)))

    def at_thresholds(self, payoff: Payoff, right: bool, x: Floats) -> Iterator[Answers]:
        for answers in self._rest.at_thresholds(payoff, right, x):
            found = answers.estimate.times(self._log_some)
            if (own := at_zero(payoff, right, x[answers.indices])).any():
                with np.errstate(divide="ignore"):
                    found = found.plus(1.0, np.log(own) + self._log_atom)
            yield answers._replace(estimate=found)

    def at_probabilities(
        self, right: bool, shortfall: bool | None, log_p: Floats
    ) -> Iterator[Answers]:
        for answers in self._quantiles(right, log_p):
            if shortfall is None:
                yield answers.shifted(self._offset)
                continue
            for row, i in enumerate(answers.indices):
                share = log_p[i] if shortfall == right else np.log(-np.expm1(log_p[i]))
                yield self._shortfall(answers, row, shortfall, share).shifted(self._offset)

    def _quantiles(self, right: bool, log_p: Floats) -> Iterator[Answers]:
        """Of the sum less the offset: beyond 0, short of it, or else within the atom.

        Each case has its own level in the rest of the law, and holds if the quantile there has its
        sign. So the chance of each sign, which may be far too small to estimate, is never needed.
        """
        side, waiting = 1 if right else -1, np.ones(log_p.size, bool)
        warnings: list[tuple[str, ...]] = [()] * log_p.size
        with np.errstate(divide="ignore"):
            less_atom = log_p + np.log1p(-np.exp((self._log_atom - log_p).clip(max=0)))
        for sign, log_rest in ((side, log_p), (-side, less_atom)):
            log_rest = log_rest - self._log_some
            possible = waiting & (self._signs == sign).any() & (-np.inf < log_rest) & (log_rest < 0)
            for answers in self._of_the_rest(np.flatnonzero(possible), right, log_rest):
                # If the atom is lost in rounding, both cases are one.
                held = np.equal(answers.estimate.sign, sign) | (less_atom == log_p)[answers.indices]
                for i in answers.indices:
                    warnings[i] += answers.estimate.warnings
                waiting[answers.indices[held]] = False
                yield from map(answers.take, _runs(held))
        for i in np.flatnonzero(waiting):
            yield Answers.met(np.array([i]), _exactly(-np.inf).warned(*warnings[i]))

    def _of_the_rest(self, indices: Indices, right: bool, log_p: Floats) -> Iterator[Answers]:
        """Each from its smaller tail."""
        flipped = log_p[indices] > np.log(0.5)
        for group, side in ((indices[~flipped], right), (indices[flipped], not right)):
            if group.size:
                levels = log_p[group] if side == right else np.log(-np.expm1(log_p[group]))
                for answers in self._rest.at_probabilities(side, None, levels):
                    yield answers._replace(indices=group[answers.indices])

    def _shortfall(self, quantiles: Answers, row: int, right: bool, log_share: float) -> Answers:
        """x ± excess(x)/share, which is stationary at the quantile x."""
        at, index = quantiles.estimate.take(slice(row, row + 1)), quantiles.indices[row : row + 1]
        x, side = at.sign * np.exp(at.log_size), 1.0 if right else -1.0
        if x[0] == 0 and np.ptp(self._signs) == 0:
            size = np.log(abs(self._mean)) - log_share if side == self._signs[0] else -np.inf
            return Answers.met(index, _exactly(size).times(0.0, side), x)
        (excess,) = self.at_thresholds("excess", right, x)
        found = excess.estimate.times(-log_share, side).plus(at.sign, at.log_size)
        return Answers(index, found.warned(*at.warnings), excess.unmet | quantiles.unmet[row], x)


def _exactly(log_size: float) -> Estimate:
    return Estimate.without_replicates(np.array([log_size]), 0.0, CLOSED_FORM)


def _runs(chosen: np.ndarray) -> list[Indices]:
    """The places of the chosen entries, in runs of neighbours."""
    places = np.flatnonzero(chosen)
    return np.split(places, np.flatnonzero(np.diff(places) > 1) + 1) if places.size else []
