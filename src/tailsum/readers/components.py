"""A table of components: one row a term, under a header that may sit below a title."""

import math
import re
from collections.abc import Sequence

import numpy as np

from tailsum.models.checks import MAX_DIMENSION
from tailsum.models.stated_margins import DISTRIBUTIONS
from tailsum.readers.cells.grid import MAX_CELLS, Fault, Grid, Row
from tailsum.readers.cells.labels import is_row_numbers, label, listed, shown
from tailsum.readers.cells.units import is_period, is_unit
from tailsum.readers.cells.values import why_no_number
from tailsum.readers.columns.distributions import names_distributions, read_distributions
from tailsum.readers.columns.figures import may_be_blank, read_columns, term_indices
from tailsum.readers.columns.names import NAMING, candidates, unknown_columns
from tailsum.readers.columns.signs import apply_signs, holds_signs
from tailsum.readers.columns.unused import require_harmless
from tailsum.readers.header.finding import (
    COUNTS,
    Header,
    describes_terms,
    find_header,
    has_numbers,
    with_margins,
)
from tailsum.readers.header.mapping import options
from tailsum.readers.header.titles import IGNORED, Title, key, meaning, resembles
from tailsum.readers.joining.layout import is_blank
from tailsum.readers.numbers import readings
from tailsum.readers.table import REMARKS, Table


def read_components(grid: Grid, portfolio: bool, covariance: bool, moments: bool) -> Table:
    """The terms, less their total if the table has one."""
    header = find_header(grid, portfolio, covariance)
    body = _body(grid, header)
    header = _over_its_columns(grid, header, body)
    header, body = _with_row_of_units(grid, header, body)
    naming = _distribution_columns(header, body)
    choices = DISTRIBUTIONS[:1] if portfolio else DISTRIBUTIONS
    distributions = read_distributions(grid, header.row, body, naming, choices)
    if not portfolio:
        header = with_margins(grid, header, body, {*distributions} <= {None, "lognormal"})
    _require_one_unit(grid, header)
    others = [at for at in _other_columns(grid, header, body) if at not in naming]
    spare = [
        at
        for at in others
        if not portfolio and describes_terms(key(header.row.get(at))) and has_numbers(body, at)
    ]
    others = sorted({*others} - {*spare})
    columns = read_columns(grid, header, body)
    of_logs = not moments and {*distributions} <= {None, "lognormal"}
    named = next((at for at in others if not REMARKS.fullmatch(key(header.row.get(at)))), None)
    kept = term_indices(grid, header, body, columns, named, of_logs)
    body, distributions = [body[i] for i in kept], [distributions[i] for i in kept]
    columns = {column: [values[i] for i in kept] for column, values in columns.items()}
    for column in (column for column in columns if not may_be_blank(header, column)):
        for row in (row for row, x in zip(body, columns[column], strict=True) if math.isnan(x)):
            raise grid.error(why_no_number(""), row, header.places[column])
    if "ead" in columns:
        others = _without_sectors(grid, header, body, others)
    judged = [at for at in others if key(header.row.get(at)) != "name"]
    signs = [at for at in judged if holds_signs(grid, header, body, at)]
    apply_signs(grid, header, body, columns, signs, of_logs)
    for at in (at for at in judged if at not in signs):
        require_harmless(grid, header, body, at)
    labels = candidates(grid, header, body, [at for at in others if at not in signs])
    return Table(grid, header, body, columns, labels, spare, distributions)


def _body(grid: Grid, header: Header) -> list[Row]:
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


def _with_row_of_units(grid: Grid, header: Header, body: list[Row]) -> tuple[Header, list[Row]]:
    """A row of units under the header becomes a part of its titles."""
    units = [label(cell).strip("()[]") for cell in body[0].cells]
    under = [units[at] for at in header.places.values() if units[at:] and not is_blank(units[at])]
    if not (under and body[1:] and all(u == "%" or is_unit(u) or is_period(u) for u in under)):
        return header, body
    if any(readings(cell) for cell in body[0].cells if cell != "000"):
        return header, body
    cells = [*header.row.cells]
    for at, (title, unit) in enumerate(zip(cells, units, strict=False)):
        if unit == "%":
            cells[at] = Title(title, meaning(title)._replace(percent=True))
        elif is_unit(unit) and key(title) not in COUNTS:
            cells[at] = Title(title, meaning(title)._replace(unit=unit))
    grid.note("it is read as the columns' units", body[0])
    return header._replace(row=header.row._replace(cells=cells)), body[1:]


def _require_one_unit(grid: Grid, header: Header) -> None:
    titles = [header.row.get(at) for at in header.places.values()]
    units = {
        "".join(sorted(found.unit.replace(" ", ""))): title  # so that $m is m$
        for title in titles
        if (found := meaning(title)).unit and not found.mapped
    }
    if len(units) > 1:
        one, other, *_ = units.values()
        raise grid.error(
            f"{one!r:.40} is in {meaning(one).unit}, but {other!r:.40} is in "
            f"{meaning(other).unit}. Convert them, or if that is one unit, add "
            f"{options({other: meaning(other).stated or key(other)})}",
            header.row,
        )


def _distribution_columns(header: Header, body: Sequence[Row]) -> list[int]:
    found = []
    for column in {*range(len(header.row.cells))} - {*header.places.values()}:
        word = key(header.row.get(column))
        if word == "distribution":
            found.append(column)
        elif meaning(header.row.get(column)).mapped or NAMING.fullmatch(word):
            continue
        elif len(header.row.cells) * len(body) <= MAX_CELLS:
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
        if word == IGNORED:
            continue
        if resembles(word, {*header.optional} - {*header.places, *COUNTS[1:]}):  # as `date` would
            raise unknown_columns(grid, header, [column])
        if rows:
            others.append(column)
    return others
