"""A study's table, figure and report page."""

import math
from collections.abc import Mapping, Sequence

from tailsum import notation, storage
from tailsum.experiments.artefact import Artefact
from tailsum.models.problem import AT_LEVELS
from tailsum.publishing import pages
from tailsum.publishing.curves import draw_estimates, finish_axes
from tailsum.publishing.records import Record, load_records, series
from tailsum.publishing.sheet import Column, Entry, Sheet
from tailsum.publishing.style import literal, new_figure
from tailsum.publishing.tables import statistic_entry, write_sheet

_COLUMNS = {
    "quantity": "Quantity",
    "x": "x or level",
    "method": "Method",
    "value": "Value",
    "rel_error": "Relative error",
    "seconds": "CPU seconds",
}


def render_study(study: Artefact, merged: str, outputs: Mapping[str, str]) -> None:
    """Write to the paths under "csv", "md", "tex", "pdf", "png" and "html"."""
    records = load_records(merged)
    sheet = _sheet(study, records)
    write_sheet(sheet, outputs)
    _draw(study, records, outputs)
    page = pages.render("study.html.j2", study=study, sheet=sheet, figure=outputs["png"])
    storage.write_text(outputs["html"], page)


def _sheet(study: Artefact, records: Sequence[Record]) -> Sheet:
    columns = [Column(heading, "", key) for key, heading in _COLUMNS.items()]
    rows = [
        [
            Entry.text(record.quantity),
            Entry(notation.short(record.x), repr(record.x)),
            Entry.text(record.method),
            *(statistic_entry(record, name) for name in ("estimate", "rel_error", "seconds")),
        ]
        for record in records
    ]
    notes = [f"{q} is {notation.MEANINGS[q]}." for q in dict.fromkeys(r.quantity for r in records)]
    if study.layout["in_db"]:
        notes.append("Thresholds x are in dB, and values in linear units.")
        columns.append(Column("Value in dB", "", "value_db"))
        for row, record in zip(rows, records, strict=True):
            level = 10 * record.log_value / math.log(10)
            shown = record.quantity in AT_LEVELS
            row.append(Entry(f"{level:.3f}", repr(level)) if shown else Entry("", ""))
    notes.append("The relative error is one standard error, or the estimated error of quadrature.")
    if any(record.warnings for record in records):
        notes.append("† Carries a warning, given in the CSV file.")
    warnings = [" ".join(record.warnings) for record in records]
    caption = f"{study.layout['title']}. {study.caption}"
    return Sheet(caption, columns, rows, warnings, " ".join(notes))


def _draw(study: Artefact, records: Sequence[Record], outputs: Mapping[str, str]) -> None:
    quantities = list(dict.fromkeys(record.quantity for record in records))
    across = min(len(quantities), 2)
    down = math.ceil(len(quantities) / across)
    with new_figure(
        outputs["pdf"], outputs["png"], size=(1.4 + 3.6 * across, 3.2 * down)
    ) as figure:
        for i, quantity in enumerate(quantities):
            axes = figure.add_subplot(down, across, i + 1)
            shortfall = quantity.startswith("expected_shortfall")
            own = series(record for record in records if record.quantity == quantity)
            for (label, points), mark in zip(own.items(), "os^Dv<>" * 9, strict=False):
                x = [1 - p.x if shortfall else p.x for p in points]
                draw_estimates(axes, x, points, label, f"{mark}-")
            in_db = study.layout["in_db"] and quantity not in AT_LEVELS
            x_label = "1 − level" if shortfall else "q" if quantity in AT_LEVELS else "x"
            finish_axes(axes, x_label + " (dB)" * in_db, quantity, log_x=not in_db)
            axes.set_title(literal(notation.MEANINGS[quantity]))
