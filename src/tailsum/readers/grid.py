"""The cells of a CSV, TSV or xlsx file, with their places."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from tailsum.errors import InputError
from tailsum.readers.numbers import readings
from tailsum.readers.text import decode, read_bytes

MAX_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_CELLS = 5_000_000
MAX_ROWS = 100_000
_DELIMITERS = "\t;|, "
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"))

#: Text, or a number that a workbook stores as one. An empty cell is "".
Value = str | float


class Row(NamedTuple):
    """`number` counts from 1, as a spreadsheet does. Trailing empty cells are dropped."""

    number: int
    cells: list[Value]

    def get(self, column: int) -> Value:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[Value]:
        return [cell for cell in self.cells if cell != ""]


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank. `delimiter` is empty for a workbook."""

    source: str
    rows: list[Row]
    delimiter: str = ""

    def error(self, problem: str, row: Row | None = None, column: int | None = None) -> InputError:
        place = f", row {row.number}" if row else ""
        place += "" if column is None else f", column {column + 1}"
        return InputError(f"{self.source}{place}: {problem}")


def read_grid(path: str | Path) -> Grid:
    """A workbook with several sheets needs the name of one, as in `book.xlsx#Sheet2`."""
    path, sheet = Path(path), None
    if match := re.fullmatch(r"(.*\.xls[xm])#(.+)", str(path), re.IGNORECASE):
        path, sheet = Path(match[1]), match[2]
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file; save it as xlsx or CSV")
    grid = _workbook(data, path, sheet) if data.startswith(b"PK\x03\x04") else _text(data, path)
    if not grid.rows:
        raise grid.error("it is empty")
    return grid


def _clean(value: Any) -> Value:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    text = "" if value is None else str(value).translate(_INVISIBLE).strip()
    # Excel's ways to force text, and quotes that follow a space.
    wrapped = text[-1:] == '"' and re.fullmatch(r'=?"(.*)"', text)
    return wrapped[1].strip() if wrapped else text


def _collect(rows: Iterable[Iterable[Any]], source: str) -> list[Row]:
    kept, count = [], 0
    for number, raw in enumerate(rows, 1):
        cells = [_clean(value) for value in raw]
        if (count := count + len(cells)) > MAX_CELLS or (cells and number > MAX_ROWS):
            raise InputError(
                f"{source}: past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells"
            )
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            kept.append(Row(number, cells))
    return kept


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    lines = io.StringIO(text)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")


def _text(data: bytes, path: Path) -> Grid:
    text = decode(data, path)
    if text.count("\n") > 20 * MAX_ROWS or max(map(text.count, _DELIMITERS[:-1])) > MAX_CELLS:
        raise InputError(f"{path}: past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")

    def numbers_found(delimiter: str) -> int:
        rows = itertools.islice(filter(any, _split(text[:100_000], delimiter)), 200)
        return sum(bool(readings(cell.strip(' ="'))) for row in rows for cell in row)

    try:
        if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
            delimiter, text = declared[1], text[declared.end() - 1 :]
        else:
            delimiter = max(_DELIMITERS[:-1], key=numbers_found)
            if not numbers_found(delimiter) and text.count(" ") <= MAX_CELLS:
                delimiter = max(_DELIMITERS, key=text.count)
        return Grid(str(path), _collect(_split(text, delimiter), str(path)), delimiter)
    except csv.Error as error:
        raise InputError(f"{path}: not a readable table ({error}); is a quote left open?") from None


def _workbook(data: bytes, path: Path, name: str | None) -> Grid:
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks past the limit of {MAX_UNPACKED_BYTES // 2**20} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            grids = {}
            for sheet in book.worksheets:
                if sheet.title == name or (name is None and sheet.sheet_state == "visible"):
                    sheet.reset_dimensions()  # some programs write a wrong extent
                    source = f"{path}, sheet '{sheet.title}'"
                    grids[sheet.title] = Grid(source, _collect(sheet.values, source))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from None
    tables = [g for g in grids.values() if any(readings(c) for r in g.rows for c in r.cells)]
    if len(tables) > 1 or not grids:
        raise InputError(
            f"{path}: name one of its sheets ({', '.join(book.sheetnames)}), "
            f"as in {path.name}#{book.sheetnames[0]}"
        )
    return (tables or list(grids.values()))[0]
