"""The leaderboard as a table and one picture."""

import itertools
from collections import Counter
from collections.abc import Mapping

import numpy as np

from tailsum import notation, storage
from tailsum.publishing import escape
from tailsum.publishing.sheet import csv_text, markdown_table
from tailsum.publishing.standings import Row, Score, Standings
from tailsum.publishing.style import literal, new_figure


def render_leaderboard(standings: Standings, outputs: Mapping[str, str]) -> None:
    """Write to the paths under "csv", "md", "pdf" and "png"."""
    header = ["paper", "table", "quantity", "threshold", "method", *Score._fields]
    rows = (
        [escape.spreadsheet(row.paper), row.table, row.quantity, row.threshold, method, *score]
        for row in standings.rows
        for method, score in row.scores.items()
    )
    storage.write_text(outputs["csv"], csv_text([header, *rows]))
    storage.write_text(outputs["md"], _markdown(standings))
    _draw(standings, outputs)


def _markdown(standings: Standings) -> str:
    def cells(row: Row, method: str) -> list[str]:
        if method not in row.scores:
            return ["–", "–"]
        return [f"{row.scores[method].true_error:.1e}", f"{row.scores[method].seconds:.2f}"]

    own = standings.challenger
    header = ["Problem", "Best other method", "its error", "its seconds"]
    header += [f"{own}: error", "seconds", "Gain in WNRV"]
    body = [
        [
            f"{row.paper} {row.table}: {row.quantity} at {notation.short(row.threshold)}",
            best := standings.best_other(row),
            *cells(row, best),
            *cells(row, own),
            "–" if (gain := standings.gain(row)) is None else notation.significant(gain, 2),
        ]
        for row in standings.rows
    ]
    text = escape.markdown(
        f"{standings.caption} {standings.summary()} The CSV file has every method."
    )
    return f"# Leaderboard\n\n{text}\n\n{markdown_table(header, body, left=2)}\n"


def _draw(standings: Standings, outputs: Mapping[str, str]) -> None:
    rows = sorted(standings.rows, key=lambda row: (row.paper, row.table, row.quantity))
    methods = standings.methods
    wnrv = [[row.scores[m].wnrv if m in row.scores else np.nan for row in rows] for m in methods]
    with new_figure(outputs["pdf"], outputs["png"], size=(9.5, 1.9 + 0.2 * len(methods))) as figure:
        axes = figure.subplots()
        mesh = axes.pcolormesh(np.log10(wnrv), cmap="viridis_r", vmin=-14, vmax=0)
        figure.colorbar(mesh, extend="both", pad=0.01, label="log₁₀ WNRV (lighter is better)")
        ticks, names, start = [], [], 0
        # Tables of a single row are labelled together with their neighbours.
        sizes = Counter((row.paper, row.table) for row in rows)
        runs = itertools.groupby(rows, lambda r: (r.paper, sizes[r.paper, r.table] > 1 and r.table))
        for (paper, _), members in runs:
            group = list(members)
            first, last = group[0].table, group[-1].table
            ticks.append(start + len(group) / 2)
            names.append(literal(f"{paper} {first}" + (f"–{last}" if last != first else "")))
            axes.axvline(start := start + len(group), color="white", linewidth=1.2)
        axes.set_xticks(ticks, names, rotation=40, ha="right", rotation_mode="anchor", fontsize=7.5)
        axes.set_yticks(np.arange(len(methods)) + 0.5, methods, fontsize=8)
        axes.set_title(
            "One column a problem, in the order of the tables; blank where a method does not apply"
        )
        axes.invert_yaxis()
        axes.grid(False)
