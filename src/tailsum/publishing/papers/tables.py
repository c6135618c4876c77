"""A paper's table, with its own rows and columns."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from tailsum import notation
from tailsum.experiments.artefact import Artefact
from tailsum.publishing.frames import beside_truths, load_results, load_truths
from tailsum.publishing.latex.tables import FLAG
from tailsum.publishing.measures import column
from tailsum.publishing.sheet import Sheet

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
    "reference": "True value",
    "true_error": "True error",
}
_POINTS = {"sobol": " on Sobol points", "shifted_sobol": " on shifted Sobol points"}


def render_table(
    artefact: Artefact, merged: str, reference: str | None, outputs: Mapping[str, str]
) -> None:
    """Write the table to the paths under "csv", "md", "tex" and "tabular".

    `reference` is the paper's file of true values, which only some tables need.
    """
    table_sheet(artefact, merged, reference).write(outputs)


def table_sheet(artefact: Artefact, merged: str, reference: str | None) -> Sheet:
    """Lay the runs out as the artefact's config says."""
    layout, runs = artefact.layout, load_results(merged)
    if artefact.shows_truth:
        placed = runs.assign(paper=artefact.owner, artefact=artefact.name)
        runs = beside_truths(placed, load_truths([reference] if reference else []))
    shown, exact = (_row_a_run if layout["rows"] == "runs" else _row_a_threshold)(layout, runs)
    text = pd.DataFrame(shown)
    footnote = " ".join(_notes(artefact, runs, text))
    return Sheet(artefact.caption, artefact.label, text, pd.DataFrame(exact), footnote, tex=True)


def _row_a_run(layout: Mapping[str, Any], runs: pd.DataFrame) -> tuple[dict, dict]:
    baseline = runs.set_index("label").loc[layout["baseline"]] if layout["baseline"] else None
    shown, exact = {("Method", ""): runs.label}, {"method": runs.label}
    for name in layout["columns"]:
        shown[HEADINGS[name], ""], exact[name] = column(runs, name, baseline, layout["seconds_per"])
    if "true_rel_error" in runs:
        exact["reference_rel_error"] = runs.true_rel_error
    return shown, exact | {"warnings": runs.warnings}


def _row_a_threshold(layout: Mapping[str, Any], runs: pd.DataFrame) -> tuple[dict, dict]:
    series = {label: own.set_index("x") for label, own in runs.groupby("label", sort=False)}
    # Runs of the same quantity have the same true values.
    quantities = runs.drop_duplicates(["quantity", "x"]).groupby("quantity", sort=False)
    truths = {quantity: own.set_index("x") for quantity, own in quantities}
    x = runs.x.drop_duplicates().pipe(lambda x: x.set_axis(x))
    brief = x.map(notation.short)
    shown = {(layout["symbol"], ""): brief if brief.is_unique else x.map(repr)}
    exact = {"threshold": x}
    for name, labels in layout["columns"].items():
        sources = truths if name == "reference" else series
        for label in sources if name == "reference" else labels or series:
            under, key = (label, f"{name}:{label}") if len(sources) > 1 else ("", name)
            shown[HEADINGS[name], under], exact[key] = column(
                sources[label], name, series.get(layout["baseline"]), layout["seconds_per"]
            )
    for quantity, own in truths.items() if "true_rel_error" in runs else ():
        exact["reference_rel_error" + f":{quantity}" * (len(truths) > 1)] = own.true_rel_error
    warned = runs[runs.warnings != ""].explode("warning_list")
    warnings = (
        (warned.label + ": " + warned.warning_list.astype(str)).groupby(warned.x).agg(" ".join)
    )
    return shown, exact | {"warnings": warnings.reindex(x)}


def _notes(artefact: Artefact, runs: pd.DataFrame, shown: pd.DataFrame) -> list[str]:
    """An author's own caption says what the methods are, so then they are not listed."""
    layout, notes = artefact.layout, []
    methods = {label: _method_in_words(run) for label, run in layout["runs"].items()}
    explained = [f"{label} = {method}" for label, method in methods.items() if label != method]
    if explained and not layout.get("caption"):
        notes.append(f"Methods: {', '.join(explained)}.")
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
    if "true_error" in layout["columns"]:
        notes.append("The true error is the distance from the true value, as a fraction of it.")
    if artefact.shows_truth:
        notes.append(source_of_truths(runs))
    if any(cell.endswith(FLAG) for cell in shown.to_numpy().flat):
        notes.append("A dagger (†) marks a value or an error bar that may be unreliable.")
    return notes


def _method_in_words(run: Mapping[str, Any]) -> str:
    options = (
        f"{k} {v if isinstance(v, str) else notation.short(v)}" for k, v in run["options"].items()
    )
    name = run["method"].rpartition(":")[2] + f" ({', '.join(options)})" * bool(run["options"])
    return name + _POINTS.get(run.get("sampler", ""), "")


def source_of_truths(runs: pd.DataFrame) -> str:
    """In words: where the true values come from, and how good they are."""
    names = {"quadrature": "deterministic quadrature", "conditional_qmc": "tailsum's own engine"}
    methods = [names.get(m, m.rpartition(":")[2]) for m in runs.true_method.dropna().unique()]
    errors, text = runs.true_rel_error, f"True values come from {' and '.join(methods)}"
    if (errors < math.inf).any():
        text += f", with relative errors of at most {errors[errors < math.inf].max():.1e}"
    lacking = int((~(errors < math.inf)).sum())
    return f"{text}." + " Some have no error bar, and cannot be relied on." * bool(lacking)
