"""The numbers under a header of components, and which of their rows are terms."""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np

from tailsum.readers.cells.grid import Grid, Row, Value
from tailsum.readers.cells.values import read_numbers, why_no_number
from tailsum.readers.columns.conversions import (
    converted,
    number_in,
    problem_with,
    resolve_relative_bounds,
)
from tailsum.readers.header.finding import COUNTS, Header
from tailsum.readers.header.mapping import options
from tailsum.readers.header.titles import meaning
from tailsum.readers.joining.layout import is_blank
from tailsum.readers.numbers import is_bare, readings
from tailsum.readers.rows.totals import Entry, has_total, without_totals

_NO_LIMIT = ("none", "unlimited", "no limit", "inf", "infinity", "infinite", "∞")
#: Where terms are described by row, a total may add up any of these. Each has its spread.
_SIZES = {"amount": "", "ead": "", "mode": "max", "mean": "sd", "median": "", "low": "high"}
_SIZES |= {"max": "", "p50": "", "p90": "", "p95": ""}


def may_be_blank(header: Header, column: str) -> bool:
    return column in COUNTS or (header.by_row and column in header.form)


def read_columns(grid: Grid, header: Header, body: Sequence[Row]) -> dict[str, list[float]]:
    """Blank cells are NaN for now, since a total may have some."""
    both_counts = {*COUNTS[:2]} <= {*header.places}

    def filled(column: str, cell: Value) -> bool:
        if not isinstance(cell, str) or not may_be_blank(header, column):
            return cell != ""
        if column in COUNTS[:2] and not both_counts:  # a dash might be 0
            return cell.lower() not in ("", "na")
        if cell[-1:].isdigit():
            return True
        return not (is_blank(cell) or cell.lower() in ("n/a", *_NO_LIMIT * (column == "limit")))

    given = {
        column: [filled(column, row.get(at)) for row in body]
        for column, at in header.places.items()
    }
    rows = {column: [*compress(body, given[column])] for column in header.places}
    one_in: set[tuple[str, int]] = set()  # the column and row of each cell such as "1 in 10"
    for column in rows.keys() & COUNTS[:2]:
        for i, row in enumerate(rows[column]):
            rows[column][i], inverse = _with_bare_chance(grid, header, row, header.places[column])
            one_in |= {(column, row.number)} if inverse else set()
    places = [(row, at) for column, at in header.places.items() for row in rows[column]]
    values = iter(read_numbers(grid, places))
    columns = {}
    for column, at in header.places.items():
        title = header.row.get(at)
        found = [next(values) if has_value else math.nan for has_value in given[column]]
        plain = not (one_in or meaning(title).percent or meaning(title).stated)
        for i in () if plain else compress(range(len(body)), given[column]):
            if problem := problem_with(title, found[i]):
                raise grid.error(problem, body[i], at)
            if (column, body[i].number) in one_in:
                found[i] = 1 / found[i] if found[i] else math.inf
            else:
                found[i] = converted(title, found[i])
        columns[column] = found
    resolve_relative_bounds(grid, header, body, columns)
    return columns


def _with_bare_chance(grid: Grid, header: Header, row: Row, at: int) -> tuple[Row, bool]:
    """The row with just 10 in place of "1 in 10" or "10 years", and whether it was the first."""
    title, cell = header.row.get(at), row.get(at)
    if not isinstance(cell, str) or is_bare(cell):
        return row, False
    number, inverse = number_in(cell, title)
    if isinstance(number, str) and number[:1].isalpha() and number[3:] and not readings(number):
        advice = f"if every term occurs for certain, add {options({title: None})}"
        raise grid.error(f"{why_no_number(number)}; {advice}", row, at)
    return row._replace(cells=[*row.cells[:at], number, *row.cells[at + 1 :]]), inverse


def term_indices(
    grid: Grid,
    header: Header,
    body: Sequence[Row],
    columns: dict[str, list[float]],
    named: int | None,
    of_logs: bool,
) -> list[int]:
    """Of the rows that are no totals.

    The column `named` may hold their names, and `of_logs` says what a mean with an sd is.
    """
    factors = [columns[column] for column in ("weight", *COUNTS[:2]) if column in columns]
    weights = _first_filled(factors[:1] if "weight" in columns else factors, len(body), math.nan)
    unnamed = [named is not None and row.get(named) == "" for row in body]
    if not header.by_row:
        size, *spread = (columns[column] for column in header.form)
        spreads = spread[-1] if spread else [0.0] * len(body)
        entries = list(map(Entry, body, size, spreads, weights, unnamed))
        logs = header.form[0] in ("mean", "meanlog") and of_logs and "cv" not in header.form
        return without_totals(grid, entries, additive=not logs and "price" not in header.form)

    def entries_by(sizes: Sequence[str]) -> list[Entry]:
        size, spread = (
            _first_filled([columns[key] for key in keys if key in columns], len(body), 0.0)
            for keys in (sizes, [_SIZES[size] for size in sizes])
        )
        return list(map(Entry, body, size, spread, weights, unnamed))

    # A total adds up each row's own size, or else each column.
    sizes = [size for size in _SIZES if size in columns]
    logs = of_logs and sizes[:1] == ["mean"] and "sd" in columns
    attempts = map(entries_by, [sizes, *([size] for size in sizes if sizes[1:])])
    entries = next((entries for entries in attempts if has_total(entries)), entries_by(sizes))
    return without_totals(grid, entries, additive=not logs)


def _first_filled(columns: Sequence[list[float]], count: int, otherwise: float) -> list[float]:
    """For each of so many rows, its first number in these columns."""
    values = np.full(count, otherwise)
    for column in map(np.array, columns[::-1]):
        values = np.where(np.isnan(column), values, column)
    return values.tolist()
