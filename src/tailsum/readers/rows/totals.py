"""Totals among the rows of components, which would count terms twice."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.readers.cells.grid import Grid, Row
from tailsum.readers.cells.labels import label

_WORDS = ("total", "totals", "sum", "grand total")
#: How far rounding may take a total from the sum of the rows as they are shown, as a share of it.
_ROUNDING = 2e-3
#: A row is taken for a total when the odds against a coincidence are about this long.
_ODDS = 500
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


def without_totals(grid: Grid, entries: Sequence[Entry], additive: bool) -> list[int]:
    """The indices of the terms. A total is left out with a note; a doubtful row stays, with one.

    Sizes that are not `additive`, such as the means of logs, have no meaningful total. There a row
    is left out only if it is called a total, or is the only one without a name.
    """
    kept = list(range(len(entries)))
    for _ in range(2):  # a table that has a total may have been summed again
        terms = [entries[i] for i in kept]
        if (found := _sum_of_the_rest(terms, additive)) is None:
            break
        if not _is_total(grid, terms, found, additive):
            break
        del kept[found]
    terms = [entries[i] for i in kept]
    by_numbers = _subtotals(terms) if additive and found is None else {}
    for i, term in enumerate(terms):
        if term.called_total:
            problem = "this looks like a total, not a component; remove or rename it"
            raise grid.error(problem, term.row)
        worded = any(re.search(r"\b(sub)?totals?\b", word) for word in term.words)
        if worded or i in by_numbers:
            parts = sorted(terms[j].row.number for j in by_numbers.get(i, ()))
            rows = f"rows {parts[0]} to {parts[-1]}, which add up to it" if parts else "other rows"
            grid.note(f"it counts as a term; if it is a total of {rows}, remove it", term.row)
    return kept


def has_total(entries: Sequence[Entry]) -> bool:
    """Whether some row's size is the sum of the others', by design or by chance."""
    return _sum_of_the_rest(entries, True) is not None


def _sum_of_the_rest(terms: Sequence[Entry], additive: bool) -> int | None:
    """The row whose size is the sum of two or more others, and whose spread is no wider."""
    if (sizes := _sizes(terms)) is None or not (half := math.fsum(sizes) / 2):
        return None
    i = int(np.abs(sizes - half).argmin())
    slack = min(len(sizes) * _step(sizes) / 2, _ROUNDING * abs(half)) + 1e-12 * abs(half)
    widest = sum(t.spread for t in terms if t is not terms[i] and not math.isnan(t.spread))
    excess = terms[i].spread - widest
    too_wide = (excess if additive else abs(excess)) > 10 * _ROUNDING * abs(widest)
    return None if too_wide or 2 * abs(sizes[i] - half) > slack else i


def _is_total(grid: Grid, terms: Sequence[Entry], i: int, additive: bool) -> bool:
    """Whether a row that is the sum of the others is so by design. Notes say what was decided."""
    term, last, sizes = terms[i], i == len(terms) - 1, np.array([t.size for t in terms])
    marked = term.called_total or (term.unnamed and sum(t.unnamed for t in terms) == 1)
    weighted = abs(term.weight) > 0 and not math.isclose(
        2 * term.weight, sum(t.weight for t in terms)
    )
    # Round numbers often add up by chance, as 400 = 250 + 150 does; less often do many of them, or
    # just the last row.
    odds = abs(term.size) / _step(sizes) * 10**last * (10 if np.count_nonzero(sizes) > 3 else 1)
    if np.count_nonzero(sizes == term.size) > 1:  # two equal rows beside hedges that cancel
        odds = 0
    what = f"its {term.size:.10g} is the sum of the other rows"
    if marked or (additive and not weighted and (odds >= _ODDS or math.isnan(term.spread))):
        remedy = "To count it, give every row a name and a weight"
        grid.note(f"left out as a total, since {what}. {remedy}", term.row)
        return True
    if odds >= _ODDS or (last and additive):
        grid.note(f"{what}. It counts as a term; if it is their total, remove it", term.row)
    return False


def _subtotals(terms: Sequence[Entry]) -> dict[int, Sequence[int]]:
    """The rows that are the sum of a run of rows just above or below, if that is hardly by chance.

    It is not if the numbers have many digits, or if such rows and their runs fill most of a table.
    Each row comes with its run.
    """
    if (sizes := _sizes(terms)) is None:
        return {}
    steps = np.rint(sizes / _step(sizes)).astype(int).tolist()
    many_digits, last = np.median(steps) >= _ODDS / 10 * len(steps), len(steps) - 1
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


def _step(values: Floats) -> float:
    """The largest number of which all are multiples, to twelve digits."""
    unit = 10.0 ** max(math.floor(math.log10(abs(values).max())) - 11, -300)
    return unit * (math.gcd(*(round(value / unit) for value in values.tolist())) or 1)
