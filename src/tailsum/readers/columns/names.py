"""Which column names the terms, and what becomes of the others that give no parameter."""

import re
from collections.abc import Collection, Sequence

from tailsum.models.stated_margins import KEYS, LAYER
from tailsum.readers.cells.grid import Fault, Grid, Row
from tailsum.readers.cells.labels import is_row_numbers, listed, shown
from tailsum.readers.cells.values import why_no_number
from tailsum.readers.header.finding import Header
from tailsum.readers.header.mapping import options
from tailsum.readers.header.titles import key, resembles, words_of
from tailsum.readers.numbers import readings
from tailsum.readers.rows.restated import note_restated_rows
from tailsum.readers.table import Names, Table

#: Headers under which even numbers are names.
NAMING = re.compile(
    r"|name|ticker|symbol|label|id|index|row|code|origin|period|ay"
    r"|(accident|origin|policy|underwriting|calendar)?(year|quarter|month)|unnamed0"
)
#: Headers under which text is a name, but a number may be an amount or a count.
_NAMING_IF_TEXT = ("asset", "line", "risk", "no", "nr")
#: Whole numbers under a title that ends so are names, as under "EventId".
_IDENTIFYING = ("id", "eventid", "code", "ref", "key", "wbs")
_YEARS = range(1900, 2200)


def candidates(
    grid: Grid, header: Header, body: Sequence[Row], others: Sequence[int]
) -> list[Names]:
    """These columns as names, the best first."""
    found = [names for column in others if (names := _names(grid, header, body, column))]
    return sorted(found, key=_rank)


def settle_names(table: Table, matched: Names | None, labels: Collection[int]) -> list[str] | None:
    """The terms' names, given the column that `matched` a matrix. The others are accounted for.

    The columns at `labels` are known to be labels, whatever they hold.
    """
    grid = table.grid
    real = [names for names in table.candidates if not is_row_numbers(names.texts)]
    fit = [n for n in real if n.evident or (n.distinct and not n.numeric and not n.remarks)]
    if matched in real and not (fit and key(fit[0].title) == "name"):
        fit.insert(0, matched)
    chosen = fit[0] if fit else None
    unsettled = [n for n in table.candidates if n is not matched and n.column not in labels]
    if numeric := [names.column for names in unsettled if names.numeric]:
        raise unknown_columns(grid, table.header, numeric)
    for names in unsettled:
        if names is chosen and not names.evident:
            grid.note(f"the column {names.title!r:.40} is taken as the terms' names")
        elif names is not chosen and not is_row_numbers(names.texts):
            which = f"the column {names.title!r:.40}" if names.title else "an untitled column"
            grid.note(f"{which} is not used")
    note_restated_rows(table, None if chosen and chosen.column in labels else chosen)
    if chosen is None:
        return None
    return [t or f"row {row.number}" for t, row in zip(chosen.texts, table.body, strict=True)]


def _names(grid: Grid, header: Header, body: Sequence[Row], column: int) -> Names | None:
    title, cells = header.row.get(column), [row.get(column) for row in body]
    texts = [shown(cell) for cell in cells]
    if not any(texts):
        return None
    titled = key(title) not in ("", "unnamed0")
    evident = bool(NAMING.fullmatch(key(title)))
    values = [] if titled and evident else [x for cell in cells for x in readings(cell).values()]
    if not titled and values:  # an index, as pandas and R write it
        evident = column < min(header.places.values()) and all(x.is_integer() for x in values)
    elif not titled:
        evident = all(texts)
    elif key(title) in _NAMING_IF_TEXT:
        evident = not values or is_row_numbers(texts)
    elif values and "".join(words_of(title)[-1:]) in _IDENTIFYING:
        evident = True
    elif key(title) == "number":  # a few rows may count 1, 2 and 3 of something
        evident = len(texts) > 4 and is_row_numbers(texts)
    elif len(texts) > 2 and all(text.isdecimal() and len(text) == 4 for text in texts):
        years = sorted(map(int, texts))
        evident |= years == list(range(years[0], years[-1] + 1)) and years[0] in _YEARS
    for row, cell in zip(body, cells, strict=True):
        if evident and isinstance(cell, Fault):
            raise grid.error(why_no_number(cell), row, column)
    title = title if isinstance(title, str) else shown(title)
    return Names(column, title, texts, evident, bool(values) and not evident)


def _rank(names: Names) -> tuple[bool, ...]:
    """The column `name` is best; then text is better than numbers, such as those of the rows."""
    digits = all(map(str.isdigit, names.texts))
    return key(names.title) != "name", not names.distinct, digits, not names.evident


def unknown_columns(grid: Grid, header: Header, columns: Sequence[int]) -> Exception:
    """A refusal of them all, with the options that would settle them."""
    known = (*header.form, *header.optional, "name", "group")
    more = () if "price" in known else (*LAYER, *KEYS * header.by_row)
    known = (*dict.fromkeys((*known, *more)),)
    titles = [header.row.get(column) for column in sorted(columns)]
    guesses = {title: resembles(key(title), {*known} - {*header.places}) for title in titles}
    problem = f"unknown column {listed([*map(shown, titles)])}; "
    if nearest := [guess for guess in guesses.values() if guess]:
        problem += f"did you mean {listed(nearest)}? Then add {options(guesses)}. "
    else:
        example = f"{shown(titles[0])}={header.optional[0]}"
        problem += f"if it is one of {', '.join(known)}, say which, as in --column {example!r}. "
    problem += f"If it does not matter, add {options(dict.fromkeys(titles))}"
    return grid.error(problem, header.row, min(columns))
