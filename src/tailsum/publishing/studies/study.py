"""Writes a study's outputs: the table and figure of its questions, and its report."""

from collections.abc import Mapping

import pandas as pd

from tailsum import notation
from tailsum.experiments import storage
from tailsum.experiments.artefact import Artefact
from tailsum.publishing.frames import load_results, write_csv
from tailsum.publishing.measures import column
from tailsum.publishing.sheet import Sheet
from tailsum.publishing.studies.as_text import as_text
from tailsum.publishing.studies.profile import as_table, settled
from tailsum.publishing.studies.questions import draw_questions, level_in_db
from tailsum.publishing.studies.report import Report
from tailsum.publishing.studies.study_page import write_page
from tailsum.publishing.studies.workbook import write_workbook


def render_study(
    study: Artefact, merged: str, profile: Artefact, profile_merged: str, outputs: Mapping[str, str]
) -> None:
    """Write to the paths under the keys of `Paths.study`."""
    asked = load_results(merged)
    figures = settled(load_results(profile_merged), asked, profile.layout)
    libraries = storage.notes(profile_merged, "results")["versions"]
    report = Report(study, profile, asked, figures, libraries)
    _sheet(study, asked).write(outputs)
    draw_questions(asked, report.naming, study.layout["in_db"], outputs["pdf"], outputs["png"])
    write_csv(outputs["profile"], as_table(figures, profile.layout["risk_from"]))
    write_page(report, outputs["html"])
    write_workbook(report, outputs["workbook"])
    storage.write_text(outputs["text"], as_text(report))


def _sheet(study: Artefact, runs: pd.DataFrame) -> Sheet:
    columns = {
        ("Quantity", "quantity"): (runs.quantity, runs.quantity),
        ("x or level", "x"): (runs.x.map(notation.short), runs.x),
        ("Method", "method"): (runs.method, runs.method),
        ("Value", "value"): column(runs, "estimate"),
        ("Relative error", "rel_error"): column(runs, "rel_error"),
        ("CPU seconds", "seconds"): column(runs, "seconds"),
    }
    notes = [f"{q} is {notation.MEANINGS[q]}." for q in runs.quantity.unique()]
    if study.layout["in_db"]:
        notes.append("Thresholds x are in dB, and values in linear units.")
        level = level_in_db(runs)
        text = level.map("{:.3f}".format).where(level.notna(), "")
        columns["Value in dB", "value_db"] = text, level
    notes.append("The relative error is one standard error, or the estimated error of quadrature.")
    if (runs.warnings != "").any():
        notes.append("† Carries a warning, given in the CSV file.")
    shown = pd.DataFrame({(heading, ""): text for (heading, _), (text, _) in columns.items()})
    exact = pd.DataFrame({key: values for (_, key), (_, values) in columns.items()})
    caption = f"{study.layout['title']}. {study.caption}"
    exact = exact.assign(warnings=runs.warnings)
    return Sheet(caption, f"tab:{study.owner}", shown, exact, " ".join(notes))
