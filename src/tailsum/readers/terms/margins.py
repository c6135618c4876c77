"""From a table whose terms have other distributions, or layers, to the arguments of `CopulaSum`."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from tailsum._types import Floats
from tailsum.models import doubts
from tailsum.models.description_margins import standard_deviations
from tailsum.models.marginals import Marginals
from tailsum.models.margins import Layer
from tailsum.models.stated_margins import (
    LAYER,
    Form,
    Misstated,
    implied_distribution,
    level_of,
    stated_margin,
)
from tailsum.readers.cells.labels import label, shown
from tailsum.readers.cells.phrases import and_more
from tailsum.readers.numbers import Percent
from tailsum.readers.table import Table
from tailsum.readers.terms.lognormal import checked_interval, note_large_cv
from tailsum.readers.terms.spare import note_spare_column

Figures = dict[str, float]
#: These may be percentages although the term itself is an amount.
_SHARES = {*LAYER, "sd", "cv", "sdlog", "lgd"}


def margin_parameters(table: Table, kind: str, interval: float | None) -> dict[str, Any]:
    """The margins and weights, and "copula" as their "kind"."""
    keys, share = table.header.form, checked_interval(table, interval)
    if kind == "decibels":
        problem = "levels in decibels (--db) are for lognormal terms without a deductible or limit"
        raise table.grid.error(problem)
    if kind == "moments" and "mean" not in keys:
        raise table.grid.error("drop --moments (kind='moments'), which is for mean and sd")
    rows = [
        {key: value for key, value in zip(keys, values, strict=True) if not math.isnan(value)}
        for values in zip(*(table.columns[key] for key in keys), strict=True)
    ]
    _check_rows(table, rows)
    names = _distributions(table, rows)
    of_logs = _settle_moments(table, rows, names, kind == "moments")
    margins, forms = [], []
    for i, (name, figures) in enumerate(zip(names, rows, strict=True)):
        try:
            margin, form = stated_margin(name, figures, share)
        except Misstated as fault:
            key = {"meanlog": "mean", "sdlog": "sd"}.get(fault.key) if i in of_logs else None
            raise table.error(str(fault), i, key or fault.key) from None
        margins.append(margin)
        forms.append(form)
    if interval is not None and ("low", "high") not in forms:
        raise table.grid.error(
            "an interval (--interval) is for terms that low and high alone describe, and there are "
            "none; those of a three-point estimate are its least and greatest value"
        )
    _note_readings(table, names, forms, share)
    _note_spare_figures(table, rows, margins, forms, share)
    arguments = {"kind": "copula", "margins": margins}
    if "weight" in table.columns:
        arguments["weights"] = [*map(float, table.columns["weight"])]
    return arguments


def _check_rows(table: Table, rows: list[Figures]) -> None:
    for i, row in enumerate(rows):
        if not row:
            problem = f"it has no number under {' or '.join(table.header.form)}"
            raise table.grid.error(f"{problem}; if it is a heading, remove it", table.body[i])
        for key in (key for key in LAYER if isinstance(row.get(key), Percent)):
            if not any(isinstance(row[other], Percent) for other in row.keys() - _SHARES):
                raise table.error(f"the {key} is a percentage; give it as an amount", i, key)


def _distributions(table: Table, rows: list[Figures]) -> list[str]:
    """A blank below another distribution may be meant as "the same", so it gets a note."""
    stated = table.distributions
    names = [name or implied_distribution(row) for name, row in zip(stated, rows, strict=True)]
    blank = [i for i, name in enumerate(names) if not stated[i] and name != "fixed"]
    if blank and any(stated):
        more = and_more("nor do", len(blank))
        remark = f"it names no distribution{more}; it is taken as {names[blank[0]]}"
        table.grid.note(remark, table.body[blank[0]])
    return names


def _settle_moments(table: Table, rows: list[Figures], names: list[str], own: bool) -> set[int]:
    """Make each mean and sd the term's `own`, or rename it. Returns the rows that were renamed.

    A lognormal's are those of its log by default, and every other distribution's are its own. So
    in a table that has both, the default is refused.
    """
    paired = [i for i, row in enumerate(rows) if "mean" in row and "sd" in row]
    of_logs = [i for i in paired if names[i] == "lognormal" and not own]
    if of_logs and {*names} != {"lognormal"}:
        raise table.error(
            "beside other distributions, the mean and sd of a lognormal term could be its own or "
            "its log's. For its own, use --moments (kind='moments'); for its log's, put them in "
            "the columns meanlog and sdlog",
            of_logs[0],
            "mean",
        )
    for i in of_logs:
        for key in rows[i].keys() & {"meanlog", "sdlog"}:
            raise table.error(f"it has {key} too; are mean and sd its own (--moments)?", i, key)
        rows[i] |= {"meanlog": rows[i].pop("mean"), "sdlog": rows[i].pop("sd")}
    if of_logs:
        logs = np.array([(row.get("meanlog", 0), row.get("sdlog", 0)) for row in rows])
        doubts.about_logs(logs[:, 0], logs[:, 1], None)
    shares = [
        i
        for i in paired
        if isinstance(rows[i].get("sd"), Percent) and not isinstance(rows[i]["mean"], Percent)
    ]
    for i in shares:
        rows[i]["sd"] = rows[i]["sd"] * abs(rows[i]["mean"])
    for i in shares[:1]:
        remark = "beside a plain mean, a percentage is read as a share of it: the sd is"
        table.grid.note(f"{remark} {rows[i]['sd']:g}", table.body[i])
    note_large_cv(table)
    return {*of_logs}


def _note_readings(table: Table, names: list[str], forms: list[Form], interval: float) -> None:
    """Say once how each form that people use in more than one sense was understood."""
    first: dict[str, int] = {}
    for i, (name, form) in enumerate(zip(names, forms, strict=True)):
        if form == ("low", "mode", "high"):
            remark = "low and high are read as the least and the greatest value, not as percentiles"
        elif (name, form) == ("uniform", ("low", "high")):
            remark = f"low to high is read as a {100 * interval:g}% interval of the uniform term; "
            remark += "for its ends, use the columns min and max"
        elif name == "pareto" and "pareto" in map(label, table.body[i].cells):
            remark = "pareto is read as the kind that starts at 0, with P(X > x) = "
            remark += "(1 + x/scale)^-shape; to confirm that, write lomax"
        else:
            continue
        first.setdefault(remark, i)
    for remark, i in first.items():
        table.grid.note(remark, table.body[i])


def _note_spare_figures(
    table: Table, rows: list[Figures], margins: list[Any], forms: list[Form], interval: float
) -> None:
    """Figures beyond those that determine a term change nothing, but they test the reading."""
    spare: dict[str, list[int]] = defaultdict(list)
    for i, (row, form) in enumerate(zip(rows, forms, strict=True)):
        for key in row:
            if key not in form and key not in LAYER:
                spare[key].append(i)
    for key, terms in spare.items():
        laws = [margins[i].margin if isinstance(margins[i], Layer) else margins[i] for i in terms]
        column = table.header.places[key]
        if (found := _implied(key, Marginals(laws, None), interval)) is None:
            title = shown(table.header.row.get(column))
            table.grid.note(f"the column {title!r:.40} is not used here", table.body[terms[0]])
            continue
        implied = np.full(len(rows), np.nan)
        implied[terms] = found
        note_spare_column(table, column, implied, "the term's other figures", "{}")


@np.errstate(all="ignore")
def _implied(key: str, marginals: Marginals, interval: float) -> Floats | None:
    """What the column with this key should hold, if that is known."""
    ends = {"low": (1 - interval) / 2, "high": (1 + interval) / 2}
    if level := ends.get(key) or level_of(key):
        terms = np.arange(marginals.loc.size)
        return marginals.quantiles(np.array([level]), np.array([False]), terms)[:, 0]
    if key in ("sd", "cv"):
        return standard_deviations(marginals) / (abs(marginals.means) if key == "cv" else 1)
    return marginals.means if key == "mean" else None
