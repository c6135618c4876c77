"""Which row and column of a matrix belong to which term."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from tailsum.readers.cells.grid import Grid
from tailsum.readers.cells.labels import counted, is_row_numbers, label, locate, match
from tailsum.readers.cells.phrases import listed
from tailsum.readers.joining.layout import Layout
from tailsum.readers.table import Names


class Alignment(NamedTuple):
    """Term i has row `rows[i]` and column `columns[i]`.

    `matched` is the column of the components that was found among the labels. Where they have no
    names at all, `labels` may supply them.
    """

    rows: list[int]
    columns: list[int]
    matched: Names | None = None
    labels: list[str] | None = None


def align(grid: Grid, layout: Layout, candidates: Sequence[Names], d: int) -> Alignment:
    """By label where there are labels. Otherwise by position, with a note if labels were unused."""
    everything = list(range(len(layout.rows)))
    if layout.across is None and layout.down is None:
        return Alignment(everything, everything)
    labels, rows, columns = _one_set_of_labels(grid, layout)
    places, matched = _by_name(grid, labels, candidates)
    adopted = None
    if places is None:
        places = _by_position(grid, labels, candidates, d, layout.unsure)
        adopted = None if counted(labels) or layout.unsure else labels
    elif spare := [labels[i] for i in sorted({*everything} - {*places})]:
        grid.note(f"{listed(spare)} left out, since the components have no such name")
    return Alignment([rows[i] for i in places], [columns[i] for i in places], matched, adopted)


def _one_set_of_labels(grid: Grid, layout: Layout) -> tuple[list[str], list[int], list[int]]:
    """The labels, with the row and the column of each. Those that only count yield to others."""
    down, across = layout.labels, layout.across or layout.labels
    everything = list(range(len(down)))
    for labels in (down, across):
        _require_distinct(grid, labels, "the matrix's labels")
    if (columns := match(down, across)) is not None:
        # Of `1` and `X1`, or `a b` and `a.b`, R has left the row's label as it was.
        return down, everything, columns
    if rows := counted(down):
        return across, [rows[i] for i in _ranks(counted(across) or everything)], everything
    if columns := counted(across):
        return down, everything, columns
    stray = [text for text, at in zip(down, locate(down, across), strict=True) if at is None]
    raise grid.error(f"the row {listed(stray or down, 1)} has no column of that label")


def _ranks(order: Sequence[int]) -> list[int]:
    return sorted(range(len(order)), key=order.__getitem__)


def _by_name(
    grid: Grid, labels: list[str], candidates: Sequence[Names]
) -> tuple[list[int] | None, Names | None]:
    """The places of the best column of names that the labels hold in full."""
    found = [
        (places, names)
        for names in candidates
        if not names.row_numbers
        and not (names.numeric and counted(labels))
        and (places := match(names.texts, labels))
    ]
    if not found:
        return None, None
    places, names = found[0]
    for other_places, other in found[1:]:
        if other_places != places and other.evident == names.evident:
            both = listed([names.title, other.title])
            raise grid.error(f"its labels fit the columns {both}, in different orders; drop one")
    order = counted(labels) if all(map(str.isdigit, labels)) else None
    if order and places != order and not is_row_numbers(names.texts):
        column = f"column {names.title!r:.40}" if names.title else "index"
        grid.note(f"its labels are matched to the components' {column}, not to their order")
    return places, names


def _by_position(
    grid: Grid, labels: list[str], candidates: Sequence[Names], d: int, unsure: bool
) -> list[int]:
    """The places in the order of the table, unless it has names that ought to have matched."""
    order = counted(labels)
    real = [names for names in candidates if not names.row_numbers]
    hits = [sum(at is not None for at in locate(names.texts, labels)) for names in real]
    for hit, names in sorted(zip(hits, real, strict=True), key=lambda pair: -pair[0]):
        overlaps = hit and not (order and all(map(str.isdigit, names.texts)))
        if overlaps or (names.can_name and not order and not unsure):
            _require_distinct(grid, names.texts, "the components' names")
            places = locate(names.texts, labels)
            missing = [text for text, at in zip(names.texts, places, strict=True) if at is None]
            spare = [labels[i] for i in sorted({*range(len(labels))} - {*places})]
            raise grid.error(
                f"it has no label {listed(missing or names.texts)}, but has {listed(spare)}; "
                "the labels must match the components' names"
            )
    if len(labels) != d:
        raise grid.error(
            f"the matrix has {len(labels)} rows, but there are {d} components, and no names to "
            "pick theirs by"
        )
    if real or not order:
        grid.note(
            f"its labels ({listed(labels)}) are no names of the components, so it is applied in "
            "the order of their rows"
        )
    return order or list(range(d))


def _require_distinct(grid: Grid, texts: Sequence[str], whose: str) -> None:
    counts = Counter(map(label, texts))
    for text in texts:
        if counts[label(text)] > 1:
            raise grid.error(f"{text!r:.40} appears twice among {whose}, so they cannot be matched")
