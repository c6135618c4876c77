"""A pandas DataFrame, laid out as a file would hold it: the header, then the index and the rows."""

import sys
from typing import Any

from tailsum.readers.cells.grid import Budget, Grid, clean
from tailsum.readers.cells.labels import shown
from tailsum.readers.numbers import Label


def is_frame(value: Any) -> bool:
    """Whoever has a DataFrame has imported pandas already."""
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def read(frame: Any, argument: str) -> Grid:
    Budget(argument).spend(frame.size, len(frame))
    index = frame.index
    counts_rows = index.name is None and index.tolist() == list(range(len(frame)))
    levels = [] if counts_rows else [index.get_level_values(i) for i in range(index.nlevels)]
    header = [_label(title) for title in (*(level.name for level in levels), *frame.columns)]
    values = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    lines = [[*(_label(level[i]) for level in levels), *line] for i, line in enumerate(values)]
    grid = Grid(
        argument,
        Budget(argument).collect([header, *lines]),
        row_titles=["header", *(f"row {title!r}" for title in index.tolist())],
        column_titles=["index"] * len(levels) + [f"column '{t}'" for t in header[len(levels) :]],
    )
    if blank := len(frame) - sum(row.number > 1 for row in grid.rows):
        grid.note(f"rows without any value are left out: {blank:,} of {len(frame):,}")
    return grid


def _label(title: Any) -> Label:
    """pandas calls a column without a header "Unnamed: 0"."""
    text = shown(clean(title))
    return Label("" if text.startswith("Unnamed: ") or (text == "nan" and title != "nan") else text)
