"""The user's own word on what a column holds, and the options that refusals offer for it."""

import json
import shlex
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

from tailsum.errors import InputError, suggest
from tailsum.readers.cells.grid import Grid, Row, Value
from tailsum.readers.cells.labels import label, shown
from tailsum.readers.cells.phrases import listed, quoted
from tailsum.readers.header.titles import Meaning, Title, in_percent, key
from tailsum.readers.header.vocabulary import IGNORED, KNOWN, is_known

#: For a column's title, the known column that it holds, or None to leave it out.
Columns: TypeAlias = Mapping[str, str | None]

#: The header is sought among so many rows.
ROWS_OF_TITLES = 200


def with_mapping(grid: Grid, columns: Columns | None) -> Grid:
    """The grid, in which the titles that `columns` names have their new meanings."""
    if columns is None:
        return grid
    if not isinstance(columns, Mapping):
        raise InputError('columns must map titles to what they hold, as {"Low (5%)": "p5"} does')
    rows = [*grid.rows]

    def fit(at: int) -> tuple[int, int]:
        hits = sum(bool(places_of(title, rows[at])) for title in columns)
        return hits, 0 if hits else len(rows[at].filled)

    at = max(range(min(len(rows), ROWS_OF_TITLES)), key=fit)
    cells = [*rows[at].cells]
    for title, target in columns.items():
        for place in require_places(grid, title, rows[at]):
            if isinstance(cells[place], Title):
                raise InputError(f"the column {quoted(cells[place])} is mapped twice")
            found = Meaning(_target(title, target), percent=in_percent(cells[place]), mapped=True)
            cells[place] = Title(cells[place], found)
    rows[at] = rows[at]._replace(cells=cells)
    return replace(grid, rows=rows)


def places_of(title: str, header: Row) -> list[int]:
    """Where a title stands: as written if it does, or else under another spelling or a synonym."""
    for form in (label, lambda cell: key(shown(cell)), key):
        wanted = form(str(title))
        if found := [at for at, cell in enumerate(header.cells) if form(cell) == wanted]:
            return found
    return []


def require_places(grid: Grid, title: str, header: Row) -> list[int]:
    """As `places_of`, but there must be one."""
    if found := places_of(title, header):
        return found
    titles = listed([*map(shown, header.filled)], 12)
    raise grid.error(f"there is no column {str(title)!r:.40} (the headers: {titles})", header)


def _target(title: str, target: str | None) -> str:
    # YAML reads a pasted None as text.
    if target is None or target == "None":
        return IGNORED
    if not is_known(word := key(str(target))):
        raise InputError(
            f"the column {str(title)!r:.40} cannot be read as {target!r:.40}; "
            f"{suggest(word, (*KNOWN, 'p5', 'p95'))}"
        )
    return word


def options(columns: Mapping[Value, str | None]) -> str:
    """These `columns` as they are typed on the command line, and in Python or a study."""
    flags, entries = [], []
    for cell, target in columns.items():
        title = shown(cell)
        flag, value = ("--ignore", title) if target is None else ("--column", f"{title}={target}")
        flags.append(flag + ("=" if title.startswith("-") else " ") + shlex.quote(value))
        holds = json.dumps(target) if target else None
        entries.append(f"{json.dumps(title, ensure_ascii=False)}: {holds}")
    return f"{' '.join(flags)} (columns={{{', '.join(entries)}}})"
