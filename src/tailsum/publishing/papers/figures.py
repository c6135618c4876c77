"""The papers' figures. Each drawer plots on the axes and returns the numbers that it plotted."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tailsum.experiments.artefact import Artefact
from tailsum.notation import quantity_at
from tailsum.publishing.frames import load_results, write_csv
from tailsum.publishing.measures import Z95, fitted_line
from tailsum.publishing.papers.captions import write_captions
from tailsum.publishing.papers.comparison import draw_comparison
from tailsum.publishing.style import GREY, literal, look, new_figure, pictures

Layout = Mapping[str, Any]

_DASHES = ("-", "--", "-.", ":") * 9


def render_figure(artefact: Artefact, merged: str, outputs: Mapping[str, str]) -> None:
    """Write the figure to the paths under "pdf", "png" and "csv", and its caption."""
    with new_figure(*pictures(outputs)) as figure:
        axes = figure.subplots()
        plotted = _DRAWERS[artefact.layout["kind"]](axes, artefact.layout, load_results(merged))
        axes.legend()
    write_csv(outputs["csv"], plotted.rename(columns={"label": "series", "value": "estimate"}))
    write_captions(artefact, outputs)


def _convergence(axes: Axes, layout: Layout, runs: pd.DataFrame) -> pd.DataFrame:
    series, slopes = runs.groupby("label", sort=False), {}
    for k, (label, own) in enumerate(series):
        slope, intercept = fitted_line(own)
        slopes[label] = slope
        legend = literal(f"{label}: slope {slope:.2f}").replace("slope -", "slope −")
        axes.loglog(own.x, 100 * own.rel_error, ls="", label=legend, **look(k))
        axes.loglog(own.x, 100 * np.exp(intercept) * own.x**slope, color=f"C{k}", linewidth=0.9)
    guide = 150 * runs.rel_error.max() * (own.x / own.x.min()) ** -0.5
    axes.loglog(own.x, guide, "--", color=GREY, label="slope −1/2")
    axes.set(xlabel=f"points in each of {layout['sets']} sets, n", ylabel="relative error (%)")
    plotted = runs[["label", "x", "value", "rel_error"]].rename(columns={"x": "points"})
    return plotted.assign(fitted_slope=runs.label.map(slopes))


def _sweep(axes: Axes, layout: Layout, runs: pd.DataFrame) -> pd.DataFrame:
    for label, own in runs.groupby("label", sort=False):
        hit = own[~own.no_hits]
        axes.plot(hit.x, 100 * hit.rel_error, "o-", lw=0.7, label=literal(label))
    missed = runs.x[runs.no_hits]
    axes.plot(missed, [100] * len(missed), "x", color=GREY, label="no hits, drawn at 100%")
    best, symbol = runs.loc[runs.rel_error.idxmin()], literal(layout["symbol"])
    if not best.no_hits:
        legend = f"smallest: {best.rel_error:.0%} at {symbol} = {best.x:g}"
        axes.plot(best.x, 100 * best.rel_error, "o", ms=8, mfc="none", c="C1", label=legend)
    axes.set(xlabel=symbol, ylabel="estimated relative error (%)", ylim=(0, 105))
    estimated = quantity_at(layout["quantity"], f"{layout['threshold']:g}")
    axes.set_title(f"Estimating {estimated}")
    plotted = runs[["label", "x", "n", "value", "rel_error", "no_hits"]].copy()
    plotted.loc[runs.no_hits, ["value", "rel_error"]] = math.nan, 1.0
    return plotted.rename(columns={"x": layout["option"]})


def _curves(axes: Axes, layout: Layout, runs: pd.DataFrame) -> pd.DataFrame:
    for (label, own), dashes in zip(runs.groupby("label", sort=False), _DASHES, strict=False):
        (line,) = axes.plot(own.x, own.value, dashes, label=literal(label))
        half = Z95 * own.rel_error * own.value
        low, high = own.value - half, own.value + half
        axes.fill_between(own.x, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
    axes.set(xlabel="γ", ylabel=quantity_at(layout["quantity"], "γ"))
    axes.set(xlim=(min(runs.x.min(), 0), runs.x.max()), ylim=(0, None))
    return runs[["label", "threshold", "n", "value", "rel_error"]]


def _conditional_path(axes: Axes, layout: Layout, path: pd.DataFrame) -> pd.DataFrame:
    band = "middle 90% of the paths"
    axes.fill_between(path.time, path.price_05, path.price_95, alpha=0.18, linewidth=0, label=band)
    axes.plot(path.time, path.price, label=f"one path, with average {path.price.mean():.2f}")
    axes.axhline(layout["threshold"], linestyle="--", color=GREY, label="bound on the average")
    axes.set(xlabel="time", ylabel="price", xlim=(0, path.time.max()))
    axes.set_title(f"Exact draws by rejection; {path.acceptance_rate[0]:.1%} are accepted")
    return path


def _second_order(axes: Axes, layout: Layout, terms: pd.DataFrame) -> pd.DataFrame:
    for (level, own), dashes in zip(terms.groupby("level", sort=False), _DASHES, strict=False):
        legend = f"first term = $10^{{{math.log10(level):.3g}}}$"
        axes.semilogy(own.rho, own.ratio, dashes, label=legend)
    axes.set(xlabel="correlation ρ", ylabel="second term over first, r(ρ)", xlim=(0, 1))
    return terms


_DRAWERS: dict[str, Any] = {
    "comparison": draw_comparison,
    "convergence": _convergence,
    "sweep": _sweep,
    "curves": _curves,
    "conditional_path": _conditional_path,
    "second_order": _second_order,
}
