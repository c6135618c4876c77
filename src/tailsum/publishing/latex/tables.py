"""A table as a float, and as a bare `tabular`. Both need only the booktabs package.

The float fits the text block of the `article` class, which is narrower than most journals'. Columns
that do not fit go into a further panel, and panels or rows that do not fit onto a further page.
"""

import itertools
import math
import re
from collections.abc import Iterable, Iterator

import pandas as pd

from tailsum.publishing.latex.text import number, typeset

#: Ends a cell whose estimate carries a warning.
FLAG = " †"
#: Sizes in points. The text block of `article` is 345 by 550, and the type is \footnotesize.
_PAGE_WIDTH, _PAGE_HEIGHT, _PADDING, _ROW, _CAPTION_LINE = 342, 520, 4, 9.5, 12
#: What the headings and rules of a panel take, in rows; and the characters in a line of caption.
_HEAD_ROWS, _LINE_LENGTH = 5, 70
_FEWEST_ROWS, _MORE_PADDING = 10, 3
#: The widths of characters in Computer Modern at 8 points, rounded up.
_WIDTHS = {
    **dict.fromkeys("0123456789", 4.26),
    **dict.fromkeys(".,:;'ijl", 2.4),
    **dict.fromkeys(" ()-frstI", 3.4),
    **dict.fromkeys("m%MW=<>+−", 8.0),
}
_LOWER_CASE, _OTHER, _TIMES_TEN, _EXPONENT_DIGIT = 4.75, 6.7, 15.7, 3.7
_MINUS, _EXPONENT_MINUS = 6.7, 5.8


class LatexTable:
    """`shown` is as in a `Sheet`. With `tex`, mathematics between dollar signs is passed on."""

    def __init__(self, shown: pd.DataFrame, tex: bool) -> None:
        self._shown, self._tex = shown, tex
        self._panels = self._split_columns()

    def bare(self) -> str:
        """One `tabular`, in which the panels stand one below the other."""
        panels = [self._tabular(panel, self._shown) for panel in self._panels]
        if len(panels) == 1:
            return panels[0] + "\n"
        stacked = "\n\\\\ \\noalign{\\medskip}\n".join(panels)
        return f"\\begin{{tabular}}{{@{{}}c@{{}}}}\n{stacked}\n\\end{{tabular}}\n"

    def floats(self, caption: str, label: str, footnote: str) -> str:
        """A `table` environment for each page."""
        lines = math.ceil(len(caption) / _LINE_LENGTH) + math.ceil(len(footnote) / _LINE_LENGTH)
        pages = list(self._pages(max(int((_PAGE_HEIGHT - lines * _CAPTION_LINE) / _ROW), 0)))
        parts = []
        for k, panels in enumerate(pages):
            head = f"\\caption{{{typeset(caption, self._tex)}}}\n\\label{{{label}}}"
            parts += [
                "\\begin{table}[htbp]\n\\centering",
                f"\\tablename~\\ref{{{label}}}, continued.\\par" if k else head,
                f"\\smallskip\\footnotesize\\setlength{{\\tabcolsep}}{{{self._padding()}pt}}",
                "\n\\par\\medskip\n".join(panels),
            ]
            if footnote and k == len(pages) - 1:
                parts.append(f"\\par\\smallskip {typeset(footnote, self._tex)}")
            parts.append("\\end{table}")
        return "\n".join(parts) + "\n"

    def _padding(self) -> int:
        """The space on each side of a column: more than the least, if the page has room."""
        room = min((_PAGE_WIDTH - self._width(panel)) / (2 * len(panel)) for panel in self._panels)
        return _PADDING + min(max(int(room), 0), _MORE_PADDING)

    def _pages(self, rows_a_page: int) -> Iterator[list[str]]:
        most = max(rows_a_page - _HEAD_ROWS, _FEWEST_ROWS)
        page: list[str] = []
        used = 0
        for panel, start in itertools.product(self._panels, range(0, len(self._shown), most)):
            rows = self._shown.iloc[start : start + most]
            if page and used + len(rows) + _HEAD_ROWS > rows_a_page:
                yield page
                page, used = [], 0
            page.append(self._tabular(panel, rows))
            used += len(rows) + _HEAD_ROWS
        yield page

    def _groups(self, indices: Iterable[int]) -> list[tuple[str, list[int]]]:
        """Runs of columns under one heading."""
        runs = itertools.groupby(indices, lambda i: self._shown.columns[i][0])
        return [(heading, list(members)) for heading, members in runs]

    def _split_columns(self) -> list[list[int]]:
        """Each panel repeats the columns that name the rows.

        Those are the first one, and the second too if the first has blanks under a group's name.
        Columns under one heading are parted only if they are too wide on their own.
        """
        naming = [0, 1] if (self._shown.iloc[:, 0] == "").any() else [0]
        panels = [list(naming)]
        for _, members in self._groups(range(len(naming), self._shown.shape[1])):
            whole = self._width(naming + members) <= _PAGE_WIDTH
            for together in [members] if whole else [[i] for i in members]:
                if panels[-1] != naming and self._width(panels[-1] + together) > _PAGE_WIDTH:
                    panels.append(list(naming))
                panels[-1] += together
        return panels

    def _width(self, indices: list[int]) -> float:
        total = 0.0
        for heading, members in self._groups(indices):
            columns = ([self._shown.columns[i][1], *self._shown.iloc[:, i]] for i in members)
            widths = [max(map(_text_width, cells)) + 2 * _PADDING for cells in columns]
            total += max(sum(widths), _text_width(heading) + 2 * _PADDING)
        return total

    def _tabular(self, indices: list[int], rows: pd.DataFrame) -> str:
        panel = rows.iloc[:, indices]
        headings, rules, at = [], [], 1
        for heading, members in self._groups(indices):
            text = typeset(heading, self._tex)
            spans = len(members) > 1
            headings.append(rf"\multicolumn{{{len(members)}}}{{c}}{{{text}}}" if spans else text)
            if self._shown.columns[members[0]][1]:
                rules.append(rf"\cmidrule(l){{{at}-{at + len(members) - 1}}}")
            at += len(members)
        lines = [rf"\begin{{tabular}}{{l{'r' * (len(indices) - 1)}}}", r"\toprule", _row(headings)]
        if rules:
            lines += ["".join(rules), _row(typeset(label, self._tex) for _, label in panel)]
        lines.append(r"\midrule")
        lines += map(_row, panel.map(self._cell).to_numpy())
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])

    def _cell(self, cell: str) -> str:
        shown = cell.removesuffix(FLAG)
        text = f"${code}$" if (code := number(shown)) else typeset(shown, self._tex)
        return text + r"\rlap{\hspace{1pt}$\scriptstyle\dagger$}" * (shown != cell)


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _text_width(text: str) -> float:
    """In points, and rather too large than too small."""
    text, width = text.removesuffix(FLAG), 0.0
    if power := re.search(r"(?<=\d)e([+-])0*(\d+)$", text):
        width = _TIMES_TEN + _EXPONENT_MINUS * (power[1] == "-") + _EXPONENT_DIGIT * len(power[2])
        text = text[: power.start()]
    if text.startswith("-"):
        text, width = text[1:], width + _MINUS
    return width + sum(_WIDTHS.get(c, _LOWER_CASE if c.islower() else _OTHER) for c in text)
