"""The counts Nᵢ of the model form: how many independent copies of each term are in the sum."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.latent import Latent
from tailsum.kernels.normal import ndtri_exp
from tailsum.models.compound import log_none

#: A repeated count is cut off where the chance of more is below this, under every proposal.
_CUT_OFF = 1e-13
#: That happens within so many standard deviations, and so many more copies, above the mean; with
#: a dispersion c, and so many times c·mean more.
_REACH_SDS, _REACH_COPIES, _REACH_SCALES = 8, 12, 40
#: No tilt gives a repeated count a higher mean than this.
_MOST_COPIES = 1e12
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


@dataclass(frozen=True, eq=False)
class Occurrence:
    """Counts that are independent of the sizes. All arrays have the shape (d,).

    Attributes
    ----------
    means : array
    repeated : bool array
        Whether a count is Poisson or negative binomial, and not 0 or 1. Such a term is independent
        of all others.
    dispersions : array
        A repeated count of mean r and dispersion c has the variance r·(1 + c·r).
    latent : Latent, optional
        With it, a term whose `means` is p < 1 occurs if its standard normal Uᵢ is above
        `thresholds`, Φ⁻¹(1 − p). The other rows are 0. Without it, the counts are independent.
    """

    means: Floats
    repeated: np.ndarray
    dispersions: Floats
    latent: Latent | None = None

    @cached_property
    def sure(self) -> np.ndarray:
        """For each term, whether its count is surely 1."""
        return (self.means == 1) & ~self.repeated

    @cached_property
    def thresholds(self) -> Floats:
        """−∞ for a term that is sure or repeated."""
        return -ndtri_exp(np.log(np.where(self.repeated, 1.0, self.means)))

    @cached_property
    def log_atom(self) -> float:
        """The log probability that every count is 0, if they are independent or one is sure."""
        return float(self.log_none(1.0).sum())

    def log_none(self, chance: Floats | float) -> Floats:
        """For each term, the log probability that no copy has a property of this `chance`."""
        return log_none(self.means * chance, self.repeated, self.dispersions)

    def tilted(self, tilts: Floats) -> tuple[Floats, Floats]:
        """Independent counts tilted by exp(aᵀN), for each column a of `tilts`, (d, proposals).

        Each stays of its kind, and keeps its dispersion. A tilt must be `limited`.

        Returns
        -------
        means : (d, proposals) array
        log_totals : (proposals,) array
            log E exp(aᵀN).
        """
        means, repeated, c = self.means[:, None], self.repeated[:, None], self.dispersions[:, None]
        growth = means * np.expm1(tilts)
        divisors = np.where(repeated, 1 - c * growth, (1 - means) + means * np.exp(tilts))
        logs = np.log(divisors) / np.where(c > 0, -c, 1)
        return means * np.exp(tilts) / divisors, np.where(repeated & (c == 0), growth, logs).sum(
            axis=0
        )

    def limited(self, tilts: Floats, most: Floats | float = _MOST_COPIES) -> Floats:
        """The `tilts`, cut so that no repeated count gets a mean above `most`, or its own."""
        c, most = self.dispersions, np.maximum(most, self.means)
        limits = np.log(most * (1 + c * self.means) / (self.means * (1 + c * most)))
        return np.minimum(tilts, np.where(self.repeated, limits, np.inf)[:, None])

    def affordable(self, tilts: Floats, best: Floats) -> Floats:
        """The slots grow with the rates, so allow twice the `best` tilt's, and one copy more."""
        at_best = self.tilted(self.limited(best.clip(0)[:, None]))[0][:, 0]
        return self.limited(tilts, 2 * at_best + 1)

    def slots(self, means: Floats) -> Slots:
        """Enough slots for every column of tilted means."""
        if not self.repeated.any():
            return Slots(np.arange(len(means)), means, np.ones(means.shape))
        c, most = self.dispersions, means.max(axis=1)
        reach = most + _REACH_SDS * np.sqrt(most) + _REACH_COPIES + _REACH_SCALES * c * most
        sizes = np.where(self.repeated, reach.clip(0, _MOST_SLOTS).astype(int), 1)
        terms = np.repeat(np.arange(sizes.size), sizes)
        k = (np.arange(terms.size) - np.repeat(np.cumsum(sizes) - sizes, sizes))[:, None]
        means, c, repeated = means[terms], c[terms, None], self.repeated[terms, None]
        # Weighted by its size, a negative binomial count is 1 more than one of a higher shape.
        others = _more_than(np.maximum(k - 1, 0), means * (1 + c), c / (1 + c))
        forced = np.where(k > 0, others, 1.0)
        kept = forced.max(axis=1) > _CUT_OFF
        chances = np.where(repeated[kept], _more_than(k[kept], means[kept], c[kept]), means[kept])
        return Slots(terms[kept], chances, forced[kept])


def _more_than(k: Indices, means: Floats, dispersions: Floats) -> Floats:
    """P(N > k) for Poisson and negative binomial counts."""
    from scipy.special import betainc, pdtrc  # slow to import

    if not dispersions.any():
        return pdtrc(k, means)
    odds, shapes = dispersions * means, 1 / np.where(dispersions > 0, dispersions, 1)
    return np.where(dispersions > 0, betainc(k + 1, shapes, odds / (1 + odds)), pdtrc(k, means))
