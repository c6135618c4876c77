"""Convolves narrow terms with each other first, so that they need no long FFT each.

Among hundreds of terms, most fill only a few cells of a lattice that must hold their sum. The
convolution of that sum is circular, and `circle` is its length in cells. Terms of about m cells are
packed into FFTs of a length L, and each pack then takes one FFT of the whole circle. A term so
costs L + m·circle/L, which is least at L = √(m·circle).
"""

import numpy as np

from tailsum._types import Floats, Indices

#: Tilted masses add up to 1. Those below this are left out, as they are far below its rounding.
_NEGLIGIBLE = 1e-20
#: With fewer masses in all the terms' circles, packing would save less than it costs.
_WORTH_PACKING = 2**18
#: Terms are sorted into classes of at most these many cells.
_CLASSES = 4 ** np.arange(2, 8)
#: A class is packed only if the circle is at least so many times as long as its terms.
_NARROW = 32


def packed(masses: Floats, may_pack: np.ndarray, circle: int) -> tuple[Floats, np.ndarray]:
    """The laws of packs of narrow terms, and for each term whether it is in one.

    Parameters
    ----------
    masses : (terms, width) array
        Each row adds up to 1.
    may_pack : (terms,) bool array
    circle : int
        The length of the circular convolution, a power of 2.

    Returns
    -------
    packs : (packs, circle) array
        A pack's spectrum is the product of those of its rows of `masses`.
    in_a_pack : (terms,) bool array
    """
    packs, in_a_pack = [np.empty((0, circle))], np.zeros(len(masses), bool)
    if len(masses) * circle < _WORTH_PACKING:
        return packs[0], in_a_pack
    matters = np.abs(masses) > _NEGLIGIBLE
    first = matters.argmax(axis=1)
    cells = masses.shape[1] - matters[:, ::-1].argmax(axis=1) - first
    for most in _CLASSES[circle >= _NARROW * _CLASSES].tolist():
        if (rows := np.flatnonzero(may_pack & ~in_a_pack & (cells <= most))).size > 1:
            columns = first[rows, None] + np.arange(most)
            own = masses[rows[:, None], columns.clip(max=masses.shape[1] - 1)]
            own *= np.arange(most) < cells[rows, None]
            packs.append(_convolved(own, first[rows], cells[rows], circle))
            in_a_pack[rows] = True
    return np.vstack(packs), in_a_pack


def _convolved(masses: Floats, first: Indices, cells: Indices, circle: int) -> Floats:
    """Row i of `masses` has `cells[i]` entries, and starts at the column `first[i]` of a circle."""
    most = masses.shape[1]
    length = 1 << ((most * circle).bit_length() // 2)
    pack = np.cumsum(cells) // (length - most)  # so no pack has more cells than that length
    starts = np.flatnonzero(np.diff(pack, prepend=-1))
    laws = np.fft.irfft(np.multiply.reduceat(np.fft.rfft(masses, length), starts))
    columns = (np.add.reduceat(first, starts)[:, None] + np.arange(length)) % circle
    packs = np.zeros((starts.size, circle))
    np.put_along_axis(packs, columns, laws, axis=1)
    return packs
