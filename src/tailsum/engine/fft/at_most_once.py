"""Terms that occur once or not at all. The spectrum of their sum is the product of theirs."""

from collections.abc import Iterator

import numpy as np

from tailsum._types import Floats
from tailsum.engine.fft.summands import TRANSFORMED, Lattice, Summands, TiltedSum
from tailsum.engine.floats import SMALL
from tailsum.engine.occurrence import Occurrence
from tailsum.kernels import lattice as kernels


class AtMostOnce(Summands):
    pooled = False

    def __init__(self, location: Floats, sd: Floats, probabilities: Floats) -> None:
        table = np.array([location, sd, probabilities], float)
        order = np.lexsort(table)
        new = np.diff(table[:, order], prepend=np.nan).any(axis=0)
        kinds = np.empty(order.size, np.int64)
        kinds[order] = new.cumsum() - 1
        location, sd, probabilities = np.ascontiguousarray(table[:, order[new]])
        copies = np.bincount(kinds).astype(float)
        super().__init__(
            location,
            sd,
            Occurrence(probabilities, np.zeros(sd.size, bool), np.zeros(sd.size)),
            copies,
            kinds,
        )

    def masses(self, terms: slice, lattice: Lattice) -> Floats:
        location, chances = self.location[terms] - lattice.log_step, self.count[terms]
        masses = kernels.masses(location, self.sd[terms], chances, lattice.cells, False)
        masses[:, 0] += 1 - chances
        return masses

    def convolve(self, masses: Floats, terms: slice, growth: Floats, lattice: Lattice) -> TiltedSum:
        totals, copies = _tilt(masses, growth), self.copies[terms]
        spectrum = np.ones(lattice.circle // 2 + 1, complex)
        rows = max(TRANSFORMED // lattice.circle, 1)
        for first in range(0, len(masses), rows):
            spectra = np.fft.rfft(masses[first : first + rows], lattice.circle)
            for row in np.flatnonzero(copies[first : first + rows] > 1):
                spectra[row] **= copies[first + row]
            spectrum *= spectra.prod(axis=0)
            spectrum[np.abs(spectrum) < SMALL] = 0  # subnormal numbers are slow
        means = masses @ np.arange(float(growth.size))
        return TiltedSum(spectrum, float(copies @ np.log(totals)), float(copies @ means))

    def weighted_by_each(
        self, duals: np.ndarray, held: Floats, growth: Floats, lattice: Lattice
    ) -> tuple[Floats, Floats]:
        """The term's factor in the spectrum is exchanged for that of its weighted masses."""
        powers = np.arange(float(growth.size)) ** np.arange(1, len(duals) + 2)[:, None]
        duals[..., 1:-1] *= 2  # Parseval's identity, for half of a real signal's spectrum
        duals = duals.view(float) / lattice.circle
        expectations, moments = [], []
        for masses in self._all_tilted(held, growth, lattice):
            spectra = np.fft.rfft(masses, lattice.circle)
            spectra[spectra == 0] = SMALL
            exchanged = np.fft.rfft(masses * powers[:-1, None], lattice.circle) / spectra
            expectations.append(duals @ exchanged.view(float).swapaxes(1, 2))
            moments.append(powers @ masses.T)
        return np.concatenate(expectations, axis=-1), np.hstack(moments)

    def _all_tilted(self, held: Floats, growth: Floats, lattice: Lattice) -> Iterator[Floats]:
        rows = max(TRANSFORMED // lattice.circle, 1)
        yield from (held[first : first + rows] for first in range(0, len(held), rows))
        for first in range(len(held), self.sd.size, rows):
            masses = self.masses(slice(first, first + rows), lattice)
            _tilt(masses, growth)
            yield masses

    def of_the_others(self, total: float, own: Floats) -> Floats:
        return total - own


def _tilt(masses: Floats, growth: Floats) -> Floats:
    """Tilt each row in place and scale it to add up to 1. Returns the totals before that."""
    masses *= growth
    totals = masses.sum(axis=1)
    masses /= totals[:, None]
    return totals
