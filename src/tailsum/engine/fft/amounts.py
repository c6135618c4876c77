"""Fixed amounts that occur at most once, as loans do. Their spectra need no FFT each.

An amount a that occurs with the chance q has the spectrum 1 − q + q·exp(−iωa), whose modulus is at
most exp(−q·(1 − q)·(1 − cos ωa)). One FFT adds up those exponents over all amounts. The bound says
at which few frequencies the product is worth computing, and how lumpy the sum can be.
"""

import math
from functools import lru_cache

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.fft.groups import Group, TiltedSum, Weighted, by_parseval
from tailsum.engine.fft.lattice import Lattice
from tailsum.engine.fft.summands import Given, Summands, places_of
from tailsum.engine.floats import TINY
from tailsum.kernels import spreading

#: A spectrum that is so many nats below 1 is lost in the rounding.
_DEAD_NATS = 37.0
#: So many products are formed by one call of a kernel, which must end well within a second.
_PRODUCTS = 2**27
#: Lumps are ruled out down to this many tolerances of the tail's width, by an FFT of at most so
#: many points.
_FINEST_GRAIN, _MOST_GRAIN_POINTS = 0.2, 2**21
#: Spreading one amount lowers its spectrum by about this times ω⁴, with ω in radians a cell.
_DAMPING = 0.0153


class Amounts(Group):
    """Some kinds that are fixed amounts, each spread over four nodes.

    Attributes
    ----------
    table : (4, kinds) array
        Each amount's place, its chance, the chance that it is absent, and its copies. An amount
        above the top has the chance 0.
    """

    def __init__(
        self, terms: Summands, kinds: slice, given: Given, lattice: Lattice, atomic: bool
    ) -> None:
        super().__init__(terms, kinds, given, lattice, atomic)
        amounts = terms.sizes.ends[0, kinds]
        inside = amounts <= lattice.top
        places, chances = places_of(amounts, lattice) * inside, given.chances[kinds] * inside
        self.table = np.array([places, chances, given.absences[kinds], terms.copies[kinds]])

    def log_mgf(self, tilts: Floats, negative_parts: bool) -> Floats:
        places, chances, absences, copies = self.table[..., None]
        if negative_parts:
            return (copies * np.log1p(chances * np.expm1(places.clip(max=0) * tilts))).sum(axis=0)
        return (copies * np.log(absences + chances * np.exp(places * tilts))).sum(axis=0)

    def tilted(self, tilt: float) -> TiltedSum:
        (places, chances, absences, copies), circle = self.table, self._lattice.circle
        self._lowest, shares = spreading.spread(places)
        nodes = self._lowest + np.arange(4)[:, None]
        # Each term's masses are first divided by its largest growth, so that none overflows.
        largest = np.maximum(tilt * places, 0)
        shares *= chances * np.exp(tilt * nodes - largest)
        absences = absences * np.exp(-largest)
        totals = shares.sum(axis=0) + absences + TINY
        self._shares, self._absences = shares / totals, absences / totals
        self._means = (self._shares * nodes).sum(axis=0)

        weights = self._shares * (copies * self._absences)
        pooled = np.bincount((nodes & (circle - 1)).ravel(), weights.ravel(), circle)
        self._frequencies = np.flatnonzero(weights.sum() - np.fft.rfft(pooled).real < _DEAD_NATS)
        spectrum = np.zeros(circle // 2 + 1, complex)
        for some in self._batches():
            terms = self._lowest, self._shares, self._absences, copies.astype(np.int64)
            real, imaginary = spreading.spectrum_of_amounts(*terms, some, _roots(circle))
            spectrum[some] = real + 1j * imaginary
        log_scale = copies @ (np.log(totals) + largest)
        return TiltedSum(spectrum, float(log_scale), float(copies @ self._means))

    def _batches(self) -> list[Indices]:
        size = min(max(_PRODUCTS // self._lowest.size, 1), 512)  # 512 of them stay in the cache
        return [self._frequencies[i : i + size] for i in range(0, self._frequencies.size, size)]

    def weighted(self, duals: np.ndarray, mean: float) -> Weighted:
        (powers, functions, _), circle = duals.shape, self._lattice.circle
        duals = by_parseval(duals, circle).reshape(powers * functions, -1)
        occurs = np.zeros((powers * functions, self._lowest.size))
        for some in self._batches():
            parts = np.stack([duals[:, some].real, duals[:, some].imag], axis=1)
            terms = self._lowest, self._shares, self._absences
            parts = np.ascontiguousarray(parts.reshape(-1, some.size))
            occurs += spreading.given_each_amount(*terms, some, _roots(circle), parts)
        weights = self.table[0] ** np.arange(1, powers + 1)[:, None]
        chances = self._shares.sum(axis=0)
        return Weighted(
            weights[:, None] * occurs.reshape(powers, functions, -1),
            weights * chances,
            weights * (self._means + chances * (mean - self._means)),
        )


@lru_cache(maxsize=4)
def _roots(circle: int) -> Floats:
    angles = -2 * np.pi / circle * np.arange(circle)
    return np.array([np.cos(angles), np.sin(angles)])


def graininess(
    terms: Summands, given: Given, lattice: Lattice, tilt: float, blur: float, rtol: float
) -> tuple[float, float]:
    """How far the tilted cdf of a discrete sum can be from its blurred version.

    By Esseen's smoothing inequality that is at most the integral of |spectrum|/(π·ω) over the
    frequencies that the blur removes, up to some T, plus the density times about π/T. With hundreds
    of unrelated amounts the spectrum is nil there. A unit that most amounts share revives it.

    Returns
    -------
    mass : float
        The integral.
    length : float
        π/T, in cells.
    """
    inside = terms.sizes.ends[0] <= lattice.top
    places = places_of(terms.sizes.ends[0], lattice) * inside
    odds = given.chances * inside * np.exp(tilt * places)
    weights = odds * given.absences / (odds + given.absences + TINY) ** 2
    weights[terms.poisson], weights[terms.rows] = odds[terms.poisson], 0
    weights *= terms.copies
    sd, total = math.sqrt(weights @ places**2), float(weights.sum())
    if not 0 < sd < math.inf or total < -math.log(rtol):
        return math.inf, 0.0
    # The spectrum's peaks are 1/sd wide, so the frequencies lie that far apart. The highest is the
    # one at which spreading on this finer lattice lowers a peak by half a nat.
    period, highest = 2 * math.pi * sd, min((0.5 / (_DAMPING * total)) ** 0.25, 1.0)
    step = _FINEST_GRAIN * rtol * sd / max(1, abs(tilt) * sd) * highest / math.pi
    points = min(1 << int(period / step).bit_length(), _MOST_GRAIN_POINTS)
    lowest, shares = spreading.spread(places * (points / period))
    nodes = (lowest + np.arange(4)[:, None]) & (points - 1)
    sums = np.fft.rfft(np.bincount(nodes.ravel(), (shares * weights).ravel(), points)).real
    first, last = max(int(sd / blur), 1), int(highest * points / (2 * math.pi))
    moduli = np.exp(np.maximum(sums[first:last] - total + 0.5, -_DEAD_NATS))
    return float(moduli @ (1 / np.arange(first, last))) / math.pi, math.pi * sd / last
