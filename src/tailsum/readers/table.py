"""A table of components once it is read: its numbers by key, and the columns that label it."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from tailsum.readers.cells.grid import Grid, Row
from tailsum.readers.cells.labels import is_row_numbers, label, shown
from tailsum.readers.header.mapping import require_places
from tailsum.readers.header.titles import Header, key, meaning
from tailsum.readers.header.vocabulary import REMARKS

#: The group of a term whose cell in the column `group` is blank.
NO_GROUP = "(no group)"


class Names(NamedTuple):
    """A column that may name the terms.

    One that is `evident` names them unless a better one does. One that is `numeric` must be shown
    to be names, by the labels of a matrix, since it might be meant to count. Texts that are known
    `as_labels` of a matrix are never taken for the numbers of the rows.
    """

    column: int
    title: str
    texts: list[str]
    evident: bool
    numeric: bool
    as_labels: bool = False

    @property
    def distinct(self) -> bool:
        """Whether each term has a text of its own."""
        return len({label(text) for text in self.texts} - {""}) == len(self.texts)

    @property
    def can_name(self) -> bool:
        """Whether it could name the terms without a matrix to confirm that."""
        is_remarks = REMARKS.fullmatch(key(self.title))
        return self.evident or (self.distinct and not self.numeric and not is_remarks)

    @property
    def row_numbers(self) -> bool:
        """Whether it only counts the rows."""
        return not self.as_labels and is_row_numbers(self.texts)


@dataclass(frozen=True)
class Table:
    """`columns` holds the numbers by key, and `candidates` the other columns, best names first.

    A cell that may be blank, and is, is NaN. `spare` says where the columns are that describe the
    terms once more. `distributions` has the one that each row names, if it does.
    """

    grid: Grid
    header: Header
    body: list[Row]
    columns: dict[str, list[float]]
    candidates: list[Names]
    spare: list[int]
    distributions: list[str | None]

    @property
    def groups(self) -> tuple[str, ...] | None:
        """Each term's label in the column `group`, or None if the table has no such column.

        A column that the user has mapped to `group` goes before one that has that title.
        """
        titles = self.header.row.cells
        places = [at for at, title in enumerate(titles) if key(title) == "group"]
        if not places:
            return None
        column = next((at for at in places if meaning(titles[at]).mapped), places[0])
        return tuple(_spelt_alike(shown(row.get(column)) or NO_GROUP for row in self.body))

    def error(self, problem: str, i: int, column: str) -> Exception:
        """About the cell of term i in the column with this key."""
        return self.grid.error(problem, self.body[i], self.header.places.get(column))

    def require(self, rules: Mapping[str, tuple[Callable[[float], bool], str]]) -> None:
        """Each column that has a rule must keep to it."""
        for column in (column for column in self.columns if column in rules):
            holds, rule = rules[column]
            for i, value in enumerate(self.columns[column]):
                if not (holds(value) or math.isnan(value)):
                    raise self.error(f"{column} is {value:g}; {rule}", i, column)

    def labels_in(self, column: int) -> list[str]:
        """The text of a column for each term. No cell may be blank."""
        for row in (row for row in self.body if row.get(column) == ""):
            title = shown(self.header.row.get(column))
            problem = f"the cell is empty, but each term needs its {title}"
            raise self.grid.error(f"{problem}; repeat it in every row of a group", row, column)
        return _spelt_alike(shown(row.get(column)) for row in self.body)

    def labels_under(self, title: str) -> list[str]:
        """As `labels_in`, for the column of this title."""
        first, *others = require_places(self.grid, title, self.header.row)
        if others:
            raise self.grid.error(f"the column {title!r:.40} appears twice", self.header.row)
        return self.labels_in(first)


def _spelt_alike(texts: Iterable[str]) -> list[str]:
    """Each text as it was first spelt, so that Motor and motor are one group."""
    spellings: dict[str, str] = {}
    return [spellings.setdefault(label(text), text) for text in texts]
