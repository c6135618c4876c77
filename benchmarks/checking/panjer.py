"""The total of a Poisson or negative binomial number of claims in a layer, by Panjer's recursion.

The limit is a whole number of lattice steps, and each cell's mass goes to its two ends so that its
mean is kept. The recursion adds only positive numbers, and so keeps its relative accuracy. The
atoms, at the multiples of the limit, come from a second recursion. Only the rest is interpolated.
"""

import numpy as np
from scipy import special

from checking.adaptive import TooHard
from checking.copula_laws import Count
from checking.margins import Term

#: The recursion runs until a whole limit's length holds less probability than this.
_NEGLIGIBLE, _MOST_LIMITS = 1e-28, 150
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


class LayerTotal:
    """For a term that runs from 0 to a limit, on a lattice of so many `cells` a limit."""

    def __init__(self, term: Term, count: Count, cells: int) -> None:
        limit = term.ends[1]
        self._cells, self._step = cells, limit / cells
        # The lattice law has the term's stop-loss at each node, so it follows from the mean tails.
        points = self._step * (np.arange(cells)[:, None] + (1 + _NODES) / 2)
        mean_tails = special.ndtr(-term.score(points)) @ _WEIGHTS / 2
        masses = _compound(-np.diff(np.r_[1, mean_tails, 0]), count)
        at_the_ends = special.ndtr([1, -1] * term.corners)
        self._chances = _compound(at_the_ends, count, -(-masses.size // cells))
        self.atoms = limit * np.arange(self._chances.size)
        masses[::cells] -= self._chances
        self._rest = masses.clip(0)

    def tail(self, x: float, right: bool) -> tuple[float, float, float]:
        """The probability on one side of x, the density there, and the mean excess."""
        nodes, side = self._step * np.arange(self._rest.size), 1 if right else -1
        on_the_side = self._chances * ((self.atoms > x) == right)
        excess = on_the_side @ np.abs(self.atoms - x) + self._rest @ (side * (nodes - x)).clip(0)
        # The tail is known midway between nodes. It has a kink at each atom, so x takes two such
        # places from its own side of the nearest.
        place, cells = x / self._step, self._cells
        first = max(place // cells, 0) * cells
        k = int(np.clip(place - 0.5, first, first + cells - 2))
        between = self._rest[k + 1 : k + 2].sum()
        rest = self._rest[k + 1 :].sum() if right else self._rest[: k + 1].sum()
        rest -= side * between * (place - 0.5 - k)
        if place < 1e-9:  # all the rest lies above the atom at 0
            rest = self._rest.sum() * right
        density = np.interp(x, nodes, self._rest) / self._step
        if np.abs(self.atoms - x).min() < 2 * self._step:
            density = np.nan
        return on_the_side.sum() + rest, density, excess


def _compound(sizes: np.ndarray, count: Count, length: int | None = None) -> np.ndarray:
    """The masses of the total on the lattice of the masses `sizes`, which may add up to below 1."""
    mean, c, width = count.mean, count.dispersion, sizes.size - 1
    # P(N = n) / P(N = n − 1) = a + b/n
    a, b = c * mean / (1 + c * mean), (1 - c) * mean / (1 + c * mean)
    lacking = mean * (1 - sizes[0])
    masses = np.zeros(width + (length or _MOST_LIMITS * width))
    masses[width] = np.exp(-np.log1p(c * lacking) / c if c else -lacking)
    kernels = (np.array([a * sizes, b * sizes * np.arange(width + 1)]) / (1 - a * sizes[0]))[
        :, :0:-1
    ].copy()
    for n in range(1, masses.size - width):
        plain, weighted = kernels @ masses[n : n + width]
        masses[width + n] = plain + weighted / n
        if not (length or n % width) and masses[n : n + width].sum() < _NEGLIGIBLE:
            return masses[width : width + n]
    if length is None:
        raise TooHard
    return masses[width:]
