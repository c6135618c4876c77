"""Terms that occur a Poisson number of times. Together they are one compound Poisson sum.

Its spectrum is exp(spectrum of the pooled masses − total rate), so all the terms take one FFT.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.engine.fft.summands import TRANSFORMED, Lattice, Summands, TiltedSum
from tailsum.engine.occurrence import Occurrence
from tailsum.kernels import lattice as kernels

#: Masses that are only multiplied, not transformed, fit the cache so many at a time.
_MULTIPLIED = 8 * TRANSFORMED


class CompoundPoisson(Summands):
    pooled = True

    def __init__(self, location: Floats, sd: Floats, rates: Floats) -> None:
        super().__init__(
            location,
            sd,
            Occurrence(rates, np.ones(sd.size, bool), np.zeros(sd.size)),
            np.ones(sd.size),
            np.arange(sd.size),
        )

    def masses(self, terms: slice, lattice: Lattice, pooled: bool = True) -> Floats:
        location = self.location[terms] - lattice.log_step
        return kernels.masses(location, self.sd[terms], self.count[terms], lattice.cells, pooled)

    def convolve(self, masses: Floats, terms: slice, growth: Floats, lattice: Lattice) -> TiltedSum:
        masses *= growth
        rate, mean = masses[0].sum(), masses[0] @ np.arange(float(growth.size))
        spectrum = np.exp(np.fft.rfft(masses[0], lattice.circle) - rate)
        return TiltedSum(spectrum, rate - self.occurrences, mean)

    def weighted_by_each(
        self, duals: np.ndarray, held: Floats, growth: Floats, lattice: Lattice
    ) -> tuple[Floats, Floats]:
        """By Mecke's formula, a weighted term is one more occurrence beside the whole sum."""
        powers = np.arange(float(growth.size)) ** np.arange(1, len(duals) + 2)[:, None]
        by_size = np.fft.irfft(duals)[..., : growth.size] * powers[:-1, None]
        rows, expectations, moments = max(_MULTIPLIED // lattice.circle, 1), [], []
        for first in range(0, self.sd.size, rows):
            masses = self.masses(slice(first, first + rows), lattice, pooled=False)
            masses *= growth
            expectations.append(by_size @ masses.T)
            moments.append(powers @ masses.T)
        return np.concatenate(expectations, axis=-1), np.hstack(moments)

    def of_the_others(self, total: float, own: Floats) -> float:
        return total
