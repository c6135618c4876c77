"""A table ready to print, and its CSV, Markdown and LaTeX forms."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from tailsum.experiments import storage
from tailsum.publishing import escape
from tailsum.publishing.frames import write_csv
from tailsum.publishing.latex.tables import LatexTable


@dataclass(frozen=True)
class Sheet:
    r"""`shown` is text for readers, and `exact` the same table for programs.

    A column of `shown` is named by a pair: a heading, which neighbours may share, and a label under
    it, which may be empty. The first column names the rows. `label` is for LaTeX's \ref. With
    `tex`, the text may hold mathematics between dollar signs.
    """

    caption: str
    label: str
    shown: pd.DataFrame
    exact: pd.DataFrame
    footnote: str = ""
    tex: bool = False

    def write(self, outputs: Mapping[str, str]) -> None:
        """Write to the paths under "csv", "md", "tex" and "tabular"."""
        write_csv(outputs["csv"], self.exact)
        storage.write_text(outputs["md"], self.to_markdown())
        storage.write_text(outputs["tex"], self.to_latex())
        storage.write_text(outputs["tabular"], LatexTable(self.shown, self.tex).bare())

    def to_markdown(self) -> str:
        header = [f"{heading}: {label}" if label else heading for heading, label in self.shown]
        table = markdown_table(self.shown.set_axis(header, axis=1), tex=self.tex)
        caption, footnote = (escape.markdown(t, self.tex) for t in (self.caption, self.footnote))
        return "\n\n".join(filter(None, [caption, table, footnote])) + "\n"

    def to_latex(self) -> str:
        return LatexTable(self.shown, self.tex).floats(self.caption, self.label, self.footnote)


def markdown_table(frame: pd.DataFrame, left: int = 1, tex: bool = False) -> str:
    """A frame of text, escaped. The first `left` columns are flush left."""
    rows = (frame.columns, *frame.to_numpy())
    lines = [[escape.markdown(cell, tex) for cell in row] for row in rows]
    lines.insert(1, ["---" if i < left else "---:" for i in range(frame.shape[1])])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
