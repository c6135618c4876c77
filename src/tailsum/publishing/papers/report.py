"""The replication report, its short form, and the files that go with them."""

import json
from collections.abc import Mapping
from pathlib import Path

from tailsum.experiments import storage
from tailsum.publishing import pages
from tailsum.publishing.frames import write_csv
from tailsum.publishing.leaderboard import wording
from tailsum.publishing.leaderboard.standings import Standings
from tailsum.publishing.measures import column
from tailsum.publishing.papers import findings
from tailsum.publishing.papers.estimates import estimates_table
from tailsum.publishing.papers.extras_verdicts import claims_table
from tailsum.publishing.papers.overview import draw_overview
from tailsum.publishing.papers.replication import Replication


def write_report(
    replication: Replication, standings: Standings, provenance: str, outputs: Mapping[str, str]
) -> None:
    """Write the files of `Paths.report`. The figures must be beside them."""
    draw_overview(replication, outputs)
    write_csv(outputs["estimates"], estimates_table(replication.estimates))
    write_csv(outputs["claims"], claims_table(replication.claims))
    context = {
        "replication": replication,
        "standings": standings,
        "findings": findings,
        "wording": wording,
        "column": column,
        "folder": Path(outputs["html"]).parent,
        "provenance": json.loads(Path(provenance).read_text(encoding="utf-8")),
    }
    storage.write_text(outputs["html"], pages.render("report.html.j2", **context))
    storage.write_text(outputs["readme"], pages.render("README.md.j2", **context))
    storage.write_text(outputs["findings"], pages.render("findings.tex.j2", **context))
