"""Refusals of a header, each with the options that would mend it."""

from collections.abc import Sequence

from tailsum.models.stated_margins import KEYS, LAYER
from tailsum.readers.cells.grid import Grid, Row
from tailsum.readers.cells.labels import shown
from tailsum.readers.cells.phrases import listed, quoted
from tailsum.readers.cells.values import has_numbers
from tailsum.readers.header.mapping import options
from tailsum.readers.header.titles import Header, identifies, key, words_of
from tailsum.readers.header.vocabulary import ASSETS, IGNORED, PAIRS, is_known, resembles
from tailsum.readers.numbers import readings

#: Words by which a table of loans may title the exposure at default.
_EXPOSURES = {"exposure", "balance", "outstanding", "principal", "notional", "drawn"}


def no_header(grid: Grid, rows: list[Row], keys: list[set[str]], portfolio: bool) -> Exception:
    """Name what is missing from the row that comes nearest, and options that might supply it."""
    forms = [ASSETS] if portfolio else PAIRS
    for row, found in zip(rows, keys, strict=True):
        if "lgd" in found and not portfolio:
            return _no_exposure(grid, row)
    at, form = max(
        ((i, form) for form in forms for i in range(len(keys))),
        key=lambda option: (len(keys[option[0]] & {*option[1]}), len(keys[option[0]])),
    )
    row = rows[at]
    missing = [column for column in form if column not in keys[at]]
    problem = f"there is no column named {' or '.join(map(repr, missing))}"
    if not portfolio and any(found >= {*ASSETS[:2]} for found in keys):
        return grid.error(f"{problem}; for prices and holdings, give a horizon (--horizon)")
    below = grid.rows[at + 1 :]
    unknown = {
        column: cell
        for column, cell in enumerate(row.cells)
        if key(cell) not in ("", IGNORED)
        and not (is_known(key(cell)) or readings(cell) or identifies(cell))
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


def _no_exposure(grid: Grid, row: Row) -> Exception:
    """A row with the title lgd heads a table of loans, so what it lacks is ead."""
    problem = "there is no column named 'ead'; a loan needs its exposure at default"
    for title in (cell for cell in row.filled if _EXPOSURES & {*words_of(cell)}):
        return grid.error(
            f"{problem}. If {quoted(title)} is that, add {options({title: 'ead'})}", row
        )
    titles = listed([*map(shown, row.filled)], 12)
    return grid.error(f"{problem} (the headers: {titles}); name it with --column TITLE=ead", row)


def _rise(rows: Sequence[Row], columns: Sequence[int]) -> bool:
    """Whether these are two columns, of which the second is never the smaller."""
    pairs = ([max(readings(row.get(at)).values(), default=0) for at in columns] for row in rows)
    return len(columns) == 2 and all(first <= second for first, second in pairs)


def unknown_columns(grid: Grid, header: Header, columns: Sequence[int]) -> Exception:
    """A refusal of them all, with the options that would settle them."""
    known = [*header.form, *header.optional, "name", "group"]
    if "price" not in known:
        known += [*LAYER, *KEYS] if header.by_row else LAYER
    known = [*dict.fromkeys(known)]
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
