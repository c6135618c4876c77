"""A table ready to print, and its CSV, Markdown and LaTeX forms."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from tailsum.publishing import escape

_LATEX_COLUMNS = 7  # what fits a page; a wider table is set in panels
_NUMBER = re.compile(r"(-?[\d.]+)(?:e([+-]\d+))?")


class Entry(NamedTuple):
    """`shown` is for readers and `exact` for programs. `flagged` marks a warning."""

    shown: str
    exact: str
    flagged: bool = False

    @classmethod
    def text(cls, text: str) -> "Entry":
        return cls(text, escape.spreadsheet(text))


class Column(NamedTuple):
    """A `heading`, which neighbours may share, over a `label`. `key` is its name in CSV."""

    heading: str
    label: str
    key: str


@dataclass(frozen=True)
class Sheet:
    """The first column names the rows. `warnings` has one string for each row."""

    caption: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Entry]]
    warnings: Sequence[str]
    footnote: str = ""

    def to_csv(self) -> str:
        header = [*(escape.spreadsheet(column.key) for column in self.columns), "warnings"]
        rows = (
            [*(entry.exact for entry in row), escape.spreadsheet(warning)]
            for row, warning in zip(self.rows, self.warnings, strict=True)
        )
        return csv_text([header, *rows])

    def to_markdown(self) -> str:
        header = [f"{c.heading}: {c.label}" if c.label else c.heading for c in self.columns]
        body = [[entry.shown + " †" * entry.flagged for entry in row] for row in self.rows]
        parts = [escape.markdown(self.caption), markdown_table(header, body)]
        return "\n\n".join(filter(None, [*parts, escape.markdown(self.footnote)])) + "\n"

    def to_latex(self) -> str:
        """A `table` environment that needs only the booktabs package."""
        panels = "\n\\par\\medskip\n".join(self._tabular(panel) for panel in self._panels())
        note = f"\\par\\smallskip {escape.latex(self.footnote)}\n" if self.footnote else ""
        return (
            f"\\begin{{table}}[htbp]\n\\centering\n\\caption{{{escape.latex(self.caption)}}}\n"
            f"\\smallskip\\footnotesize\\setlength{{\\tabcolsep}}{{6pt}}\n{panels}\n{note}"
            "\\end{table}\n"
        )

    def groups(self, indices: Iterable[int]) -> list[tuple[str, list[int]]]:
        """Runs of columns under one heading."""
        runs = itertools.groupby(indices, lambda i: self.columns[i].heading)
        return [(heading, list(members)) for heading, members in runs]

    def _panels(self) -> list[list[int]]:
        panels = [[0]]
        for _, members in self.groups(range(1, len(self.columns))):
            if len(panels[-1]) > 1 and len(panels[-1]) + len(members) > _LATEX_COLUMNS:
                panels.append([0])
            panels[-1] += members
        return panels

    def _tabular(self, indices: list[int]) -> str:
        headings, rules, at = [], [], 1
        for heading, members in self.groups(indices):
            align = "l" if at == 1 else "c" if len(members) > 1 else "r"
            headings.append(
                rf"\multicolumn{{{len(members)}}}{{{align}}}{{{escape.latex(heading)}}}"
            )
            if self.columns[members[0]].label:
                rules.append(rf"\cmidrule(l){{{at}-{at + len(members) - 1}}}")
            at += len(members)
        lines = [rf"\begin{{tabular}}{{l{'r' * (len(indices) - 1)}}}", r"\toprule", _row(headings)]
        if rules:
            lines += ["".join(rules), _row(escape.latex(self.columns[i].label) for i in indices)]
        lines.append(r"\midrule")
        lines += [_row(_latex_entry(row[i]) for i in indices) for row in self.rows]
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_entry(entry: Entry) -> str:
    if number := _NUMBER.fullmatch(entry.shown):
        power = rf"{{\times}}10^{{{int(number[2])}}}" if number[2] else ""
        text = f"${number[1]}{power}$".replace(r"$1{\times}", "$")
    else:
        text = escape.latex(entry.shown)
    return text + r"\rlap{\,\dag}" * entry.flagged


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Rows as CSV."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(rows)
    return out.getvalue()


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> str:
    """A table with its text escaped. The first `left` columns are flush left."""
    lines = [[escape.markdown(cell) for cell in row] for row in (header, *rows)]
    lines.insert(1, ["---" if i < left else "---:" for i in range(len(header))])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
