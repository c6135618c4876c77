"""The cells of a table with their places, whatever it came from, and the limits on its size."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

from tailsum.errors import InputError, InputWarning
from tailsum.readers.numbers import Label, Percent

MAX_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_CELLS = 5_000_000
#: Enough for the most terms of a model, under their titles.
MAX_ROWS = 101_000
#: Longer text is cut, since a workbook can repeat it in every cell at no cost in size.
MAX_TEXT = 1000

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"))
#: Most cells need no cleaning.
_ORDINARY = re.compile(r"[\w.,%+-]{0,100}", re.ASCII)
_ERROR = re.compile(r"#(N/A|NV|DIV/0!|[A-Z]{3,}[!?])|Err:\d+")

#: Text, or a number that its source stores as one. An empty cell is "".
Value = str | float


class Fault(Label):
    """A cell for which a spreadsheet has no value; the text says what it holds instead."""


UNCALCULATED = Fault("a formula that was never calculated; open the file and save it again")


class Row(NamedTuple):
    """`number` counts from 1, as a spreadsheet does. Trailing empty cells are dropped."""

    number: int
    cells: list[Value]
    hidden: bool = False

    def get(self, column: int) -> Value:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[Value]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def indent(self) -> int:
        """The first column that is filled."""
        return next(i for i, cell in enumerate(self.cells) if cell != "")


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank.

    `delimiter` is that of a text file. A DataFrame's places have titles in place of numbers.
    """

    source: str
    rows: list[Row]
    delimiter: str = ""
    row_titles: list[str] = field(default_factory=list)
    column_titles: list[str] = field(default_factory=list)

    def place(self, row: Row | None = None, column: int | None = None) -> str:
        parts = [self.source]
        if row:
            parts.append(
                self.row_titles[row.number - 1] if self.row_titles else f"row {row.number}"
            )
        if column is not None:
            titled = self.column_titles[column : column + 1]
            parts.append(titled[0] if titled else f"column {column + 1}")
        return ", ".join(parts)

    def error(self, problem: str, row: Row | None = None, column: int | None = None) -> InputError:
        return InputError(f"{self.place(row, column)}: {problem}")

    def note(self, remark: str, row: Row | None = None) -> None:
        warnings.warn(f"{self.place(row)}: {remark}", InputWarning, stacklevel=2)


class Budget:
    """Counts the cells of one source, over all its sheets, before they take up memory."""

    def __init__(self, source: object) -> None:
        self.source, self.cells = source, 0

    def spend(self, cells: int, row: int = 0) -> None:
        self.cells += cells
        if self.cells > MAX_CELLS or row > MAX_ROWS:
            raise InputError(
                f"{self.source}: past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells"
            )

    def collect(self, lines: Iterable[Iterable[Any]]) -> list[Row]:
        """The lines that are not blank, as rows."""
        rows = []
        for number, line in enumerate(lines, 1):
            cells = [clean(value) for value in line]
            self.spend(len(cells), number if cells else 0)
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                rows.append(Row(number, cells))
        return rows


def clean(value: Any) -> Value:
    """A cell from whatever its source holds."""
    if type(value) is str and _ORDINARY.fullmatch(value):
        return value
    if isinstance(value, Label | Percent):
        return value
    if not isinstance(value, str | bool) and isinstance(value, Real):
        return float(value)
    text = "" if value is None else str(value)[:MAX_TEXT].translate(_INVISIBLE).strip()
    if _ERROR.fullmatch(text):
        return Fault(f"the error {text}")
    # Excel's ways to force text, and quotes that follow a space.
    wrapped = text[-1:] == '"' and re.fullmatch(r'=?"(.*)"', text)
    return wrapped[1].strip() if wrapped else text
