"""The column of a table of components that names each term's distribution."""

from collections import Counter
from collections.abc import Sequence

from tailsum.models.stated_margins import DISTRIBUTIONS, distribution_named
from tailsum.readers.cells.grid import MAX_CELLS, Grid, Row
from tailsum.readers.cells.labels import label
from tailsum.readers.cells.phrases import quoted
from tailsum.readers.columns.inventory import distribution_of_type, is_type_column
from tailsum.readers.header.titles import Header, key, meaning
from tailsum.readers.header.vocabulary import NAMING

#: Under another header, a word such as "normal" or "fixed" may mean something else. These do not.
_TELLING = ("gamma", "pert", "triangular", "pareto")


def distribution_columns(header: Header, body: Sequence[Row]) -> list[int]:
    """Those that name distributions, by their titles or else by their values."""
    found = []
    may_search = len(header.row.cells) * len(body) <= MAX_CELLS
    for column, title in enumerate(header.row.cells):
        if column in header.places.values():
            continue
        is_settled = meaning(title).mapped or NAMING.fullmatch(key(title))
        if key(title) == "distribution" or (
            may_search and not is_settled and _names_distributions(body, column)
        ):
            found.append(column)
    return found


def _names_distributions(body: Sequence[Row], column: int) -> bool:
    """Whether a column holds distributions, although its header does not say so."""
    words = Counter(row.get(column) for row in body if row.get(column) != "")
    found = {word: distribution_named(word) for word in words if isinstance(word, str)}
    # LN may be London, or a loan.
    if any(name == "lognormal" and label(word) != "ln" for word, name in found.items()):
        return True
    known = sum(words[word] for word, name in found.items() if name)
    return 2 * known > words.total() and any(name in _TELLING for name in found.values())


def read_distributions(
    grid: Grid, header: Row, body: Sequence[Row], columns: Sequence[int], choices: Sequence[str]
) -> list[str | None]:
    """For each row, which of the `choices` it names in any of the `columns`, or None."""
    names: list[str | None] = [None] * len(body)
    for column in columns:
        for i, row in enumerate(body):
            if (cell := row.get(column)) == "":
                continue
            name: str | None
            if is_type_column(header.get(column)):
                name = distribution_of_type(grid, row, column)
            else:
                name = distribution_named(str(cell))
            if name not in choices:
                rule = f"it must be one of {', '.join(choices)}"
                rule = rule if choices == DISTRIBUTIONS else "terms must be lognormal"
                raise grid.error(f"the distribution is {cell!r:.40}; {rule}", row, column)
            if names[i] not in (None, name):
                problem = f"the distribution is {name} here, but {names[i]} in another column"
                raise grid.error(problem, row, column)
            names[i] = name
        if key(title := header.get(column)) != "distribution" and not all_lognormal(names):
            grid.note(f"the column {quoted(title)} is taken as the terms' distributions")
    return names


def all_lognormal(distributions: Sequence[str | None]) -> bool:
    """Whether no row names another distribution."""
    return {*distributions} <= {None, "lognormal"}
