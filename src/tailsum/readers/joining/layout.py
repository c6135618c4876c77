"""Where in a grid a square matrix and its labels stand."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from tailsum.readers.cells.grid import Fault, Grid, Row
from tailsum.readers.cells.labels import counted, is_row_numbers, label, locate, match, shown
from tailsum.readers.cells.values import is_blank, is_word, why_no_number
from tailsum.readers.numbers import Label, readings


class Layout(NamedTuple):
    """Entry (i, j) is in `rows[i]`, at column `first + j`.

    The labels `across` are `unsure` if they come from a comment, which may be a title instead.
    `remarks` is the title of any text to the right of the matrix.
    """

    rows: list[Row]
    first: int
    across: list[str] | None
    down: list[str] | None
    unsure: bool
    remarks: str = ""

    @property
    def labels(self) -> list[str]:
        """Those of the rows, or else of the columns; empty if there are none."""
        return self.down or self.across or []


def find_layout(grid: Grid, d: int, known: Sequence[Sequence[str]]) -> Layout:
    """The layout of a matrix for d terms, whose names may be any of the lists in `known`."""
    rows = [_uncommented(row, grid.delimiter) for row in grid.rows]
    start, stop = _rows_with_numbers(grid, rows)
    if _labels_are_numbers(rows[start:stop], d, known):
        start += 1
    header = _header(rows[:start], d)
    unsure = header is not None and header not in grid.rows and len(header.filled) > 1
    start, stop = _widened(rows, start, stop, header, d, known)

    body = rows[start:stop]
    indent = first_column(body)
    labelled = _has_row_labels(body, indent, header, known)
    if not labelled:
        body, indent = _with_diagonal(body, indent, len(_titles(header)) or d)
    n, first = len(body), indent + 1 if labelled else indent
    if unsure and len(_titles(header)) not in (n, n + 1):
        header, unsure = None, False
    if n < d or (n > d and header is None and not labelled):
        span = f"rows {rows[start].number} to {rows[stop - 1].number}"
        raise grid.error(
            f"the matrix has {n} rows ({span}), but there are {d} components; give each a row, or "
            "label the rows and columns with their names"
        )

    end, remarks = first + n, ""
    if header and _has_remarks(header, body, end):
        remarks = shown(header.cells[-1])
        header, *body = (row._replace(cells=row.cells[:end]) for row in (header, *body))
    if header and len(header.filled) not in (n, n + 1):
        raise grid.error(f"{len(header.filled)} labels for the {n} rows of the matrix", header)
    for row in body:
        if len(row.cells) > end:
            raise grid.error(f"more than {n} columns for the {n} rows of the matrix", row, end)
    down = [shown(row.get(indent)) for row in body] if labelled else None
    across = [shown(cell) for cell in header.cells[-n:]] if header else None
    return Layout(body, first, across, down, unsure, remarks)


def first_column(body: Sequence[Row]) -> int:
    """Where the labels or the entries start.

    R and pandas number the rows of a frame that holds the labels as a column. That is passed over.
    """
    indent = min(row.indent for row in body)
    numbered = is_row_numbers([shown(row.get(indent)) for row in body])
    return indent + 1 if numbered and all(is_word(row.get(indent + 1)) for row in body) else indent


def _titles(header: Row | None) -> list[str]:
    return [shown(cell) for cell in header.filled] if header else []


def _rows_with_numbers(grid: Grid, rows: Sequence[Row]) -> tuple[int, int]:
    """The start and stop of the slice from the first such row to the last."""
    if numeric := [i for i, row in enumerate(rows) if any(map(readings, row.cells))]:
        return numeric[0], numeric[-1] + 1
    for row in rows:
        for column, cell in enumerate(row.cells):
            if isinstance(cell, Fault):
                raise grid.error(why_no_number(cell), row, column)
    raise grid.error("it holds no numbers")


def _widened(
    rows: Sequence[Row],
    start: int,
    stop: int,
    header: Row | None,
    d: int,
    known: Sequence[Sequence[str]],
) -> tuple[int, int]:
    """The slice with neighbours that have no numbers: at the tip of a triangle, or by a slip."""
    lists = [_titles(header)] if header else known

    def belongs(row: Row) -> bool:
        too_few, first = stop - start < d, row.filled[0]
        if row is header or (header is None and not too_few):
            return False
        if any(locate([shown(first)], names) != [None] for names in lists):
            return True
        is_title = len(row.filled) == 1 and not (
            isinstance(first, Fault) or is_blank(first) or re.match(r"[-+.]?\d", str(first))
        )
        return too_few and not is_title

    while start > 0 and belongs(rows[start - 1]):
        start -= 1
    while stop < len(rows) and belongs(rows[stop]):
        stop += 1
    return start, stop


def _has_remarks(header: Row, body: Sequence[Row], end: int) -> bool:
    """Whether there is text, under a title, from the column `end` on."""
    beyond = [cell for row in body for cell in row.cells[end:] if cell != ""]
    return bool(header.cells[end:] and beyond) and not any(map(readings, beyond))


def _uncommented(row: Row, delimiter: str) -> Row:
    """`numpy.savetxt` writes its header after "# ", with whatever separators it was given."""
    first = row.cells[0]
    if not (delimiter and isinstance(first, str) and re.match(r"#(\s|$)", first)):
        return row
    cells = [first[1:].strip(), *map(shown, row.cells[1:])]
    if len(filled := [cell for cell in cells if cell]) == 1 or delimiter == " ":
        text = " ".join(filled)
        cells = re.split(r"\s*[,;\t]\s*" if re.search(r"[,;\t]", text) else r"\s+", text)
    return Row(row.number, [*map(Label, cells)]) if any(cells) else row


def _header(above: Sequence[Row], d: int) -> Row | None:
    """The nearest row of labels. A title has too few, and a row of the matrix starts with one."""
    rows = [
        row
        for row in above
        if not all(is_blank(cell) or isinstance(cell, Fault) for cell in row.filled[1:])
    ]
    if len(rows) > 1:
        upper, lower = rows[-2:]
        labels = upper.filled[1:] if upper.indent == lower.indent else upper.filled
        if lower.filled[0] in labels:  # the blank tip of a triangle, under its header
            rows.pop()
    return rows[-1] if rows and len(rows[-1].filled) >= min(max(d, 2), 3) else None


def _labels_are_numbers(rows: Sequence[Row], d: int, known: Sequence[Sequence[str]]) -> bool:
    """Whether the first of these rows, though it holds numbers, labels the columns of the rest."""
    top, n = rows[0].filled, len(rows) - 1
    if n < d or len(top) not in (n, n + 1) or (len(top) > n and readings(top[0])):
        return False
    labels = [shown(cell) for cell in top[-n:]]
    if not all(label(cell).isdigit() for cell in top[-n:] if readings(cell)):
        return False
    down = [shown(row.filled[0]) for row in rows[1:]]
    return bool(counted(labels) or any(match(names, labels) for names in (down, *known)))


def _has_row_labels(
    body: Sequence[Row], indent: int, header: Row | None, known: Sequence[Sequence[str]]
) -> bool:
    """Whether the column at `indent` labels the rows: it has words, or numbers that are names."""
    cells, n = [row.get(indent) for row in body], len(body)
    if 2 * sum(map(is_word, cells)) > n:
        return True
    texts = [shown(cell) for cell in cells]
    wide = max(len(row.cells) for row in body) - indent > n
    named = is_row_numbers(texts) or any(match(names, texts) for names in known)
    if header is None:
        return wide and named
    titles = _titles(header)
    corner = header.indent > indent or len(titles) > n
    return (wide or corner) and bool(named or match(texts, titles) or (corner and counted(texts)))


def _with_diagonal(body: list[Row], indent: int, n: int) -> tuple[list[Row], int]:
    """Restore the blank row of a triangle that has neither a diagonal nor labels down its side."""
    spans = [(row.indent - indent, len(row.cells) - indent) for row in body]
    if len(body) != n - 1 or any(readings(c).get(".") == 1 for r in body for c in r.filled):
        return body, indent
    if indent and spans == [(i, n - 1) for i in range(n - 1)]:
        return [*body, Row(body[-1].number + 1, [])], indent - 1
    if spans == [(0, i) for i in range(1, n)]:
        return [Row(body[0].number - 1, []), *body], indent
    return body, indent
