"""Which column names the terms, and what becomes of the others that give no parameter."""

from collections.abc import Collection, Sequence

from tailsum.readers.cells.grid import Fault, Grid, Row, Value
from tailsum.readers.cells.labels import is_row_numbers, shown
from tailsum.readers.cells.values import why_no_number
from tailsum.readers.header.refusals import unknown_columns
from tailsum.readers.header.titles import Header, identifies, key
from tailsum.readers.header.vocabulary import NAMING
from tailsum.readers.numbers import readings
from tailsum.readers.rows.restated import note_restated_rows
from tailsum.readers.table import Names, Table

#: Headers under which text is a name, but a number may be an amount or a count.
_NAMING_IF_TEXT = ("asset", "line", "risk", "no", "nr")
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
    real = [names for names in table.candidates if not names.row_numbers]
    fit = [n for n in real if n.can_name]
    if matched in real and not (fit and key(fit[0].title) == "name"):
        fit.insert(0, matched)
    chosen = fit[0] if fit else None
    unsettled = [n for n in table.candidates if n is not matched and n.column not in labels]
    if numeric := [names.column for names in unsettled if names.numeric]:
        raise unknown_columns(grid, table.header, numeric)
    for names in unsettled:
        if names is chosen and not names.evident:
            grid.note(f"the column {names.title!r:.40} is taken as the terms' names")
        elif names is not chosen and not names.row_numbers:
            which = f"the column {names.title!r:.40}" if names.title else "an untitled column"
            grid.note(f"{which} is not used")
    note_restated_rows(table, None if chosen and chosen.column in labels else chosen)
    if chosen is None:
        return None
    return [t or f"row {row.number}" for t, row in zip(chosen.texts, table.body, strict=True)]


def _names(grid: Grid, header: Header, body: Sequence[Row], column: int) -> Names | None:
    """The column as names, or None if it is blank."""
    title, cells = header.row.get(column), [row.get(column) for row in body]
    texts = [shown(cell) for cell in cells]
    if not any(texts):
        return None
    untitled = key(title) in ("", "unnamed0")
    if not untitled and NAMING.fullmatch(key(title)):
        evident, numeric = True, False
    else:
        numbers = [x for cell in cells for x in readings(cell).values()]
        if not untitled:
            evident = _evidently_names(title, texts, bool(numbers))
        elif numbers:  # an index, as pandas and R write it
            evident = column < min(header.places.values()) and all(x.is_integer() for x in numbers)
        else:
            evident = all(texts)
        numeric = bool(numbers) and not evident
    for row, cell in zip(body, cells, strict=True):
        if evident and isinstance(cell, Fault):
            raise grid.error(why_no_number(cell), row, column)
    return Names(column, title if isinstance(title, str) else shown(title), texts, evident, numeric)


def _evidently_names(title: Value, texts: list[str], with_numbers: bool) -> bool:
    """Whether the values settle it, under a title that does not."""
    if key(title) in _NAMING_IF_TEXT:
        return not with_numbers or is_row_numbers(texts)
    if with_numbers and identifies(title):
        return True
    if key(title) == "number":  # a few rows may count 1, 2 and 3 of something
        return len(texts) > 4 and is_row_numbers(texts)
    if len(texts) > 2 and all(text.isdecimal() and len(text) == 4 for text in texts):
        years = sorted(map(int, texts))
        return years == list(range(years[0], years[-1] + 1)) and years[0] in _YEARS
    return False


def _rank(names: Names) -> tuple[bool, ...]:
    """The column `name` is best; then words are better than numbers, such as 7 or 1.2.3."""
    digits = all(text.replace(".", "").isdigit() for text in names.texts)
    return key(names.title) != "name", not names.distinct, digits, not names.evident
