"""Factor loadings: a row for each term and a column for each factor, with or without labels."""

import re
from collections.abc import Sequence

import numpy as np

from tailsum._types import Floats
from tailsum.models.covariance import LOADINGS_MEAN, ROUNDING
from tailsum.readers.cells.grid import Budget, Fault, Grid, Row
from tailsum.readers.cells.labels import is_row_numbers, locate, match, shown
from tailsum.readers.cells.phrases import STRAY_VALUE, quoted
from tailsum.readers.cells.values import is_word, read_numbers
from tailsum.readers.header.titles import in_percent, key
from tailsum.readers.header.vocabulary import describes_terms
from tailsum.readers.joining.alignment import Alignment, align
from tailsum.readers.joining.layout import Layout, first_column
from tailsum.readers.numbers import Percent, readings
from tailsum.readers.table import Names

#: What programs for factor analysis print beside the loadings.
_NO_FACTOR = re.compile(r"(specific|idio|resid|unique|communalit|rsquare).*|[hur]2|weight")


def read_loadings(grid: Grid, d: int, candidates: Sequence[Names]) -> tuple[Floats, Alignment]:
    """The loadings in the order of the components, and how that order was found."""
    header, layout = _layout(grid, d, [names.texts for names in candidates])
    alignment = align(grid, layout, candidates, d)
    rows = [layout.rows[i] for i in alignment.rows]
    columns = range(layout.first, max(len(row.cells) for row in (header, *rows)))
    for column in columns:
        title = header.get(column)
        if _NO_FACTOR.fullmatch(key(title)) or describes_terms(key(title)):
            problem = f"{quoted(title)} is no factor; the file must hold loadings alone"
            raise grid.error(problem, header, column)
        if header.cells and column >= len(header.cells):
            row = next(row for row in rows if len(row.cells) > column)
            raise grid.error(STRAY_VALUE, row, column)

    Budget(grid.source).spend(d * len(columns))
    given = np.array([[row.get(column) != "" for column in columns] for row in rows], dtype=bool)
    places = [(rows[i], columns[j]) for i, j in np.argwhere(given).tolist()]
    units = {column: 100 if in_percent(header.get(column)) else 1 for column in columns}
    loadings = np.zeros(given.shape)
    loadings[given] = [
        x if isinstance(x, Percent) else x / units[column]
        for x, (_, column) in zip(read_numbers(grid, places), places, strict=True)
    ]
    if blank := np.count_nonzero(~given):
        grid.note(f"blank cells are read as loadings of 0: {blank:,} of {given.size:,}")
    squares = np.cumsum(loadings.clip(-1e100, 1e100) ** 2, axis=1)
    for i, j in np.argwhere(squares > 1 + ROUNDING)[:1]:
        raise grid.error(
            f"with {loadings[i, j]:g}, the squares of this row's loadings add up to "
            f"{squares[i, j]:.6g}, which is above 1. {LOADINGS_MEAN}",
            rows[i],
            columns[j],
        )
    return loadings, alignment


def _layout(grid: Grid, d: int, known: Sequence[Sequence[str]]) -> tuple[Row, Layout]:
    """The header, which is empty if there is none, and the rows under it."""
    rows = grid.rows
    start = next((i for i, row in enumerate(rows) if any(map(readings, row.cells))), None)
    if start is None:
        raise grid.error("it holds no numbers")
    top = rows[start]
    headed = start and len(rows[start - 1].filled) >= len(top.filled)
    if _counts_factors(top) and len(rows) - start > d and not headed:
        start += 1
    while start and _is_a_term(rows[start - 1], known):
        start -= 1
    header, body = rows[start - 1] if start else Row(0, []), rows[start:]
    indent = first_column(body)
    texts = [shown(row.get(indent)) for row in body]

    width = max(len(row.cells) for row in body)
    labelled = (
        2 * sum(is_word(row.get(indent)) for row in body) > len(body)
        or (len(header.cells) == width and header.get(indent) == "")
        or (width > indent + 1 and len(body) > 2 and is_row_numbers(texts))
        or (width > indent + 1 and any(match(n, texts) for n in known if not is_row_numbers(n)))
    )
    if len(header.filled) == 1 and width > indent + labelled + 1 and len(header.cells) == 1:
        header = Row(0, [])  # a title
    elif labelled and len(header.cells) == width - 1 and (grid.delimiter != "," or width == 2):
        header = header._replace(cells=["", *header.cells])  # as R's write.table leaves it
    if len(body) < d or (len(body) > d and not labelled):
        span = f"rows {body[0].number} to {body[-1].number}"
        raise grid.error(f"it has {len(body)} rows ({span}), but there are {d} components")
    return header, Layout(body, indent + labelled, None, texts if labelled else None, False)


def _counts_factors(row: Row) -> bool:
    """Whether this is a header such as 0, 1, 2, perhaps after a title for the names."""
    titled = is_word(row.filled[0]) and len(row.filled) > 3
    cells = row.filled[1:] if titled else row.filled
    return is_row_numbers([shown(cell) for cell in cells])


def _is_a_term(row: Row, known: Sequence[Sequence[str]]) -> bool:
    """Whether a row without numbers belongs to the loadings, which are blank or faulty there."""
    if any(isinstance(cell, Fault) for cell in row.filled):
        return True
    name = [shown(row.filled[0])]
    return len(row.filled) == 1 and any(locate(name, names) != [None] for names in known)
