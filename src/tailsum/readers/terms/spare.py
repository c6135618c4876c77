"""Columns that describe the terms once more. They change nothing, but they test the reading."""

from statistics import NormalDist
from typing import Any

import numpy as np

from tailsum._types import Floats
from tailsum.models.constructors import DECIBEL
from tailsum.models.stated_margins import level_of
from tailsum.readers.cells.labels import shown
from tailsum.readers.cells.phrases import quoted
from tailsum.readers.columns.conversions import converted, problem_with
from tailsum.readers.header.titles import key
from tailsum.readers.numbers import readings
from tailsum.readers.table import Table

#: A figure that is rounded to two digits can be off by this share.
_AGREES = 0.05


def note_spare_columns(table: Table, arguments: dict[str, Any], interval: float | None) -> None:
    """Say that each is not used, and how far it is from the terms that `arguments` describe."""
    advice = " for a lognormal term{}"
    if arguments["kind"] == "lognormal" and table.header.form == ("mean", "sd"):
        advice += "; if mean and sd are not those of the log, use --moments"
    for column in table.spare:
        title = key(table.header.row.get(column))
        implied = _implied(title, arguments, interval or 0.9, _exceeding(table))
        note_spare_column(table, column, implied, " and ".join(table.header.form), advice)


def note_spare_column(table: Table, column: int, implied: Floats, source: str, advice: str) -> None:
    """`implied` is what the `source` makes of each cell, or NaN where there is nothing to compare.

    If they disagree, the note ends with `advice`, which has "{}" where the gap goes.
    """
    unused = f"the column {quoted(table.header.row.get(column))} is not used"
    if table.header.by_row:
        unused += " where others suffice"
    gaps = _gaps(table, column, implied)
    if gaps[i := int(gaps.argmax())] <= _AGREES:
        table.grid.note(f"{unused}; it is within {gaps[i]:.1%} of what {source} imply")
        return
    remark = f"{unused}, and disagrees: it has {shown(table.body[i].get(column))}"
    remark += f", where {source} imply {implied[i]:.4g}"
    gap = f" ({gaps[i]:.0%} off)" if gaps[i] < 10 else ""
    table.grid.note(remark + advice.format(gap), table.body[i])


def _exceeding(table: Table) -> bool:
    """Whether the percentiles fall as their level rises, as in the oil trade."""
    cells, row = table.header.row.cells, table.body[0]
    found = sorted(
        (share, max(readings(row.get(at)).values()))
        for at in (*table.header.places.values(), *table.spare)
        if (share := level_of(key(cells[at]))) and readings(row.get(at))
    )
    return bool(found) and found[-1][1] < found[0][1]


def _signs(arguments: dict[str, Any]) -> Floats:
    amounts = {"percentiles": "low", "moments": "mean"}.get(arguments["kind"])
    return np.sign(arguments[amounts] if amounts else 1.0)


def _logs(arguments: dict[str, Any]) -> tuple[Floats, Floats]:
    """The mean and sd of each log, or of each level in dB."""
    if arguments["kind"] == "percentiles":
        low, high = np.log(np.abs([arguments["low"], arguments["high"]]))
        below, above = map(NormalDist().inv_cdf, arguments["levels"])
        sd = abs(high - low) / (above - below)
        return low - _signs(arguments) * below * sd, sd
    mean, sd = np.array(arguments["mean"]), np.array(arguments["sd"])
    if arguments["kind"] != "moments":
        return mean, sd
    variance = np.log1p((sd / mean) ** 2)
    return np.log(abs(mean)) - variance / 2, np.sqrt(variance)


@np.errstate(all="ignore")
def _implied(column: str, arguments: dict[str, Any], interval: float, exceeding: bool) -> Floats:
    """What the column with this key should hold; NaN for a term that is 0."""
    (mean, sd), signs = _logs(arguments), _signs(arguments)
    in_db = arguments["kind"] == "decibels"
    ends = {"low": (1 - interval) / 2, "high": (1 + interval) / 2}
    if share := ends.get(column) or level_of(column):
        z = NormalDist().inv_cdf(share) * (-1 if exceeding and column not in ends else 1)
        return mean + z * sd if in_db else signs * np.exp(mean + signs * z * sd)
    if in_db:
        mean, sd = DECIBEL * mean, DECIBEL * sd
    own, cv = np.exp(mean + sd**2 / 2), np.sqrt(np.expm1(sd**2))
    figures = {"mean": signs * own, "sd": own * cv, "cv": cv, "gsd": np.exp(sd)}
    return (figures | {"meanlog": mean, "sdlog": sd})[column]


@np.errstate(all="ignore")
def _gaps(table: Table, column: int, implied: Floats) -> Floats:
    """As shares of `implied`, with whichever decimal mark comes nearer; 0 for a blank."""
    title, gaps = table.header.row.get(column), []
    for row, due in zip(table.body, implied, strict=True):
        found = readings(row.get(column)).values()
        values = [x if problem_with(title, x) else converted(title, x) for x in found]
        gaps.append(min((abs(x / due - 1) if due else abs(x) for x in values), default=0))
    return np.nan_to_num(gaps)
