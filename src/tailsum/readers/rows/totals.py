"""Totals among the rows of components, which would count terms twice."""

import math
import re
from collections.abc import Sequence

import numpy as np

from tailsum.readers.cells.grid import Grid, Row
from tailsum.readers.header.titles import Header
from tailsum.readers.header.vocabulary import FREQUENCIES
from tailsum.readers.rows.sums import LONG_ODDS, Entry, common_step, subtotals, sum_of_the_rest

#: Where terms are described by row, a total may add up any of these. Some have a column of spreads.
_SIZES = ("amount", "ead", "mode", "mean", "median", "low", "max", "p50", "p90", "p95")
_SPREADS = {"mode": "max", "mean": "sd", "low": "high"}


def term_indices(
    grid: Grid,
    header: Header,
    body: Sequence[Row],
    columns: dict[str, list[float]],
    named: int | None,
    of_logs: bool,
) -> list[int]:
    """The indices of the rows that are no totals.

    The column `named` may hold their names. If `of_logs`, a mean with an sd is that of a log.
    """

    def first_filled(keys: Sequence[str], otherwise: float) -> list[float]:
        """For each row, its first number in the columns with these keys."""
        values = np.full(len(body), otherwise)
        for column in (np.array(columns[key]) for key in reversed(keys) if key in columns):
            values = np.where(np.isnan(column), values, column)
        return values.tolist()

    weights = first_filled(["weight"] if "weight" in columns else FREQUENCIES, math.nan)
    unnamed = [named is not None and row.get(named) == "" for row in body]
    if not header.by_row:
        size, *spread = (columns[column] for column in header.form)
        spreads = spread[-1] if spread else [0.0] * len(body)
        entries = list(map(Entry, body, size, spreads, weights, unnamed))
        logs = header.form[0] in ("mean", "meanlog") and of_logs and "cv" not in header.form
        return _without_totals(grid, entries, additive=not logs and "price" not in header.form)

    def entries_by(keys: Sequence[str]) -> list[Entry]:
        spreads = first_filled([_SPREADS[key] for key in keys if key in _SPREADS], 0.0)
        return list(map(Entry, body, first_filled(keys, 0.0), spreads, weights, unnamed))

    # A total adds up each row's own size, or else one column.
    sizes = [size for size in _SIZES if size in columns]
    attempts = map(entries_by, [sizes, *([size] for size in sizes if len(sizes) > 1)])
    with_total = (found for found in attempts if sum_of_the_rest(found, True) is not None)
    logs = of_logs and sizes[:1] == ["mean"] and "sd" in columns
    return _without_totals(grid, next(with_total, entries_by(sizes)), additive=not logs)


def _without_totals(grid: Grid, entries: Sequence[Entry], additive: bool) -> list[int]:
    """The indices of the terms. A total is left out with a note; a doubtful row stays, with one.

    Sizes that are not `additive`, such as the means of logs, have no meaningful total. There a row
    is left out only if it is called a total, or is the only one without a name.
    """
    kept = list(range(len(entries)))
    for _ in range(2):  # a table that has a total may have been summed again
        terms = [entries[i] for i in kept]
        if (found := sum_of_the_rest(terms, additive)) is None:
            break
        if not _is_total(grid, terms, found, additive):
            break
        del kept[found]
    terms = [entries[i] for i in kept]
    by_numbers = subtotals(terms) if additive and found is None else {}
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


def _is_total(grid: Grid, terms: Sequence[Entry], i: int, additive: bool) -> bool:
    """Whether a row that is the sum of the others is so by design. Notes say what was decided."""
    term, last, sizes = terms[i], i == len(terms) - 1, np.array([t.size for t in terms])
    marked = term.called_total or (term.unnamed and sum(t.unnamed for t in terms) == 1)
    weighted = abs(term.weight) > 0 and not math.isclose(
        2 * term.weight, sum(t.weight for t in terms)
    )
    # Round numbers often add up by chance, as 400 = 250 + 150 does; less often do many of them, or
    # just the last row.
    odds = abs(term.size) / common_step(sizes)
    odds *= 10 if last else 1
    odds *= 10 if np.count_nonzero(sizes) > 3 else 1
    if np.count_nonzero(sizes == term.size) > 1:  # two equal rows beside hedges that cancel
        odds = 0
    what = f"its {term.size:.10g} is the sum of the other rows"
    if marked or (additive and not weighted and (odds >= LONG_ODDS or math.isnan(term.spread))):
        remedy = "To count it, give every row a name and a weight"
        grid.note(f"left out as a total, since {what}. {remedy}", term.row)
        return True
    if odds >= LONG_ODDS or (last and additive):
        grid.note(f"{what}. It counts as a term; if it is their total, remove it", term.row)
    return False
