"""The nodes on which terms are convolved, and the common unit that puts atoms on them."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats

#: Spreading puts a little mass below 0. So many nodes of the circle are kept for it.
_SPILL = 32
#: Amounts have a common unit if they are its multiples to within this share of themselves.
_WHOLE = 2e-13


class Lattice(NamedTuple):
    """Node k is at k·step. A term is cut off above node `cells`, and raised to node −`below`.

    Attributes
    ----------
    step : float
    cells, below : int
        Sums can be read from node −below to node cells − below. Without negative terms, below = 0.
    circle : int
        The length of the FFT, a power of 2.
    filled : int
        No term reaches above this node, which is at most `cells`.
    spills : bool
        Whether a term's masses may start a node below its least value.
    unit : float
        If not 0, all atoms are multiples of it, and lie on nodes. It is infinite if they are all 0.
    """

    step: float
    cells: int
    below: int
    circle: int
    filled: int
    spills: bool
    unit: float

    @property
    def top(self) -> float:
        return self.cells * self.step

    @property
    def floor(self) -> float:
        return -self.below * self.step if self.below else -math.inf

    @property
    def length(self) -> int:
        """The cells from the floor to the top."""
        return self.cells + self.below

    @property
    def first(self) -> int:
        """The lowest node of a term's masses."""
        return -self.below - 2 if self.below else -int(self.spills)

    @property
    def width(self) -> int:
        """The number of a term's masses."""
        return self.filled + 2 - self.first

    @property
    def nodes(self) -> Floats:
        """Those of a term's masses."""
        return nodes_from(self.first, self.width)

    @property
    def origin(self) -> int:
        """Where node 0 lies in the masses of a sum, which go once round the circle."""
        return self.length if self.below else _SPILL * self.spills

    def halved(self) -> "Lattice":
        step, cells, below, circle, filled, spills, unit = self
        return Lattice(step / 2, 2 * cells, 2 * below, 2 * circle, 2 * filled, spills, unit)

    def transform(self, masses: Floats) -> np.ndarray:
        """The spectra of terms' masses, along the last axis."""
        spectra = np.fft.rfft(masses, self.circle)
        if self.first:
            spectra *= self.shift(1)
        return spectra

    def shift(self, terms: int) -> np.ndarray:
        """The factor on a spectrum of so many terms' masses, as those start at the node `first`."""
        return _shift(self.circle, terms * self.first % self.circle)


@lru_cache(maxsize=16)
def nodes_from(first: int, count: int) -> Floats:
    nodes = np.arange(float(first), first + count)
    nodes.flags.writeable = False
    return nodes


@lru_cache(maxsize=8)
def _shift(circle: int, nodes: int) -> np.ndarray:
    """The spectrum of a unit mass at this node."""
    return np.exp(-2j * np.pi / circle * (np.arange(circle // 2 + 1) * nodes % circle))


def common_unit(amounts: Floats, least: float) -> float:
    """The greatest number of which all these positive amounts are multiples; 0 if below `least`."""
    if not amounts.size:
        return math.inf
    smallest, parts = float(amounts.min()), 1
    while (unit := smallest / parts) >= least:
        multiples = amounts / unit
        odd = multiples[np.abs(multiples - multiples.round()) > _WHOLE * multiples]
        if not odd.size:
            return unit
        fraction = Fraction(odd[0]).limit_denominator(int(unit / least))
        if abs(fraction - odd[0]) > _WHOLE * odd[0]:
            break
        parts *= fraction.denominator
    return 0.0
