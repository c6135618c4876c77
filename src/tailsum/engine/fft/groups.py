"""What the convolution asks of a group of terms. Each group finds its spectrum in its own way."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.engine.fft.lattice import Lattice
from tailsum.engine.fft.summands import Given, Summands

#: So many masses are transformed at a time, to stay in the cache.
TRANSFORMED = 2**15


class TiltedSum(NamedTuple):
    """A sum whose mass at node k was multiplied by exp(tilt·k), and then scaled to add up to 1.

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

    def plus(self, other: "TiltedSum") -> "TiltedSum":
        """The sum of two that are independent."""
        spectrum = self.spectrum * other.spectrum
        return TiltedSum(spectrum, self.log_scale + other.log_scale, self.mean + other.mean)


class Weighted(NamedTuple):
    """What one term of each kind does under the tilted law. Its value Xᵢ is in cells.

    Attributes
    ----------
    expectations : (powers, functions, kinds) array
        E[Xᵢᵖ·f(S)] for p = 1, …, added over the term's occurrences.
    moments : (powers, kinds) array
        The same for f = 1.
    with_the_sum : (powers, kinds) array
        The same for f(S) = S, as it is if nothing wraps round.
    """

    expectations: Floats
    moments: Floats
    with_the_sum: Floats


class Group(ABC):
    """Some `kinds` of term on a lattice, given the factor. If `atomic`, only their atoms count."""

    def __init__(
        self, terms: Summands, kinds: slice, given: Given, lattice: Lattice, atomic: bool
    ) -> None:
        self._terms, self._kinds, self._given = terms, kinds, given
        self._lattice, self._atomic = lattice, atomic

    @abstractmethod
    def log_mgf(self, tilts: Floats, negative_parts: bool) -> Floats:
        """log E exp(tilt·S) for each tilt, or that of the sum of the values' negative parts.

        It is NaN or +∞ where the expectation is infinite. It must be asked before `tilted`.
        """

    @abstractmethod
    def tilted(self, tilt: float) -> TiltedSum:
        """Their sum. It can be asked only once, as the masses are tilted in place."""

    @abstractmethod
    def weighted(self, duals: np.ndarray, mean: float) -> Weighted:
        """After `tilted`, for a whole sum with this tilted `mean`.

        `duals`, of shape (powers, functions, circle/2 + 1), holds the spectrum of each f times the
        conjugate of the whole sum's.
        """

    def _growths(self, tilts: Floats, negative_parts: bool) -> Floats:
        """exp(tilt·node), shape (width, tilts); for the negative parts, less 1."""
        nodes = self._lattice.nodes[:, None]
        return np.expm1(nodes.clip(max=0) * tilts) if negative_parts else np.exp(nodes * tilts)


def by_parseval(duals: np.ndarray, circle: int) -> np.ndarray:
    """Duals whose plain inner product with half of a real signal's spectrum is the expectation."""
    scaled = duals * (2 / circle)
    scaled[..., [0, -1]] /= 2
    return scaled
