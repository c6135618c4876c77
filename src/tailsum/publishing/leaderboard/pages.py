"""The leaderboard as a table and one picture."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from tailsum import notation
from tailsum.experiments import storage
from tailsum.publishing import escape
from tailsum.publishing.frames import write_csv
from tailsum.publishing.leaderboard.standings import Standings
from tailsum.publishing.sheet import markdown_table
from tailsum.publishing.style import literal, new_figure

_COLUMNS = (
    "paper table quantity threshold method n true_error reported_error seconds wnrv warned "
    "sampler order options"
).split()


def render_leaderboard(standings: Standings, outputs: Mapping[str, str]) -> None:
    """Write to the paths under "csv", "md", "pdf" and "png"."""
    write_csv(outputs["csv"], standings.scores[_COLUMNS])
    storage.write_text(outputs["md"], _markdown(standings))
    _draw(standings, outputs)


def _markdown(standings: Standings) -> str:
    duels, error, seconds = standings.duels(), "{:.1e}".format, "{:.2f}".format
    columns = {
        "Problem": (duels.title, str),
        "Best other method": (duels.method, str),
        "its error": (duels.true_error, error),
        "its seconds": (duels.seconds, seconds),
        f"{standings.challenger}: error": (duels.own_true_error, error),
        "seconds": (duels.own_seconds, seconds),
        "Gain in WNRV": (duels.gain, lambda gain: notation.significant(gain, 2)),
        "Variant of the other method": (duels.variant, str),
    }
    table = pd.DataFrame(
        {
            name: values.map(form).mask(values.isna(), "–")
            for name, (values, form) in columns.items()
        }
    )
    text = escape.markdown(
        f"{standings.caption} {standings.summary()} The CSV file has every method."
    )
    return f"# Leaderboard\n\n{text}\n\n{markdown_table(table, left=2)}\n"


def _draw(standings: Standings, outputs: Mapping[str, str]) -> None:
    """A map for each quantity, with only the methods that serve it."""
    quantities = standings.scores.groupby("quantity", sort=False)
    heights = quantities.method.nunique()
    size = (10, 0.5 + 0.8 * len(heights) + 0.21 * heights.sum())
    with new_figure(outputs["pdf"], outputs["png"], size=size) as figure:
        panels = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        for axes, (quantity, scores) in zip(panels, quantities, strict=True):
            mesh = _draw_map(axes, scores, standings.methods)
            axes.set_title(f"{quantity}: {notation.MEANINGS[quantity]}")
        figure.suptitle(
            "One column a problem, by table and paper. A dot marks the best method; "
            "a blank, one that does not apply.",
            fontsize=9,
        )
        label = "log₁₀ WNRV (lighter is better)"
        figure.colorbar(mesh, ax=panels, extend="both", pad=0.015, aspect=45, label=label)


def _draw_map(axes: Axes, scores: pd.DataFrame, methods: Sequence[str]) -> QuadMesh:
    wnrv = scores.pivot(index="method", columns=["paper", "table", "problem"], values="wnrv")
    wnrv = wnrv.reindex(methods).dropna(how="all").sort_index(axis=1)
    mesh = axes.pcolormesh(np.log10(wnrv), cmap="viridis_r", vmin=-14, vmax=0)
    columns = wnrv.columns.to_frame(index=False).assign(x=np.arange(wnrv.shape[1]) + 0.5)
    best = wnrv.index.get_indexer(wnrv.idxmin()) + 0.5
    axes.plot(columns.x, best, "o", markersize=3, color="white", mec="black", mew=0.6)
    # Tables of a single row are labelled together with their neighbours.
    wide = columns.table.where(columns.duplicated(["paper", "table"], keep=False), 0)
    groups = columns.groupby([columns.paper, (wide != wide.shift()).cumsum()])
    names = [f"{t.min()}–{t.max()}" if t.nunique() > 1 else f"{t.min()}" for _, t in groups.table]
    axes.vlines(groups.x.min().iloc[1:] - 0.5, 0, len(wnrv), color="white", linewidth=2)
    axes.set_xticks(groups.x.mean(), names, fontsize=8)
    papers, below = columns.groupby("paper").x.mean(), axes.secondary_xaxis("bottom")
    staggered = ["\n" * (i % 2) + literal(paper) for i, paper in enumerate(papers.index)]
    below.set_xticks(papers, staggered, fontsize=8)
    below.tick_params(length=0, pad=16)
    axes.set_yticks(np.arange(len(wnrv)) + 0.5, wnrv.index, fontsize=8)
    axes.tick_params(length=0)
    axes.set_ylim(len(wnrv), 0)
    axes.grid(False)
    return mesh
