"""A table of components: one row a term, under a header that may sit below a title."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tailsum.models.checks import MAX_DIMENSION
from tailsum.models.stated_margins import DISTRIBUTIONS, KEYS, LAYER
from tailsum.readers.cells import why_no_number
from tailsum.readers.columns import may_be_blank, read_columns, term_indices
from tailsum.readers.distributions import names_distributions, read_distributions
from tailsum.readers.grid import MAX_CELLS, Fault, Grid, Row
from tailsum.readers.headers import (
    COUNTS,
    Header,
    describes_terms,
    find_header,
    has_numbers,
    key,
    resembles,
    with_margins,
)
from tailsum.readers.labels import is_row_numbers, label, listed, shown
from tailsum.readers.numbers import readings

#: Headers under which even numbers are names.
_NAMING = re.compile(
    r"|name|ticker|symbol|label|id|index|row|code|origin|period|ay"
    r"|(accident|origin|policy|underwriting|calendar)?(year|quarter|month)|unnamed0"
)
#: Headers under which text is a name, but a number may be an amount or a count.
_NAMING_IF_TEXT = ("asset", "line", "risk", "no", "nr")
_REMARKS = re.compile(r"(comment|note|remark|source|unit)s?|currency")
_YEARS = range(1900, 2200)


class Names(NamedTuple):
    """A column that may name the terms.

    One that is `evident` names them unless a better one does. One that is `numeric` must be shown
    to be names, by the labels of a matrix, since it might be meant to count.
    """

    column: int
    title: str
    texts: list[str]
    evident: bool
    numeric: bool

    @property
    def distinct(self) -> bool:
        return len({label(text) for text in self.texts} - {""}) == len(self.texts)

    @property
    def remarks(self) -> bool:
        return bool(_REMARKS.fullmatch(key(self.title)))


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

    def settle_names(self, matched: Names | None) -> list[str] | None:
        """The terms' names, given the column that matched a matrix. Others are accounted for."""
        real = [names for names in self.candidates if not is_row_numbers(names.texts)]
        fit = [n for n in real if n.evident or (n.distinct and not n.numeric and not n.remarks)]
        if matched in real and not (fit and key(fit[0].title) == "name"):
            fit.insert(0, matched)
        chosen = fit[0] if fit else None
        for names in self.candidates:
            if names.numeric and names is not matched:
                raise _unknown(self.grid, self.header, names.column)
            if names is chosen and not names.evident and names is not matched:
                self.grid.note(f"the column {names.title!r:.40} is taken as the terms' names")
            elif names not in (chosen, matched) and not is_row_numbers(names.texts):
                which = f"the column {names.title!r:.40}" if names.title else "an untitled column"
                self.grid.note(f"{which} is not used")
        if chosen is None:
            return None
        return [t or f"row {row.number}" for t, row in zip(chosen.texts, self.body, strict=True)]


def read_components(grid: Grid, portfolio: bool, covariance: bool, moments: bool) -> Table:
    """The terms, less their total if the table has one."""
    header = find_header(grid, portfolio, covariance)
    body = _body(grid, header)
    header = _over_its_columns(grid, header, body)
    naming = _distribution_columns(header, body)
    choices = DISTRIBUTIONS[:1] if portfolio else DISTRIBUTIONS
    distributions = read_distributions(grid, header.row, body, naming, choices)
    if not portfolio:
        header = with_margins(grid, header, body, {*distributions} <= {None, "lognormal"})
    others = [at for at in _other_columns(grid, header, body) if at not in naming]
    spare = [
        at
        for at in others
        if not portfolio and describes_terms(key(header.row.get(at))) and has_numbers(body, at)
    ]
    others = sorted({*others} - {*spare})
    columns = read_columns(grid, header, body)
    of_logs = not moments and {*distributions} <= {None, "lognormal"}
    named = next((at for at in others if not _REMARKS.fullmatch(key(header.row.get(at)))), None)
    kept = term_indices(grid, header, body, columns, named, of_logs)
    body, distributions = [body[i] for i in kept], [distributions[i] for i in kept]
    columns = {column: [values[i] for i in kept] for column, values in columns.items()}
    for column in (column for column in columns if not may_be_blank(header, column)):
        for row in (row for row, x in zip(body, columns[column], strict=True) if math.isnan(x)):
            raise grid.error(why_no_number(""), row, header.places[column])
    if "ead" in columns:
        others = _without_sectors(grid, header, body, others)
    found = [names for column in others if (names := _names(grid, header, body, column))]
    return Table(grid, header, body, columns, sorted(found, key=_rank), spare, distributions)


def _body(grid: Grid, header: Header) -> list[Row]:
    body: list[Row] = []
    comments: list[Row] = []
    for row in grid.rows:
        if row.number < header.row.number:
            if all(readings(row.get(column)) for column in header.places.values()):
                grid.note("it stands above the header, and is left out", row)
        elif row is not header.row:
            first = row.cells[0]
            is_comment = len(row.cells) == 1 and isinstance(first, str) and first.startswith("#")
            (comments if is_comment else body).append(row)
    if comments:
        more = f", as are {len(comments) - 1:,} more" if comments[1:] else ""
        grid.note(f"left out as a comment{more}", comments[0])
    if not body:
        raise grid.error("there are no components under the header", header.row)
    if len(body) > MAX_DIMENSION:
        raise grid.error(f"{len(body):,} components; the limit is {MAX_DIMENSION:,}")
    for row in body:
        if all(isinstance(cell, Fault) for cell in row.filled):
            raise grid.error(why_no_number(row.filled[0]), row, row.margin)
    return body


def _over_its_columns(grid: Grid, header: Header, body: Sequence[Row]) -> Header:
    """R's `write.table` leaves no header for its row names, and `numpy.savetxt` adds a "#"."""
    cells, firsts = header.row.cells, [shown(row.cells[0]) for row in body]
    excess = {len(row.cells) - len(cells) for row in body}
    named = 0 in header.places.values() and not any(re.match(r"\W*\d[\d\W]*$", x) for x in firsts)
    numbered = grid.delimiter in ("\t", " ") and firsts[0] == "1" and is_row_numbers(firsts)
    if excess == {1} and cells[0] != "" and (named or numbered):
        cells = ["", *cells]
    elif excess == {-1} and (cells[0], grid.delimiter) == ("#", " "):
        cells = cells[1:]
    places = {
        column: at + len(cells) - len(header.row.cells) for column, at in header.places.items()
    }
    return header._replace(row=header.row._replace(cells=cells), places=places)


def _distribution_columns(header: Header, body: Sequence[Row]) -> list[int]:
    found = []
    for column in {*range(len(header.row.cells))} - {*header.places.values()}:
        word = key(header.row.get(column))
        if word == "distribution":
            found.append(column)
        elif not _NAMING.fullmatch(word) and len(header.row.cells) * len(body) <= MAX_CELLS:
            rows = [row for row in body if row.get(column) != ""]
            found += [column] * names_distributions(rows, column)
    return sorted(found)


def _without_sectors(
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


def _other_columns(grid: Grid, header: Header, body: Sequence[Row]) -> list[int]:
    """The columns that hold no parameters."""
    titled = {column for column, cell in enumerate(header.row.cells) if cell != ""}
    filled = {column for row in body for column, cell in enumerate(row.cells) if cell != ""}
    if len(filled) * len(body) > MAX_CELLS:
        raise grid.error(f"its rows and columns span more than the limit of {MAX_CELLS:,} cells")
    others = []
    for column in sorted((titled | filled) - {*header.places.values()}):
        word = key(header.row.get(column))
        rows = [row for row in body if row.get(column) != ""] if column in filled else []
        if column >= len(header.row.cells):
            problem = "a value without a header; is it a stray decimal comma or separator?"
            raise grid.error(problem, rows[0], column)
        if resembles(word, {*header.optional} - {*header.places, *COUNTS[1:]}):  # as `date` would
            raise _unknown(grid, header, column)
        if rows:
            others.append(column)
    return others


def _names(grid: Grid, header: Header, body: Sequence[Row], column: int) -> Names | None:
    title, cells = header.row.get(column), [row.get(column) for row in body]
    texts = [shown(cell) for cell in cells]
    if not any(texts):
        return None
    titled = key(title) not in ("", "unnamed0")
    evident = bool(_NAMING.fullmatch(key(title)))
    values = [] if titled and evident else [x for cell in cells for x in readings(cell).values()]
    if not titled and values:  # an index, as pandas and R write it
        evident = column < min(header.places.values()) and all(x.is_integer() for x in values)
    elif not titled:
        evident = all(texts)
    elif key(title) in _NAMING_IF_TEXT:
        evident = not values or is_row_numbers(texts)
    elif key(title) == "number":  # a few rows may count 1, 2 and 3 of something
        evident = len(texts) > 4 and is_row_numbers(texts)
    elif len(texts) > 2 and all(text.isdecimal() and len(text) == 4 for text in texts):
        years = sorted(map(int, texts))
        evident |= years == list(range(years[0], years[-1] + 1)) and years[0] in _YEARS
    for row, cell in zip(body, cells, strict=True):
        if evident and isinstance(cell, Fault):
            raise grid.error(why_no_number(cell), row, column)
    return Names(column, shown(title), texts, evident, bool(values) and not evident)


def _rank(names: Names) -> tuple[bool, ...]:
    """The column `name` is best; then text is better than numbers, such as those of the rows."""
    digits = all(map(str.isdigit, names.texts))
    return key(names.title) != "name", not names.distinct, digits, not names.evident


def _unknown(grid: Grid, header: Header, column: int) -> Exception:
    title, known = header.row.get(column), (*header.form, *header.optional, "name")
    more = () if "price" in known else (*LAYER, *KEYS * header.by_row)
    known = (*dict.fromkeys((*known, *more)),)
    nearest = resembles(key(title), {*known} - {*header.places})
    hint = f"did you mean '{nearest}'?" if nearest else f"use only {', '.join(known)}"
    return grid.error(f"unknown column {shown(title)!r:.40}; {hint}", header.row, column)
