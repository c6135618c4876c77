"""Rows whose size is the sum of other rows, by design or by chance."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.readers.cells.grid import Row
from tailsum.readers.cells.labels import label

_WORDS = ("total", "totals", "sum", "grand total")
#: How far rounding may take a total from the sum of the rows as they are shown, as a share of it.
_ROUNDING = 2e-3
#: A row is taken for a total when the odds against a coincidence are about this long.
LONG_ODDS = 500
#: Sums of fewer units than this, such as 3 = 1 + 2, are too common to suggest a breakdown.
_LEAST_STEPS = 10
#: The most parts that are sought for a subtotal, which bounds the work.
_LONGEST_RUN = 200


class Entry(NamedTuple):
    """What tells whether a row is a total. A blank cell, or a weight without a column, is NaN."""

    row: Row
    size: float
    spread: float
    weight: float
    unnamed: bool

    @property
    def called_total(self) -> bool:
        return any(word.rstrip(":") in _WORDS for word in self.words)

    @property
    def words(self) -> list[str]:
        """The labels of the cells, unless a quick look shows that none is about a total."""
        text = "".join(map(str, self.row.cells)).lower()
        telling = "total" in text or "sum" in text or not text.isascii()
        return [*map(label, self.row.cells)] if telling else []


def sum_of_the_rest(terms: Sequence[Entry], additive: bool) -> int | None:
    """The row whose size is the sum of two or more others, and whose spread is no wider."""
    if (sizes := _sizes(terms)) is None or not (half := math.fsum(sizes) / 2):
        return None
    i = int(np.abs(sizes - half).argmin())
    slack = min(len(sizes) * common_step(sizes) / 2, _ROUNDING * abs(half)) + 1e-12 * abs(half)
    widest = sum(t.spread for t in terms if t is not terms[i] and not math.isnan(t.spread))
    excess = terms[i].spread - widest
    too_wide = (excess if additive else abs(excess)) > 10 * _ROUNDING * abs(widest)
    return None if too_wide or 2 * abs(sizes[i] - half) > slack else i


def subtotals(terms: Sequence[Entry]) -> dict[int, Sequence[int]]:
    """The rows that are the sum of a run of rows just above or below, if that is hardly by chance.

    It is not if the numbers have many digits, or if such rows and their runs fill most of a table.
    Each row comes with its run.
    """
    if (sizes := _sizes(terms)) is None:
        return {}
    steps = np.rint(sizes / common_step(sizes)).astype(int).tolist()
    many_digits, last = np.median(steps) >= LONG_ODDS / 10 * len(steps), len(steps) - 1
    above = _runs_above(steps)
    below = {last - i: [last - j for j in run] for i, run in _runs_above(steps[::-1]).items()}
    if many_digits:
        return {**below, **above}
    for runs in (above, below):
        fitting = {i: run for i, run in runs.items() if _is_no_wider(terms, i, run)}
        covered = {*fitting, *(j for run in fitting.values() for j in run)}
        if (
            len(covered) > max(0.7 * len(steps), 3)
            and max(steps[i] for i in fitting) >= _LEAST_STEPS
        ):
            return {**fitting}
    return {}


def _runs_above(steps: list[int]) -> dict[int, range]:
    """For each row that is the sum of two or more rows just above it, those rows."""
    runs, running, reached = {}, 0, {0: 0}  # the last row at which each running sum stood
    for i, size in enumerate(steps):
        start = reached.get(running - size, i)
        if size and i - _LONGEST_RUN <= start < i - 1:
            runs[i] = range(start, i)
        running += size
        reached[running] = i + 1
    return runs


def _is_no_wider(terms: Sequence[Entry], i: int, parts: Sequence[int]) -> bool:
    """Whether the spread of row i could be that of the sum of its parts. A blank could."""
    return not terms[i].spread > (1 + 10 * _ROUNDING) * sum(terms[j].spread for j in parts)


def _sizes(terms: Sequence[Entry]) -> Floats | None:
    """None unless there are enough to add up, and their sum is finite."""
    sizes = np.array([term.size for term in terms])
    return sizes if np.count_nonzero(sizes) > 2 and (np.abs(sizes) < 1e300).all() else None


def common_step(values: Floats) -> float:
    """The largest number of which all are multiples, to twelve digits."""
    unit = 10.0 ** max(math.floor(math.log10(abs(values).max())) - 11, -300)
    return unit * (math.gcd(*(round(value / unit) for value in values.tolist())) or 1)
