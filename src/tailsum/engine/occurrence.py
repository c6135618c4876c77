"""The counts Nᵢ of the model form: how many independent copies of each term are in the sum."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats, Indices

#: A Poisson count is cut off where the chance of more is below this, under every proposal.
_CUT_OFF = 1e-13
#: That happens within so many standard deviations, and so many more copies, above the mean.
_REACH_SDS, _REACH_COPIES = 8, 12
#: No term gets more slots than this. It only bounds the memory, as sampling allows fewer.
_MOST_SLOTS = 42_000


class Slots(NamedTuple):
    """Places for single copies of the terms, so that every draw has arrays of one shape.

    Slot k of a term is filled if the term occurs more than k times.

    Attributes
    ----------
    terms : (slots,) array
        The term of each slot, in rising order.
    chances : (slots, proposals) array
        The probability that the slot is filled.
    forced : (slots, proposals) array
        The same, if the proposal forces one occurrence of the term.
    """

    terms: Indices
    chances: Floats
    forced: Floats


class Occurrence(ABC):
    """Counts that are independent of each other and of the sizes. `means` has shape (d,)."""

    def __init__(self, means: Floats) -> None:
        self.means = means

    @property
    def sure(self) -> np.ndarray:
        """For each term, whether its count is surely 1."""
        return np.zeros(self.means.size, bool)

    @cached_property
    def log_atom(self) -> float:
        """The log probability that every count is 0."""
        return float(self.log_none(1.0).sum())

    @abstractmethod
    def log_none(self, chance: Floats | float) -> Floats:
        """For each term, the log probability that no copy has a property of this `chance`."""

    @abstractmethod
    def tilted(self, tilts: Floats) -> tuple[Floats, Floats]:
        """The law tilted by exp(aᵀN), for each column a of `tilts`, shape (d, proposals).

        Returns
        -------
        means : (d, proposals) array
        log_totals : (proposals,) array
            log E exp(aᵀN).
        """

    def affordable(self, tilts: Floats, best: Floats) -> Floats:
        """The `tilts`, limited where sampling them would cost far more than the `best`, (d,)."""
        return tilts

    @abstractmethod
    def slots(self, means: Floats) -> Slots:
        """Enough slots for every column of tilted means."""


class Bernoulli(Occurrence):
    """Each term occurs once, with the probability `means`, or not at all."""

    @property
    def sure(self) -> np.ndarray:
        return self.means == 1

    def log_none(self, chance: Floats | float) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log1p(-self.means * chance)

    def tilted(self, tilts: Floats) -> tuple[Floats, Floats]:
        means = self.means[:, None]
        totals = (1 - means) + means * np.exp(tilts)
        return means * np.exp(tilts) / totals, np.log(totals).sum(axis=0)

    def slots(self, means: Floats) -> Slots:
        return Slots(np.arange(len(means)), means, np.ones(means.shape))


class Poisson(Occurrence):
    """Each term occurs a Poisson number of times. The terms must be independent."""

    def log_none(self, chance: Floats | float) -> Floats:
        return -self.means * chance

    def tilted(self, tilts: Floats) -> tuple[Floats, Floats]:
        means = self.means[:, None]
        return means * np.exp(tilts), (means * np.expm1(tilts)).sum(axis=0)

    def affordable(self, tilts: Floats, best: Floats) -> Floats:
        """The slots grow with the rates, so allow twice the best rate, and one copy more."""
        return np.minimum(tilts, np.log(2 * np.exp(best.clip(0)) + 1 / self.means)[:, None])

    def slots(self, means: Floats) -> Slots:
        from scipy.special import pdtrc  # P(N > k); slow to import

        most = means.max(axis=1)
        sizes = (most + _REACH_SDS * np.sqrt(most) + _REACH_COPIES).astype(int).clip(0, _MOST_SLOTS)
        terms = np.repeat(np.arange(sizes.size), sizes)
        k = (np.arange(terms.size) - np.repeat(np.cumsum(sizes) - sizes, sizes))[:, None]
        forced = np.where(k > 0, pdtrc(np.maximum(k - 1, 0), means[terms]), 1.0)
        kept = forced.max(axis=1) > _CUT_OFF
        return Slots(terms[kept], pdtrc(k[kept], means[terms[kept]]), forced[kept])
