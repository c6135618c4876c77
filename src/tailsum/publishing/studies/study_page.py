"""A study's report as one page that needs no other file."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from tailsum.experiments import storage
from tailsum.publishing import pages
from tailsum.publishing.studies.breakdown import breakdown_table
from tailsum.publishing.studies.cells import Table
from tailsum.publishing.studies.distribution import Charts
from tailsum.publishing.studies.questions import draw_questions
from tailsum.publishing.studies.report import Report

_MOST_ROWS = 20


def write_page(report: Report, path: str | Path) -> None:
    charts = Charts(report.figures, report.profile, report.naming, report.stressed)
    asked = report.asked.groupby("quantity").filter(lambda runs: runs.x.nunique() > 1)
    with TemporaryDirectory() as scratch:
        s_curve, answers = Path(scratch, "body.png"), Path(scratch, "answers.png")
        tails = {tail: Path(scratch, f"{tail}.png") for tail in report.profile["tails"]}
        charts.draw_s_curve(s_curve)
        for tail, chart in tails.items():
            charts.draw_tail(chart, tail)
        if len(asked):
            draw_questions(asked, report.naming, report.study["in_db"], answers)
        page = pages.render(
            "study.html.j2",
            report=report,
            breakdowns=[breakdown_table(b, report.naming, _MOST_ROWS) for b in report.breakdowns],
            s_curve=s_curve,
            tails=tails,
            answers=answers if len(asked) else None,
            spans=_spans,
            margin_widths=_margin_widths,
            panels=asked.quantity.nunique(),
        )
    storage.write_text(path, page)


def _margin_widths(table: Table) -> list[int]:
    """The characters that each column keeps for margins, so that its values line up."""
    return [max(len(cell.margin_text) for cell in cells) for cells in zip(*table.rows, strict=True)]


def _spans(bars: Sequence[float]) -> list[tuple[float, float]]:
    """Where each bar starts and how wide it is, in per cent of the column."""
    low, high = min(0, *bars), max(0, *bars)
    unit = 100 / (high - low or 1)
    return [((min(bar, 0) - low) * unit, abs(bar) * unit) for bar in bars]
