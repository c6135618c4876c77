"""Independent lognormal terms, each of which occurs once, or perhaps, or many times."""

import math
from functools import cached_property

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.normal import log_ndtr, ndtri_exp

#: With so many occurrences expected among some terms, half as many are as good as certain.
_MANY = 20
#: Lattice steps in the width of the narrowest feature of the sum's law.
_STEPS = 8


class Summands:
    """Term i is exp(N(location[i], sd[i]²)), with sd[i] > 0.

    It occurs with `probabilities[i]`, or a Poisson(`rates[i]`) number of times, or by default once.
    Every term must be able to occur. Equal terms are kept once, with their number in `copies`;
    `kinds` says where each of the given terms is kept.
    """

    def __init__(
        self,
        location: Floats,
        sd: Floats,
        probabilities: Floats | None = None,
        rates: Floats | None = None,
    ) -> None:
        assert probabilities is None or rates is None
        self.poisson = rates is not None
        counts = rates if self.poisson else probabilities
        table = np.array([location, sd, np.ones(len(sd)) if counts is None else counts], float)
        self.copies: Floats = np.ones(len(sd))
        self.kinds = np.arange(len(sd))
        if not self.poisson:
            order = np.lexsort(table)
            new = np.diff(table[:, order], prepend=np.nan).any(axis=0)
            self.kinds[order] = new.cumsum() - 1
            table, self.copies = table[:, order[new]], np.bincount(self.kinds).astype(float)
        #: `count` is the mean number of times that one copy occurs.
        self.location, self.sd, self.count = np.ascontiguousarray(table)
        self._expected = self.count * self.copies
        self.occurrences = float(self._expected.sum())
        with np.errstate(divide="ignore"):
            #: Of one copy of each term.
            self.log_means = np.log(self.count) + self.location + self.sd**2 / 2
        self._log_means = self.log_means + np.log(self.copies)
        self.log_mean = float(np.logaddexp.reduce(self._log_means))

    def _log_none(self, chance: Floats | float) -> Floats:
        """For one copy of each term: that it has no occurrence of a kind with this `chance`."""
        if self.poisson:
            return -self.count * chance
        with np.errstate(divide="ignore"):
            return np.log1p(-self.count * chance)

    @cached_property
    def log_atom(self) -> float:
        """log P(S = 0)."""
        return float(self.copies @ self._log_none(1.0))

    def beyond(self, level: float) -> tuple[float, float]:
        """P(A) and E[S; A] / exp(level), where A is that some single term exceeds exp(level)."""
        none = float(self.copies @ self._log_below(level))
        return -math.expm1(none), float(np.exp(self._log_means - level) @ self.beyond_shares(level))

    def beyond_shares(self, level: float) -> Floats:
        """The share of each term's mean that lies in that event."""
        own = self._log_below(level)
        by_others = -np.expm1(self.copies @ own - (0 if self.poisson else own))
        share = np.exp(log_ndtr((self.location - level) / self.sd + self.sd))
        return share + (1 - share) * by_others

    def _log_below(self, level: float) -> Floats:
        return self._log_none(np.exp(log_ndtr((self.location - level) / self.sd)))

    def guess(self, right: bool, log_p: float) -> float:
        """Roughly the log of a quantile: of a lognormal like the sum, or where one term jumps."""
        shares = np.exp(self._log_means - self.log_mean)
        z = -float(ndtri_exp(np.array([log_p]))[0]) * (1 if right else -1)
        spread = math.log1p(shares**2 @ (np.expm1(np.minimum(self.sd**2, 4)) / self._expected))
        together = self.log_mean - spread / 2 + z * math.sqrt(spread)
        if not right:
            return together
        scores = ndtri_exp(np.minimum(log_p - np.log(self._expected), -0.1))
        alone = float((self.location - self.sd * scores).max())
        return max(float(np.logaddexp(alone, self.log_mean)), min(together, alone + 3))

    def log_longest_step(self, levels: Floats) -> Floats:
        """Of a lattice that sees every feature of the law near these levels.

        Narrow terms that may not occur make a comb. Lattices too coarse for it agree with each
        other, so their differences would not show the error. Given that n terms make up x, the sum
        has an sd of at least min(sd)·x/√n; the teeth merge once n·sd² passes 2; and terms that
        surely occur smooth everything.
        """
        sd, n = float(self.sd.min()), 1 + self.occurrences + 3 * math.sqrt(self.occurrences)
        parts = max(min(n, 2 / sd**2), _STEPS * math.sqrt(n))
        return np.maximum(levels + math.log(sd / parts), self._log_smoothing - math.log(_STEPS))

    @cached_property
    def _log_smoothing(self) -> float:
        """The log of a width that the sum has, whichever terms occur."""
        widths = np.log(self.sd) + self.location - self.sd**2  # at the mode
        width = -math.inf
        if not self.poisson:
            certain = (2 * widths + np.log(self.copies))[self.count == 1]
            width = float(np.logaddexp.reduce(certain)) / 2
        if self.occurrences > 2 * _MANY:
            order = np.argsort(-widths)
            least = widths[order[np.searchsorted(self._expected[order].cumsum(), _MANY)]]
            width = max(width, least + math.log(_MANY / 2) / 2)
        return width
