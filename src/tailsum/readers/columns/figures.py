"""The numbers in the columns that describe the terms."""

import math
from collections.abc import Sequence

from tailsum.readers.cells.grid import Grid, Row, Value
from tailsum.readers.cells.values import Place, is_blank, read_numbers, why_no_number
from tailsum.readers.columns.conversions import (
    converted,
    number_in,
    problem_with,
    resolve_relative_bounds,
)
from tailsum.readers.header.mapping import options
from tailsum.readers.header.titles import Header, meaning
from tailsum.readers.header.vocabulary import COUNTS, FREQUENCIES
from tailsum.readers.numbers import is_bare, readings

_NO_LIMIT = ("none", "unlimited", "no limit", "inf", "infinity", "infinite", "∞")


def read_columns(grid: Grid, header: Header, body: Sequence[Row]) -> dict[str, list[float]]:
    """The numbers under each key. Blank cells are NaN, since a total may have some."""
    filled = {
        column: [i for i, row in enumerate(body) if _is_filled(header, column, row.get(at))]
        for column, at in header.places.items()
    }
    places: list[Place] = []
    one_in: set[tuple[str, int]] = set()  # the key and the row of each cell such as "1 in 10"
    for column, at in header.places.items():
        for i in filled[column]:
            row = body[i]
            if column in FREQUENCIES:
                row, inverse = _with_bare_chance(grid, header, row, at)
                if inverse:
                    one_in.add((column, i))
            places.append((row, at))
    values = iter(read_numbers(grid, places))  # all at once, as they share one decimal mark

    columns = {column: [math.nan] * len(body) for column in header.places}
    for column, at in header.places.items():
        title = header.row.get(at)
        needs_converting = meaning(title).percent or meaning(title).stated
        for i in filled[column]:
            value = next(values)
            if needs_converting and (problem := problem_with(title, value)):
                raise grid.error(problem, body[i], at)
            if (column, i) in one_in:
                value = 1 / value if value else math.inf
            elif needs_converting:
                value = converted(title, value)
            columns[column][i] = value
    resolve_relative_bounds(grid, header, body, columns)
    return columns


def require_filled(
    grid: Grid, header: Header, body: Sequence[Row], columns: dict[str, list[float]]
) -> None:
    """Refuse a blank cell in a column that every term needs."""
    for column in (column for column in columns if not _may_be_blank(header, column)):
        for row, value in zip(body, columns[column], strict=True):
            if math.isnan(value):
                raise grid.error(why_no_number(""), row, header.places[column])


def _may_be_blank(header: Header, column: str) -> bool:
    return column in COUNTS or (header.by_row and column in header.form)


def _is_filled(header: Header, column: str, cell: Value) -> bool:
    """Whether a cell must be read as a number. Where it may be blank, so may "NA" or a dash."""
    if not isinstance(cell, str) or not _may_be_blank(header, column):
        return cell != ""
    if column in FREQUENCIES and not {*FREQUENCIES} <= header.places.keys():
        return cell.lower() not in ("", "na")  # a dash might be 0
    if cell[-1:].isdigit():
        return True
    if column == "limit" and cell.lower() in _NO_LIMIT:
        return False
    return not (is_blank(cell) or cell.lower() == "n/a")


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
