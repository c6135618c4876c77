"""The papers' figures. Each drawer plots on the axes and returns the numbers that it plotted."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from tailsum import storage
from tailsum.experiments.artefact import Artefact
from tailsum.publishing import escape
from tailsum.publishing.records import Record, fitted_line, load_records, series
from tailsum.publishing.sheet import csv_text
from tailsum.publishing.style import COLOURS, GREY, MARKERS, literal, new_figure

Rows = list[dict[str, Any]]
Layout = Mapping[str, Any]

AXIS_LABELS = {"sf": "P(S > γ)", "cdf": "P(S ≤ γ)", "pdf": "density of S at γ"}


def render_figure(artefact: Artefact, merged: str, outputs: Mapping[str, str]) -> None:
    """Write the figure to the paths under "pdf", "png" and "csv"."""
    data = storage.load(merged, "results") if artefact.computation else load_records(merged)
    with new_figure(outputs["pdf"], outputs["png"]) as figure:
        axes = figure.subplots()
        rows = _DRAWERS[artefact.layout["kind"]](axes, artefact.layout, data)
        axes.legend()
    table = [
        [escape.spreadsheet(cell) if isinstance(cell, str) else cell for cell in row.values()]
        for row in rows
    ]
    storage.write_text(outputs["csv"], csv_text([rows[0], *table]))


def _convergence(axes: Axes, layout: Layout, records: Sequence[Record]) -> Rows:
    rows: Rows = []
    for (label, points), colour, mark in zip(
        series(records).items(), COLOURS, MARKERS, strict=False
    ):
        sizes = np.array([p.x for p in points])
        slope, intercept = fitted_line(points)
        legend = literal(f"{label}: slope {slope:.2f}").replace("slope -", "slope −")
        axes.loglog(sizes, [100 * p.rel_error for p in points], mark, color=colour, label=legend)
        axes.loglog(sizes, 100 * np.exp(intercept) * sizes**slope, color=colour, linewidth=0.9)
        rows += [
            {"series": label, "points": p.x, "estimate": p.value, "rel_error": p.rel_error}
            | {"fitted_slope": slope}
            for p in points
        ]
    start = 150 * max(p.rel_error for p in records)
    axes.loglog(sizes, start * (sizes / sizes[0]) ** -0.5, "--", color=GREY, label="slope −1/2")
    axes.set(xlabel=f"points in each of {layout['sets']} sets, n", ylabel="relative error (%)")
    return rows


def _sweep(axes: Axes, layout: Layout, records: Sequence[Record]) -> Rows:
    for label, points in series(records).items():
        hit = [p for p in points if not p.no_hits]
        axes.plot(
            [p.x for p in hit], [100 * p.rel_error for p in hit], "o-", lw=0.7, label=literal(label)
        )
    missed = [p.x for p in records if p.no_hits]
    axes.plot(missed, [100] * len(missed), "x", color=GREY, label="no hits, drawn at 100%")
    best = min(records, key=lambda p: p.rel_error)
    symbol = literal(layout["symbol"])
    if not best.no_hits:
        legend = f"smallest: {best.rel_error:.0%} at {symbol} = {best.x:g}"
        axes.plot(best.x, 100 * best.rel_error, "o", ms=8, mfc="none", c=COLOURS[1], label=legend)
    axes.set(xlabel=symbol, ylabel="estimated relative error (%)", ylim=(0, 105))
    axes.set_title(f"Estimating {AXIS_LABELS[layout['quantity']]} at γ = {layout['threshold']:g}")
    return [
        {
            "series": p.label,
            layout["option"]: p.x,
            "n": p.n,
            "estimate": "" if p.no_hits else p.value,
        }
        | {"rel_error": 1.0 if p.no_hits else p.rel_error, "no_hits": p.no_hits}
        for p in records
    ]


def _curves(axes: Axes, layout: Layout, records: Sequence[Record]) -> Rows:
    for (label, points), mark in zip(series(records).items(), MARKERS * 9, strict=False):
        x, y = np.array([(p.x, p.value) for p in points]).T
        half = np.array([p.statistic("ci95_halfwidth", None) for p in points])
        (line,) = axes.plot(x, y, f"{mark}-", label=literal(label))
        axes.fill_between(x, y - half, y + half, color=line.get_color(), alpha=0.25, linewidth=0)
    axes.set(xlabel="γ", ylabel=AXIS_LABELS[layout["quantity"]], xlim=(0, None), ylim=(0, None))
    return [
        {"series": p.label, "threshold": p.x, "n": p.n}
        | {"estimate": p.value, "rel_error": p.rel_error}
        for p in records
    ]


def _conditional_path(axes: Axes, layout: Layout, rows: Rows) -> Rows:
    time, price, low, high = (
        [r[k] for r in rows] for k in ("time", "price", "price_05", "price_95")
    )
    axes.fill_between(time, low, high, alpha=0.18, linewidth=0, label="middle 90% of the paths")
    axes.plot(time, price, label=f"one path, with average {np.mean(price):.2f}")
    axes.axhline(layout["threshold"], linestyle="--", color=GREY, label="bound on the average")
    axes.set(xlabel="time", ylabel="price", xlim=(0, time[-1]))
    axes.set_title(f"Exact draws by rejection; {rows[0]['acceptance_rate']:.1%} are accepted")
    return rows


def _second_order(axes: Axes, layout: Layout, rows: Rows) -> Rows:
    for level, dashes in zip(layout["levels"], ("-", "--", "-.", ":") * 9, strict=False):
        rho, ratio = zip(
            *((r["rho"], r["ratio"]) for r in rows if r["level"] == level), strict=True
        )
        axes.semilogy(rho, ratio, dashes, label=f"first term = $10^{{{math.log10(level):.3g}}}$")
    axes.set(xlabel="correlation ρ", ylabel="second term over first, r(ρ)", xlim=(0, 1))
    return rows


_DRAWERS: dict[str, Any] = {
    "convergence": _convergence,
    "sweep": _sweep,
    "curves": _curves,
    "conditional_path": _conditional_path,
    "second_order": _second_order,
}
