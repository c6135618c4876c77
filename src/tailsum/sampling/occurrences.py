"""Plain draws of the logs of lognormal terms that may not occur, or may occur many times."""

from collections.abc import Iterator

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.errors import InputError
from tailsum.kernels.draws import exp_of_product
from tailsum.models import CompoundSum, LogEllipticalSum
from tailsum.sampling.points import Points

#: Every occurrence is drawn, so one draw of the sum with this many takes several seconds.
MOST_OCCURRENCES = 1e9
#: Occurrences are drawn this many at a time, so that memory does not grow with the rates.
_PIECE = 2**15
#: No normal exceeds 9 in size, so up to this sd exp(sd·z) neither overflows nor underflows.
_LARGEST_SAFE_SD = 75.0


def where_they_occur(model: CompoundSum, log_sizes: Floats, points: Points) -> Floats:
    """From the logs of `model.sizes`, those of the terms that can occur; −∞ where one does not."""
    logs = log_sizes if model.possible.all() else log_sizes[model.possible]
    occurs = points.uniform(len(logs)) < model.counts[model.active, None]
    return np.where(occurs, logs, -np.inf)


def too_many_occurrences(model: CompoundSum) -> str | None:
    """Why the model cannot be drawn from, if it cannot."""
    if (total := model.counts[model.active].sum()) <= MOST_OCCURRENCES:
        return None
    return (
        f"plain sampling draws every occurrence, and the rates add up to {total:.3g}; the limit is "
        f"{MOST_OCCURRENCES:.0e}"
    )


class PoissonTotals:
    """Draws, for each term, the total of a Poisson number of independent lognormal sizes."""

    def __init__(self, model: CompoundSum) -> None:
        if reason := too_many_occurrences(model):
            raise InputError(reason)
        assert isinstance(model.sizes, LogEllipticalSum)
        self._rates, self._sd = model.counts[model.active], model.sd
        self._location = model.sizes.location[model.possible]

    def draw(self, points: Points) -> Floats:
        """The logs of the totals, shape (active terms, points); −∞ where the count is 0."""
        shape = self._rates.size, points.size
        counts = points.generator.poisson(self._rates[:, None], shape).ravel()
        cells = np.flatnonzero(counts)  # a cell is one term in one draw of the sum
        terms = cells // points.size
        logs = np.full(counts.size, -np.inf)
        logs[cells] = self._location[terms] + _log_totals(counts[cells], self._sd[terms], points)
        return logs.reshape(shape)


def pieces(counts: Indices) -> Iterator[tuple[slice, Indices, Indices]]:
    """Puts the `counts` ≥ 1 occurrences of all cells in one long row, and cuts that into pieces.

    Yields the cells that a piece touches, where in it each starts, and how many places each has.
    """
    ends = np.cumsum(counts)
    starts, occurrences = ends - counts, int(counts.sum())
    for begin in range(0, occurrences, _PIECE):
        end = min(begin + _PIECE, occurrences)
        cells = slice(np.searchsorted(ends, begin, "right"), np.searchsorted(starts, end))
        firsts = np.maximum(starts[cells], begin) - begin
        yield cells, firsts, np.diff(firsts, append=end - begin)


def _log_totals(counts: Indices, sd: Floats, points: Points) -> Floats:
    """For each cell, the log of the sum of `counts` ≥ 1 copies of exp(sd·Z)."""
    on_logs = sd.max(initial=0) > _LARGEST_SAFE_SD
    totals = np.full(counts.size, -np.inf if on_logs else 0.0)
    for cells, firsts, lengths in pieces(counts):
        scales = np.repeat(sd[cells], lengths)
        z = points.normal(-(-scales.size // points.size)).ravel()[: scales.size]
        if on_logs:
            totals[cells] = np.logaddexp(totals[cells], np.logaddexp.reduceat(scales * z, firsts))
        else:
            exp_of_product(z, scales)
            totals[cells] += np.add.reduceat(z, firsts)
    return totals if on_logs else np.log(totals)
