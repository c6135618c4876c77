"""A study's report as a workbook. Numbers are numbers at full precision, and text is never run."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.chart import Reference, ScatterChart, Series
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from tailsum.experiments import storage
from tailsum.models.description_text import printable
from tailsum.publishing.latex.tables import FLAG
from tailsum.publishing.studies.breakdown import breakdown_table
from tailsum.publishing.studies.cells import Cell, Table, amount, percent, rounded
from tailsum.publishing.studies.distribution import s_curve_points
from tailsum.publishing.studies.profile import SIDES
from tailsum.publishing.studies.report import Report

#: A table's title is in the first row, its headings in this one, and its note under it.
_HEADER_ROW = 3
#: Widths in characters, and the height of a line in points.
_SUMMARY_WIDTH, _NUMBER_WIDTH, _MOST_WIDTH, _LINE = 100, 16, 50, 15
#: Each names the workbook's default typeface, since a font without one is shown in a serif.
_BOLD, _TITLE = Font("Calibri", 11, bold=True), Font("Calibri", 14, bold=True)
_NOTE = Font("Calibri", 10, color="555555")


def write_workbook(report: Report, path: str | Path) -> None:
    """A sheet of the summary, and one for each table. Those of terms list them all."""
    book = Workbook()
    _write_summary(book.active, report)
    _write_table(book.create_sheet("Percentiles"), report.percentiles, report.about_margins)
    _write_s_curve(book.create_sheet("S-curve"), report)
    for split in report.breakdowns:
        side = f", {SIDES[split.tail]} tail" * (len(report.profile["tails"]) > 1)
        sheet = book.create_sheet(f"{split.noun.capitalize()}s{side}")
        _write_table(sheet, breakdown_table(split, report.naming), report.about_margins)
    if report.questions:
        _write_table(book.create_sheet("Questions"), report.questions, report.about_margins)
    for sheet in book:
        sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
    with storage.atomic(path) as scratch:
        book.save(scratch)


def _write_text(sheet: Any, row: int, column: int, text: str, font: Font | None = None) -> Any:
    cell = sheet.cell(row, column, printable(text))
    cell.data_type = "s"  # or a name such as "=1+1" would be stored as a formula
    if text.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # so it stays text when the cell is edited
    if font:
        cell.font = font
    return cell


def _write_paragraph(sheet: Any, row: int, text: str, width: float, font: Font | None) -> None:
    """Text that wraps within `width` characters."""
    _write_text(sheet, row, 1, text, font).alignment = Alignment(wrap_text=True, vertical="top")
    lines = math.ceil(len(text) / width * (1.3 if font is _TITLE else 1)) or 1
    sheet.row_dimensions[row].height = _LINE * lines + 6 * (font is _TITLE)


def _write_summary(sheet: Any, report: Report) -> None:
    study, origin = report.study, report.profile["origin"]
    warnings = [f"About the input: {note}" for note in study["notes"]]
    warnings += [f"{c.meaning} This concerns {c.places}. {c.text}" for c in report.cautions]
    repeating = [f"{origin['command']}, with {', '.join(report.software)}"]
    repeating += [f"{name}: SHA-256 {checksum}" for name, checksum in origin["files"]]
    sections: dict[str, Iterable[str]] = {
        "Result": map("".join, report.headline),
        "Warnings": warnings or ["The run gave no warnings."],
        "The model as it was understood": [*study["account"], *study["remarks"]]
        or [study["model"]],
        "How to reproduce it": repeating,
    }
    lines = [(study["title"], _TITLE), *[(study["description"], None)] * bool(study["description"])]
    for heading, paragraphs in sections.items():
        lines += [("", None), (heading, _BOLD), *((text, None) for text in paragraphs)]
    sheet.title, sheet.column_dimensions["A"].width = "Summary", _SUMMARY_WIDTH
    sheet.sheet_view.showGridLines = False
    for row, (text, font) in enumerate(lines, 1):
        _write_paragraph(sheet, row, text, _SUMMARY_WIDTH, font)


def _write_table(sheet: Any, table: Table, about_margins: str = "") -> None:
    columns: list[tuple[str, Any, bool]] = []
    for i, cells in enumerate(zip(*table.rows, strict=True)):
        columns.append((table.headings[i], cells, i < table.text_columns))
        if any(cell.margin for cell in cells):
            margins = [Cell(rounded(c.margin, 2), c.margin) if c.margin else Cell() for c in cells]
            columns.append(("±", margins, False))
    _write_text(sheet, 1, 1, table.title, _TITLE)
    widths = []
    for column, (heading, cells, is_text) in enumerate(columns, 1):
        side = "left" if is_text else "right"
        header = _write_text(sheet, _HEADER_ROW, column, heading, _BOLD)
        header.alignment = Alignment(horizontal=side, wrap_text=True)
        header.border, alignment = Border(bottom=Side("thin")), Alignment(horizontal=side)
        for i, cell in enumerate(cells):
            if cell.text:
                written = _write_cell(sheet, _HEADER_ROW + 1 + i, column, cell)
                written.alignment = alignment
                if i in table.stressed:
                    written.font = _BOLD
        longest = max(len(cell.text) for cell in cells) + 2
        widths.append(min(max(longest, 8 if heading == "±" else _NUMBER_WIDTH), _MOST_WIDTH))
        sheet.column_dimensions[get_column_letter(column)].width = widths[-1]
    sheet.row_dimensions[_HEADER_ROW].height = 2 * _LINE
    sheet.freeze_panes = sheet.cell(_HEADER_ROW + 1, 1)
    if note := f"{table.note} {about_margins}".strip():
        row = _HEADER_ROW + len(table.rows) + 2
        sheet.merge_cells(start_row=row, end_row=row, start_column=1, end_column=len(columns))
        _write_paragraph(sheet, row, note, sum(widths), _NOTE)


def _write_cell(sheet: Any, row: int, column: int, cell: Cell) -> Any:
    if cell.number is None:
        return _write_text(sheet, row, column, cell.text)
    written = sheet.cell(row, column, cell.number)
    written.number_format = _number_format(cell.text)
    return written


def _number_format(text: str) -> str:
    """The format under which a spreadsheet shows a number much as `text` does."""
    if text.endswith(FLAG):
        return f'{_number_format(text.removesuffix(FLAG))}"{FLAG}"'
    if text.startswith("P"):
        return '"P"General'
    mantissa, exponent, _ = text.removesuffix("%").partition("e")
    _, point, decimals = mantissa.partition(".")
    fraction = point + "0" * len(decimals)
    return f"0{fraction}E+00" if exponent else f"#,##0{fraction}" + "%" * text.endswith("%")


def _write_s_curve(sheet: Any, report: Report) -> None:
    """The curve's points, and a chart of them on which the table's percentiles are marked."""
    points, amounts = s_curve_points(report.figures), report.naming.with_unit(report.naming.label)
    if points.empty:
        return
    rows = []
    for point in points.itertuples():
        chance = Cell(percent(point.chance), point.chance)
        value = amount(point.value, point.error, bool(point.warnings), margin=False)
        rows.append([value, chance, chance if point.marked else Cell()])
    headings = [report.naming.with_unit("Value"), "Chance of at most that", "In the table"]
    _write_table(sheet, Table("The S-curve", headings, rows, text_columns=0))

    def cells_in(column: int) -> Reference:
        return Reference(sheet, column, _HEADER_ROW + 1, column, _HEADER_ROW + len(rows))

    curve, marks = (Series(cells_in(column), cells_in(1)) for column in (2, 3))
    curve.smooth, curve.marker.symbol = False, "none"
    curve.graphicalProperties.line.solidFill, curve.graphicalProperties.line.width = "0072B2", 20000
    marks.marker.symbol, marks.marker.size, marks.graphicalProperties.line.noFill = (
        "circle",
        7,
        True,
    )
    marks.graphicalProperties.solidFill = marks.marker.graphicalProperties.solidFill = "D55E00"
    chart = ScatterChart()
    chart.series, chart.legend, chart.width, chart.height = [curve, marks], None, 20, 12
    chart.x_axis.title, chart.y_axis.title = printable(amounts), "Chance of at most that"
    chart.x_axis.delete = chart.y_axis.delete = False
    chart.x_axis.majorGridlines, chart.y_axis.crosses = None, "min"
    chart.y_axis.scaling.min, chart.y_axis.scaling.max, chart.y_axis.number_format = 0, 1, "0%"
    if 0 < points.value.max() < 2 * points.value.min():  # or Excel starts the axis at 0
        step = 10 ** math.floor(math.log10(points.value.max() - points.value.min() or 1))
        chart.x_axis.scaling.min = step * math.floor(points.value.min() / step)
    sheet.add_chart(chart, f"E{_HEADER_ROW + 1}")
