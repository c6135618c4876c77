"""Finding the header of a table of components, and the columns in it that describe the terms."""

import re
from collections.abc import Collection, Sequence

from tailsum.models.stated_margins import KEYS, LAYER, level_of
from tailsum.readers.cells.grid import Grid, Row
from tailsum.readers.cells.labels import is_row_numbers, shown
from tailsum.readers.cells.values import has_numbers
from tailsum.readers.header.mapping import ROWS_OF_TITLES, options
from tailsum.readers.header.parts import titled
from tailsum.readers.header.refusals import no_header
from tailsum.readers.header.titles import Header, key, meaning
from tailsum.readers.header.vocabulary import ASSETS, COUNTS, KNOWN, PAIRS, describes_terms
from tailsum.readers.numbers import readings

#: Without one of the `PAIRS`, any of these makes a header, of terms that are not lognormal.
_OTHER_FORMS = (("min", "max"), ("mode",), ("amount",), ("ead",), ("shape", "scale"))


def find_header(grid: Grid, portfolio: bool, covariance: bool) -> Header:
    """The header, which may sit below titles. With a `covariance`, no spread is needed."""
    rows = _possible_headers(grid)
    keys = _keys_by_row(rows)
    forms = [_forms(found, portfolio) for found in keys]
    if covariance:
        forms = [
            whole or _sizes(found, portfolio) for whole, found in zip(forms, keys, strict=True)
        ]
    by_row = not any(forms)
    if by_row and not portfolio:
        forms = [_other_forms(found) for found in keys]
    if not any(forms):
        raise no_header(grid, rows, keys, portfolio)
    at = max(range(len(rows)), key=lambda i: max(map(len, forms[i]), default=0))
    form = tuple(column for column in forms[at][0] if not by_row or column in KEYS)
    # Beside prices, a rate would be one of interest.
    optional = ("drift", "probability") if portfolio else ("weight", *COUNTS)
    places = _places(grid, rows[at], grid.rows[at + 1 :], (*form, *optional))
    return Header(rows[at], form, places, optional, by_row)


def over_its_columns(grid: Grid, header: Header, body: Sequence[Row]) -> Header:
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


def _possible_headers(grid: Grid) -> list[Row]:
    """The first rows, as titles. Beside a number that is no percentile, text is read as it is."""
    return [
        row if any(readings(c) and not level_of(key(c)) for c in row.filled) else titled(row)
        for row in grid.rows[:ROWS_OF_TITLES]
    ]


def with_margins(grid: Grid, header: Header, body: Sequence[Row], lognormal: bool) -> Header:
    """The header of a table whose terms are described by row, unless a pair of columns will do.

    It will if all terms are `lognormal`, and no other column has numbers that could change one.
    """
    titles = [key(cell) for cell in header.row.cells]
    form = [
        title
        for at, title in enumerate(titles)
        if (title in (*KEYS, *LAYER) or level_of(title)) and _is_numeric(body, at, title)
    ]
    if lognormal and not header.by_row and all(map(describes_terms, form)):
        return header
    form = [*dict.fromkeys(form or header.form)]
    places = _places(grid, header.row, body, (*form, *header.optional))
    return Header(header.row, tuple(form), places, header.optional, True)


def _places(grid: Grid, row: Row, below: Sequence[Row], wanted: Sequence[str]) -> dict[str, int]:
    """The column of each `wanted` key that the header has. None may appear twice, nor "name"."""
    places: dict[str, int] = {}
    for column, cell in enumerate(row.cells):
        if (found := key(cell)) not in (*wanted, "name"):
            continue
        if found in ("rate", "dispersion") and not (
            meaning(cell).mapped or _is_numeric(below, column, found)
        ):
            continue
        if found in places:  # of `holding` and `shares`, say, one may be mere text
            numeric = [c for c in (places[found], column) if has_numbers(below, c)]
            if len(numeric) != 1 or found == "name":
                problem = f"the column '{found}' appears twice"
                if shown(cell) != shown(other := row.cells[places[found]]):
                    problem += f", as {other!r:.40} and {cell!r:.40}; to keep one, add "
                    problem += f"{options({cell: None})} or {options({other: None})}"
                raise grid.error(problem, row, column)
            column = numeric[0]
        places[found] = column
    places.pop("name", None)
    return places


def _is_numeric(rows: Sequence[Row], column: int, title: str) -> bool:
    """A limit such as "500k" counts, so that it is refused and not taken for a remark."""
    if title in LAYER and any(re.search(r"\d", str(row.get(column))) for row in rows):
        return True
    return has_numbers(rows, column)


def _keys_by_row(rows: Sequence[Row]) -> list[set[str]]:
    """The keys that each row would have as a header. Numbers have none, with one exception.

    R and pandas head a quantile "5%". That counts in the first row of several cells, unless the
    row has other numbers.
    """
    keys = [{key(cell) for cell in row.filled if not readings(cell)} for row in rows]
    top = next((i for i, row in enumerate(rows) if len(row.filled) > 1), 0)
    if all(level_of(key(cell)) for cell in rows[top].filled if readings(cell)):
        keys[top] = {key(cell) for cell in rows[top].filled}
    return keys


def _forms(keys: Collection[str], portfolio: bool) -> list[tuple[str, ...]]:
    """The forms that these keys complete, best first, of a holding or a lognormal term."""
    if portfolio:
        return [ASSETS] if all(column in keys for column in ASSETS) else []
    percentiles = sorted((share, column) for column in keys if (share := level_of(column)))
    rising = [(a, b) for p, a in percentiles[:1] for q, b in percentiles[-1:] if p < q]
    return [*(pair for pair in PAIRS if all(column in keys for column in pair)), *rising]


def _sizes(keys: set[str], portfolio: bool) -> list[tuple[str, ...]]:
    """The forms without a spread that these keys complete."""
    sizes = [("price", "holding")] if portfolio else [("mean",), ("meanlog",)]
    return [size for size in sizes if {*size} <= keys]


def _other_forms(keys: set[str]) -> list[tuple[str, ...]]:
    """All known keys as one form, if some describe a term that is not lognormal."""
    if any({*form} <= keys for form in _OTHER_FORMS):
        return [tuple(sorted(keys & {*KNOWN}))]
    return []
