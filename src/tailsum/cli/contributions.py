"""`tailsum contributions`: which terms drive the shortfall or the VaR.

A term that is large but certain has a large contribution and no risk. So terms are ranked and drawn
by their *risk*: how far their contribution lies towards the tail from their mean or, for holdings,
from their value today.
"""

import math
import sys
from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tailsum import notation
from tailsum._types import Floats
from tailsum.cli.inputs import (
    effort_from,
    number,
    plot_from,
    print_account,
    reading_from,
    refuse_unknown,
)
from tailsum.cli.output import aligned, print_rows, to_row, value_text
from tailsum.models.description_text import printable
from tailsum.publishing.escape import spreadsheet
from tailsum.result import Result
from tailsum.solve.attribution.entries import RISKS, Entries, means_by_term, origins_of_risk
from tailsum.solve.attribution.questions import ByTerm, shares
from tailsum.solve.keywords import Keywords
from tailsum.solve.report import measured_from


class _Figures(NamedTuple):
    """A figure for each term or group, and their total."""

    parts: Result[Floats]
    total: Result

    @classmethod
    def of(cls, found: ByTerm, origins: Floats | None = None, sign: float = 1.0) -> "_Figures":
        """With `origins`, one for each part, they are measured from those."""
        assert found.plain is not None
        if origins is None:
            return cls(found.values, found.plain)
        total = measured_from(found.plain, math.fsum(origins), sign)
        return cls(measured_from(found.values, origins, sign), total)

    def column(self, order: list[int]) -> list[Result]:
        return [*(self.parts[i] for i in order), self.total]


def attribute(arguments: Namespace, extra: list[str]) -> None:
    refuse_unknown(arguments.command, extra)
    level, tail = number("LEVEL", arguments.level), arguments.tail
    plot, settings = plot_from(arguments), effort_from(arguments)
    reading = reading_from(arguments, arguments.by)
    model = reading.model
    groups = None if arguments.by is None else reading.table.labels_under(arguments.by)
    today = reading.positions
    origin, origins = origins_of_risk(model, today)
    entries = Entries.of(model, groups, origins)
    centres = entries.totals(means_by_term(model)) if arguments.centred else None
    is_var, right = arguments.measure == "var", tail == "right"
    keywords = Keywords(**settings, sampler=None, options={})
    found = shares(model, level, is_var, right, entries, keywords)

    shown = risks = _Figures.of(found, centres)
    if entries.origins is not None:
        risks = _Figures.of(found, entries.totals(entries.origins), 1 if right else -1)
    order = np.argsort(-risks.parts.value, kind="stable").tolist()
    names = [entries.names[i] for i in order]
    measure = "VaR" if is_var else "expected shortfall"
    title = f"The {measure} at {100 * level:.12g}%, in the {tail} tail"
    meaning = RISKS.get((origin, tail), "contribution")

    if arguments.format != "table":
        _print_records(level, names, shown.column(order), risks.column(order), origin, arguments)
    elif today is not None and not arguments.centred:
        print(f"{title}, measured from today's value of {math.fsum(today):,.10g}", end="\n\n")
        _print_table(names, meaning, risks.column(order))
    else:
        print(title + ", less the mean" * arguments.centred, end="\n\n")
        beside = (meaning, risks.column(order)) if origin and not arguments.centred else None
        _print_table(names, "contribution", shown.column(order), beside)
    for warning in found.values.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print_account(reading, arguments)
    if plot:
        caption = f"{title}: {value_text(risks.total)}" + f" {meaning}" * bool(origin)
        _plot(
            plot, risks.parts, meaning, caption + " (with a warning)" * bool(found.values.warnings)
        )


def _print_table(
    names: list[str],
    heading: str,
    figures: list[Result],
    beside: tuple[str, list[Result]] | None = None,
) -> None:
    """Each list of figures ends with their total. Those `beside` have the same errors."""
    lines = [["term", heading, "standard error", "share"]]
    for name, part in zip([*names, "the total"], figures, strict=True):
        lines.append([printable(name), *_figures(part), _percent(part, figures[-1])])
    if beside:
        meaning, risks = beside
        lines[0] += [meaning, "share of that"]
        for line, risk in zip(lines[1:], risks, strict=True):
            line += [_figures(risk)[0], _percent(risk, risks[-1])]
    print(aligned(lines))


def _print_records(
    level: float,
    names: list[str],
    figures: list[Result],
    risks: list[Result],
    origin: str,
    arguments: Namespace,
) -> None:
    """CSV and JSON have no row for the total, so that their values add up to it."""
    text, total = spreadsheet if arguments.format == "csv" else str, figures[-1]
    rows = []
    for name, part, risk in zip(names, figures, risks, strict=False):
        row = to_row(level, part, False) | {"term": text(name), "error": part.error}
        row |= {"share": _share(part, total), "total": total.value, "total_error": total.error}
        of_risk = {"risk": risk.value, "risk_share": _share(risk, risks[-1])}
        of_risk |= {"total_risk": risks[-1].value}
        rows.append(row | (of_risk if origin else dict.fromkeys(of_risk)) | {"risk_from": origin})
    print_rows(rows, arguments.format)


def _share(part: Result, total: Result) -> float | None:
    """None if the total is infinite, or cannot be told from 0."""
    known = 2 * total.error < abs(total.value) < math.inf
    return part.value / total.value + 0.0 if known else None


def _percent(part: Result, total: Result) -> str:
    share = _share(part, total)
    return "" if share is None else f"{share:.2%}"


def _figures(part: Result) -> list[str]:
    """The value and its error, to the error's second digit, and if possible without an exponent."""
    value, error = part.value, part.error
    if not (math.isfinite(value) and math.isfinite(error)):
        return [value_text(part), ""]
    if not (1e-6 < error < 1e13 and abs(value) < 1e10 * error):
        return [value_text(part), notation.significant(error, 2)]
    places = 1 - math.floor(math.log10(error))
    return [f"{round(x, places):,.{max(places, 0)}f}" for x in (value, error)]


def _plot(path: Path, result: Result[Floats], meaning: str, title: str) -> None:
    from tailsum.publishing.studies.contribution_chart import MOST_BARS, draw
    from tailsum.publishing.style import new_figure

    names = result.names or ()
    with new_figure(path, size=(6.4, 1.1 + 0.25 * min(len(names), MOST_BARS))) as figure:
        draw(figure.subplots(), names, result.value, result.error, meaning)
        figure.suptitle(title, fontsize="medium")
    print(f"The chart is in {path}", file=sys.stderr)
