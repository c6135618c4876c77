"""A correlation or covariance matrix, with or without labels, and with one triangle or both."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tailsum._types import Floats
from tailsum.readers.cells import label, read_numbers
from tailsum.readers.grid import Grid, Row, read_grid
from tailsum.readers.numbers import readings


def read_matrix(path: str | Path, d: int, names: Sequence[str] | None, correlation: bool) -> Floats:
    """The d × d matrix in the order of `names`, where both it and the components have names."""
    grid = read_grid(path)
    header, body = _header_and_body(grid, d, names)
    margin = min(next(i for i, cell in enumerate(row.cells) if cell != "") for row in body)
    labelled = max(len(row.cells) for row in body) - margin > d
    if labelled and header is None and any(readings(row.get(margin)) for row in body):
        widest = max(body, key=lambda row: len(row.cells))
        raise grid.error(f"more than {d} columns for {d} components", widest, margin + d)
    first = margin + labelled
    for row in body:
        if len(row.cells) > first + d:
            raise grid.error(f"more than {d} columns for {d} components", row, first + d)

    down = [label(row.get(margin)) for row in body] if labelled else None
    across = [label(cell) for cell in header.cells[-d:]] if header else None
    order = names or down or across
    rows = [body[i] for i in _positions(grid, down or across, order, d)]
    columns = [first + j for j in _positions(grid, across or down, order, d)]

    given = np.array([[row.get(column) != "" for column in columns] for row in rows])
    wanted = np.argwhere(given | ~given.T).tolist()  # a cell may be blank if its mirror is not
    matrix = np.zeros((d, d))
    matrix[tuple(np.transpose(wanted))] = read_numbers(
        grid, [(rows[i], columns[j]) for i, j in wanted]
    )
    matrix = np.where(given, matrix, matrix.T)

    scale = np.sqrt(np.abs(np.outer(np.diag(matrix), np.diag(matrix))))
    faults = [
        (np.abs(matrix - matrix.T) > 1e-9 * scale, "differs from its mirror image, {mirror:g}")
    ]
    if correlation:
        faults.append(
            (
                np.diag(np.abs(np.diag(matrix) - 1) > 1e-9),
                "is on the diagonal, which must be 1; is this a covariance matrix?",
            )
        )
        faults.append((given & (np.abs(matrix) > 1 + 1e-9), "is not between -1 and 1"))
    for bad, problem in faults:
        for i, j in np.argwhere(bad)[:1]:
            text = f"{matrix[i, j]:g} {problem.format(mirror=matrix[j, i])}"
            raise grid.error(text, rows[i], columns[j])
    return (matrix + matrix.T) / 2


def _header_and_body(
    grid: Grid, d: int, names: Sequence[str] | None
) -> tuple[Row | None, list[Row]]:
    numeric = [i for i, row in enumerate(grid.rows) if any(map(readings, row.cells))]
    if not numeric:
        raise grid.error("it holds no numbers")
    start, top = numeric[0], grid.rows[numeric[0]]
    # Labels may be numbers too: then they are the names, or count the columns.
    labels = [label(cell) for cell in top.cells[-d:]]
    counting = any(labels == [str(k + i) for i in range(d)] for k in (0, 1))
    if numeric[-1] - start == d and (counting or sorted(labels) == sorted(names or ())):
        start += 1
    body = grid.rows[start : numeric[-1] + 1]
    if len(body) != d:
        span = f"rows {body[0].number} to {body[-1].number}"
        raise grid.error(f"the matrix has {len(body)} rows ({span}), but there are {d} components")
    header = grid.rows[start - 1] if start else None
    if header is None or len(header.filled) < min(max(d, 2), 3):
        return None, body  # nothing, or a title
    if len(header.filled) not in (d, d + 1):
        raise grid.error(f"{len(header.filled)} labels for {d} components", header)
    return header, body


def _positions(
    grid: Grid, labels: Sequence[str] | None, order: Sequence[str] | None, d: int
) -> list[int]:
    """Where each name of `order` stands among the labels."""
    if labels is None or order is None:
        return list(range(d))
    where = {name: i for i, name in enumerate(labels)}
    for whose, group in (("the matrix's labels", labels), ("the components' names", order)):
        if len(set(group)) < d:
            twice = next(name for name in group if group.count(name) > 1)
            raise grid.error(f"{twice!r} appears twice among {whose}, so they cannot be matched")
    if missing := [name for name in order if name not in where]:
        spare = sorted(set(labels) - set(order))
        raise grid.error(f"it has no label {missing[0]!r}, but has {spare[0]!r}; names must match")
    return [where[name] for name in order]
