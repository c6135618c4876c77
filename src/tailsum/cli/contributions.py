"""`tailsum contributions`: which terms drive the shortfall or the VaR."""

import math
import sys
from argparse import Namespace
from pathlib import Path

import numpy as np

import tailsum
from tailsum import notation
from tailsum._types import Floats
from tailsum.cli.inputs import effort_from, model_from, number, plot_from, refuse_unknown
from tailsum.cli.output import aligned, print_rows, to_row, value_text
from tailsum.models.description_text import printable
from tailsum.publishing.escape import spreadsheet
from tailsum.result import Result
from tailsum.simulation.task import ENGINE


def attribute(arguments: Namespace, extra: list[str]) -> None:
    """CSV and JSON have no row for the total, so that their values add up to it."""
    refuse_unknown(arguments.command, extra)
    level, tail = number("LEVEL", arguments.level), arguments.tail
    plot, settings, model = plot_from(arguments), effort_from(arguments), model_from(arguments)
    is_var = arguments.measure == "var"
    result = tailsum.contributions(
        model, level, "var" if is_var else "expected_shortfall", tail, **settings
    )
    settings["method"] = ENGINE  # with the same seed, this is the very total that was shared out
    if is_var:
        total = (tailsum.ppf if tail == "right" else tailsum.isf)(model, level, **settings)
    else:
        total = tailsum.expected_shortfall(model, level, tail=tail, **settings)
    order = np.argsort(-result.value, kind="stable").tolist()
    terms = [(model.labels[i], result[i]) for i in order]
    measure = "VaR" if is_var else "expected shortfall"
    title = f"The {measure} at {100 * level:.12g}%, in the {tail} tail"

    if arguments.format == "table":
        lines = [["term", "contribution", "standard error", "share"]]
        lines += [_line(name, part, total) for name, part in (*terms, ("the total", total))]
        print(title, aligned(lines), sep="\n\n")
    else:
        text = spreadsheet if arguments.format == "csv" else str
        whole = {"total": total.value, "total_error": total.error}
        rows = [
            to_row(level, part, False)
            | {"term": text(name), "error": part.error, "share": _share(part, total)}
            | whole
            for name, part in terms
        ]
        print_rows(rows, arguments.format)
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if plot:
        doubt = " (with a warning)" * bool(result.warnings)
        _plot(plot, model.labels, result, f"{title}: {value_text(total)}{doubt}")


def _share(part: Result, total: Result) -> float | None:
    """None if the total is infinite, or cannot be told from 0."""
    known = 2 * total.error < abs(total.value) < math.inf
    return part.value / total.value + 0.0 if known else None


def _line(name: str, part: Result, total: Result) -> list[str]:
    share = _share(part, total)
    return [printable(name), *_figures(part), "" if share is None else f"{share:.2%}"]


def _figures(part: Result) -> list[str]:
    """The value and its error, to the error's second digit, and if possible without an exponent."""
    value, error = part.value, part.error
    if not (math.isfinite(value) and math.isfinite(error)):
        return [value_text(part), ""]
    if not (1e-6 < error < 1e13 and abs(value) < 1e10 * error):
        return [value_text(part), notation.significant(error, 2)]
    places = 1 - math.floor(math.log10(error))
    return [f"{round(x, places):,.{max(places, 0)}f}" for x in (value, error)]


def _plot(path: Path, names: tuple[str, ...], result: Result[Floats], title: str) -> None:
    from tailsum.publishing.studies.contribution_chart import MOST_BARS, draw
    from tailsum.publishing.style import new_figure

    with new_figure(path, size=(6.4, 1.1 + 0.25 * min(len(names), MOST_BARS))) as figure:
        draw(figure.subplots(), names, result.value, result.error)
        figure.suptitle(title, fontsize="medium")
    print(f"The chart is in {path}", file=sys.stderr)
