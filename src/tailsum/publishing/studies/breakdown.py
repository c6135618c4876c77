"""What drives a tail: each group's or term's part in the risk, and its risk on its own.

*Risk* is the distance towards the tail from the mean, or for a portfolio from today's value. So an
item that is large but certain has none. The *benefit of diversification* is the risk that an entry
has on its own, less its part in the risk of the whole.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tailsum.experiments.profile import MOST_ALONE
from tailsum.models.quantities import QUANTITIES
from tailsum.publishing.studies.cells import (
    Cell,
    Naming,
    Table,
    amount,
    distance,
    percent,
    percentile_name,
    share,
)
from tailsum.publishing.studies.profile import SIDES, total_of
from tailsum.solve.attribution.entries import RISKS


class Entry(NamedTuple):
    """A group, a term, or several together.

    `value` is its contribution, and `alone` its risk on its own, or NaN. Without an `origin`, which
    is then NaN, the `risk` is the contribution itself.
    """

    name: str
    group: str
    origin: float
    value: float
    risk: float
    error: float
    warned: bool
    alone: float = math.nan
    alone_error: float = 0.0
    alone_warned: bool = False

    @property
    def benefit(self) -> tuple[float, float, bool]:
        """Of diversification: its value, its error, and whether it carries a warning."""
        error = math.hypot(self.error, self.alone_error)
        return distance(self.alone, self.risk), error, self.warned or self.alone_warned


class Breakdown(NamedTuple):
    """The `entries` of one tail by falling risk. `noun` is "group", "position" or "term"."""

    tail: str
    noun: str
    measure: str
    is_quantile: bool
    risk_from: str
    entries: list[Entry]
    total: Entry

    @property
    def has_alone(self) -> bool:
        return math.isfinite(self.total.alone)


def breakdowns(runs: pd.DataFrame, layout: Mapping[str, Any]) -> Iterator[Breakdown]:
    """For each tail, by group and then by term. One that is not finite, or all 0, is left out."""
    risk_from = layout["risk_from"]
    for tail in layout["tails"]:
        groups, terms, alone = (
            runs[runs.label == f"{tail} {part}"] for part in ("groups", "shares", "alone")
        )
        for parts in (groups, terms):
            if parts.empty or not np.isfinite(parts.value).all() or not parts.value.any():
                continue
            entries = [_entry(row, bool(len(groups))) for row in parts.itertuples()]
            if len(alone) and (parts is groups or groups.empty):
                entries = list(map(_with_alone, entries, alone.itertuples()))
            total = total_of(runs, parts)
            whole = _entry(total, False)._replace(name="Total", **_alone_together(entries))
            is_quantile = QUANTITIES[total.quantity].is_quantile
            side = 1 if risk_from or tail == "right" else -1
            entries.sort(key=lambda entry: -side * entry.risk)
            noun = "group" if parts is groups else "position" if risk_from == "today" else "term"
            measure = _measure(total, is_quantile, risk_from)
            yield Breakdown(tail, noun, measure, is_quantile, risk_from, entries, whole)


def _risk(row: Any) -> float:
    if math.isnan(row.origin):
        return float(row.value)
    return distance(row.value, row.origin) * (-1 if row.tail == "left" else 1)


def _entry(row: Any, with_group: bool) -> Entry:
    name, group = (row.term, row.group * with_group) if row.term else (row.group, "")
    risk = _risk(row)
    warned = bool(row.warnings and (risk or row.error))  # a constant is beyond doubt
    return Entry(name, group, row.origin, row.value, risk, row.error, warned)


def _with_alone(entry: Entry, row: Any) -> Entry:
    return entry._replace(alone=_risk(row), alone_error=row.error, alone_warned=bool(row.warnings))


def _alone_together(entries: list[Entry]) -> dict[str, Any]:
    """The runs of the stand-alone figures share a seed, so their errors are added."""
    return {
        "alone": sum(entry.alone for entry in entries),
        "alone_error": sum(entry.alone_error for entry in entries),
        "alone_warned": any(entry.alone_warned for entry in entries),
    }


def _measure(total: Any, is_quantile: bool, risk_from: str) -> str:
    if risk_from == "today" and total.tail == "left":
        return f"the {'VaR' if is_quantile else 'expected shortfall'} at {percent(total.x)}"
    if is_quantile:
        return percentile_name(total.percentile)
    return f"the {SIDES[total.tail]} expected shortfall at {percent(total.x)}"


def breakdown_table(breakdown: Breakdown, naming: Naming, most_rows: int | None = None) -> Table:
    """Beyond `most_rows` entries, those with the least risk of either sign share one row."""
    entries, total, risk_from = breakdown.entries, breakdown.total, breakdown.risk_from
    if most_rows and len(entries) > most_rows + 1:
        by_size = sorted(range(len(entries)), key=lambda i: -abs(entries[i].risk))
        kept, rest = sorted(by_size[:most_rows]), by_size[most_rows:]
        entries = [*(entries[i] for i in kept), _together([entries[i] for i in rest])]
    grouped = any(entry.group for entry in entries)

    def cells(entry: Entry) -> dict[str, Cell]:
        row = {breakdown.noun.capitalize(): Cell(entry.name)}
        if grouped:
            row["Group"] = Cell(entry.group)
        if risk_from:
            row["Mean" if risk_from == "mean" else "Value today"] = amount(entry.origin)
        if risk_from == "mean":
            row["Contribution"] = amount(entry.value, entry.error, entry.warned, margin=False)
        if breakdown.has_alone:
            row["Stand-alone" + " risk" * bool(risk_from)] = amount(
                entry.alone, entry.alone_error, entry.alone_warned
            )
        if breakdown.has_alone and (risk_from or breakdown.tail == "right"):
            row["Benefit of diversification"] = amount(*entry.benefit)
        meaning = RISKS.get((risk_from, breakdown.tail), "contribution")
        heading = f"Risk: {meaning}" if risk_from == "mean" else meaning.capitalize()
        row[heading] = amount(entry.risk, entry.error, entry.warned)
        row["Share of the risk" if risk_from else "Share"] = share(
            entry.risk, total.risk, total.error
        )
        return row

    return Table(
        naming.with_unit(f"Contributions to {breakdown.measure}, by {breakdown.noun}"),
        [*cells(total)],
        [[*cells(entry).values()] for entry in (*entries, total)],
        _note(breakdown),
        text_columns=1 + grouped,
        stressed=[len(entries)],
        bars=[entry.risk for entry in entries],
    )


def _together(entries: list[Entry]) -> Entry:
    """Their errors are added, since they come from one run and may be correlated."""
    origin, value, risk, error = (
        sum(getattr(entry, name) for entry in entries)
        for name in ("origin", "value", "risk", "error")
    )
    warned = any(entry.warned for entry in entries)
    name = f"{len(entries):,} others"
    return Entry(name, "", origin, value, risk, error, warned, **_alone_together(entries))


def _note(breakdown: Breakdown) -> str:
    noun, where = breakdown.noun, "at" if breakdown.is_quantile else "beyond"
    what = "change in value" if breakdown.risk_from == "today" else "value"
    note = f"A {noun} contributes its average {what} in the outcomes {where} the percentile."
    if breakdown.risk_from == "mean":
        note += f" Its risk is how far that lies {RISKS['mean', breakdown.tail]}."
    if breakdown.has_alone:
        note += f" Stand-alone is the same measure for the {noun} without the others."
    elif noun == "group" and len(breakdown.entries) > MOST_ALONE:
        note += f" Stand-alone figures are worked out for at most {MOST_ALONE} groups."
    return note + " The contributions are moved within their errors to add up to the total."
