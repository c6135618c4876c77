"""Every table, figure and page from merged results, in one process and without simulating."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from tailsum.errors import InputError, InputWarning
from tailsum.experiments import storage
from tailsum.experiments.artefact import Artefact
from tailsum.experiments.paths import Files, Paths
from tailsum.experiments.shards.as_simulated import as_simulated, simulated
from tailsum.publishing.leaderboard.pages import render_leaderboard
from tailsum.publishing.leaderboard.standings import load_standings
from tailsum.publishing.papers.estimates import write_estimates
from tailsum.publishing.papers.extras import render_extra
from tailsum.publishing.papers.figures import render_figure
from tailsum.publishing.papers.provenance import amended
from tailsum.publishing.papers.replication import gather
from tailsum.publishing.papers.report import write_report
from tailsum.publishing.papers.tables import render_table
from tailsum.publishing.style import restyle


class Redrawing(NamedTuple):
    """What to draw, from the results in `source` into `target`.

    `planned` has the outline and the content key of each artefact and reference. `editions` has the
    stored results of each edition of the leaderboard. `styles` has those of each paper, and under
    "" those of everything else. A paper that is run `alone` gets its estimates in place of the
    report.
    """

    source: Paths
    target: Paths
    papers: Mapping[str, tuple[str, str]]
    planned: Sequence[tuple[Artefact, str]]
    editions: Mapping[str, Path]
    styles: Mapping[str, Sequence[str]]
    published: Path
    alone: bool


def redraw(job: Redrawing) -> None:
    """What has not been simulated is passed over, with a warning."""
    found = simulated(job.planned, job.source)
    if not found:
        raise InputError(
            f"{job.source.results} has no results. Simulate first, with the default target"
        )
    merged = {}
    for outline, key in found:
        path = job.source.merged(outline.owner, outline.name)
        merged[as_simulated(outline, key, path)] = str(path)
    papers = {artefact.owner: job.papers[artefact.owner] for artefact in merged}
    for paper in papers:
        _redraw_paper(job, paper, {a: path for a, path in merged.items() if a.owner == paper})

    restyle(job.styles[""])
    references = [path for artefact, path in merged.items() if artefact.kind == "reference"]
    standings = {name: load_standings(path, references) for name, path in job.editions.items()}
    for name in standings:
        render_leaderboard(standings[name], _names(job.target.leaderboard(name)))
    if job.alone:
        return
    if not ((kept := job.source.provenance["kept"]).exists() and "leaderboard" in standings):
        warnings.warn("The report is left out: only the default target makes it.", InputWarning, 1)
        return
    shown = job.target.provenance["shown"]
    storage.write_text(shown, amended(kept))
    replication = gather(papers, list(merged), list(merged.values()), str(job.published))
    write_report(replication, standings["leaderboard"], str(shown), _names(job.target.report))


def _redraw_paper(job: Redrawing, paper: str, merged: Mapping[Artefact, str]) -> None:
    restyle(job.styles[paper])
    reference, published = str(job.source.merged(paper, "reference")), str(job.published)
    for artefact, path in merged.items():
        outputs = _names(job.target.artefact(paper, artefact.name, artefact.kind))
        if artefact.kind == "table":
            render_table(artefact, path, reference, outputs)
        elif artefact.kind == "figure":
            render_figure(artefact, path, outputs)
        elif artefact.kind == "extra":
            render_extra(artefact, path, outputs, published)
    if (runs := job.source.merged(paper, "runs")).exists():
        outputs = _names(job.target.leaderboard("leaderboard", paper))
        render_leaderboard(load_standings(runs), outputs, paper)
    if job.alone:
        outputs = _names(job.target.estimates(paper, {artefact.kind for artefact in merged}))
        write_estimates(list(merged), list(merged.values()), published, outputs)


def _names(files: Files) -> dict[str, str]:
    return {key: str(path) for key, path in files.items()}
