"""What the header of a table of components says: which columns describe the terms, and how."""

import difflib
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from tailsum.models.stated_margins import KEYS, LAYER, level_of
from tailsum.readers.grid import Grid, Row, Value
from tailsum.readers.labels import label, shown
from tailsum.readers.numbers import readings

_SYNONYMS = {
    "mean": "mu μ average",
    "sd": "sigma σ std stdev stddev standarddeviation",
    "meanlog": "logmean",
    "sdlog": "logsd",
    "cv": "coefficientofvariation",
    "median": "geomean geometricmean",
    "gsd": "geosd geometricsd geometricstandarddeviation",
    "low": "lower",
    "high": "upper",
    "min": "minimum optimistic bestcase",
    "mode": "mostlikely likely mostprobable ml mostlikelyvalue",
    "max": "maximum pessimistic worstcase",
    "shape": "",
    "scale": "",
    "amount": "fixedamount",
    "ead": "exposureatdefault",
    "lgd": "lossgivendefault",
    "deductible": "deductable attachment attachmentpoint",
    "limit": "policylimit",
    "weight": "",
    "price": "",
    "holding": "quantity shares",
    "volatility": "volatilities vol",
    "drift": "",
    "probability": "probabilities prob p occurrence probabilityofoccurrence probabilityofdefault "
    "probabilityofsuccess chanceofsuccess pd defaultprobability",
    "rate": "frequency",
    "dispersion": "",
    "name": "",
    "distribution": "dist distributiontype",
}
_MEANINGS = {word: key for key, words in _SYNONYMS.items() for word in (key, *words.split())}
_PERCENTILE = re.compile(
    r"p ?(?P<p>\d\d?(?:\.\d+)?)|(?P<q>\d\d?(?:\.\d+)?) ?(?:%|(?:st|nd|rd|th)? ?percentile)"
)
_IN_PERCENT = re.compile(r"(?<=[^\d\s])\s*(in %|\(%\)|\[%\]|%)$")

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
_ROWS_OF_TITLES = 200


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


def key(cell: Value) -> str:
    """The known column that a header means, such as "sd" or "p2.5"; else its letters and digits."""
    text = _IN_PERCENT.sub("", label(cell))
    if (found := _PERCENTILE.fullmatch(text)) and (percent := float(found["p"] or found["q"])):
        return f"p{percent:g}"
    word = re.sub(r"[\s_.*:#-]", "", text)
    return _MEANINGS.get(word) or _MEANINGS.get(word.removesuffix("s"), word)


def in_percent(cell: Value) -> bool:
    """Whether a header such as `cv (%)` says that its numbers are percentages."""
    return bool(_IN_PERCENT.search(label(cell)))


def find_header(grid: Grid, portfolio: bool, covariance: bool) -> Header:
    """The header, which may sit below titles. With a `covariance`, no spread is needed."""
    rows = grid.rows[:_ROWS_OF_TITLES]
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
            [tuple(sorted(found & _MEANINGS.keys()))] * any(form <= found for form in others)
            for found in keys
        ]
    if not any(forms):
        raise _no_header(grid, keys, portfolio)
    at = max(range(len(rows)), key=lambda i: max(map(len, forms[i]), default=0))
    form = tuple(column for column in forms[at][0] if not by_row or column in KEYS)
    # Beside prices, a rate would be one of interest.
    optional = ("drift", "probability") if portfolio else ("weight", *COUNTS)
    places = _places(grid, rows[at], grid.rows[at + 1 :], (*form, *optional))
    return Header(rows[at], form, places, optional, by_row)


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
        if found in COUNTS[1:] and not _is_numeric(below, column, found):
            continue
        if found in places:  # of `holding` and `shares`, say, one may be mere text
            numeric = [c for c in (places[found], column) if has_numbers(below, c)]
            if len(numeric) != 1 or found == "name":
                raise grid.error(f"the column '{found}' appears twice", row, column)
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


def _no_header(grid: Grid, keys: list[set[str]], portfolio: bool) -> Exception:
    """Name what is missing from the row that comes nearest."""
    options = [(i, form) for form in ([_ASSETS] if portfolio else PAIRS) for i in range(len(keys))]
    at, form = max(options, key=lambda option: len(keys[option[0]] & {*option[1]}))
    row = grid.rows[at]
    missing = [column for column in form if column not in keys[at]]
    problem = f"there is no column named {' or '.join(map(repr, missing))}"
    if not portfolio and any(found >= {*_ASSETS[:2]} for found in keys):
        return grid.error(f"{problem}; for prices and holdings, give a horizon (--horizon)")
    near = [(c, w) for w in missing for c in row.filled if resembles(key(c), [w])]
    if near:
        problem += f"; is {near[0][0]!r:.40} meant as '{near[0][1]}'?"
    elif not portfolio:
        pairs = ", ".join("/".join(pair) for pair in PAIRS)
        problem += f"; a term needs one of {pairs}, or two percentiles such as p10/p90"
        problem += "; or else min/mode/max, amount or ead/lgd/pd"
    return grid.error(f"{problem} (the headers: {', '.join(map(shown, row.filled)):.200})", row)


def resembles(word: str, columns: Collection[str]) -> str | None:
    """The column of which `word` may be a misspelling."""
    return next(iter(difflib.get_close_matches(word, columns, 1, 0.7)), None)
