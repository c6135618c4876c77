"""Columns that say which terms are subtracted, such as Long and Short or Threat and Opportunity."""

import math
from collections.abc import Sequence

from tailsum.models.stated_margins import level_of
from tailsum.readers.cells.grid import Grid, Row, Value
from tailsum.readers.cells.labels import label, shown
from tailsum.readers.cells.phrases import and_more, listed, quoted
from tailsum.readers.header.mapping import options
from tailsum.readers.header.titles import Header, key, meaning, words_of
from tailsum.readers.numbers import readings


def _signs(added: str, subtracted: str) -> dict[str, int]:
    return dict.fromkeys(added.split(), 1) | dict.fromkeys(subtracted.split(), -1)


_POSITIONS = _signs("long buy bought l b", "short sell sold s")
#: Each of these vocabularies leaves no doubt about which side is subtracted.
_PLAIN = (
    _signs("threat threats risk risks issue", "opportunity opportunities"),
    _signs("cost costs", "saving savings"),
    _signs("emission emissions source", "removal removals sink"),
    _signs("+ plus add", "- − minus subtract"),
)
#: Which side of these is subtracted depends on what the sum is, or they may mean something else.
_DOUBTFUL = (
    _signs("long buy bought", "short sell sold"),
    _signs("t r", "o"),
    _signs("debit dr", "credit cr"),
    _signs(
        "cost costs expense expenses loss", "income revenue gain benefit credit refund recovery"
    ),
    _signs("outflow out payable liability", "inflow in receivable asset"),
    _signs("downside increase positive", "upside decrease negative"),
)
_WORDS = {word: sign for words in (_POSITIONS, *_PLAIN, *_DOUBTFUL) for word, sign in words.items()}
_IS_NEGATIVE = _signs("false no n 0", "true yes y 1")
#: Under such a title, long and short are lengths of time.
_OF_TIME = {"tail", "term", "duration", "horizon", "maturity", "tenor", "length", "haul"}
_SIDES = ("side", "position", "direction", "longshort", "long/short", "l/s", "buy/sell", "b/s")


def holds_signs(grid: Grid, header: Header, body: Sequence[Row], column: int) -> bool:
    """Whether to read a column as signs. One that might hold them, or might not, is refused."""
    title = header.row.get(column)
    cells = {label(cell) for cell in {row.get(column) for row in body}}
    words = cells - {""}
    if key(title) == "sign" or (key(title) in ("negative", "isnegative") and words):
        return True
    negative = {word for word in words if _WORDS.get(word) == -1}
    if meaning(title).mapped or not negative or _OF_TIME & {*words_of(title)}:
        return False
    of_positions = "price" in header.form or key(title) in _SIDES
    all_positions = of_positions and words <= _POSITIONS.keys()
    # Under another title, S might be a size and Sell an analyst's advice.
    if all_positions and (key(title) in _SIDES or negative == {"short"}):
        return True
    if negative != words and any(words <= vocabulary.keys() for vocabulary in _PLAIN):
        return True
    mixed = [v for v in (*_PLAIN, *_DOUBTFUL) if {v[word] for word in words & v.keys()} == {1, -1}]
    two_sided = any(v in _PLAIN or words <= v.keys() for v in mixed)
    telling = {"opportunity", "opportunities"} | ({"short"} if of_positions else set())
    if all_positions or two_sided or (len(cells) > 1 and negative & telling):
        raise grid.error(
            f"the column {quoted(title)} may say which terms are subtracted. To subtract "
            f"those marked {listed(sorted(negative))}, add {options({title: 'sign'})}; to add all "
            f"terms as they stand, {options({title: None})}",
            header.row,
            column,
        )
    return False


def apply_signs(
    grid: Grid,
    header: Header,
    body: Sequence[Row],
    columns: dict[str, list[float]],
    places: Sequence[int],
    of_logs: bool,
) -> None:
    """Negate the weight or holding of each term that the columns at `places` mark as subtracted."""
    if not places:
        return
    signs, *others = (_signs_in(grid, header, body, at) for at in places)
    title = header.row.get(places[-1])
    for other in others:
        for row in (row for row, a, b in zip(body, signs, other, strict=True) if a != b):
            titles = listed([shown(header.row.get(at)) for at in places])
            problem = f"the columns {titles} give it different signs; to leave one out, add"
            raise grid.error(f"{problem} {options({title: None})}", row)
    marked = [i for i, sign in enumerate(signs) if sign < 0]
    factor = "holding" if "holding" in columns else "weight"
    weights = columns.get(factor, [1.0] * len(body))
    values = [weight * _size(columns, i, of_logs) for i, weight in enumerate(weights)]
    if all(values[i] <= 0 for i in marked):  # the numbers have these signs already
        return
    for i in (i for i, value in enumerate(values) if value < 0):
        unsigned = next(body[j] for j in marked if values[j] > 0)
        raise grid.error(
            f"its numbers are negative, but row {unsigned.number} has its sign only in the column "
            f"{quoted(title)}; give all signs in one way, or add {options({title: None})}",
            body[i],
        )
    columns[factor] = [sign * weight for sign, weight in zip(signs, weights, strict=True)]
    more = and_more("as are", len(marked))
    row = body[marked[0]]
    said = f"{quoted(title)} is {quoted(row.get(places[-1]))}"
    grid.note(f"{said}, so it is subtracted{more}", row)


def _signs_in(grid: Grid, header: Header, body: Sequence[Row], column: int) -> list[int]:
    """If the user has said that it holds signs, a word that is none is added, with a note."""
    title = header.row.get(column)
    signs = [_sign_of(row.get(column), "negative" in words_of(title)) for row in body]
    unknown = [row for row, sign in zip(body, signs, strict=True) if sign is None]
    if unknown:
        words = listed([*dict.fromkeys(shown(row.get(column)) for row in unknown)])
        if not (meaning(title).mapped and -1 in signs):
            raise grid.error(
                f"it holds {words}, not signs such as + and -, long and short, or threat and "
                f"opportunity; to leave the column out, add {options({title: None})}",
                unknown[0],
                column,
            )
        grid.note(f"the terms marked {words} are added", unknown[0])
    if -1 in signs and "negative" not in words_of(title):
        for row in [row for row in body if row.get(column) == ""][:1]:
            grid.note(f"{quoted(title)} is blank, and such terms are added", row)
    return [sign or 1 for sign in signs]


def _sign_of(cell: Value, says_if_negative: bool) -> int | None:
    if cell == "":
        return 1
    if says_if_negative and label(cell) in _IS_NEGATIVE:
        return _IS_NEGATIVE[label(cell)]
    if numbers := readings(cell):
        return -1 if min(numbers.values()) < 0 else 1
    return _WORDS.get(label(cell))


def _size(columns: dict[str, list[float]], i: int, of_logs: bool) -> float:
    """A figure of term i that has the term's sign. The mean of a log has not."""
    mean_is_own = not of_logs or ("sd" not in columns and "cv" in columns)
    own_mean = ["mean"] if mean_is_own else []
    keys = ("mode", "amount", *own_mean, "high", "max", *filter(level_of, columns))
    figures = (columns[key][i] for key in keys if key in columns)
    return next((figure for figure in figures if figure and not math.isnan(figure)), 1.0)
