"""The numbers in a table's cells, under the one decimal mark that the table uses."""

import unicodedata
from collections.abc import Sequence

from tailsum.readers.grid import Grid, Row, Value
from tailsum.readers.numbers import readings

#: Where nothing else decides, a comma-separated file has points and one with semicolons commas.
_USUAL_MARK = {",": ".", "\t": ".", "|": ".", " ": ".", "": ".", ";": ","}


def read_numbers(grid: Grid, places: Sequence[tuple[Row, int]]) -> list[float]:
    """The number in each (row, column), or an error that names the cell."""
    options = []
    witness: dict[str, str] = {}  # for each mark, a cell that can be read only with it
    for row, column in places:
        cell = row.get(column)
        if not (found := readings(cell)):
            hint = "" if grid.delimiter else " (or holds a formula that was never calculated)"
            problem = f"the cell is empty{hint}" if cell == "" else f"{cell!r:.40} is not a number"
            raise grid.error(problem, row, column)
        options.append(found)
        if len(found) == 1:
            witness.setdefault(next(iter(found)), f"{cell!r} in row {row.number}")
            if len(witness) == 2:
                problem = f"decimal points and commas are mixed: {' and '.join(witness.values())}"
                raise grid.error(problem, row, column)
    if witness:
        return [found[next(iter(witness))] for found in options]

    mark = _USUAL_MARK.get(grid.delimiter, ".")
    for (row, column), found in zip(places, options, strict=True):
        if found["."] != found[","] and mark not in str(cell := row.get(column)):
            small, large = sorted(found.values())
            problem = f"{cell!r} could be {small:g} or {large:g}; add a digit or drop the separator"
            raise grid.error(problem, row, column)
    return [found[mark] for found in options]


def label(cell: Value) -> str:
    """A header or name, as it is compared: without regard to case, spacing or Unicode form."""
    text = cell if isinstance(cell, str) else f"{cell:.15g}"
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
