"""Terms that take an FFT each. The spectrum of their sum is the product of theirs.

A row holds the masses of 1 + a·(s − 1), as `summands` explains. For a negative binomial count it is
no law, as a and its power are negative. Every formula holds all the same.
"""

from collections.abc import Iterator

import numpy as np

from tailsum._types import Floats
from tailsum.engine.fft.groups import TRANSFORMED, Group, TiltedSum, Weighted, by_parseval
from tailsum.engine.fft.lattice import Lattice
from tailsum.engine.fft.narrow import packed
from tailsum.engine.fft.summands import HELD, Given, Summands
from tailsum.engine.floats import SMALL, TINY


class Rows(Group):
    """The rows of some kinds, a block at a time.

    Attributes
    ----------
    held : (rows, width) array
        The masses of the first kinds. Those of any others are computed whenever they are needed.
    powers : (kinds,) array
        Of each kind's row, with all its copies.
    """

    def __init__(
        self, terms: Summands, kinds: slice, given: Given, lattice: Lattice, atomic: bool
    ) -> None:
        super().__init__(terms, kinds, given, lattice, atomic)
        self.powers = terms.powers[kinds] * terms.copies[kinds]
        self._has_powers = bool((self.powers != 1).any())
        self._at_a_time = max(HELD // lattice.width, 1)
        self.held = self._masses(0)

    def _masses(self, first: int) -> Floats:
        kinds = slice(first, min(first + self._at_a_time, self._kinds.stop))
        masses = self._terms.masses(kinds, self._given, self._lattice, self._atomic)
        masses[:, -self._lattice.first] += self._given.absences[kinds]
        return masses

    def _blocks(self) -> Iterator[tuple[Floats, Floats]]:
        """Masses and their powers."""
        for first in range(0, self.powers.size, self._at_a_time):
            masses = self._masses(first) if first else self.held
            yield masses, self.powers[first : first + len(masses)]

    def log_mgf(self, tilts: Floats, negative_parts: bool) -> Floats:
        growths, log = self._growths(tilts, negative_parts), np.log1p if negative_parts else np.log
        return np.sum([powers @ log(masses @ growths) for masses, powers in self._blocks()], axis=0)

    def tilted(self, tilt: float) -> TiltedSum:
        lattice, nodes = self._lattice, self._lattice.nodes
        self._growth, rows = np.exp(tilt * nodes), max(TRANSFORMED // lattice.circle, 1)
        spectrum, log_scale, mean = np.ones(lattice.circle // 2 + 1, complex), 0.0, 0.0
        for masses, powers in self._blocks():
            log_scale += float(powers @ np.log(_tilt(masses, self._growth)))
            mean += float(powers @ (masses @ nodes))
            packs, in_a_pack = packed(masses, powers == 1, lattice.circle)
            if len(packs):
                spectrum *= np.fft.rfft(packs).prod(axis=0) * lattice.shift(int(in_a_pack.sum()))
                masses, powers = masses[~in_a_pack], powers[~in_a_pack]
            for first in range(0, len(masses), rows):
                spectra = lattice.transform(masses[first : first + rows])
                if self._has_powers:
                    for row in np.flatnonzero(powers[first : first + rows] != 1):
                        spectra[row] **= powers[first + row]
                spectrum *= spectra.prod(axis=0)
                spectrum[np.abs(spectrum) < SMALL] = 0  # subnormal numbers are slow
        return TiltedSum(spectrum, log_scale, mean)

    def weighted(self, duals: np.ndarray, mean: float) -> Weighted:
        """The term's factor in the spectrum is exchanged for that of its weighted masses."""
        lattice, rows = self._lattice, max(TRANSFORMED // self._lattice.circle, 1)
        weights = lattice.nodes ** np.arange(1, len(duals) + 2)[:, None]
        duals = by_parseval(duals, lattice.circle).view(float)
        expectations, moments = [], []
        for block, _ in self._blocks():
            if block is not self.held:
                _tilt(block, self._growth)
            for first in range(0, len(block), rows):
                masses = block[first : first + rows]
                # The shift to the first node is the same in both spectra, and cancels.
                spectra = np.fft.rfft(masses, lattice.circle)
                spectra[spectra == 0] = SMALL
                exchanged = np.fft.rfft(masses * weights[:-1, None], lattice.circle) / spectra
                expectations.append(duals @ exchanged.view(float).swapaxes(1, 2))
                moments.append(weights @ masses.T)
        own, powers = np.hstack(moments), self._terms.powers[self._kinds]
        with_the_sum = own[1:] + own[:-1] * (mean - own[0])
        found = np.concatenate(expectations, axis=-1), own[:-1], with_the_sum
        return Weighted(*(powers * part for part in found))


def _tilt(masses: Floats, growth: Floats) -> Floats:
    """Tilt each row in place and scale it to add up to 1. Returns the totals before that."""
    masses *= growth
    totals = masses.sum(axis=1)
    masses /= totals[:, None] + TINY * (totals[:, None] == 0)
    return totals
