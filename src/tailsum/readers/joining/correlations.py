"""The correlation of all terms, from a matrix of them all, of some of them, or of their groups."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.models import checks
from tailsum.models.covariance import ROUNDING
from tailsum.readers.cells.grid import Grid
from tailsum.readers.cells.labels import counted, is_row_numbers, label, locate, match, shown
from tailsum.readers.cells.phrases import listed
from tailsum.readers.cells.values import is_blank, is_word
from tailsum.readers.header.mapping import options
from tailsum.readers.header.titles import key
from tailsum.readers.joining.alignment import Alignment
from tailsum.readers.joining.layout import Layout, find_layout
from tailsum.readers.joining.matrix import read_matrix
from tailsum.readers.numbers import readings
from tailsum.readers.table import Names, Table

#: Beyond so many terms, loadings stand in for the whole matrix where they can.
_MOST_DENSE = 500
#: The labels of a matrix are sought in so many of its first rows and columns.
_EDGE = 3


class Correlation(NamedTuple):
    """`values` has a row for each term: of the matrix, or `as_loadings`, of its factors."""

    values: Floats
    alignment: Alignment
    as_loadings: bool = False


def read_correlation(grid: Grid, table: Table) -> Correlation:
    """The labels of the matrix say which of the three it is."""
    d, labels = len(table.body), _possible_labels(grid)
    found = [(names, _present(names, labels)) for names in table.candidates]
    naming_all = [names for names, present in found if len(present) == d and not names.row_numbers]
    for names, present in found:
        rivals = [other for other in naming_all if other is not names]
        if key(names.title) == "group" and not rivals and _is_by_group(grid, names, present):
            return _by_group(grid, table, names, present)
    if not naming_all:
        for names, present in found:
            may_be_some = names.distinct and 1 < len(present) < d and not names.row_numbers
            layout = _labelled_by(grid, present) if may_be_some else None
            if layout and len(layout.rows) == len(present):
                return _of_some(grid, table, names, present)
        for names, present in found:
            if _could_be_groups(grid, names, present):
                raise grid.error(
                    f"its labels are those of the column {names.title!r:.40}; if it correlates "
                    f"those groups, add {options({names.title: 'group'})}"
                )
    return Correlation(*read_matrix(grid, d, table.candidates, correlation=True))


def _possible_labels(grid: Grid) -> list[str]:
    cells = [cell for row in grid.rows[:_EDGE] for cell in row.filled]
    cells += [cell for row in grid.rows for cell in row.filled[: _EDGE - 1]]
    return [*{label(cell): shown(cell) for cell in cells}.values()]


def _present(names: Names, labels: list[str]) -> list[str]:
    """The different texts of a column that are among the labels."""
    texts = [*{label(text): text for text in names.texts if text}.values()]
    return [text for text, at in zip(texts, locate(texts, labels), strict=True) if at is not None]


def _labelled_by(grid: Grid, labels: list[str]) -> Layout | None:
    """The layout of the matrix, if these can be among its labels. A lone 1 or 0 may be an entry."""
    if len(labels) < 2 and not any(map(is_word, labels)):
        return None
    try:
        layout = find_layout(grid, len(labels), [labels])
    except InputError:  # the matrix is then read as one of all terms, which says what is wrong
        return None
    return layout if match(labels, layout.labels) else None


def _diagonal_is_one(layout: Layout, labels: Sequence[str]) -> bool:
    """Whether each of these labels has a correlation of 1 with itself, or a blank."""
    rows = match(labels, layout.labels) or []
    columns = match(labels, layout.across or []) or rows
    cells = (layout.rows[i].get(layout.first + j) for i, j in zip(rows, columns, strict=True))
    return all(
        is_blank(cell) or any(abs(x - 1) <= ROUNDING for x in readings(cell).values())
        for cell in cells
    )


def _is_by_group(grid: Grid, groups: Names, present: list[str]) -> bool:
    """Whether the matrix is one of these `groups`, of which those `present` may be its labels."""
    d = len(groups.texts)
    if not groups.distinct and any(map(is_word, present)):
        return True
    if (layout := _labelled_by(grid, present)) is None:
        return False
    if groups.distinct:
        # Each term is a group. Where it can be, the matrix is read as one of the terms.
        more_numbers = groups.row_numbers and len(layout.rows) > d and counted(layout.labels)
        return len(present) == d and bool(more_numbers or not _diagonal_is_one(layout, present))
    could_count_terms = len(layout.rows) == d and counted(layout.labels) and is_row_numbers(present)
    if could_count_terms and _diagonal_is_one(layout, layout.labels):
        raise grid.error(
            f"its labels could number the {d} terms or the groups. If they are the terms, add "
            f"{options({groups.title: None})}; if the groups, remove those that have no term"
        )
    return True


def _could_be_groups(grid: Grid, names: Names, present: list[str]) -> bool:
    """Whether a column of another title repeats words that are all labels of the matrix."""
    groups = {*map(label, names.texts)} - {""}
    if names.distinct or not all(map(is_word, groups)) or not 1 < len(groups) == len(present):
        return False
    return all(names.texts) or _labelled_by(grid, present) is not None


def _by_group(grid: Grid, table: Table, names: Names, present: list[str]) -> Correlation:
    """Two terms have the entry of their groups, which is on the diagonal if they share one."""
    texts = table.labels_in(names.column)
    groups = {text: i for i, text in enumerate(dict.fromkeys(texts))}
    labelled = {*map(label, present)}
    if missing := [text for text in groups if label(text) not in labelled]:
        problem = f"it is labelled by group, but has no label {listed(missing)}"
        raise grid.error(f"{problem}; give each group a row and a column, spelt as in the table")
    by_group = names._replace(texts=[*groups], evident=True, numeric=False, as_labels=True)
    matrix, _ = read_matrix(grid, len(groups), [by_group], correlation=True, by_group=True)
    members = np.array([groups[text] for text in texts])
    several = np.bincount(members) > 1
    if whole := [text for text, i in groups.items() if several[i] and matrix[i, i] == 1]:
        grid.note(
            f"its diagonal is the correlation within each group, so the terms of {listed(whole)} "
            "move as one"
        )
    if not several.any() and (matrix.diagonal() != 1).any():
        grid.note(
            "its diagonal is the correlation within each group, and is not used, since each has "
            "one term; if it holds variances, use --covariance"
        )
    return _expanded(matrix, members, Alignment([], []))


def _of_some(grid: Grid, table: Table, names: Names, present: list[str]) -> Correlation:
    """The terms that the matrix leaves out form one more group, with correlations of 0."""
    some = names._replace(texts=present)
    matrix, _ = read_matrix(grid, len(present), [some], correlation=True)
    places = {text: i for i, text in enumerate(present)}
    others = [text for text in names.texts if text not in places]
    grid.note(f"it leaves out {listed(others)}, taken as independent of all other terms")
    members = np.array([places.get(text, len(present)) for text in names.texts])
    return _expanded(np.pad(matrix, (0, 1)), members, Alignment([], [], names))


def _expanded(matrix: Floats, members: np.ndarray, alignment: Alignment) -> Correlation:
    """Terms i ≠ j have the correlation ``matrix[members[i], members[j]]``."""
    if members.size > _MOST_DENSE >= len(matrix):
        eigenvalues, vectors = np.linalg.eigh(matrix)
        if eigenvalues[0] > -1e-12:
            loadings = vectors * np.sqrt(eigenvalues.clip(0))
            return Correlation(loadings[members], alignment, as_loadings=True)
    checks.fits_a_matrix(members.size)
    whole = matrix[np.ix_(members, members)]
    np.fill_diagonal(whole, 1)
    return Correlation(whole, alignment)
