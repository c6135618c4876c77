"""Whether a claim holds, by the checks that its extra declares."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from tailsum import notation
from tailsum.experiments.artefact import Artefact
from tailsum.publishing.papers.extras_statistics import STATISTICS

#: The points that a check needs.
_FEWEST = 3


class Claim(NamedTuple):
    """An extra, its verdict, and what each check found."""

    extra: Artefact
    verdict: str
    evidence: str


def judge_claim(extra: Artefact, rows: pd.DataFrame) -> Claim:
    """`rows` are from `extras_statistics.summarise`."""
    checked = [_check(extra.layout, check, rows) for check in extra.layout["checks"]]
    outcomes = {met for met, _ in checked}
    if outcomes >= {True, False}:
        verdict = "Holds in part"
    elif None in outcomes:
        verdict = "Undecided"
    else:
        verdict = "Holds" if True in outcomes else "Does not hold"
    if extra.layout["scaled_down"]:
        verdict += " (tentative at this scale)"
    return Claim(extra, verdict, " ".join(text for _, text in checked))


def _check(
    layout: Mapping[str, Any], check: Mapping[str, Any], rows: pd.DataFrame
) -> tuple[bool | None, str]:
    """Whether the check is met, or None if too few points are reliable; and that in words."""
    statistic, case = STATISTICS[check["statistic"]], layout["cases"][check["case"]]
    start = -math.inf if check["start"] is None else check["start"]
    rows = rows[(rows.case == check["case"]) & (rows.x >= start)].set_index("x")
    usable = rows[check["statistic"]].mask(rows.warned & statistic.sampled)
    values = usable[rows.run == check["run"]]
    subject = f"{statistic.words} of “{check['run']}”"
    if check["over"]:
        values = values / usable[rows.run == check["over"]]
        subject += f" over that of “{check['over']}”"
    subject = f"{check['case']}: the {subject}" if len(layout["cases"]) > 1 else f"The {subject}"
    number, found = _take(check["take"], values, (case["sweep"] or case)["symbol"])
    if math.isnan(number):
        return None, f"{subject} has too few reliable points."
    low, high = check["at_least"], check["at_most"]
    met = (low is None or number >= low) and (high is None or number <= high)
    bounds = (("at least", low), ("at most", high))
    needs = " and ".join(f"{words} {bound:g}" for words, bound in bounds if bound is not None)
    return bool(met), f"{subject} {found} (needs {needs}: {'met' if met else 'not met'})."


def _take(take: str, values: pd.Series, symbol: str) -> tuple[float, str]:
    """One number from the values along the axis, NaN if they do not give it; and that in words."""
    known = values.dropna()
    if len(known) < _FEWEST or (take in ("growth", "span") and known.min() <= 0):
        return math.nan, ""
    if take in ("last", "least"):
        x = values.index[-1] if take == "last" else known.idxmin()
        words = "is" if take == "last" else "is as low as"
        at = f"{symbol} = {notation.short(x)}"
        return values[x], f"{words} {notation.significant(values[x])} at {at}"
    if take == "median":
        number, words = known.median(), "has a median of"
    elif take == "growth":
        number, words = known.iloc[-1] / known.iloc[0], "is multiplied by"
    else:
        number, words = known.max() / known.min(), "varies by a factor of"
    first, last = (notation.short(x) for x in known.index[[0, -1]])
    return number, f"{words} {notation.significant(number)} from {symbol} = {first} to {last}"
