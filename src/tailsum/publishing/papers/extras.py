"""The figure of an extra: a panel for each case and statistic."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter, NullLocator

from tailsum.experiments.artefact import Artefact
from tailsum.publishing.frames import load_results, write_csv
from tailsum.publishing.papers.captions import write_captions
from tailsum.publishing.papers.extras_statistics import STATISTICS, summarise
from tailsum.publishing.papers.printed import read_printed
from tailsum.publishing.style import GREY, literal, look, new_figure, pictures

#: Thresholds that span more decades than this are spread by the log of their log.
_MOST_DECADES = 12


def render_extra(extra: Artefact, merged: str, outputs: Mapping[str, str], published: str) -> None:
    """Write "pdf", "png", "csv" and the caption. Cases go across, unless there is only one."""
    rows = summarise(extra, load_results(merged), read_printed(published))
    write_csv(outputs["csv"], rows)
    write_captions(extra, outputs)
    cases, shows = extra.layout["cases"], extra.layout["shows"]
    down, across = (len(shows), len(cases)) if len(cases) > 1 else (1, len(shows))
    size = max(2.9 * across, 7), 1.9 * down + 1
    with new_figure(*pictures(outputs), size=size) as figure:
        grid = figure.subplots(down, across, squeeze=False).reshape(len(shows), len(cases))
        runs = list(rows.run.unique())
        for column, (title, case) in zip(grid.T, cases.items(), strict=True):
            points = rows[rows.case == title]
            for axes, name in zip(column, shows, strict=True):
                _draw_panel(axes, points, name, runs)
                _set_x_axis(axes, points.x, case)
            if len(cases) > 1:
                column[0].set_title(literal(title))
        keys = [Line2D([], [], label=literal(run), **look(k)) for k, run in enumerate(runs)]
        if rows.warned.any():
            keys.append(Line2D([], [], ls="", marker="o", c=GREY, mfc="w", label="has a warning"))
        figure.legend(handles=keys, loc="outside upper center", ncols=len(keys))


def _draw_panel(axes: Axes, points: pd.DataFrame, name: str, runs: list[str]) -> None:
    """A 0 has no place on a log scale, so it is marked on the lower edge."""
    statistic = STATISTICS[name]
    positive = points[name][points[name] > 0]
    log = bool(statistic.log and positive.max() > 10 * positive.min())
    for run, line in points.groupby("run", sort=False):
        drawn, zero = look(runs.index(run)), (line[name] == 0) & log
        values = line[name].mask(zero)
        axes.plot(line.x, values, **drawn)
        axes.plot(line.x[line.warned], values[line.warned], ls="", mfc="w", **drawn)
        for x in line.x[zero]:
            edge = axes.get_xaxis_transform()
            height = 0.01 + 0.07 * runs.index(run)
            axes.text(
                x, height, "0", transform=edge, color=drawn["color"], ha="center", va="bottom"
            )
    if statistic.ideal is not None:
        axes.axhline(statistic.ideal, color=GREY, lw=0.8, ls="--", zorder=1)
    axes.set(ylabel=statistic.words, yscale="log" if log else "linear")


def _set_x_axis(axes: Axes, x: pd.Series, case: Mapping[str, Any]) -> None:
    axes.set_xlabel(literal((case["sweep"] or case)["symbol"]))
    if case["sweep"] or x.max() <= 20 * x.min():
        return
    low, high = np.log10([x.min(), x.max()])
    if high - low <= _MOST_DECADES or low <= 0:
        axes.set(xlim=10 ** (np.array([low, high]) + np.array([-1, 1]) * (high - low) / 20))
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter(NullFormatter())
        return
    axes.set_xscale("function", functions=(_log_log, lambda t: np.exp(np.exp(t))))
    powers = 2 ** np.arange(np.ceil(np.log2(low)), np.floor(np.log2(high)) + 1)
    axes.set_xticks(10**powers, [f"$10^{{{power:g}}}$" for power in powers])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlim(10 ** (0.9 * low), 10 ** min(1.1 * high, 300))


def _log_log(x: Any) -> Any:
    return np.log(np.log(np.maximum(x, 1.001)))
