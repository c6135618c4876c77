"""Exact draws of sums with any margins and any counts, as the model's definition reads.

First `sampling.counts` says what occurs, and then `sampling.sizes` says how large it is. Nothing
comes from the engine, so these draws can check it. Unlike `sampling.plain` this works with values
and not their logs, so a sum of fixed amounts and limits is exact to rounding.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.errors import InputError
from tailsum.models import CompoundSum, CopulaSum, LogEllipticalSum, Model
from tailsum.sampling.counts import CountSampler
from tailsum.sampling.occurrences import too_many_occurrences
from tailsum.sampling.points import Points
from tailsum.sampling.sizes import SizeSampler, dependent_terms

#: Where a sum has atoms, values within this share of each other are one. So 0.1 + 0.2 is at 0.3.
SAME_ATOM = 1e-11
#: Sums are cut off at this size, so that their differences stay finite.
HUGE = 1e307
#: The rounding error of a sum is taken to be this share of the total size of its terms.
_ROUNDING = 2e-14
#: About so many numbers are drawn at a time. Each call of SciPy costs as much as a thousand.
_BLOCK_VALUES = 2**17
#: Rough CPU seconds: of a term's count in one draw, of a size by its own generator, and of one by
#: its quantile function.
_COUNT_SECONDS, _VARIATE_SECONDS, QUANTILE_SECONDS = 1e-8, 8e-8, 8e-7


class Sums(NamedTuple):
    """Draws of S, and how much of the positive terms in each the negative ones take away."""

    values: Floats
    cancelled: Floats

    @property
    def rounding(self) -> Floats:
        """The error that each draw may have."""
        return _ROUNDING * (np.abs(self.values) + 2 * self.cancelled)

    def at(self, x: float) -> np.ndarray:
        """Which draws are at x, if the sum has atoms."""
        return np.abs(self.values - x) <= SAME_ATOM * abs(x) + self.rounding


class ValueSampler:
    """Draws a lognormal, copula or compound sum. It must have some random terms.

    Attributes
    ----------
    atoms : bool
        Whether the sum may have any.
    """

    def __init__(self, model: Model) -> None:
        if isinstance(model, CompoundSum) and (reason := too_many_occurrences(model)):
            raise InputError(reason)
        self.atoms = model.has_any_atom
        self._counts, self._sizes = CountSampler(model), SizeSampler(_sizes(model), model.active)
        self._constants = np.where(model.active, 0.0, model.constants) + 0.0  # turns −0 into 0
        width = 1 + self._counts.width + np.count_nonzero(self._sizes.dependent)
        self._block = max(int(_BLOCK_VALUES / width), 16)

    def write_terms(self, points: Points, out: Floats) -> None:
        """Fill `out`, shape (points, d), with the weighted terms."""
        out[:] = self._constants
        for span, terms, draws, totals in self._blocks(points):
            np.add.at(out[span].reshape(-1), draws * out.shape[1] + terms, totals)

    def sums(self, points: Points) -> Sums:
        """Their totals."""
        gains = np.full(points.size, self._constants.clip(min=0).sum())
        losses = np.full(points.size, -self._constants.clip(max=0).sum())
        for span, _, draws, totals in self._blocks(points):
            gains[span] += np.bincount(draws, totals.clip(min=0), points.size)
            losses[span] -= np.bincount(draws, totals.clip(max=0), points.size)
        gains, losses = gains.clip(max=HUGE), losses.clip(max=HUGE)
        return Sums(gains - losses, np.minimum(gains, losses))

    def _blocks(self, points: Points) -> Iterator[tuple[slice, Indices, Indices, Floats]]:
        """For each short run of the points: its cells' terms, draws within the run, and totals."""
        size = points.size
        for start in range(0, size, self._block):
            points.next_block(min(self._block, size - start))
            cells = self._counts.draw(points)
            span = slice(start, start + points.size)
            yield span, cells.terms, cells.draws, self._sizes.totals(cells, points)
        points.next_block(size)


def seconds_a_draw(model: Model) -> float:
    """The rough CPU time of one draw of the sum."""
    sizes, counts = _sizes(model), getattr(model, "counts", np.ones(model.d))
    dependent = dependent_terms(sizes)
    each = np.where(dependent & isinstance(sizes, CopulaSum), QUANTILE_SECONDS, _VARIATE_SECONDS)
    # A rare term is visited only where it occurs, unless it is correlated with others.
    together = dependent | (getattr(model, "occurrence_copula", None) is not None)
    visits = np.where(together, 1, np.minimum(20 * counts, 1)) @ model.active
    return float((visits + 5) * _COUNT_SECONDS + (counts * each) @ sizes.active)


def _sizes(model: Model) -> LogEllipticalSum | CopulaSum:
    sizes = model.sizes if isinstance(model, CompoundSum) else model
    assert isinstance(sizes, LogEllipticalSum | CopulaSum)
    return sizes
