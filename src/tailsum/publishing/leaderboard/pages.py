"""The files of a contest."""

import math
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from tailsum.experiments import storage
from tailsum.experiments.shards.timing import TARGETS
from tailsum.publishing import pages
from tailsum.publishing.frames import write_csv
from tailsum.publishing.leaderboard import wording
from tailsum.publishing.leaderboard.plots import draw_gains, draw_profiles
from tailsum.publishing.leaderboard.standings import Standings
from tailsum.publishing.measures import at_full_precision
from tailsum.publishing.sheet import markdown_table

_PLACE = ["paper", "table", "quantity", "threshold"]
_LAST_STEP = "method n true_error reported_error seconds wnrv warned sampler order options".split()


def render_leaderboard(standings: Standings, outputs: Mapping[str, str], paper: str = "") -> None:
    """Write the files of `Paths.leaderboard`. `paper` is the owner of a paper's own contest."""
    write_csv(outputs["csv"], _times_table(standings))
    write_csv(outputs["gains_csv"], standings.gains)
    write_csv(outputs["truths"], _truths_table(standings))
    draw_profiles(standings, outputs["pdf"], outputs["png"])
    draw_gains(standings, outputs["gains_pdf"], outputs["gains_png"])
    edition = Path(outputs["md"]).stem
    context = {"standings": standings, "wording": wording, "markdown_table": markdown_table}
    context |= {"edition": edition, "owner": paper or edition, "folder": paper and f"{paper}/"}
    for suffix in ("md", "tex"):
        storage.write_text(outputs[suffix], pages.render(f"leaderboard.{suffix}.j2", **context))


def _times_table(standings: Standings) -> pd.DataFrame:
    last_steps = standings.last_steps.join(standings.problems[[*_PLACE, "model"]], on="problem")
    last_steps, key = last_steps.astype({"n": "Int64"}), ["problem", "method"]
    times, marks = {}, {}
    for target in TARGETS:
        own = standings.times[standings.times.target == target].set_index(key)
        own = last_steps[key].join(own, on=key)
        name = f"1e{round(math.log10(target))}"
        times[f"seconds_to_{name}"] = own.seconds
        marks[f"extrapolated_to_{name}"] = own.extrapolated.map({True: "yes"})
    table = last_steps[[*_PLACE, *_LAST_STEP]].astype({"n": object}).assign(**times, **marks)
    table = table.assign(
        complement=last_steps.complement.map({True: "yes"}), model=last_steps.model
    )
    # The last digits of a time are noise, and would differ between CPUs that draw the same results.
    return table.map(lambda x: float(f"{x:.4g}") if isinstance(x, float) else x).assign(
        threshold=last_steps.threshold
    )


def _truths_table(standings: Standings) -> pd.DataFrame:
    problems = standings.problems
    table = problems[[*_PLACE, "model"]].copy()
    for prefix in ("", "first_", "second_"):
        logs = problems[f"{prefix}log_value"].astype(float)
        if prefix:
            table[f"{prefix}method"] = problems[f"{prefix}method"]
        table[f"{prefix}value"] = at_full_precision(logs.map(math.exp), logs)
        table[f"{prefix}rel_error"] = problems[f"{prefix}rel_error"]
    return table.assign(standard_errors_apart=problems.standard_errors_apart)
