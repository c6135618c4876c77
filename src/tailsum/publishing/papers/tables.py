"""A paper's table, with its own rows and columns."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from tailsum import notation
from tailsum.experiments.artefact import Artefact
from tailsum.publishing.frames import load_results
from tailsum.publishing.measures import column
from tailsum.publishing.sheet import FLAG, Sheet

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
    table_sheet(artefact, load_results(merged)).write(outputs)


def table_sheet(artefact: Artefact, runs: pd.DataFrame) -> Sheet:
    """Lay the runs out as the artefact's config says."""
    layout = artefact.layout
    shown, exact = (_row_a_run if layout["rows"] == "runs" else _row_a_threshold)(layout, runs)
    text = pd.DataFrame(shown)
    return Sheet(artefact.caption, text, pd.DataFrame(exact), _footnote(layout, text))


def _row_a_run(layout: Mapping[str, Any], runs: pd.DataFrame) -> tuple[dict, dict]:
    baseline = runs.set_index("label").loc[layout["baseline"]] if layout["baseline"] else None
    shown, exact = {("Method", ""): runs.label}, {"method": runs.label}
    for name in layout["columns"]:
        shown[HEADINGS[name], ""], exact[name] = column(runs, name, baseline, layout["seconds_per"])
    return shown, exact | {"warnings": runs.warnings}


def _row_a_threshold(layout: Mapping[str, Any], runs: pd.DataFrame) -> tuple[dict, dict]:
    series = {label: own.set_index("x") for label, own in runs.groupby("label", sort=False)}
    x = runs.x.drop_duplicates().pipe(lambda x: x.set_axis(x))
    shown, exact = {(layout["symbol"], ""): x.map(notation.short)}, {"threshold": x}
    for name, labels in layout["columns"].items():
        for label in labels or series:
            under, key = (label, f"{name}:{label}") if len(series) > 1 else ("", name)
            shown[HEADINGS[name], under], exact[key] = column(
                series[label], name, series.get(layout["baseline"]), layout["seconds_per"]
            )
    warned = runs[runs.warnings != ""].explode("warning_list")
    warnings = (
        (warned.label + ": " + warned.warning_list.astype(str)).groupby(warned.x).agg(" ".join)
    )
    return shown, exact | {"warnings": warnings.reindex(x)}


def _footnote(layout: Mapping[str, Any], shown: pd.DataFrame) -> str:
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
    if any(cell.endswith(FLAG) for cell in shown.to_numpy().flat):
        notes.append("† Carries a warning, given in the CSV file.")
    return " ".join(notes)
