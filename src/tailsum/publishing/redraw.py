"""Every table, figure and page from merged results, in one process and without simulating."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from tailsum.errors import InputError
from tailsum.experiments import storage
from tailsum.experiments.artefact import Artefact
from tailsum.experiments.paths import Files, Paths
from tailsum.experiments.shards.as_simulated import as_simulated
from tailsum.publishing.leaderboard.pages import render_leaderboard
from tailsum.publishing.leaderboard.standings import load_standings
from tailsum.publishing.papers.extras import render_extra
from tailsum.publishing.papers.figures import render_figure
from tailsum.publishing.papers.provenance import amended
from tailsum.publishing.papers.replication import gather
from tailsum.publishing.papers.report import write_report
from tailsum.publishing.papers.tables import render_table


def redraw(
    source: Paths,
    target: Paths,
    papers: Mapping[str, tuple[str, str]],
    planned: Sequence[tuple[Artefact, str]],
    published: Path,
) -> None:
    """`planned` has the outline and the content key of each artefact, reference and leaderboard."""

    def merged(artefact: Artefact) -> Path:
        return source.merged(artefact.owner, artefact.name)

    results, kept = [merged(artefact) for artefact, _ in planned], source.provenance["kept"]
    if missing := [path for path in (*results, kept) if not path.exists()]:
        raise InputError(f"{missing[0]} is missing. Simulate first, with the default target")
    artefacts = [as_simulated(outline, key, merged(outline)) for outline, key in planned]
    references = [str(merged(a)) for a in artefacts if a.kind == "reference"]

    renderers: dict[str, Callable[[Artefact, str, dict[str, str]], None]] = {
        "table": render_table,
        "figure": render_figure,
        "extra": partial(render_extra, published=str(published)),
    }
    standings = {}
    for a in artefacts:
        if a.kind == "runs":
            standings[a.owner] = load_standings(a, str(merged(a)), references)
            render_leaderboard(standings[a.owner], _names(target.leaderboard(a.owner)))
        elif a.kind != "reference":
            renderers[a.kind](a, str(merged(a)), _names(target.artefact(a.owner, a.name, a.kind)))

    reported = [a for a in artefacts if a.kind != "runs"]
    replication = gather(papers, reported, [str(merged(a)) for a in reported], str(published))
    shown = target.provenance["shown"]
    storage.write_text(shown, amended(kept))
    write_report(replication, standings["leaderboard"], str(shown), _names(target.report))


def _names(files: Files) -> dict[str, str]:
    return {key: str(path) for key, path in files.items()}
