"""The correlation of all terms, from a matrix of them all, of some of them, or of their groups."""

from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.models import checks
from tailsum.readers.cells.grid import Grid
from tailsum.readers.cells.labels import label, locate, match, shown
from tailsum.readers.cells.phrases import listed
from tailsum.readers.cells.values import is_word
from tailsum.readers.header.mapping import options
from tailsum.readers.header.titles import key
from tailsum.readers.joining.alignment import Alignment
from tailsum.readers.joining.layout import find_layout
from tailsum.readers.joining.matrix import read_matrix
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
    if not any(len(present) == d and not n.row_numbers for n, present in found):
        for names, present in found:
            is_group = key(names.title) == "group" and not names.distinct
            if is_group and (any(map(is_word, present)) or _labelled_rows(grid, present)):
                return _by_group(grid, table, names, present)
        for names, present in found:
            may_be_some = names.distinct and len(present) < d and not names.row_numbers
            if may_be_some and _labelled_rows(grid, present) == len(present) > 1:
                return _of_some(grid, table, names, present)
        for names, present in found:
            groups = {*map(label, names.texts)}
            if not names.distinct and all(map(is_word, groups)) and 1 < len(groups) == len(present):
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


def _labelled_rows(grid: Grid, labels: list[str]) -> int:
    """The size of the matrix if these can be its labels, else 0. A 1 or a 0 may be an entry."""
    if len(labels) < 2:
        return 0
    try:
        layout = find_layout(grid, len(labels), [labels])
    except InputError:  # the matrix is then read as one of all terms, which says what is wrong
        return 0
    return len(layout.rows) if match(labels, layout.down or layout.across or []) else 0


def _by_group(grid: Grid, table: Table, names: Names, present: list[str]) -> Correlation:
    """Two terms have the entry of their groups, which is on the diagonal if they share one."""
    texts = table.labels_in(names.column)
    groups = {text: i for i, text in enumerate(dict.fromkeys(texts))}
    labelled = {*map(label, present)}
    if missing := [text for text in groups if label(text) not in labelled]:
        raise grid.error(f"it is labelled by group, but has no label {listed(missing)}")
    by_group = names._replace(texts=[*groups], evident=True, numeric=False)
    matrix, _ = read_matrix(grid, len(groups), [by_group], correlation=True, by_group=True)
    members = np.array([groups[text] for text in texts])
    several = np.bincount(members) > 1
    if whole := [text for text, i in groups.items() if several[i] and matrix[i, i] == 1]:
        grid.note(
            f"its diagonal is the correlation within each group, so the terms of {listed(whole)} "
            "move as one"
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
