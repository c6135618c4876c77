"""Checks that the tables and figures in `paper_outputs/` show the stored, merged results."""

import math
import re
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from tailsum.experiments.artefact import Artefact
from tailsum.experiments.paths import Paths
from tailsum.publishing.frames import load_results
from tailsum.publishing.latex.tables import LatexTable
from tailsum.publishing.papers.extras import render_extra
from tailsum.publishing.papers.figures import render_figure
from tailsum.publishing.papers.tables import table_sheet

_NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[+-]?\d+)?")
#: A statistic of the same results can round differently on another CPU.
_ROUNDING = 1e-7


def table_mismatches(
    paths: Paths, tables: Mapping[Artefact, Path], estimates: Path
) -> Iterator[str]:
    """The place of each number that is not that of the merged results of these tables."""
    for table, merged in tables.items():
        sheet = table_sheet(table, str(merged), str(paths.merged(table.owner, "reference")))
        expected = {
            "csv": sheet.exact.to_csv(index=False, lineterminator="\n"),
            "md": sheet.to_markdown(),
            "tex": sheet.to_latex(),
            "tabular": LatexTable(sheet.shown, sheet.tex).bare(),
        }
        for key, path in paths.artefact(table.owner, table.name, "table").items():
            yield from _mismatch(path, expected[key], key, merged)
    if tables:
        yield from _in_estimates(estimates, tables)


def figure_mismatches(
    paths: Paths, figures: Mapping[Artefact, Path], published: Path
) -> Iterator[str]:
    """The CSV files of figures and extras that do not have the numbers of their merged results.

    The pictures are not compared, as their bytes depend on the version of Matplotlib.
    """
    for figure, merged in figures.items():
        path = paths.artefact(figure.owner, figure.name, figure.kind)["csv"]
        with tempfile.TemporaryDirectory() as folder:
            files = Paths(Path(folder)).artefact(figure.owner, figure.name, figure.kind)
            outputs = {key: str(file) for key, file in files.items() if key not in ("pdf", "png")}
            if figure.kind == "extra":
                render_extra(figure, str(merged), outputs, str(published))
            else:
                render_figure(figure, str(merged), outputs)
            yield from _mismatch(path, files["csv"].read_text("utf-8"), "csv", merged)


def _mismatch(path: Path, expected: str, form: str, merged: Path) -> Iterator[str]:
    if not path.exists():
        yield f"{path} is missing"
    elif not _same(_numbers(path.read_text("utf-8"), form), _numbers(expected, form)):
        yield f"{path} has other numbers than {merged}"


def _numbers(text: str, form: str) -> list[str]:
    """Those in the rows. A caption may have been reworded since, and is left out."""
    mark = {"csv": "", "md": "| "}.get(form, " & ")
    return _NUMBER.findall("\n".join(line for line in text.splitlines() if mark in line))


def _same(found: list[str], expected: list[str]) -> bool:
    return len(found) == len(expected) and all(
        a == b or (float(b) != 0 and math.isclose(float(a), float(b), rel_tol=_ROUNDING))
        for a, b in zip(found, expected, strict=True)
    )


def _in_estimates(path: Path, tables: Mapping[Artefact, Path]) -> Iterator[str]:
    if not path.exists():
        yield f"{path} is missing"
        return
    listed = pd.read_csv(path, dtype={"paper": str})
    for table, merged in tables.items():
        rows = listed[(listed.paper == table.owner) & (listed.table == table.number)]
        runs = load_results(merged)
        runs = runs.assign(estimate=runs.value.mask(runs.no_hits)).replace(math.inf, math.nan)
        if len(rows) != len(runs):
            yield f"{path} has {len(rows)} rows for {table.owner} {table.name}, not {len(runs)}"
            continue
        for (line, row), run in zip(rows.iterrows(), runs.itertuples(), strict=True):
            for name in ("threshold", "n", "estimate", "rel_error", "cv"):
                found, expected = float(pd.to_numeric(row[name], "coerce")), getattr(run, name)
                close = math.isclose(found, expected, rel_tol=_ROUNDING, abs_tol=1e-300)
                if not (close or (math.isnan(found) and math.isnan(expected))):
                    place = f"{path}, line {line + 2}"
                    yield f"{place}: {name} is {row[name]}, but {merged} has {expected}"
