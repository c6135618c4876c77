"""The rows under the header of a table of components."""

from tailsum.models.checks import MAX_DIMENSION
from tailsum.readers.cells.grid import Fault, Grid, Row
from tailsum.readers.cells.phrases import and_more
from tailsum.readers.cells.values import why_no_number
from tailsum.readers.header.titles import Header
from tailsum.readers.numbers import readings


def rows_under(grid: Grid, header: Header) -> list[Row]:
    """All but the comments. A row of numbers above the header is left out with a note."""
    body: list[Row] = []
    comments: list[Row] = []
    for row in grid.rows:
        if row.number < header.row.number:
            if all(readings(row.get(column)) for column in header.places.values()):
                grid.note("it stands above the header, and is left out", row)
        elif row.number > header.row.number:
            first = row.cells[0]
            is_comment = len(row.cells) == 1 and isinstance(first, str) and first.startswith("#")
            (comments if is_comment else body).append(row)
    if comments:
        more = and_more("as are", len(comments))
        grid.note(f"left out as a comment{more}", comments[0])
    if not body:
        raise grid.error("there are no components under the header", header.row)
    if len(body) > MAX_DIMENSION:
        raise grid.error(f"{len(body):,} components; the limit is {MAX_DIMENSION:,}")
    for row in body:
        if all(isinstance(cell, Fault) for cell in row.filled):
            raise grid.error(why_no_number(row.filled[0]), row, row.indent)
    return body
