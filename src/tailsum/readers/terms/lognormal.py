"""From a table of lognormal terms or holdings to the arguments of the constructor that suits it."""

from decimal import Decimal
from typing import Any

import numpy as np

from tailsum.errors import InputError
from tailsum.models import checks
from tailsum.models.stated_margins import RULES, level_of
from tailsum.readers.cells.labels import shown
from tailsum.readers.header.titles import key, meaning
from tailsum.readers.header.vocabulary import COUNTS
from tailsum.readers.numbers import Percent
from tailsum.readers.table import Table

_ARGUMENTS = {
    "meanlog": "mean",
    "sdlog": "sd",
    "weight": "weights",
    "price": "prices",
    "holding": "holdings",
    "volatility": "volatilities",
}
_FLAGS = {"moments": "--moments", "decibels": "--db"}
_RULES = RULES | {
    "median": (lambda x: x > 0, "it must be positive; for a credit, give a negative weight"),
    "volatility": (lambda x: x >= 0, "a volatility cannot be negative"),
    "price": (lambda x: x > 0, "a price must be positive"),
}
#: A larger coefficient of variation is more likely a percentage.
_MOST_CV = 10
#: If no term varies more, its sd is more likely a share of the mean that has lost its % sign.
_LEAST_CV = 0.005


def lognormal_parameters(table: Table, kind: str, interval: float | None) -> dict[str, Any]:
    """The arguments for each term, and under "kind" the kind of model that takes them."""
    form = table.header.form
    columns = {column: values for column, values in table.columns.items() if column not in COUNTS}
    table.require(_RULES)
    checked_interval(table, interval)
    if kind in _FLAGS and not (form[0] == "mean" and (kind == "moments" or "cv" not in form)):
        raise table.grid.error(
            f"the columns {' and '.join(form)} say what they hold; drop {_FLAGS[kind]} "
            f"(kind='{kind}'), which is for mean and sd"
        )

    title = table.header.row.get(table.header.places[form[0]])
    by_parts = key(shown(title)) != form[0] and not meaning(title).mapped
    if form == ("mean", "sd") and kind == "lognormal" and (by_parts or meaning(title).unit):
        table.grid.note(f"{title!r:.40} is read as the mean of a log; if it is not, use --moments")

    if form[-1] == "high" or level_of(form[-1]):
        low, high, levels = _percentiles(table, interval)
        kind, ends = "percentiles", {"low": columns.pop(low), "high": columns.pop(high)}
        return {"kind": kind, "levels": levels} | _arguments(ends | columns)
    if "median" in form:
        columns["mean"] = np.log(columns.pop("median")).tolist()
    if "gsd" in form:
        columns["sd"] = np.log(columns.pop("gsd")).tolist()
    if kind == "moments" or "cv" in form:
        columns.pop("cv", None)
        if "cv" in form or "sd" in form:  # else a covariance gives the sds
            columns["sd"] = _sds_of_terms(table)
        kind = "moments"
    return {"kind": kind} | _arguments(columns)


def _arguments(columns: dict[str, list[float]]) -> dict[str, Any]:
    return {_ARGUMENTS.get(name, name): [*map(float, values)] for name, values in columns.items()}


def checked_interval(table: Table, interval: float | None) -> float:
    """The probability between the columns low and high."""
    if interval is None:
        return 0.9
    if not {"low", "high"} <= {*map(key, table.header.row.cells)}:
        raise table.grid.error("an interval (--interval) needs the columns low and high")
    if not 0 < (share := checks.scalar("interval", interval)) < 1:
        raise InputError(f"interval is {share:g}; it must be between 0 and 1, such as 90%")
    return share


def note_large_cv(table: Table) -> None:
    cvs = np.nan_to_num(table.columns.get("cv", [0.0]))
    if (cv := cvs.max()) >= _MOST_CV:
        remark = f"a cv of {cv:g} means {100 * cv:,.0f}%; for {cv:g}%, add the sign"
        table.grid.note(remark, table.body[cvs.argmax()])


def _sds_of_terms(table: Table) -> list[float]:
    """A cv is a share of the mean, and so is a percentage beside a mean that is none."""
    column = table.header.form[1]
    pairs = list(zip(table.columns["mean"], table.columns[column], strict=True))
    shares = [
        column == "cv" or (isinstance(spread, Percent) and not isinstance(mean, Percent))
        for mean, spread in pairs
    ]
    sds = [abs(m) * s if share else s for (m, s), share in zip(pairs, shares, strict=True)]
    if column == "sd" and any(shares):
        mean, share = pairs[i := shares.index(True)]
        table.grid.note(
            "beside a plain mean, a percentage is read as a share of it: "
            f"{100 * share:g}% of {mean:g} is an sd of {sds[i]:g}"
        )
    elif column == "cv":
        note_large_cv(table)
    elif column == "sd" and 0 < max(sds) < 1 and all(s <= _LEAST_CV * abs(m) for m, s in pairs):
        table.grid.note(
            f"the sds, at most {max(sds):g}, are tiny beside the means; if they are shares of "
            "them, head the column cv"
        )
    return sds


def _percentiles(table: Table, interval: float | None) -> tuple[str, str, list[float]]:
    """The columns of the lower and of the higher value, and the probability below each."""
    first, second = table.header.form
    for i, (one, other) in enumerate(zip(table.columns[first], table.columns[second], strict=True)):
        if np.sign(one) != np.sign(other):
            problem = f"{first} is {one:g} and {second} is {other:g}; {checks.ONE_SIGN}"
            raise table.error(problem, i, first)
    ends = zip(table.body, table.columns[first], table.columns[second], strict=True)
    for row, one, other in ends:
        if isinstance(one, Percent) != isinstance(other, Percent):
            table.grid.note(f"only one end is a percentage: they are {one:g} and {other:g}", row)
            break
    rises = np.sign(np.subtract(table.columns[second], table.columns[first]))
    levels = [level_of(first) or 0.0, level_of(second) or 0.0]
    if first == "low":
        share = checked_interval(table, interval)
        levels = [_complement(share) / 2, _complement(_complement(share) / 2)]
    elif rises.max() <= 0 and rises.any():
        table.grid.note(
            f"{second} is below {first}, so they are read as in the oil trade: {second} is the "
            f"value that is exceeded with probability {100 * levels[1]:g}%"
        )
        return second, first, [_complement(share) for share in levels[::-1]]
    for i in map(int, np.flatnonzero(rises < 0)[:1]):
        values = (f"{column} is {table.columns[column][i]:g}" for column in (second, first))
        others = "" if first == "low" else "; other rows have them the other way round"
        raise table.error(", but ".join(values) + others, i, second)
    return first, second, levels


def _complement(share: float) -> float:
    """1 − 0.9 is exactly 0.1 here, so that each way to write a level gives the same model."""
    return float(1 - Decimal(repr(share)))
