"""Independent lognormal terms as the FFT sees them, and what is known of them in closed form."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.occurrence import Occurrence
from tailsum.kernels.normal import log_ndtr, ndtri_exp

#: Masses are held so many at a time, which bounds the memory at some tens of megabytes.
HELD = 2**21
#: So many are transformed at a time, to stay in the cache.
TRANSFORMED = 2**15
#: In a guess at a quantile: the cap on a term's log variance, as moments say little beyond it; the
#: cap on the log probability of one term's jump; and how far in log x the sum may pass that jump.
_GUESS_VARIANCE, _GUESS_LOG_P, _GUESS_BEYOND_JUMP = 4, -0.1, 3


class Lattice(NamedTuple):
    """Node k is at k·exp(log_step). Terms are cut off after `cells`; the FFT has `circle` nodes."""

    log_step: float
    cells: int
    circle: int


class TiltedSum(NamedTuple):
    """A sum of terms whose masses were multiplied by `growth`, and then scaled to add up to 1.

    Attributes
    ----------
    spectrum : (circle/2 + 1,) complex array
    log_scale : float
        The log of the total that was divided out.
    mean : float
        In cells.
    """

    spectrum: np.ndarray
    log_scale: float
    mean: float


class Summands(ABC):
    """Term i is exp(N(location[i], sd[i]²)), with sd[i] > 0. Every term must be able to occur.

    Attributes
    ----------
    location, sd, count, copies : (kinds,) arrays
        Equal terms may be kept once, with their number in `copies`. `count` is the mean number of
        times that one copy occurs.
    kinds : (d,) array
        Where each of the model's terms is kept.
    log_means : (kinds,) array
        Of one copy.
    log_mean : float
        Of the sum.
    pooled : bool
        Whether the masses of all terms add up to one row, which then takes a single FFT.
    """

    pooled: bool

    def __init__(
        self, location: Floats, sd: Floats, occurrence: Occurrence, copies: Floats, kinds: Indices
    ) -> None:
        self.location, self.sd, self.copies, self.kinds = location, sd, copies, kinds
        self._occurrence, self.count = occurrence, occurrence.means
        self._expected = self.count * copies
        self.occurrences = float(self._expected.sum())
        self.log_means = np.log(self.count) + location + sd**2 / 2
        self._log_totals = self.log_means + np.log(copies)
        self.log_mean = float(np.logaddexp.reduce(self._log_totals))

    @abstractmethod
    def masses(self, terms: slice, lattice: Lattice) -> Floats:
        """Of some terms on nodes 0 to cells + 1, as `convolve` takes them."""

    @abstractmethod
    def convolve(self, masses: Floats, terms: slice, growth: Floats, lattice: Lattice) -> TiltedSum:
        """The sum of those terms. Their `masses` are tilted in place by `growth`, one a node."""

    @abstractmethod
    def weighted_by_each(
        self, duals: np.ndarray, held: Floats, growth: Floats, lattice: Lattice
    ) -> tuple[Floats, Floats]:
        """E[Xᵢᵖ·f(S)] under the tilted law, for every term i and for p = 1, … .

        Parameters
        ----------
        duals : (powers, functions, circle/2 + 1) complex array
            The spectrum of each f, times the conjugate of the sum's.
        held : array
            The tilted masses of the first terms, which need not be computed again.

        Returns
        -------
        expectations : (powers, functions, kinds) array
        moments : (powers + 1, kinds) array
            E Xᵢᵖ under the tilted law, in cells.
        """

    @abstractmethod
    def of_the_others(self, total: float, own: Floats) -> Floats | float:
        """What is left of a `total` over all terms, given one occurrence of each in turn."""

    @cached_property
    def log_atom(self) -> float:
        """log P(S = 0)."""
        return float(self.copies @ self._occurrence.log_none(1.0))

    def beyond(self, log_x: float) -> tuple[float, float]:
        """P(A) and E[S; A] / x, where A is the event that some single term exceeds x."""
        chance = -math.expm1(float(self.copies @ self._log_none_above(log_x)))
        return chance, float(np.exp(self._log_totals - log_x) @ self.beyond_shares(log_x))

    def beyond_shares(self, log_x: float) -> Floats:
        """The share of each term's mean that lies in that event."""
        own = self._log_none_above(log_x)
        by_others = -np.expm1(self.of_the_others(float(self.copies @ own), own))
        by_itself = np.exp(log_ndtr((self.location - log_x) / self.sd + self.sd))
        return by_itself + (1 - by_itself) * by_others

    def _log_none_above(self, log_x: float) -> Floats:
        return self._occurrence.log_none(np.exp(log_ndtr((self.location - log_x) / self.sd)))

    def guess(self, right: bool, betas: Floats) -> Floats:
        """Rough logs of quantiles: of a lognormal with the sum's moments, or of one term's jump."""
        shares = np.exp(self._log_totals - self.log_mean)
        squared_cvs = np.expm1(np.minimum(self.sd**2, _GUESS_VARIANCE)) / self._expected
        variance = math.log1p(shares**2 @ squared_cvs)
        together = self.log_mean - variance / 2 + (betas if right else -betas) * math.sqrt(variance)
        if not right:
            return together
        log_p = np.minimum(log_ndtr(-betas)[:, None] - np.log(self._expected), _GUESS_LOG_P)
        scores = ndtri_exp(log_p.ravel()).reshape(log_p.shape)
        jump = (self.location - self.sd * scores).max(axis=1)
        together = np.minimum(together, jump + _GUESS_BEYOND_JUMP)
        return np.maximum(np.logaddexp(jump, self.log_mean), together)
