"""A life-cycle inventory from Brightway, in the columns of its library stats_arrays.

Each row's `uncertainty type` says what its other cells mean:

====  ==========  ===============  =============  ==============================
type  law         loc              scale          minimum, maximum
====  ==========  ===============  =============  ==============================
0, 1  fixed       the value
2     lognormal   mean of the log  sd of the log  would truncate it; refused
3     normal      mean             sd             would truncate it; refused
4     uniform                                     its ends; minimum defaults to 0
5     triangular  mode                            its ends; minimum defaults to 0
====  ==========  ===============  =============  ==============================

The header gives loc and scale the keys of type 2, and takes `amount` for a sign. That serves if all
terms are lognormal. Otherwise `by_type` moves each row's figures to the keys of its own law.
"""

import math
from collections.abc import Sequence

from tailsum.errors import InputError
from tailsum.models.stated_margins import distribution_named
from tailsum.readers.cells.grid import Grid, Row, Value
from tailsum.readers.cells.labels import label, shown
from tailsum.readers.cells.phrases import and_more
from tailsum.readers.cells.values import is_blank, read_numbers
from tailsum.readers.columns.signs import apply_signs
from tailsum.readers.header.titles import Header, key, meaning
from tailsum.readers.numbers import readings

_TYPES = {
    "0": "fixed",
    "1": "fixed",
    "2": "lognormal",
    "3": "normal",
    "4": "uniform",
    "5": "triangular",
}
#: For each law, the keys under which its figures were read, and the keys that they need.
_KEYS = {
    "fixed": {"meanlog": "amount"},
    "lognormal": {"meanlog": "meanlog", "sdlog": "sdlog"},
    "normal": {"meanlog": "mean", "sdlog": "sd"},
    "uniform": {"min": "min", "max": "max"},
    "triangular": {"min": "min", "meanlog": "mode", "max": "max"},
}
_TITLES = {"meanlog": "loc", "sdlog": "scale", "min": "minimum", "max": "maximum", "shape": "shape"}
#: An amount that is rounded to two digits can be off by this share.
_AGREES = 0.05


def is_type_column(title: Value) -> bool:
    """Whether this is the `uncertainty type` of an inventory."""
    return meaning(title).stated == "uncertaintytype"


def distribution_of_type(grid: Grid, row: Row, column: int) -> str:
    """The law that a cell of that column gives, by its number or by its name."""
    cell = row.get(column)
    name = _TYPES.get(label(cell)) or distribution_named(str(cell))
    if name not in _KEYS:
        raise grid.error(
            f"the uncertainty type is {shown(cell):.40}; it must be 0 or 1 (fixed), 2 (lognormal), "
            "3 (normal), 4 (uniform) or 5 (triangular)",
            row,
            column,
        )
    return name


def with_untyped_rows(
    grid: Grid, header: Header, body: Sequence[Row], distributions: list[str | None]
) -> list[str | None]:
    """The distributions, in which a row with no type and nothing but its amount is fixed."""
    spreads = [
        at for at, title in enumerate(header.row.cells) if key(title) in ("sdlog", "min", "max")
    ]
    bare = [
        i
        for i, row in enumerate(body)
        if distributions[i] is None and all(is_blank(row.get(at)) for at in spreads)
    ]
    amounts = _amounts(grid, header, body) if bare else []
    fixed = {i for i in bare if not math.isnan(amounts[i])}
    if fixed:
        remark = f"it has no uncertainty type{and_more('nor do', len(fixed))}; it counts as fixed"
        grid.note(remark, body[min(fixed)])
    return ["fixed" if i in fixed else name for i, name in enumerate(distributions)]


def by_type(
    grid: Grid,
    header: Header,
    body: Sequence[Row],
    columns: dict[str, list[float]],
    distributions: Sequence[str | None],
) -> tuple[Header, dict[str, list[float]]]:
    """The header and the columns, with each row's figures under the keys of its law."""
    moved = {column: values for column, values in columns.items() if column not in _TITLES}
    places = {column: header.places[column] for column in moved}
    amounts = _amounts(grid, header, body)
    for i, (row, name) in enumerate(zip(body, distributions, strict=True)):
        read = {column: columns[column][i] for column in _TITLES if column in columns}
        figures = {column: value for column, value in read.items() if not math.isnan(value)}
        name = name or "lognormal"
        _complete(grid, header, row, name, figures, amounts[i])
        for source, target in _KEYS[name].items():
            moved.setdefault(target, [math.nan] * len(body))[i] = figures[source]
            places[target] = _place(header, source)
    form = tuple(column for column in moved if column not in header.optional)
    return header._replace(form=form, places=places), moved


def _complete(
    grid: Grid, header: Header, row: Row, name: str, figures: dict[str, float], amount: float
) -> None:
    """Add the defaults of stats_arrays to the `figures` of a row, and check them."""
    if name in ("lognormal", "normal"):
        for bound in (bound for bound in ("min", "max") if bound in figures):
            raise grid.error(
                f"a {_TITLES[bound]} would truncate the {name} term, which is not supported; to "
                "read it without that bound, clear the cell",
                row,
                header.places[bound],
            )
    if name == "fixed" and not math.isnan(amount):
        loc = figures.setdefault("meanlog", amount)
        if not math.isclose(loc, amount, rel_tol=1e-3):
            problem = f"it is fixed, but its loc is {loc:g} and its amount {amount:g}; clear one"
            raise grid.error(problem, row, _place(header, "meanlog"))
    if name in ("uniform", "triangular") and "max" in figures:
        if "min" not in figures:
            figures["min"] = 0.0
            grid.note("it has no minimum, which is taken as 0", row)
        if name == "triangular" and "meanlog" not in figures:
            figures["meanlog"] = (figures["min"] + figures["max"]) / 2
            grid.note(f"it has no loc, so its mode is the middle, {figures['meanlog']:g}", row)
    for missing in (source for source in reversed(_KEYS[name]) if source not in figures):
        raise grid.error(f"there is no {_TITLES[missing]}; a {name} term needs one", row)


def apply_own_signs(
    grid: Grid,
    header: Header,
    body: Sequence[Row],
    columns: dict[str, list[float]],
    distributions: Sequence[str | None],
    signs: Sequence[int],
) -> list[int]:
    """Apply `amount` and `negative` to the lognormal terms; the others' figures have their signs.

    Returns the rest of the columns at `signs`, which apply to all terms.
    """
    own = [at for at in signs if meaning(header.row.get(at)).stated in ("amount", "negative")]
    terms = [i for i, name in enumerate(distributions) if name in (None, "lognormal")]
    weights = columns.get("weight", [1.0] * len(body))
    signed = {"weight": [weights[i] for i in terms]}
    apply_signs(grid, header, [body[i] for i in terms], signed, own, of_logs=True)
    for i, weight in zip(terms, signed["weight"], strict=True):
        if weight != weights[i]:
            columns.setdefault("weight", weights)[i] = weight
    return [at for at in signs if at not in own]


def note_stray_amounts(
    grid: Grid, header: Header, body: Sequence[Row], columns: dict[str, list[float]]
) -> None:
    """An amount should be its term's median. A common slip is a loc that is not the log of it."""
    try:
        amounts = _amounts(grid, header, body)
    except InputError:  # of a lognormal term only the sign is needed, and that is not in doubt
        return
    for column, due in (("meanlog", "the log of its size"), ("mean", "the same")):
        for row, loc, amount in zip(body, columns.get(column, ()), amounts, strict=False):
            if not amount:
                continue
            gap = loc - math.log(abs(amount)) if column == "meanlog" else loc / amount - 1
            if abs(gap) > _AGREES:  # never where either is blank
                remark = f"its amount is {amount:g}, but its loc, {loc:g}, is not {due}"
                grid.note(f"{remark}; the loc counts", row)
                break


def _amounts(grid: Grid, header: Header, body: Sequence[Row]) -> list[float]:
    """Each row's number under `amount`, or NaN, by the decimal mark of its amounts and figures."""
    titles = [meaning(title) for title in header.row.cells]
    at = next((at for at, title in enumerate(titles) if title.stated == "amount"), None)
    if at is None:
        return [math.nan] * len(body)
    columns = [at, *(at for at, title in enumerate(titles) if title.key in _TITLES)]
    places = [(row, column) for column in columns for row in body if readings(row.get(column))]
    values = iter(read_numbers(grid, places))
    return [next(values) if readings(row.get(at)) else math.nan for row in body]


def _place(header: Header, column: str) -> int:
    """Where the column with this key stands, even if it is blank; else where the types do."""
    keys = [*map(key, header.row.cells)]
    return keys.index(column if column in keys else "distribution")
