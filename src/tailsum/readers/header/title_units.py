"""The units of the columns, which stand in their titles or in a row under them."""

from tailsum.readers.cells.grid import Grid, Row
from tailsum.readers.cells.labels import label
from tailsum.readers.cells.units import is_period, is_unit
from tailsum.readers.cells.values import is_blank
from tailsum.readers.header.mapping import options
from tailsum.readers.header.titles import Header, Title, key, meaning
from tailsum.readers.header.vocabulary import COUNTS
from tailsum.readers.numbers import readings


def with_row_of_units(grid: Grid, header: Header, body: list[Row]) -> tuple[Header, list[Row]]:
    """A row of units under the header becomes a part of its titles."""
    units = [label(cell).strip("()[]") for cell in body[0].cells]
    under = [units[at] for at in header.places.values() if units[at:] and not is_blank(units[at])]
    if not (under and body[1:] and all(u == "%" or is_unit(u) or is_period(u) for u in under)):
        return header, body
    if any(readings(cell) for cell in body[0].cells if cell != "000"):
        return header, body
    cells = [*header.row.cells]
    for at, (title, unit) in enumerate(zip(cells, units, strict=False)):
        if unit == "%":
            cells[at] = Title(title, meaning(title)._replace(percent=True))
        elif is_unit(unit) and key(title) not in COUNTS:
            cells[at] = Title(title, meaning(title)._replace(unit=unit))
    grid.note("it is read as the columns' units", body[0])
    return header._replace(row=header.row._replace(cells=cells)), body[1:]


def require_one_unit(grid: Grid, header: Header) -> None:
    """Refuse figures in different units, such as a mean in $m and an sd in $k."""
    titles = [header.row.get(at) for at in header.places.values()]
    units = {
        "".join(sorted(found.unit.replace(" ", ""))): title  # so that $m is m$
        for title in titles
        if (found := meaning(title)).unit and not found.mapped
    }
    if len(units) > 1:
        one, other, *_ = units.values()
        raise grid.error(
            f"{one!r:.40} is in {meaning(one).unit}, but {other!r:.40} is in "
            f"{meaning(other).unit}. Convert them, or if that is one unit, add "
            f"{options({other: meaning(other).stated or key(other)})}",
            header.row,
        )
