"""A table of components: one row a term, under a header that may sit below a title."""

import difflib
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from tailsum.errors import InputWarning
from tailsum.models.checks import MAX_DIMENSION, OCCURRENCE_REFUSAL, OCCURRENCE_WORDS
from tailsum.readers.cells import label, read_numbers
from tailsum.readers.grid import Grid, Row, Value, read_grid
from tailsum.readers.numbers import readings

_PLURALS = {"volatilities": "volatility"}
_NOT_NEGATIVE = {
    "sd": "a standard deviation cannot be negative",
    "volatility": "a volatility cannot be negative",
    "price": "a price cannot be negative",
    "weight": "negative weights (spreads, short positions) are not supported yet",
    "holding": "negative weights (spreads, short positions) are not supported yet",
}


class Components(NamedTuple):
    """`names` are as `label` gives them, or None if the table has none."""

    names: list[str] | None
    columns: dict[str, list[float]]


def read_components(
    path: str | Path, required: Sequence[str], optional: Sequence[str]
) -> Components:
    """The numeric columns of these names, and the column `name` if there is one."""
    grid, known = read_grid(path), [*required, *optional, "name"]
    at = _find_header(grid, required, known)
    header = grid.rows[at]
    body = [row for row in grid.rows[at + 1 :] if not _is_comment(row)]
    if not body:
        raise grid.error("there are no components under the header", header)
    if len(body) > MAX_DIMENSION:
        raise grid.error(f"{len(body):,} components; the limit is {MAX_DIMENSION:,}")
    places = _columns(grid, header, body, known)

    names = None
    if (column := places.pop("name", None)) is not None:
        names = [label(row.get(column)) for row in body]
    for row in body:
        if any(
            label(cell).rstrip(":") in ("total", "totals", "sum", "grand total")
            for cell in row.cells
        ):
            raise grid.error("this looks like a total, not a component; remove or rename it", row)
    values = iter(read_numbers(grid, [(row, at) for at in places.values() for row in body]))
    columns = {key: [next(values) for _ in body] for key in places}
    for key in columns.keys() & _NOT_NEGATIVE.keys():
        for row, value in zip(body, columns[key], strict=True):
            if value < 0:
                raise grid.error(f"{key} is {value:g}; {_NOT_NEGATIVE[key]}", row, places[key])
    return Components(names, columns)


def _is_comment(row: Row) -> bool:
    return str(row.cells[0]).startswith("#") and len(row.filled) == 1


def _key(cell: Value, known: Sequence[str]) -> str:
    """The known column that a header means, allowing for a plural; else the header itself."""
    word = re.sub(r"[\s_.*:#-]", "", label(cell))
    forms = (word, word.removesuffix("s"), _PLURALS.get(word, word))
    return next((form for form in forms if form in known), word)


def _find_header(grid: Grid, required: Sequence[str], known: Sequence[str]) -> int:
    found = [{_key(cell, known) for cell in row.cells} & {*required} for row in grid.rows[:200]]
    at = max(range(len(found)), key=lambda i: len(found[i]))
    if missing := [key for key in required if key not in found[at]]:
        row = grid.rows[at] if found[at] else None
        seen = f"; its headers are {', '.join(map(str, row.filled)):.200}" if row else ""
        raise grid.error(f"there is no column named {' or '.join(map(repr, missing))}{seen}", row)
    return at


def _columns(grid: Grid, header: Row, body: Sequence[Row], known: Sequence[str]) -> dict[str, int]:
    """Where each known column is. Another is skipped only if it cannot be meant to count."""
    places: dict[str, int] = {}
    for column in range(max(len(row.cells) for row in (header, *body))):
        title, cells = header.get(column), [row.get(column) for row in body]
        if (key := _key(title, known)) in places:
            raise grid.error(f"the column '{key}' appears twice", header, column)
        if key in known:
            places[key] = column
            continue
        numeric = [row for row in body if readings(row.get(column))]
        counts = [readings(cell).get(".") for cell in cells]
        if any(counts == list(range(first, first + len(body))) for first in (0, 1)) and (
            not places and key in ("", "id", "no", "index", "row", "unnamed0")
        ):
            continue  # row numbers, as pandas and R write them
        if key in OCCURRENCE_WORDS:
            raise grid.error(OCCURRENCE_REFUSAL, header, column)
        if not key and any(cell != "" for cell in cells) and column >= len(header.cells):
            row = next(row for row in body if row.get(column) != "")
            raise grid.error("a value without a header; is it a stray decimal comma?", row, column)
        nearest = difflib.get_close_matches(key, [k for k in known if k not in places], 1, 0.7)
        if numeric or nearest:
            hint = f"did you mean '{nearest[0]}'?" if nearest else f"use only {', '.join(known)}"
            raise grid.error(f"unknown column {title!r:.40}; {hint}", header, column)
        if not key and "name" not in (_key(cell, known) for cell in header.cells) and all(cells):
            places["name"] = column  # an index of names, as pandas and R write it
        elif any(cell != "" for cell in cells):
            message = f"{grid.source}: the text column {title!r:.40} is not used"
            warnings.warn(message, InputWarning, stacklevel=2)
    return places
