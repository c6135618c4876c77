"""The numbers in a table's cells, under the one decimal mark and currency that the table uses."""

from collections.abc import Sequence

from tailsum.readers.cells.grid import Fault, Grid, Row, Value
from tailsum.readers.numbers import amount, is_bare, readings

Place = tuple[Row, int]


def read_numbers(grid: Grid, places: Sequence[Place]) -> list[float]:
    """The number in each (row, column), or an error that names the cell."""
    options = []
    witness: dict[str, str] = {}  # for each mark, a cell that can be read only with it
    for row, column in places:
        cell = row.get(column)
        if not (found := readings(cell)):
            raise grid.error(why_no_number(cell), row, column)
        options.append(found)
        if len(found) == 1 and (mark := next(iter(found))) not in witness:
            witness[mark] = repr(cell)
            if len(witness) == 2:
                problem = f"decimal points and commas are mixed: {' and '.join(witness.values())}"
                raise grid.error(problem, row, column)
    _require_one_currency(grid, places)

    # Cells such as 1,234 follow the others. Failing that, they follow the custom of their currency
    # or of the delimiter. Where these disagree, nothing is guessed.
    usual = "," if grid.delimiter == ";" else "."
    settled = next(iter(witness), "")
    open_cells = [
        (row, column, found, amount(str(row.get(column))).mark)
        for (row, column), found in zip(places, options, strict=True)
        if len(found) == 2 and found["."] != found[","]
    ]
    customs = [c for row, column, _, c in open_cells if c and c not in str(row.get(column))]
    mark = settled or (customs[0] if customs and usual == "." else usual)
    for row, column, found, custom in open_cells:
        cell = str(row.get(column))
        as_decimal = mark in cell
        if as_decimal:
            doubtful = custom not in ("", mark) and not (settled and cell.startswith("("))
        else:
            doubtful = not (settled or custom)
        if doubtful:
            small, large = sorted(found.values(), key=abs)
            problem = f"{cell!r} could be {small:g} or {large:g}; add a digit or drop the separator"
            raise grid.error(problem, row, column)
    return [found[mark] for found in options]


def why_no_number(cell: Value) -> str:
    """What is wrong with a cell that should hold a number."""
    if isinstance(cell, Fault):
        return f"the cell holds {cell}"
    return "the cell is empty" if cell == "" else f"{cell!r:.40} is not a number"


def _require_one_currency(grid: Grid, places: Sequence[Place]) -> None:
    first = ""
    for row, column in places:
        if not isinstance(cell := row.get(column), str) or is_bare(cell):
            continue
        currency = amount(cell).currency
        if currency and currency != (first := first or currency):
            problem = f"amounts in {first} and in {currency} are mixed; convert them to one"
            raise grid.error(problem, row, column)
