"""Excel workbooks. openpyxl gives the values, and a pass over the XML what it keeps to itself."""

import io
import posixpath
import re
import warnings
import zipfile
from pathlib import Path
from typing import IO, Any

from tailsum.readers.cells.grid import UNCALCULATED, Budget, Fault, Row
from tailsum.readers.formats.markup import local, walk
from tailsum.readers.numbers import Percent

_LITERAL = re.compile(r'"[^"]*"|\\.')  # in a number format, where % does not scale the number
_WORKBOOK_TYPE = re.compile(r"(spreadsheetml|ms-excel)\..*\.main\+xml$")


def read(data: bytes, path: Path, name: str | None) -> dict[str, list[Row] | None]:
    """Every sheet's title, with the rows of the named sheet or else of the visible ones."""
    import openpyxl

    sheets: dict[str, list[Row] | None] = {}
    scanned, kept, archive = Budget(path), Budget(path), zipfile.ZipFile(io.BytesIO(data))
    parts, provisional = _contents(archive)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheets[sheet.title] = None
            if sheet.title == name or (name is None and sheet.sheet_state == "visible"):
                hidden, pending = _scan(archive.open(parts[sheet.title]), provisional, scanned)
                sheet.reset_dimensions()  # some programs write a wrong extent
                rows = kept.collect(
                    [UNCALCULATED if (i, j) in pending else _value(c) for j, c in enumerate(row, 1)]
                    for i, row in enumerate(sheet.rows, 1)
                )
                sheets[sheet.title] = [row._replace(hidden=row.number in hidden) for row in rows]
    return sheets


def _value(cell: Any) -> Any:
    if cell.data_type == "e":
        return Fault(f"the error {cell.value!s:.20}")
    if type(cell.value) in (int, float) and "%" in _LITERAL.sub("", cell.number_format):
        return Percent(cell.value)
    return cell.value


def _contents(archive: zipfile.ZipFile) -> tuple[dict[str, str], bool]:
    """Each sheet's file in the archive, by its title, and whether the formulas await calculation.

    Libraries that cannot calculate ask Excel to, and some store 0 for every formula.
    """
    workbook = _workbook_file(archive)
    files, sheets, provisional = _linked_files(archive, workbook), {}, False
    for opens, tag, element in walk(archive.open(workbook)):
        given = {local(key): value for key, value in element.attrib.items()}
        if opens and tag == "sheet" and given.get("id") in files:
            sheets[given["name"]] = files[given["id"]]
        elif opens and tag == "calcPr":
            provisional = given.get("fullCalcOnLoad") in ("1", "true")
    return sheets, provisional


def _workbook_file(archive: zipfile.ZipFile) -> str:
    """The file that lists the sheets. Nearly every program gives it the same name."""
    for _, tag, element in walk(archive.open("[Content_Types].xml")):
        if tag == "Override" and _WORKBOOK_TYPE.search(element.get("ContentType", "")):
            return element.get("PartName").lstrip("/")
    return "xl/workbook.xml"


def _linked_files(archive: zipfile.ZipFile, workbook: str) -> dict[str, str]:
    """The files that the workbook refers to, by their ids. A link may be relative or absolute."""
    folder, name = posixpath.split(workbook)
    links = walk(archive.open(posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        link.get("Id"): posixpath.normpath(posixpath.join(folder, link.get("Target"))).lstrip("/")
        for opens, tag, link in links
        if opens and tag == "Relationship"
    }


def _scan(
    part: IO[bytes], provisional: bool, budget: Budget
) -> tuple[set[int], set[tuple[int, int]]]:
    """The hidden rows, and the (row, column) of each formula that has no result."""
    from openpyxl.utils import coordinate_to_tuple

    hidden, pending, row, column = set(), set(), 0, 0
    for opens, tag, element in walk(part):
        if opens and tag == "row":
            row, column = int(float(element.get("r", row + 1))), 0
            budget.spend(0, row // 11)  # a sheet has 2²⁰ rows, and may format the blank ones
            if element.get("hidden") in ("1", "true"):
                hidden.add(row)
        elif not opens and tag == "c":
            budget.spend(1)
            column = coordinate_to_tuple(at)[1] if (at := element.get("r")) else column + 1
            parts = {local(child.tag): child.text for child in element}
            blank = not parts.get("v") and element.get("t") not in ("str", "inlineStr")
            if "f" in parts and (blank or (provisional and parts.get("v") in (None, "0"))):
                pending.add((row, column))
        if not opens and tag in ("row", "c"):
            element.clear()
    return hidden, pending
