"""The report's one table of percentiles, with the expected shortfalls beside them."""

import math
from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any

import pandas as pd

from tailsum.models.quantities import QUANTITIES
from tailsum.publishing.studies.cells import (
    Cell,
    Naming,
    Table,
    amount,
    distance,
    odds,
    percentile_name,
)
from tailsum.publishing.studies.profile import TABULATED
from tailsum.solve.attribution.entries import RISKS


def tabulated(runs: pd.DataFrame) -> tuple[dict[Fraction, Any], dict[Fraction, Any]]:
    """The table's quantiles in rising order, and its shortfalls, both by their percentile."""
    rows = runs[runs.part.isin(TABULATED)].sort_values("percentile", kind="stable")
    quantiles: dict[Fraction, Any] = {}
    shortfalls: dict[Fraction, Any] = {}
    for row in rows.itertuples():
        found = quantiles if QUANTITIES[row.quantity].is_quantile else shortfalls
        found.setdefault(row.percentile, row)
    return quantiles, shortfalls


def percentile_table(
    runs: pd.DataFrame, layout: Mapping[str, Any], naming: Naming, stressed: Collection[Fraction]
) -> Table:
    """`runs` are the settled profile. The rows of the percentiles `stressed` are set in bold."""
    quantiles, shortfalls = tabulated(runs)
    risk_from, tails = layout["risk_from"], layout["tails"]
    as_losses = risk_from == "today" and "left" in tails
    towards = "left" if as_losses or tails == ["left"] else "right"

    def value(row: Any) -> Cell:
        return amount(row.value, row.error, bool(row.warnings))

    def risk(row: Any, margin: bool = False) -> Cell:
        apart = distance(row.value, row.origin) * (-1 if towards == "left" else 1)
        return amount(apart, row.error, bool(row.warnings), margin)

    columns = [("Value", quantiles, value)]
    if risk_from:
        words = RISKS[risk_from, towards]
        columns.append((words.capitalize() + " (VaR)" * as_losses, quantiles, risk))
    if shortfalls and as_losses:
        columns.append(("Expected shortfall, as a loss", shortfalls, lambda row: risk(row, True)))
    elif shortfalls:
        columns.append(("Expected shortfall", shortfalls, value))
        if risk_from and any(math.isfinite(row.value) for row in shortfalls.values()):
            columns.append((f"Shortfall: {words}", shortfalls, risk))
    rows = [
        [
            Cell(percentile_name(p), float(100 * p)),
            Cell(_chance(p, shortfalls[p].tail if p in shortfalls else "")),
            *(cell(found[p]) if p in found else Cell() for _, found, cell in columns),
        ]
        for p in quantiles
    ]
    note = _note(bool(shortfalls), risk_from, towards)
    if layout["discrete"] or len({row.value for row in quantiles.values()}) < len(quantiles):
        note += " Single values have a chance of their own, so that beyond one may be less."
    return Table(
        naming.with_unit("Percentiles"),
        ["Percentile", "Chance beyond it", *(heading for heading, _, _ in columns)],
        rows,
        note,
        text_columns=2,
        stressed=[i for i, p in enumerate(quantiles) if p in stressed],
    )


def _chance(below: Fraction, tail: str) -> str:
    """Of the nearer tail. At the median, that is the `tail` whose shortfall stands beside it."""
    lower = below < Fraction(1, 2) or tail == "left"
    return f"{odds(below)} lower" if lower else f"{odds(1 - below)} higher"


def _note(with_shortfalls: bool, risk_from: str, towards: str) -> str:
    note = "P80 is the least value that 80% of outcomes do not exceed."
    if risk_from != "today" and towards == "right":
        note += " For a loss, it is the VaR at 80%."
    if risk_from == "mean" and towards == "right":
        note += " Its distance above the mean is the contingency, or the capital, at that level."
    if risk_from == "today" and towards == "left":
        note += " The loss at P1 is the VaR at 99%, and a negative loss is a gain."
    if with_shortfalls:
        note += " The expected shortfall is the mean of the outcomes beyond the percentile."
    return note
