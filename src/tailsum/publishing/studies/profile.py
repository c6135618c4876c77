"""The numbers of a study's report: quantiles, shortfalls, contributions and stand-alone figures.

They come from separate runs, so two estimates of one percentile differ within their errors, and
contributions miss their total by as much. A reader should meet neither, and `settled` mends both.
"""

import math
from collections.abc import Hashable, Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from tailsum._types import Floats
from tailsum.experiments.profile import MEASURES
from tailsum.models.quantities import QUANTITIES, Quantity
from tailsum.publishing.studies.cells import odds, percent, percentile_name

SIDES = {"right": "upper", "left": "lower"}
#: The parts that have a row for each term or group. See `experiments.profile.profile_cells`.
BY_ENTRY = ("groups", "shares", "alone")
#: The parts whose quantiles are the rows of the table of percentiles.
TABULATED = ("percentiles", "table")
#: Where several parts estimate one figure, the later one here counts. The curves are the roughest.
_PRECEDENCE = ("body", "far", "percentiles", "table", "asked")
_ESTIMATE = ["value", "error", "warnings", "warning_list", "no_hits"]
#: The study's own quantiles become rows of the table if there are at most so many of them, and if
#: their chance is at least this: a name such as P99.99999999 is no longer read.
_MOST_ASKED, _LEAST_CHANCE = 30, 1e-8
#: Parts are left as they are if they miss their total by more than so many standard errors.
_FAR_OFF = 6


def percentile_of(quantity: Quantity, x: float) -> Fraction | None:
    """The chance below a quantile, or below where a shortfall begins. It is exact, to be a key."""
    if not QUANTITIES[quantity].at_level:
        return None
    level = Fraction(repr(float(x)))
    return level if quantity in ("ppf", "expected_shortfall") else 1 - level


def figure_of(quantity: Quantity, x: float) -> Hashable:
    """What tells figures apart: ppf at 80% and isf at 20% are one."""
    return "quantile" if quantity in ("isf", "ppf") else quantity, percentile_of(quantity, x)


def settled(runs: pd.DataFrame, asked: pd.DataFrame, layout: Mapping[str, Any]) -> pd.DataFrame:
    """The profile's results, with the study's own answers where it `asked` for the same figure.

    The frame gains these columns:

    - `tail` and `part`, the two words of the label;
    - `percentile` and `figure`, as the functions above give them;
    - `error`, the absolute standard error;
    - `term` and `group`, for a row of the parts `BY_ENTRY`;
    - `origin`, what the row's risk is measured from, or NaN;
    - `risk`, how far the value lies from there towards the row's tail.
    """
    runs, asked = _described(runs), _described(asked[asked.label == "auto"].assign(label="asked"))
    asked = asked[(asked.warnings == "") & asked.percentile.notna()]
    runs = pd.concat([runs, *_further_rows(runs, asked, layout["tails"])])
    runs = _with_entries(_each_figure_once(runs.reset_index(drop=True), asked), layout)
    for tail in layout["tails"]:
        _add_up(runs, tail)
    towards = np.where(runs["tail"] == "left", -1, 1)
    return runs.assign(risk=towards * (runs.value - runs.origin) + 0.0)


def _described(runs: pd.DataFrame) -> pd.DataFrame:
    posed = list(zip(runs.quantity, runs.x, strict=True))
    error = (runs.rel_error * runs.value.abs()).where(np.isfinite(runs.value), 0.0)
    return runs.assign(
        tail=[label.rpartition(" ")[0] for label in runs.label],
        part=[label.rpartition(" ")[2] for label in runs.label],
        percentile=pd.Series([percentile_of(*pair) for pair in posed], runs.index, object),
        figure=pd.Series([figure_of(*pair) for pair in posed], runs.index, object),
        error=error.mask(runs.no_hits.astype(bool), math.inf),
    )


def _further_rows(
    runs: pd.DataFrame, asked: pd.DataFrame, tails: list[str]
) -> Iterator[pd.DataFrame]:
    """The answers that join the table of percentiles. A shortfall needs its quantile's row."""
    table = runs[runs.part.isin(TABULATED)]
    figures, rows = {*table.figure}, {*table.percentile}
    new = asked.drop_duplicates("figure")
    new = new[np.array([figure not in figures for figure in new.figure], bool)]
    readable = np.array([min(p, 1 - p) >= _LEAST_CHANCE for p in new.percentile], bool)
    quantiles = new[new.quantity.isin(["isf", "ppf"]) & readable]
    if 0 < len(quantiles) <= _MOST_ASKED:
        rows |= {*quantiles.percentile}
        yield quantiles.assign(label="percentiles", part="percentiles")
    for tail in tails:
        own = new[(new.quantity == MEASURES[tail][1]) & (new.x >= 0.5) & new.percentile.isin(rows)]
        if len(own):
            yield own.assign(label=f"{tail} table", part="table", tail=tail)


def _each_figure_once(runs: pd.DataFrame, asked: pd.DataFrame) -> pd.DataFrame:
    best: dict[Hashable, Any] = {}
    for part in _PRECEDENCE:
        rows = asked if part == "asked" else runs[runs.part == part]
        best |= {row.figure: row for row in rows.itertuples()}
    chosen = [row if row.part in BY_ENTRY else best[row.figure] for row in runs.itertuples()]
    return runs.assign(**{name: [getattr(row, name) for row in chosen] for name in _ESTIMATE})


def _with_entries(runs: pd.DataFrame, layout: Mapping[str, Any]) -> pd.DataFrame:
    origins = np.array(layout["risk_origins"] or math.nan)
    terms = pd.DataFrame({"term": layout["names"], "group": layout["groups"] or ""})
    terms["origin"] = origins
    groups = terms.groupby("group", sort=False).origin.agg(math.fsum).reset_index().assign(term="")
    runs = runs.assign(term="", group="", origin=math.fsum(terms.origin))
    by_group = (runs.part == "groups").any()
    for _, rows in runs[runs.part.isin(BY_ENTRY)].groupby("label"):
        entries = groups if by_group and rows.part.iloc[0] != "shares" else terms
        for name in entries:
            runs.loc[rows.index, name] = entries[name].to_numpy()
    return runs


def total_of(runs: pd.DataFrame, parts: pd.DataFrame) -> Any:
    """The row of the figure that `parts` share out."""
    first = parts.iloc[0]
    table = runs[runs.label == f"{first['tail']} table"]
    return next(row for row in table.itertuples() if row.figure == first.figure)


def _add_up(runs: pd.DataFrame, tail: str) -> None:
    """Make the groups add up to the total, and then the terms to their groups, in place."""

    def share_out(total: Any, parts: pd.DataFrame) -> None:
        found = _adjusted(parts.value.to_numpy(), parts.error.to_numpy(), total.value, total.error)
        runs.loc[parts.index, ["value", "error"]] = np.transpose(found)

    groups, terms = (runs[runs.label == f"{tail} {part}"] for part in ("groups", "shares"))
    if len(groups):
        share_out(total_of(runs, groups), groups)
        members = terms.groupby("group", sort=False)
        for group in runs.loc[groups.index].itertuples():
            share_out(group, members.get_group(group.group))
    elif len(terms):
        share_out(total_of(runs, terms), terms)


def _adjusted(
    values: Floats, errors: Floats, total: float, total_error: float
) -> tuple[Floats, Floats]:
    """Values that add up to `total`, and their errors, which take on a share of the total's.

    Each moves in proportion to its error, so one that is exact stays where it is.
    """
    if not np.isfinite([*values, *errors, total, total_error]).all() or not errors.any():
        return values, errors
    gap, shares = total - math.fsum(values), errors / errors.sum()
    if abs(gap) > _FAR_OFF * (errors.sum() + total_error):
        return values, errors
    return values + shares * gap, np.hypot(errors, shares * total_error)


def places(runs: pd.DataFrame) -> Iterator[tuple[str, list[str]]]:
    """The name in the report of each figure that has warnings, and those."""
    in_table = {*runs.figure[runs.part.isin(TABULATED)]}
    for run in runs[runs.warnings != ""].itertuples():
        if run.part in ("body", "far") and run.figure in in_table:
            continue
        if run.part == "body":
            place = "the S-curve"
        elif run.part == "far":
            place = f"the chart of the {SIDES[run.tail]} tail at {odds(run.x)}"
        elif QUANTITIES[run.quantity].is_quantile:
            place = percentile_name(run.percentile)
        else:
            place = f"the {SIDES[run.tail]} expected shortfall at {percent(run.x)}"
        whose = "stand-alone figures of" if run.part == "alone" else "contributions to"
        yield f"the {whose} {place}" if run.part in BY_ENTRY else place, run.warning_list


def as_table(runs: pd.DataFrame, risk_from: str) -> pd.DataFrame:
    """Every figure, at full precision."""
    rel_error = (runs.error / runs.value.abs()).where(runs.value != 0, runs.rel_error)
    table = runs.assign(part=runs.label, value=runs.value.mask(runs.no_hits), rel_error=rel_error)
    table = table.assign(risk=runs.risk.mask(runs.no_hits), risk_from=risk_from)
    released = ["part", "quantity", "x", "term", "value", "rel_error", "warnings"]
    return table[[*released, "group", "risk", "risk_from"]]
