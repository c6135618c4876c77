"""The results of a study's report as plain text, which `tailsum run` prints."""

import textwrap

from tailsum.models.description_text import printable
from tailsum.publishing.studies.breakdown import breakdown_table
from tailsum.publishing.studies.cells import Table
from tailsum.publishing.studies.report import Report

_WIDTH, _MOST_ROWS, _MOST_ANSWERS = 100, 10, 30
#: Headings over numbers are wrapped to this width, to keep the columns narrow.
_HEADING_WIDTH = 12


def as_text(report: Report) -> str:
    """The headline, the percentiles, the coarsest breakdown of each tail, and the other answers."""
    tables = [report.percentiles]
    coarsest = {split.tail: split for split in reversed(report.breakdowns)}
    tables += [breakdown_table(b, report.naming, _MOST_ROWS) for b in reversed(coarsest.values())]
    if report.questions and len(report.questions.rows) <= _MOST_ANSWERS:
        tables.append(report.questions)
    blocks = [_wrapped(report.study["title"])]
    blocks.append("\n".join(_wrapped("".join(pieces)) for pieces in report.headline))
    blocks += map(_table, tables)
    blocks.append(_wrapped(report.about_margins))
    for caution in report.cautions:
        blocks.append(_wrapped(f"Warning: {caution.meaning} This concerns {caution.places}."))
    return "\n\n".join(blocks) + "\n"


def _wrapped(text: str) -> str:
    return textwrap.fill(printable(text), _WIDTH)


def _table(table: Table) -> str:
    """Words are flush left and numbers flush right, with their margins beside them."""
    headings = [textwrap.wrap(h, _HEADING_WIDTH, break_long_words=False) for h in table.headings]
    height, columns = max(map(len, headings)), []
    for i, (heading, cells) in enumerate(zip(headings, zip(*table.rows, strict=True), strict=True)):
        texts = [""] * (height - len(heading)) + heading + [printable(c.text) for c in cells]
        columns.append(_padded(texts, flush_left=i < table.text_columns))
        if any(margins := [cell.margin_text for cell in cells]):
            columns.append(_padded([""] * height + margins, flush_left=True))
    lines = ("  ".join(line).rstrip() for line in zip(*columns, strict=True))
    return "\n".join([printable(table.title), *lines])


def _padded(texts: list[str], flush_left: bool) -> list[str]:
    width = max(map(len, texts))
    return [text.ljust(width) if flush_left else text.rjust(width) for text in texts]
