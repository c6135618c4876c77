"""Terms that occur a Poisson number of times. Together they are one compound Poisson sum.

Its spectrum is exp(spectrum of the pooled masses − total rate), so all the terms take one FFT.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.engine.fft.groups import TRANSFORMED, Group, TiltedSum, Weighted
from tailsum.engine.fft.lattice import Lattice
from tailsum.engine.fft.summands import Given, Summands

#: Masses that are only multiplied, not transformed, fit the cache so many at a time.
_MULTIPLIED = 8 * TRANSFORMED
#: So many masses are pooled by one call of a kernel, which must end well within a second.
_POOLED = 2**23


class Pool(Group):
    """The pooled occurrences of some kinds.

    Attributes
    ----------
    masses : (1, width) array
        The rate of occurrences at each node.
    rate : float
        Of all occurrences, also those that are cut off.
    """

    def __init__(
        self, terms: Summands, kinds: slice, given: Given, lattice: Lattice, atomic: bool
    ) -> None:
        super().__init__(terms, kinds, given, lattice, atomic)
        self.rate = float(given.chances[kinds] @ terms.copies[kinds])
        first, *others = self._blocks(_POOLED)
        self.masses = terms.masses(first, given, lattice, atomic, pooled=True)
        for block in others:
            self.masses += terms.masses(block, given, lattice, atomic, pooled=True)

    def _blocks(self, masses: int) -> list[slice]:
        rows, stop = max(masses // self._lattice.width, 1), self._kinds.stop
        return [slice(i, min(i + rows, stop)) for i in range(self._kinds.start, stop, rows)]

    def log_mgf(self, tilts: Floats, negative_parts: bool) -> Floats:
        total = self.masses[0] @ self._growths(tilts, negative_parts)
        return total if negative_parts else total - self.rate

    def tilted(self, tilt: float) -> TiltedSum:
        nodes = self._lattice.nodes
        self._growth = np.exp(tilt * nodes)
        masses = self.masses[0] * self._growth
        rate = float(masses.sum())
        spectrum = np.exp(self._lattice.transform(masses) - rate)
        return TiltedSum(spectrum, rate - self.rate, float(masses @ nodes))

    def weighted(self, duals: np.ndarray, mean: float) -> Weighted:
        """By Mecke's formula, a weighted term is one more occurrence beside the whole sum."""
        lattice = self._lattice
        weights = self._growth * lattice.nodes ** np.arange(1, len(duals) + 2)[:, None]
        by_size = np.fft.irfft(duals).take(lattice.nodes.astype(int), axis=-1) * weights[:-1, None]
        expectations, moments = [], []
        for block in self._blocks(_MULTIPLIED):
            masses = self._terms.masses(block, self._given, lattice, self._atomic)
            expectations.append(by_size @ masses.T)
            moments.append(weights @ masses.T)
        own = np.hstack(moments)
        return Weighted(np.concatenate(expectations, axis=-1), own[:-1], own[1:] + own[:-1] * mean)
