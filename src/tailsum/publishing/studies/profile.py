"""The part of a study's report that every model gets: quantiles, shortfalls and contributions."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from tailsum import notation
from tailsum.experiments.profile import MEASURES
from tailsum.publishing.latex.tables import FLAG
from tailsum.sampling.points import SOBOL_SETS
from tailsum.student import t_factor

_MOST_SHARES = 20
_SIDES = {"right": "upper", "left": "lower"}


class Amount(NamedTuple):
    """A value and the half-width of its 95% interval, as text."""

    value: str
    margin: str


class Level(NamedTuple):
    level: str
    odds: str
    quantile: Amount
    shortfall: Amount


class Share(NamedTuple):
    """Its bar covers `width` per cent of the column, from `start`."""

    name: str
    amount: Amount
    percent: str
    start: float
    width: float
    negative: bool


class Tail(NamedTuple):
    """`shares` are those of the `measure` at the level `headline`.

    If a portfolio's value `today` is given, all the amounts are losses from it.
    """

    side: str
    levels: list[Level]
    headline: Level
    measure: str
    shares: list[Share]
    today: str


def tail_of(runs: pd.DataFrame, tail: str, layout: Mapping[str, Any]) -> Tail:
    """One tail's tables, from the results of the profile."""
    table, shares = (runs[runs.label == f"{tail} {part}"] for part in ("table", "shares"))
    today = ""
    if tail == "left" and (positions := layout["today"]):
        total = math.fsum(positions)
        table, shares = _as_losses(table, total), _as_losses(shares, positions[: len(shares)])
        today = f"{total:,.2f}".removesuffix(".00").replace("-", "−")
    columns = (table[table.quantity == quantity].itertuples() for quantity in MEASURES[tail])
    levels = {
        q.x: Level(_percent(q.x), odds(1 - q.x), _amount_of(q), _amount_of(shortfall))
        for q, shortfall in zip(*columns, strict=True)
    }
    measure = "" if shares.empty else _measure(shares.quantity.iloc[0])
    headline, ranked = levels[layout["level"]], _shares(shares, layout["names"])
    return Tail(_SIDES[tail], [*levels.values()], headline, measure, ranked, today)


def _as_losses(runs: pd.DataFrame, today: float | list[float]) -> pd.DataFrame:
    loss = today - runs.value
    rel_error = (runs.rel_error * (runs.value / loss).abs()).where(runs.rel_error > 0, 0.0)
    return runs.assign(value=loss, rel_error=rel_error)


def odds(probability: float) -> str:
    return f"1 in {float(f'{1 / probability:.3g}'):,.15g}"


def places(runs: pd.DataFrame) -> Iterator[tuple[str, list[str]]]:
    """Each figure's name on the page, and its warnings."""
    for run in runs.itertuples():
        tail, _, part = run.label.rpartition(" ")
        if part == "body":
            place = "the chart of the distribution"
        elif part == "far":
            place = f"the chart of the {_SIDES[tail]} tail at {odds(run.x)}"
        else:
            place = f"the {_SIDES[tail]} {_measure(run.quantity)} at {_percent(run.x)}"
        yield "the contributions to " * (part == "shares") + place, run.warning_list


def as_table(runs: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Every figure of the profile, at full precision."""
    entry = runs.groupby("label").cumcount()
    terms = [
        names[i] if "shares" in part else "" for part, i in zip(runs.label, entry, strict=True)
    ]
    table = runs.assign(part=runs.label, term=terms, value=runs.value.mask(runs.no_hits))
    return table[["part", "quantity", "x", "term", "value", "rel_error", "warnings"]]


def _measure(quantity: str) -> str:
    return "quantile" if quantity in ("isf", "ppf") else "expected shortfall"


def _percent(level: float) -> str:
    return f"{100 * level:.13g}%"


def _amount_of(run: Any) -> Amount:
    if run.no_hits or math.isnan(run.value):
        return Amount("unknown" + FLAG, "")
    flag = FLAG * bool(run.warnings)
    if math.isinf(run.value):
        return Amount("minus " * (run.value < 0) + "infinity" + flag, "")
    value = _figure(run.value, notation.supported_digits(run.rel_error, 2, 6))
    margin = t_factor(SOBOL_SETS - 1, 0.95) * run.rel_error * abs(run.value)
    return Amount(value + flag, f"± {_figure(margin, 2)}" if margin > 1e-6 * abs(run.value) else "")


def _figure(value: float, digits: int) -> str:
    """Rounded, with separators in place of an exponent for any sum of money."""
    rounded = float(f"{value:.{digits - 1}e}")
    if 1000 <= abs(rounded) < 1e15:
        text = f"{rounded:,.{max(digits - len(str(int(abs(rounded)))), 0)}f}"
    else:
        text = notation.significant(value + 0.0, digits)
    return text.replace("-", "−", value < 0)


def _shares(runs: pd.DataFrame, names: Sequence[str]) -> list[Share]:
    """The largest first, and the smallest of a long list as one."""
    if runs.empty or not runs.value.map(math.isfinite).all() or not runs.value.any():
        return []
    ranked = sorted(zip(names, runs.itertuples(), strict=True), key=lambda t: -abs(t[1].value))
    listed = len(ranked) if len(ranked) <= _MOST_SHARES + 1 else _MOST_SHARES
    ranked[:listed] = sorted(ranked[:listed], key=lambda term: -term[1].value)
    rows = [(name, run.value, _amount_of(run)) for name, run in ranked[:listed]]
    if rest := [run.value for _, run in ranked[listed:]]:
        rows.append((f"{len(rest):,} others", sum(rest), Amount(_figure(sum(rest), 3), "")))
    values, total = [value for _, value, _ in rows], runs.value.sum()
    low, high = min(0, *values), max(0, *values)
    unit, one_sign = 100 / (high - low), low == 0 or high == 0  # else a total may be near 0
    return [
        Share(
            name,
            amount,
            f"{value / total + 0.0:.1%}" if one_sign else "",
            (min(value, 0) - low) * unit,
            abs(value) * unit,
            value < 0,
        )
        for name, value, amount in rows
    ]
