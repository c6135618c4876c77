"""Whether a claim holds, by the checks that its extra declares."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from tailsum import notation
from tailsum.experiments.artefact import Artefact
from tailsum.publishing.papers.extras_statistics import STATISTICS

#: The points that a check needs.
_FEWEST = 3
#: How a result is worded if its check has no `says`. The subject and the symbol go before them.
_PREDICATES = {
    "last": "is {value} at SYMBOL = {at}",
    "least": "is as low as {value}, at SYMBOL = {at}",
    "median": "is typically {value} between SYMBOL = {first} and {last}",
    "growth": "changes by a factor of {value} between SYMBOL = {first} and {last}",
    "span": "varies {value}-fold between SYMBOL = {first} and {last}",
}


class Checked(NamedTuple):
    """What a check found. `met` is None, and `number` NaN, if too few points are reliable."""

    check: Mapping[str, Any]
    number: float
    met: bool | None
    sentence: str


class Claim(NamedTuple):
    """An extra, its verdict, and what each check found."""

    extra: Artefact
    verdict: str
    checks: Sequence[Checked]

    @property
    def evidence(self) -> str:
        return " ".join(checked.sentence for checked in self.checks)


def judge_claim(extra: Artefact, rows: pd.DataFrame) -> Claim:
    """`rows` are from `extras_statistics.summarise`."""
    checks = [_check(extra.layout, check, rows) for check in extra.layout["checks"]]
    outcomes = {checked.met for checked in checks}
    if outcomes >= {True, False}:
        verdict = "Holds in part"
    elif None in outcomes:
        verdict = "Undecided"
    else:
        verdict = "Holds" if True in outcomes else "Does not hold"
    if extra.layout["scaled_down"]:
        verdict += " (tentative at this scale)"
    return Claim(extra, verdict, checks)


def claims_table(claims: Sequence[Claim]) -> pd.DataFrame:
    """A row for each check, with the criterion that the sentences leave out."""
    criterion = "case run over statistic take start at_least at_most".split()
    rows = [
        {"paper": claim.extra.owner, "extra": claim.extra.name, "verdict": claim.verdict}
        | {key: checked.check[key] for key in criterion}
        | {"value": checked.number, "met": {True: "yes", False: "no", None: ""}[checked.met]}
        | {"sentence": checked.sentence}
        for claim in claims
        for checked in claim.checks
    ]
    columns = ["paper", "extra", "verdict", *criterion, "value", "met", "sentence"]
    return pd.DataFrame(rows, columns=columns)


def _check(layout: Mapping[str, Any], check: Mapping[str, Any], rows: pd.DataFrame) -> Checked:
    statistic, case = STATISTICS[check["statistic"]], layout["cases"][check["case"]]
    start = -math.inf if check["start"] is None else check["start"]
    rows = rows[(rows.case == check["case"]) & (rows.x >= start)].set_index("x")
    usable = rows[check["statistic"]].mask(rows.warned & statistic.sampled)
    values = usable[rows.run == check["run"]]
    subject = f"{statistic.words} of “{check['run']}”"
    if check["over"]:
        values = values / usable[rows.run == check["over"]]
        subject += f" over that of “{check['over']}”"
    subject = (
        f"In “{check['case']}”, the {subject}" if len(layout["cases"]) > 1 else f"The {subject}"
    )
    number, at = _take(check["take"], values)
    if math.isnan(number):
        return Checked(check, number, None, f"{subject} has too few reliable points.")
    low, high = check["at_least"], check["at_most"]
    met = bool((low is None or number >= low) and (high is None or number <= high))
    first, last = values.dropna().index[[0, -1]]
    fields = {
        "value": notation.significant(number, 2),
        "inverse": notation.significant(1 / number if number else math.inf, 2),
        "percent": f"{100 * number:.{1 if 0.99 < number < 1 else 0}f}%",
        **{name: notation.short(x) for name, x in (("at", at), ("first", first), ("last", last))},
    }
    if says := check.get("says"):
        sentence = says.removesuffix(".").format(**fields)
    else:
        predicate = _PREDICATES[check["take"]].format(**fields)
        sentence = f"{subject} {predicate.replace('SYMBOL', (case['sweep'] or case)['symbol'])}"
    return Checked(
        check, number, met, sentence + ("." if met else ", which counts against the claim.")
    )


def _take(take: str, values: pd.Series) -> tuple[float, float]:
    """One number from the values along the axis, or NaN; and the point to which it belongs."""
    known = values.dropna()
    if len(known) < _FEWEST or (take in ("growth", "span") and known.min() <= 0):
        return math.nan, math.nan
    if take in ("last", "least"):
        x = values.index[-1] if take == "last" else known.idxmin()
        return values[x], x
    if take == "median":
        return known.median(), known.index[-1]
    ratio = known.iloc[-1] / known.iloc[0] if take == "growth" else known.max() / known.min()
    return ratio, known.index[-1]
