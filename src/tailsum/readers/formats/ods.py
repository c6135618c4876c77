"""OpenDocument spreadsheets, read as a stream.

The format repeats rows and cells by a count, up to the sheet's full extent. The libraries for it
expand those counts, or hold the whole document; here a count is checked against the limits first.
"""

import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tailsum.readers.cells.grid import UNCALCULATED, Budget, Fault, Row, Value, clean
from tailsum.readers.formats.markup import local, walk
from tailsum.readers.numbers import Percent

_Events = Iterator[tuple[bool, str, Any]]
#: The attributes that hold a value other than a number.
_TEXT_VALUES = ("date-value", "time-value", "boolean-value", "string-value")


def read(archive: zipfile.ZipFile, path: Path, name: str | None) -> dict[str, list[Row] | None]:
    """Every sheet's title, with the rows of the named sheet or else of the visible ones."""
    sheets: dict[str, list[Row] | None] = {}
    events, budget = _counted(walk(archive.open("content.xml")), Budget(path)), Budget(path)
    style, concealing = None, set()
    for opens, tag, element in events:
        given = _attributes(element) if opens else {}
        if opens and tag == "style":
            style = given.get("name")
        elif tag == "table-properties" and given.get("display") == "false":
            concealing.add(style)
        elif opens and tag == "table":
            title = given.get("name", "")
            wanted = title == name or (name is None and given.get("style-name") not in concealing)
            sheets[title] = _rows(events, budget) if wanted else None
        elif not opens:
            element.clear()
    return sheets


def _counted(events: _Events, budget: Budget) -> _Events:
    """Blank cells take time too, though they are never stored."""
    for event in events:
        budget.spend(event[0] and event[1] != "p")
        yield event


def _attributes(element: Any) -> dict[str, str]:
    """Without namespaces. LibreOffice's `value-type` follows the standard one, and so prevails."""
    return {local(key): value for key, value in element.attrib.items()}


def _rows(events: _Events, budget: Budget) -> list[Row]:
    rows: list[Row] = []
    cells: list[Value] = []
    number, column = 1, 0
    for opens, tag, element in events:
        if opens or tag not in ("table", "table-row", "table-cell", "covered-table-cell"):
            continue
        if tag == "table":
            break
        given = _attributes(element)
        if tag == "table-row":
            times = max(1, int(given.get("number-rows-repeated", 1)))
            if cells:
                budget.spend(len(cells) * (times - 1), number + times - 1)
                hidden = given.get("visibility", "visible") != "visible"
                rows += [Row(number + i, cells, hidden) for i in range(times)]
            number, column, cells = number + times, 0, []
        else:
            times = max(1, int(given.get("number-columns-repeated", 1)))
            if tag == "table-cell" and (value := _value(element, given)) != "":
                budget.spend(column + times - len(cells))
                cells += [""] * (column - len(cells)) + [value] * times
            column += times
        element.clear()
    return rows


def _value(cell: Any, given: dict[str, str]) -> Value:
    """A cell may have a value in an attribute, a text that it shows, or both."""
    kind, shown = given.get("value-type"), _shown(cell)
    if kind == "error":
        return Fault(f"the error {shown or '':.20}".strip())
    if kind in ("float", "currency", "percentage", None) and "value" in given:
        return (Percent if kind == "percentage" else float)(given["value"])
    stored = [given[name] for name in _TEXT_VALUES if name in given]
    if "formula" in given and shown is None and not stored:
        return UNCALCULATED
    # What is stored comes first: what a date or a truth value shows may look like a number.
    return clean(next(filter(None, stored), shown))


def _shown(cell: Any) -> str | None:
    """The cell's text without its comment, or None if it has no paragraph."""
    blocks = [child for child in cell if local(child.tag) in ("p", "h", "list")]
    paragraphs = [
        part for block in blocks for part in block.iter() if local(part.tag) in ("p", "h")
    ]
    for part in (part for paragraph in paragraphs for part in paragraph.iter()):
        if local(part.tag) in ("s", "tab", "line-break"):
            part.text = " "
    return " ".join("".join(p.itertext()) for p in paragraphs) if paragraphs else None
