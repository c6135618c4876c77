"""What windows cost, and how much the FFT may spend on them. All times are nominal seconds."""

from tailsum.engine.fft.lattice import Lattice
from tailsum.engine.fft.sizes import TabulatedSizes
from tailsum.engine.fft.summands import Summands
from tailsum.engine.fft.window import Window

#: No lattice has more cells, nor a window more over all its convolutions. That bounds the memory.
MOST_CELLS, _MOST_KEPT_CELLS = 2**19, 2**22
#: For one convolution, and for one point of the circle in one transform.
_CONVOLUTION_SECONDS, _POINT_SECONDS = 1e-4, 8e-9
#: What follows the terms' transforms costs as much as this many more.
_OVERHEAD_TRANSFORMS = 4
#: For a term's masses: one cell of a lognormal, one of a table, and a table's own grid.
_CELL_SECONDS, _TABLE_CELL_SECONDS, _TABLE_SECONDS = 4e-9, 3e-8, 5e-6
#: For a fixed amount, and for each frequency at which its spectrum is needed.
_AMOUNT_SECONDS, _FREQUENCY_SECONDS = 1e-7, 1e-9
#: With so many occurrences expected, the spectrum is needed only at about so many frequencies.
_MANY_OCCURRENCES, _FEW_FREQUENCIES = 60, 1024
#: Until a window has shown otherwise, so many values of a factor are taken to need a convolution.
USUAL_CONVOLUTIONS = 30


class Allowance:
    """The seconds that the FFT may spend without a success, before sampling takes over."""

    def __init__(self, seconds: float) -> None:
        self._seconds = self._left = seconds

    def covers(self, terms: Summands, lattice: Lattice, like: Window | None = None) -> bool:
        """Whether a window on this lattice is affordable. It will resemble the one it is `like`."""
        count = like.convolved if like else USUAL_CONVOLUTIONS if terms.has_factor else 1
        fits = lattice.length <= MOST_CELLS and count * lattice.length <= _MOST_KEPT_CELLS
        return fits and count * _seconds(terms, lattice, like) < self._left

    def charge(self, window: Window, scanned: bool) -> None:
        """Bounding a law costs at most about as much as half a convolution."""
        count = window.convolved + len(window.laws) / 2 * (scanned and window.terms.has_factor)
        self._left -= count * _seconds(window.terms, window.lattice, window)

    def renew(self) -> None:
        self._left = self._seconds


def _seconds(terms: Summands, lattice: Lattice, like: Window | None) -> float:
    """Of one convolution."""
    rows, amounts = terms.rows.stop, terms.amounts.stop - terms.amounts.start
    transforms = _POINT_SECONDS * lattice.circle * (rows + _OVERHEAD_TRANSFORMS)
    of_a_term = _CELL_SECONDS * lattice.width
    if isinstance(terms.sizes, TabulatedSizes):
        of_a_term = _TABLE_SECONDS + _TABLE_CELL_SECONDS * lattice.width
    frequencies = lattice.circle // 2
    if amounts and (like.occurrences if like else terms.occurrences) > _MANY_OCCURRENCES:
        frequencies = min(frequencies, _FEW_FREQUENCIES)
    spectra = transforms + amounts * (_AMOUNT_SECONDS + _FREQUENCY_SECONDS * frequencies)
    parts = 2 if terms.has_atoms and not terms.discrete else 1
    return parts * (_CONVOLUTION_SECONDS + spectra) + of_a_term * terms.random_kinds
