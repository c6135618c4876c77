"""A correlation or covariance matrix, with or without labels, and with one triangle or both."""

from collections.abc import Sequence

import numpy as np

from tailsum._types import Floats
from tailsum.models.covariance import ROUNDING
from tailsum.readers.cells.grid import Grid
from tailsum.readers.cells.values import is_blank, read_numbers
from tailsum.readers.joining.alignment import Alignment, align
from tailsum.readers.joining.layout import find_layout
from tailsum.readers.table import Names


def read_matrix(
    grid: Grid, d: int, candidates: Sequence[Names], correlation: bool, by_group: bool = False
) -> tuple[Floats, Alignment]:
    """The d × d matrix in the order of the components, and how that order was found.

    In a correlation `by_group`, the diagonal holds that within each group, and need not be 1.
    """
    layout = find_layout(grid, d, [names.texts for names in candidates])
    alignment = align(grid, layout, candidates, d)
    if layout.remarks:
        grid.note(f"the text under {layout.remarks!r:.40} is not used")
    rows = [layout.rows[i] for i in alignment.rows]
    columns = [layout.first + j for j in alignment.columns]

    given = np.array([[not is_blank(row.get(column)) for column in columns] for row in rows])
    # A cell may be blank if its mirror is not. So may the diagonal of a correlation, as a whole.
    needed = given | ~given.T
    if correlation and not by_group and not given.diagonal().any():
        np.fill_diagonal(needed, False)
    wanted = np.argwhere(needed).tolist()
    matrix = np.eye(d)
    matrix[needed] = read_numbers(grid, [(rows[i], columns[j]) for i, j in wanted])
    matrix = np.where(given, matrix, matrix.T)

    diagonal = matrix.diagonal()
    sd = np.ones(d) if by_group else np.sqrt(np.abs(diagonal))
    faults = {
        "differs from its mirror image, {mirror:g}": (
            np.abs(matrix / 2 - matrix.T / 2) > ROUNDING / 2 * np.outer(sd, sd)
        )
    }
    if correlation:
        faults["is on the diagonal, which must be 1; is this a covariance matrix?"] = np.diag(
            (np.abs(diagonal - 1) > ROUNDING) & (not by_group)
        )
        faults["is not between -1 and 1"] = given & (np.abs(matrix) > 1 + ROUNDING)
    else:
        faults["is a variance, which cannot be negative"] = np.diag(diagonal < 0)
        faults["is a covariance of a term with variance 0"] = (matrix != 0) & (sd == 0)
    for problem, bad in faults.items():
        for i, j in np.argwhere(bad)[:1]:
            text = f"{matrix[i, j]:g} {problem.format(mirror=matrix[j, i])}"
            raise grid.error(text, rows[i], columns[j])
    return matrix / 2 + matrix.T / 2, alignment
