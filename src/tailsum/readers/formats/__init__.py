"""A grid of cells from each kind of source. A library is imported only for the format in hand."""

import io
import os
import re
import zipfile
from pathlib import Path
from typing import Any

from tailsum.errors import InputError
from tailsum.readers.cells.grid import MAX_BYTES, MAX_UNPACKED_BYTES, Grid
from tailsum.readers.cells.phrases import and_more
from tailsum.readers.formats import delimited, frames, ods, xlsx
from tailsum.readers.numbers import readings
from tailsum.readers.text import read_bytes


def split_sheet(path: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """The file and the sheet in a name such as `book.xlsx#Sheet2`."""
    match = re.fullmatch(r"(.*\.(?:xls[xm]|ods))#(.+)", os.fspath(path), re.IGNORECASE)
    return (Path(match[1]), match[2]) if match else (Path(path), None)


def read_grid(source: Any, argument: str) -> Grid:
    """The cells of a file or a DataFrame, which messages call by the name of its `argument`."""
    if frames.is_frame(source):
        grid = frames.read(source, argument)
    elif isinstance(source, str | os.PathLike):
        grid = _file(*split_sheet(source))
    else:
        raise InputError(f"{argument} must be a path or a DataFrame, not {type(source).__name__}")
    if not grid.rows:
        raise grid.error("it is empty")
    if hidden := [row for row in grid.rows if row.hidden]:
        others = and_more("and so are", len(hidden))
        grid.note(f"it is hidden or filtered out{others}; hidden rows count too", hidden[0])
    return grid


def _file(path: Path, sheet: str | None) -> Grid:
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file; save it as xlsx or CSV")
    return _workbook(data, path, sheet) if data[:4] == b"PK\x03\x04" else delimited.read(data, path)


def _workbook(data: bytes, path: Path, name: str | None) -> Grid:
    """The sheet of this name, or else the only visible one that holds numbers."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks past the limit of {MAX_UNPACKED_BYTES // 2**20} MB")
        if "content.xml" in archive.namelist():
            sheets = ods.read(archive, path, name)
        else:
            sheets = xlsx.read(data, path, name)
    except InputError:
        raise
    except Exception as error:  # zipfile and openpyxl let through whatever their parsers raise
        raise InputError(f"{path}: not a readable xlsx or ods workbook ({error!s:.200})") from None
    grids = [
        Grid(f"{path}, sheet '{title}'", rows) for title, rows in sheets.items() if rows is not None
    ]
    tables = [g for g in grids if any(readings(cell) for row in g.rows for cell in row.cells)]
    if len(tables) > 1 or not grids:
        raise InputError(
            f"{path}: name one of its sheets ({', '.join(sheets):.200}), "
            f"as in {path.name}#{next(iter(sheets), 'Sheet1')}"
        )
    return (tables or sorted(grids, key=lambda grid: -len(grid.rows)))[0]
