"""What the header of a table of components says: which columns describe the terms, and how."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from tailsum.models.stated_margins import KEYS, LAYER, level_of
from tailsum.readers.cells.grid import Grid, Row
from tailsum.readers.cells.labels import shown
from tailsum.readers.header.mapping import ROWS_OF_TITLES, options
from tailsum.readers.header.titles import IGNORED, KNOWN, is_known, key, meaning, resembles, titled
from tailsum.readers.numbers import readings

#: The pairs of columns that describe a term, in order of preference. Last come the two outer
#: percentiles.
PAIRS = (
    ("mean", "sd"),
    ("mean", "cv"),
    ("meanlog", "sdlog"),
    ("median", "gsd"),
    ("median", "sdlog"),
    ("low", "high"),
)
#: Without one of those, any of these makes a header, of terms that are not lognormal.
_OTHER_FORMS = (("min", "max"), ("mode",), ("amount",), ("ead",), ("shape", "scale"))
COUNTS = ("probability", "rate", "dispersion")
_ASSETS = ("price", "holding", "volatility")


class Header(NamedTuple):
    """`form` holds the keys of the columns that describe a term, its size first.

    `places` says where those and the optional numeric columns are. If the terms are described
    `by_row`, each has its own distribution or layer, and uses only some columns of the `form`.
    """

    row: Row
    form: tuple[str, ...]
    places: dict[str, int]
    optional: tuple[str, ...]
    by_row: bool = False


def find_header(grid: Grid, portfolio: bool, covariance: bool) -> Header:
    """The header, which may sit below titles. With a `covariance`, no spread is needed."""
    rows = _possible_headers(grid)
    keys = [{key(cell) for cell in row.filled if not readings(cell)} for row in rows]
    # R and pandas head a quantile 5%. Below another header, or beside other numbers, that is data.
    top = next((i for i, row in enumerate(rows) if len(row.filled) > 1), 0)
    if all(level_of(key(cell)) for cell in rows[top].filled if readings(cell)):
        keys[top] = {key(cell) for cell in rows[top].filled}
    forms = [_forms(found, portfolio) for found in keys]
    if covariance:
        sizes = [_ASSETS[:2]] if portfolio else [("mean",), ("meanlog",)]
        forms = [
            whole or [size for size in sizes if {*size} <= found]
            for whole, found in zip(forms, keys, strict=True)
        ]
    by_row = not any(forms)
    if by_row and not portfolio:
        others = [{*form} for form in _OTHER_FORMS]
        forms = [
            [tuple(sorted(found & {*KNOWN}))] * any(form <= found for form in others)
            for found in keys
        ]
    if not any(forms):
        raise _no_header(grid, rows, keys, portfolio)
    at = max(range(len(rows)), key=lambda i: max(map(len, forms[i]), default=0))
    form = tuple(column for column in forms[at][0] if not by_row or column in KEYS)
    # Beside prices, a rate would be one of interest.
    optional = ("drift", "probability") if portfolio else ("weight", *COUNTS)
    places = _places(grid, rows[at], grid.rows[at + 1 :], (*form, *optional))
    return Header(rows[at], form, places, optional, by_row)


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
    places: dict[str, int] = {}
    for column, cell in enumerate(row.cells):
        if (found := key(cell)) not in (*wanted, "name"):
            continue
        if found in COUNTS[1:] and not (meaning(cell).mapped or _is_numeric(below, column, found)):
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


def has_numbers(rows: Sequence[Row], column: int) -> bool:
    return any(readings(row.get(column)) for row in rows)


def describes_terms(column: str) -> bool:
    """Whether this key could be one of a pair."""
    return any(column in pair for pair in PAIRS) or level_of(column) is not None


def _forms(keys: Collection[str], portfolio: bool) -> list[tuple[str, ...]]:
    if portfolio:
        return [_ASSETS] if all(column in keys for column in _ASSETS) else []
    percentiles = sorted((share, column) for column in keys if (share := level_of(column)))
    rising = [(a, b) for p, a in percentiles[:1] for q, b in percentiles[-1:] if p < q]
    return [*(pair for pair in PAIRS if all(column in keys for column in pair)), *rising]


def _no_header(grid: Grid, rows: list[Row], keys: list[set[str]], portfolio: bool) -> Exception:
    """Name what is missing from the row that comes nearest, and options that might supply it."""
    forms = [_ASSETS] if portfolio else PAIRS
    at, form = max(
        ((i, form) for form in forms for i in range(len(keys))),
        key=lambda option: (len(keys[option[0]] & {*option[1]}), len(keys[option[0]])),
    )
    row = rows[at]
    missing = [column for column in form if column not in keys[at]]
    problem = f"there is no column named {' or '.join(map(repr, missing))}"
    if not portfolio and any(found >= {*_ASSETS[:2]} for found in keys):
        return grid.error(f"{problem}; for prices and holdings, give a horizon (--horizon)")
    below = grid.rows[at + 1 :]
    unknown = {
        column: cell
        for column, cell in enumerate(row.cells)
        if key(cell) not in ("", IGNORED)
        and not (is_known(key(cell)) or readings(cell))
        and has_numbers(below, column)
    }
    near = {cell: word for cell in unknown.values() if (word := resembles(key(cell), missing))}
    if not near and not portfolio:
        pairs = ", ".join("/".join(pair) for pair in PAIRS)
        problem += f"; a term needs one of {pairs}, or two percentiles such as p10/p90"
        problem += "; or else min/mode/max, amount or ead/lgd/pd"
    problem += f" (the headers: {', '.join(map(shown, row.filled)):.200})"
    if not {*form} & keys[at] and not portfolio and _rise(below, [*unknown][:2]):
        missing = ["low", "high"]
    if guess := near or dict(zip(unknown.values(), missing, strict=False)):
        claim = " and ".join(f"{cell!r:.40} is the {word}" for cell, word in guess.items())
        problem += f". If {claim}, add {options(guess)}; any column can be mapped so"
    return grid.error(problem, row)


def _rise(rows: Sequence[Row], columns: Sequence[int]) -> bool:
    """Whether these are two columns, of which the second is never the smaller."""
    pairs = ([max(readings(row.get(at)).values(), default=0) for at in columns] for row in rows)
    return len(columns) == 2 and all(first <= second for first, second in pairs)
