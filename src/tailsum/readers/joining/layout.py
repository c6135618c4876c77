"""Where in a grid a square matrix and its labels stand."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from tailsum.readers.cells.grid import Fault, Grid, Row, Value
from tailsum.readers.cells.labels import counted, is_row_numbers, label, locate, match, shown
from tailsum.readers.numbers import Label, readings

_NOTHING = ("", "na", "nan", "<na>", "-", "–", "—", ".")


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


def is_blank(cell: Value) -> bool:
    """Whether a cell is empty, or says so as R, NumPy and people do."""
    return isinstance(cell, str) and len(cell) < 5 and cell.lower() in _NOTHING


def is_word(cell: Value) -> bool:
    return not (readings(cell) or is_blank(cell) or isinstance(cell, Fault))


def find_layout(grid: Grid, d: int, known: Sequence[Sequence[str]]) -> Layout:
    """The layout of a matrix for d terms, whose names may be any of the lists in `known`."""
    rows = [_uncommented(row, grid.delimiter) for row in grid.rows]
    numeric = [i for i, row in enumerate(rows) if any(map(readings, row.cells))]
    if not numeric:
        for row in rows:
            for column in (j for j, cell in enumerate(row.cells) if isinstance(cell, Fault)):
                raise grid.error(f"the cell holds {row.cells[column]}", row, column)
        raise grid.error("it holds no numbers")
    start, stop = numeric[0], numeric[-1] + 1
    start += _labels_are_numbers(rows[start:stop], d, known)

    header = _header(rows[:start], d)
    titles = [shown(cell) for cell in header.filled] if header else []
    unsure = header is not None and header not in grid.rows and len(titles) > 1

    # A row without numbers may belong to the matrix: at the tip of a triangle, or by a slip.
    def belongs(row: Row) -> bool:
        if row is header or (header is None and stop - start >= d):
            return False
        lists = [titles] if header else known
        if any(locate([shown(row.filled[0])], names) != [None] for names in lists):
            return True
        slip = len(row.filled) > 1 or isinstance(row.filled[0], Fault) or is_blank(row.filled[0])
        return stop - start < d and (slip or re.match(r"[-+.]?\d", str(row.filled[0])) is not None)

    while start > 0 and belongs(rows[start - 1]):
        start -= 1
    while stop < len(rows) and belongs(rows[stop]):
        stop += 1
    body = rows[start:stop]
    margin = min(row.margin for row in body)
    if is_row_numbers([shown(row.get(margin)) for row in body]) and all(
        is_word(row.get(margin + 1)) for row in body
    ):
        margin += 1  # R and pandas number the rows of a frame that holds the labels as a column
    labelled = _has_row_labels(body, margin, header, known)
    if not labelled:
        body, margin = _with_diagonal(body, margin, len(titles) or d)
    if unsure and len(titles) not in (len(body), len(body) + 1):
        header, unsure = None, False

    n = len(body)
    if n < d or (n > d and header is None and not labelled):
        span = f"rows {rows[start].number} to {rows[stop - 1].number}"
        raise grid.error(f"the matrix has {n} rows ({span}), but there are {d} components")
    end, remarks_title = margin + labelled + n, ""
    remarks = [cell for row in body for cell in row.cells[end:] if cell != ""]
    if header and header.cells[end:] and remarks and not any(map(readings, remarks)):
        remarks_title = shown(header.cells[-1])
        header, *body = (row._replace(cells=row.cells[:end]) for row in (header, *body))
        titles = [shown(cell) for cell in header.filled]
    if header and len(titles) not in (n, n + 1):
        raise grid.error(f"{len(titles)} labels for the {n} rows of the matrix", header)
    for row in body:
        if len(row.cells) > end:
            raise grid.error(f"more than {n} columns for the {n} rows of the matrix", row, end)
    down = [shown(row.get(margin)) for row in body] if labelled else None
    across = [shown(cell) for cell in header.cells[-n:]] if header else None
    return Layout(body, margin + labelled, across, down, unsure, remarks_title)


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
    if (
        len(rows) > 1
        and rows[-1].filled[0] in rows[-2].filled[rows[-2].margin == rows[-1].margin :]
    ):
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
    body: Sequence[Row], margin: int, header: Row | None, known: Sequence[Sequence[str]]
) -> bool:
    cells, n = [row.get(margin) for row in body], len(body)
    if 2 * sum(map(is_word, cells)) > n:
        return True
    texts = [shown(cell) for cell in cells]
    wide = max(len(row.cells) for row in body) - margin > n
    named = is_row_numbers(texts) or any(match(names, texts) for names in known)
    if header is None:
        return wide and named
    titles = [shown(cell) for cell in header.filled]
    corner = header.margin > margin or len(titles) > n
    return (wide or corner) and bool(named or match(texts, titles) or (corner and counted(texts)))


def _with_diagonal(body: list[Row], margin: int, n: int) -> tuple[list[Row], int]:
    """Restore the blank row of a triangle that has neither a diagonal nor labels down its side."""
    spans = [(row.margin - margin, len(row.cells) - margin) for row in body]
    if len(body) != n - 1 or any(readings(c).get(".") == 1 for r in body for c in r.filled):
        return body, margin
    if margin and spans == [(i, n - 1) for i in range(n - 1)]:
        return [*body, Row(body[-1].number + 1, [])], margin - 1
    if spans == [(0, i) for i in range(1, n)]:
        return [Row(body[0].number - 1, []), *body], margin
    return body, margin
