"""A paper's table, with its own rows and columns."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from tailsum import notation, storage
from tailsum.experiments.artefact import Artefact
from tailsum.publishing.records import Record, load_records
from tailsum.publishing.sheet import Column, Entry, Sheet

HEADINGS = {
    "estimate": "Estimate",
    "sd": "SD",
    "cv": "CV",
    "rel_error": "Relative error",
    "rel_error_pct": "Relative error %",
    "ci95_halfwidth": "95% half-width",
    "rel_deviation": "Relative deviation",
    "seconds": "CPU seconds",
    "wnrv": "WNRV",
    "efficiency": "Efficiency",
    "theta": "θ",
}


def render_table(artefact: Artefact, merged: str, outputs: Mapping[str, str]) -> None:
    """Write the table to the paths under "csv", "md" and "tex"."""
    write_sheet(table_sheet(artefact, load_records(merged)), outputs)


def write_sheet(sheet: Sheet, outputs: Mapping[str, str]) -> None:
    """Write any sheet in its three forms."""
    storage.write_text(outputs["csv"], sheet.to_csv())
    storage.write_text(outputs["md"], sheet.to_markdown())
    storage.write_text(outputs["tex"], sheet.to_latex())


def table_sheet(artefact: Artefact, records: Sequence[Record]) -> Sheet:
    """Lay the records out as the artefact's config says."""
    layout = artefact.layout
    at = {(record.label, record.x): record for record in records}
    runs, thresholds = list(layout["runs"]), layout["thresholds"]

    def entry(statistic: str, label: str, x: float) -> Entry:
        baseline = at.get((layout["baseline"], x))
        return statistic_entry(at[label, x], statistic, baseline, layout["seconds_per"])

    if layout["rows"] == "runs":
        x = thresholds[0]
        columns = [Column("Method", "", "method")]
        columns += [Column(HEADINGS[s], "", s) for s in layout["columns"]]
        rows = [[Entry.text(r), *(entry(s, r, x) for s in layout["columns"])] for r in runs]
        warnings = [" ".join(at[label, x].warnings) for label in runs]
    else:
        pairs = [(s, label) for s, labels in layout["columns"].items() for label in labels or runs]
        columns = [Column(layout["symbol"], "", "threshold")]
        columns += [
            Column(HEADINGS[s], label, f"{s}:{label}") if runs[1:] else Column(HEADINGS[s], "", s)
            for s, label in pairs
        ]
        rows = [
            [Entry(notation.short(x), repr(x)), *(entry(s, label, x) for s, label in pairs)]
            for x in thresholds
        ]
        warnings = [
            " ".join(f"{label}: {text}" for label in runs for text in at[label, x].warnings)
            for x in thresholds
        ]
    return Sheet(artefact.caption, columns, rows, warnings, _footnote(layout, rows))


def statistic_entry(
    record: Record, statistic: str, baseline: Record | None = None, per: int | None = None
) -> Entry:
    """One statistic of one record."""
    value = record.statistic(statistic, baseline, per)
    flagged = bool(record.warnings) and statistic in ("estimate", "rel_error", "rel_error_pct")
    if math.isnan(value):
        return Entry("no hits" if record.no_hits and flagged else "–", "")
    log_value = record.log_statistic(statistic)
    if log_value is None or value < 0:
        return Entry(notation.significant(value), repr(value), flagged)
    digits = notation.supported_digits(record.rel_error, 3, 6) if statistic == "estimate" else 3
    return Entry(notation.from_log(log_value, digits), notation.exact(value, log_value), flagged)


def _footnote(layout: Mapping[str, Any], rows: Sequence[Sequence[Entry]]) -> str:
    methods = ", ".join(f"{label} = {run['method']}" for label, run in layout["runs"].items())
    notes = [f"Methods: {methods}."]
    if "sd" in layout["columns"]:
        notes.append("SD and CV are those of one replication.")
    if "wnrv" in layout["columns"]:
        notes.append("WNRV is the squared relative error times CPU seconds.")
    if layout["seconds_per"]:
        notes.append(f"Times are for {layout['seconds_per']:,} replications.")
    if "efficiency" in layout["columns"]:
        notes.append(f"Efficiency is variance × time of {layout['baseline']} over the method's.")
    if "rel_deviation" in layout["columns"]:
        notes.append(f"Deviations are from the {layout['baseline']} column.")
    if any(entry.flagged for row in rows for entry in row):
        notes.append("† Carries a warning, given in the CSV file.")
    return " ".join(notes)
