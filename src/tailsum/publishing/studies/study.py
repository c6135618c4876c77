"""A study's table, figure and report page."""

import math
from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes

from tailsum import notation
from tailsum.experiments.artefact import Artefact
from tailsum.models.quantities import AT_LEVELS, QUANTITIES
from tailsum.publishing.frames import load_results
from tailsum.publishing.measures import column
from tailsum.publishing.sheet import Sheet
from tailsum.publishing.studies.curves import draw_estimates, finish_axes
from tailsum.publishing.studies.study_page import write_page
from tailsum.publishing.style import literal, new_figure


def render_study(
    study: Artefact, merged: str, profile: Artefact, profile_merged: str, outputs: Mapping[str, str]
) -> None:
    """Write to the paths under the keys of `Paths.study`."""
    runs = load_results(merged)
    sheet = _sheet(study, runs)
    sheet.write(outputs)
    _draw(study, runs, outputs)
    write_page(study, runs, sheet, profile, profile_merged, outputs)


def _sheet(study: Artefact, runs: pd.DataFrame) -> Sheet:
    columns = {
        ("Quantity", "quantity"): (runs.quantity, runs.quantity),
        ("x or level", "x"): (runs.x.map(notation.short), runs.x),
        ("Method", "method"): (runs.method, runs.method),
        ("Value", "value"): column(runs, "estimate"),
        ("Relative error", "rel_error"): column(runs, "rel_error"),
        ("CPU seconds", "seconds"): column(runs, "seconds"),
    }
    notes = [f"{q} is {notation.MEANINGS[q]}." for q in runs.quantity.unique()]
    if study.layout["in_db"]:
        notes.append("Thresholds x are in dB, and values in linear units.")
        level = (10 * runs.log_value / math.log(10)).where(runs.quantity.isin(AT_LEVELS))
        text = level.map("{:.3f}".format).where(level.notna(), "")
        columns["Value in dB", "value_db"] = text, level
    notes.append("The relative error is one standard error, or the estimated error of quadrature.")
    if (runs.warnings != "").any():
        notes.append("† Carries a warning, given in the CSV file.")
    shown = pd.DataFrame({(heading, ""): text for (heading, _), (text, _) in columns.items()})
    exact = pd.DataFrame({key: values for (_, key), (_, values) in columns.items()})
    caption = f"{study.layout['title']}. {study.caption}"
    exact = exact.assign(warnings=runs.warnings)
    return Sheet(caption, f"tab:{study.owner}", shown, exact, " ".join(notes))


def _draw(study: Artefact, runs: pd.DataFrame, outputs: Mapping[str, str]) -> None:
    quantities = runs.groupby("quantity", sort=False)
    across = min(len(quantities), 2)
    down = math.ceil(len(quantities) / across)
    with new_figure(
        outputs["pdf"], outputs["png"], size=(1.4 + 3.6 * across, 3.2 * down)
    ) as figure:
        for i, (quantity, own) in enumerate(quantities):
            axes = figure.add_subplot(down, across, i + 1)
            shortfall = QUANTITIES[quantity].is_shortfall
            series = own.groupby("label", sort=False)
            signed = quantity in AT_LEVELS and not (own.value > 0).all()
            for (label, points), mark in zip(series, "os^Dv<>" * 9, strict=False):
                x = 1 - points.x if shortfall else points.x
                if signed:
                    _draw_signed(axes, points.assign(x=x), label, f"{mark}-")
                else:
                    draw_estimates(axes, x, list(points.itertuples()), label, f"{mark}-")
            in_db = study.layout["in_db"] and quantity not in AT_LEVELS
            x_label = "1 − level" if shortfall else "q" if quantity in AT_LEVELS else "x"
            if own.value.abs().eq(math.inf).all():
                axes.set_axis_off()
                axes.text(0.5, 0.5, "infinite", ha="center", transform=axes.transAxes)
            elif signed:
                x = 1 - own.x if shortfall else own.x
                scale = "log" if 0 < 8 * x.min() < x.max() else "linear"
                axes.set(xlabel=x_label, ylabel=quantity, xscale=scale)
                axes.legend()
            else:
                finish_axes(axes, x_label + " (dB)" * in_db, quantity, log_x=not in_db)
            if axes.get_xscale() == "linear":
                axes.locator_params(axis="x", nbins=5)  # room for sums of money
            axes.set_title(literal(notation.MEANINGS[quantity]))


def _draw_signed(axes: Axes, points: pd.DataFrame, label: str, style: str) -> None:
    """Values that a log axis cannot show."""
    points = points[(points.value.abs() < math.inf) & ~points.no_hits].sort_values("x")
    half = 2 * points.value.abs() * points.rel_error.clip(upper=1)
    axes.errorbar(points.x, points.value, half, fmt=style, label=literal(label))
    if len(warned := points[points.warnings != ""]):
        axes.plot(warned.x, warned.value, "kx", markersize=7, label=literal(f"{label}: warning"))
