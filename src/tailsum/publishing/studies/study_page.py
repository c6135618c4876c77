"""A study's report: one page that needs no other file."""

from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from tailsum import notation
from tailsum.experiments import storage
from tailsum.experiments.artefact import Artefact
from tailsum.publishing import pages
from tailsum.publishing.frames import load_results, write_csv
from tailsum.publishing.sheet import Sheet
from tailsum.publishing.studies.distribution import draw_body, draw_tail, without_invisible_warnings
from tailsum.publishing.studies.plain_words import cautions
from tailsum.publishing.studies.profile import as_table, places, tail_of


def write_page(
    study: Artefact,
    asked: pd.DataFrame,
    sheet: Sheet,
    profile: Artefact,
    merged: str,
    outputs: Mapping[str, str],
) -> None:
    """`asked` and `sheet` are the study's own results, and `merged` is the profile's file."""
    runs, layout = load_results(merged), profile.layout
    write_csv(outputs["profile"], as_table(runs, layout["names"]))
    runs = without_invisible_warnings(runs)
    own = (
        (f"{run.quantity} at {notation.short(run.x)}, by {run.method}", run.warning_list)
        for run in asked.itertuples()
    )
    libraries = (
        pair for used in storage.notes(merged, "results")["versions"] for pair in used.items()
    )
    software = [("tailsum", version("tailsum")), *dict.fromkeys(libraries)]
    with TemporaryDirectory() as folder:
        charts = [(Path(folder, "body.png"), "The distribution function of the sum")]
        draw_body(charts[0][0], runs[runs.label == "body"], layout["discrete"])
        for tail in layout["tails"]:
            charts.append((Path(folder, f"{tail}.png"), f"The far {tail} tail, on a log scale"))
            draw_tail(charts[-1][0], runs[runs.label == f"{tail} far"], tail, layout["discrete"])
        page = pages.render(
            "study.html.j2",
            study=study,
            profile=profile,
            sheet=sheet,
            figure=outputs["png"],
            charts=charts,
            tails=[tail_of(runs, tail, layout) for tail in layout["tails"]],
            cautions=cautions([*places(runs), *own]),
            software=map(" ".join, software),
        )
    storage.write_text(outputs["html"], page)
