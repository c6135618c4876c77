"""What cells hold: nothing, a word, or a number under the table's one decimal mark and currency."""

from collections.abc import Sequence

from tailsum.readers.cells.grid import Fault, Grid, Row, Value
from tailsum.readers.numbers import amount, is_bare, readings

Place = tuple[Row, int]

_NOTHING = ("", "na", "nan", "<na>", "-", "–", "—", ".")


def is_blank(cell: Value) -> bool:
    """Whether a cell is empty, or says so as R, NumPy and people do."""
    return isinstance(cell, str) and len(cell) < 5 and cell.lower() in _NOTHING


def is_word(cell: Value) -> bool:
    """Whether a cell holds text that could be a label."""
    return not (readings(cell) or is_blank(cell) or isinstance(cell, Fault))


def has_numbers(rows: Sequence[Row], column: int) -> bool:
    """Whether any of these rows has a number in the column."""
    return any(readings(row.get(column)) for row in rows)


def read_numbers(grid: Grid, places: Sequence[Place]) -> list[float]:
    """The number in each (row, column), or an error that names the cell."""
    by_mark, proven = _read_by_either_mark(grid, places)
    _require_one_currency(grid, places)
    ambiguous = [
        place
        for place, found in zip(places, by_mark, strict=True)
        if len(found) == 2 and found["."] != found[","]
    ]
    mark = proven or _customary_mark(grid, [str(row.get(column)) for row, column in ambiguous])
    for row, column in ambiguous:
        if _is_in_doubt(cell := str(row.get(column)), mark, bool(proven)):
            small, large = sorted(readings(cell).values(), key=abs)
            problem = f"{cell!r} could be {small:g} or {large:g}; add a digit or drop the separator"
            raise grid.error(problem, row, column)
    return [found[mark] for found in by_mark]


def _read_by_either_mark(grid: Grid, places: Sequence[Place]) -> tuple[list[dict[str, float]], str]:
    """Each cell's `readings`, and the decimal mark that a cell such as 0.5 proves, or ""."""
    by_mark = []
    witness: dict[str, str] = {}  # for each mark, a cell that can be read only with it
    for row, column in places:
        cell = row.get(column)
        if not (found := readings(cell)):
            raise grid.error(why_no_number(cell), row, column)
        by_mark.append(found)
        if len(found) == 1 and (mark := next(iter(found))) not in witness:
            witness[mark] = repr(cell)
            if len(witness) == 2:
                problem = f"decimal points and commas are mixed: {' and '.join(witness.values())}"
                raise grid.error(problem, row, column)
    return by_mark, next(iter(witness), "")


def _customary_mark(grid: Grid, ambiguous: Sequence[str]) -> str:
    """The decimal mark that goes with the delimiter, or with money such as $1,234 or 1.234 €."""
    if grid.delimiter == ";":
        return ","
    customs = ((amount(cell).mark, cell) for cell in ambiguous)
    return next((mark for mark, cell in customs if mark and mark not in cell), ".")


def _is_in_doubt(cell: str, mark: str, proven: bool) -> bool:
    """Whether it is a guess to read a cell such as 1,234 by the table's decimal `mark`."""
    custom = amount(cell).mark
    if mark not in cell:  # its separator would group thousands, which needs some evidence
        return not (proven or custom)
    # Parentheses suggest a decimal point less strongly than a currency does.
    return custom not in ("", mark) and not (proven and cell.startswith("("))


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
