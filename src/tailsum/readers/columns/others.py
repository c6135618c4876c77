"""The columns that hold none of the figures of the terms, sorted by what they do hold."""

import math
from collections.abc import Sequence

import numpy as np

from tailsum.readers.cells.grid import MAX_CELLS, Grid, Row
from tailsum.readers.cells.labels import shown
from tailsum.readers.cells.phrases import STRAY_VALUE, listed
from tailsum.readers.cells.values import has_numbers
from tailsum.readers.header.refusals import unknown_columns
from tailsum.readers.header.titles import Header, key
from tailsum.readers.header.vocabulary import IGNORED, describes_terms, resembles
from tailsum.readers.numbers import readings


def other_columns(grid: Grid, header: Header, body: Sequence[Row]) -> list[int]:
    """The filled columns outside `header.places`, less those that the user has set aside."""
    titled = {column for column, cell in enumerate(header.row.cells) if cell != ""}
    filled = {column for row in body for column, cell in enumerate(row.cells) if cell != ""}
    if len(filled) * len(body) > MAX_CELLS:
        raise grid.error(f"its rows and columns span more than the limit of {MAX_CELLS:,} cells")
    others = []
    for column in sorted((titled | filled) - {*header.places.values()}):
        word = key(header.row.get(column))
        rows = [row for row in body if row.get(column) != ""] if column in filled else []
        if column >= len(header.row.cells):
            raise grid.error(STRAY_VALUE, rows[0], column)
        if word == IGNORED:
            continue
        # It may be a misspelt weight, say. A misspelt rate is not sought, as "date" would be one.
        if resembles(word, {*header.optional} - {*header.places, "rate", "dispersion"}):
            raise unknown_columns(grid, header, [column])
        if rows:
            others.append(column)
    return others


def spare_columns(header: Header, body: Sequence[Row], others: Sequence[int]) -> list[int]:
    """Those of the `others` that describe the terms once more, as a p50 does beside p10 and p90."""
    return [
        at for at in others if describes_terms(key(header.row.get(at))) and has_numbers(body, at)
    ]


def without_sectors(
    grid: Grid, header: Header, body: Sequence[Row], others: Sequence[int]
) -> list[int]:
    """Columns of 0s with a single 1 in each row say what a column of text would: the sector."""
    marks = {}
    for column in others:
        cells = [row.get(column) or 0.0 for row in body]
        values = {cell: max(readings(cell).values(), default=math.nan) for cell in {*cells}}
        if {*values.values()} <= {0, 1}:
            marks[column] = [values[cell] for cell in cells]
    if len(marks) < 2 or (np.sum([*marks.values()], axis=0) != 1).any():
        return [*others]
    grid.note(
        f"the columns {listed([shown(header.row.get(column)) for column in marks])} put each loan "
        "in a sector, and are not used; to correlate defaults by sector, give loadings "
        "(--occurrence-factors)"
    )
    return [column for column in others if column not in marks]
