"""Figures that are stated in other terms than the models take, such as error factors."""

import math
import re
from collections.abc import Sequence
from statistics import NormalDist

from tailsum.models.stated_margins import level_of
from tailsum.readers.cells.grid import Grid, Row, Value
from tailsum.readers.cells.labels import label, shown
from tailsum.readers.cells.values import read_numbers
from tailsum.readers.header.titles import Header, in_percent, key, meaning
from tailsum.readers.numbers import Percent, readings

_ONE_IN = re.compile(r"(?:1|one|once)[ -](?:in|every)[ -]([\d.,' ]*\d)(?:[ -]?(?:years?|yrs?))?")
_YEARS = re.compile(r"([\d.,' ]*\d)[ -]?(?:years?|yrs?|y)")
_Z95 = NormalDist().inv_cdf(0.95)

#: How each is read, in the words of the account that comes with an answer.
CONVERSIONS = {
    "ef": "an error factor, the 95th percentile over the median",
    "gsd2": "the square of a geometric sd",
    "returnperiod": "a return period T, so the term occurs with probability 1/T",
}
_BOUNDS = {"low": -1, "min": -1, "high": 1, "max": 1}


def number_in(cell: Value, title: Value) -> tuple[Value, bool]:
    """The part of a cell that is a number, and whether the cell says "1 in" that number."""
    if not isinstance(cell, str) or readings(cell):
        return cell, False
    is_period = meaning(title).stated == "returnperiod"
    if found := _ONE_IN.fullmatch(label(cell)) or (is_period and _YEARS.fullmatch(label(cell))):
        return found[1].replace(",", "") if _is_grouped(found[1]) else found[1], not is_period
    return cell, False


def _is_grouped(digits: str) -> bool:
    """In "1 in 1,000" the comma is no decimal mark."""
    return bool(re.fullmatch(r"\d{1,3}(,\d{3})+", digits))


def converted(title: Value, value: float) -> float:
    """A number under this title, as the column of the title's key would hold it."""
    found = meaning(title)
    if found.percent and not isinstance(value, Percent):
        value = Percent(value / 100)
    if found.stated == "returnperiod":
        return 1 / value
    if found.stated == "gsd2":
        return math.sqrt(value)
    if found.stated == "ef":
        log_sd = math.log(value) / _Z95
        return math.sqrt(math.expm1(min(log_sd**2, 700))) if found.key == "cv" else math.exp(log_sd)
    return value


def problem_with(title: Value, value: float) -> str | None:
    """Why a number cannot be `converted`, if it cannot."""
    stated = meaning(title).stated
    if stated in CONVERSIONS and value < (100 if in_percent(title) else 1):
        return f"{value:g} is read as {CONVERSIONS[stated]}; it must be at least 1"
    return None


def resolve_relative_bounds(
    grid: Grid, header: Header, body: Sequence[Row], columns: dict[str, list[float]]
) -> None:
    """Beside a plain central value, bounds of 10% and 30% lie that far below and above it."""
    bounds = [column for column in columns if _side(column)]
    relative = [
        i for i in range(len(body)) if any(isinstance(columns[b][i], Percent) for b in bounds)
    ]
    keys = [*map(key, header.row.cells)]
    places = [keys.index(centre) for centre in ("mode", "mean", "median") if centre in keys]
    resolved = []
    for i in relative:
        at = next((at for at in places if readings(body[i].get(at))), None)
        if at is None or in_percent(header.row.get(at)):
            continue
        known = columns.get(keys[at])
        centre = known[i] if known else read_numbers(grid, [(body[i], at)])[0]
        if isinstance(centre, Percent):
            continue
        shares = {b: columns[b][i] for b in bounds if isinstance(columns[b][i], Percent)}
        for bound, share in shares.items():
            columns[bound][i] = centre + _side(bound) * abs(centre * share)
        resolved.append((i, shown(header.row.get(at)), shares))
    if not resolved:
        return
    i, title, shares = resolved[0]
    if all(_may_be_multiples(shares) for *_, shares in resolved):
        raise grid.error(
            f"its percentages could be multiples of {title!r:.40}, or distances from it; write "
            "them as distances with signs, such as -10% and +30%",
            body[i],
        )
    ends = " and ".join(f"{columns[bound][i]:g}" for bound in shares)
    remark = f"percentages are read as distances below and above {title!r:.40}: here, {ends}"
    grid.note(remark, body[i])


def _side(column: str) -> int:
    """−1 for a column of lower bounds, such as "low" or "p5"; +1 for upper ones; otherwise 0."""
    level = level_of(column) or 0.5
    return _BOUNDS.get(column, (level > 0.5) - (level < 0.5))


def _may_be_multiples(shares: dict[str, float]) -> bool:
    """As 90% and 130% may: the lower bound is from 50% to 100%, and the upper beyond."""
    return all(x >= 1 if _side(bound) > 0 else 0.5 <= x <= 1 for bound, x in shares.items())
