"""The study's own questions in the user's words: a table of the answers, and their charts."""

import math
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from tailsum import notation
from tailsum.models.quantities import AT_LEVELS, QUANTITIES, Quantity
from tailsum.publishing.measures import column
from tailsum.publishing.studies.cells import Cell, Naming, Table, amount, percent
from tailsum.publishing.studies.curves import draw_estimates, finish_axes
from tailsum.publishing.style import literal, new_figure

#: Each quantity in words, at a threshold or a level.
_QUESTIONS = {
    "sf": "Chance of more than {}",
    "cdf": "Chance of at most {}",
    "pdf": "Density at {}",
    "isf": "Value exceeded with a chance of {}",
    "ppf": "Value not exceeded with a chance of {}",
    "stop_loss": "Expected amount above {}",
    "stop_loss_left": "Expected amount short of {}",
    "expected_shortfall": "Mean of the highest outcomes, beyond the level {}",
    "expected_shortfall_left": "Mean of the lowest outcomes, beyond the level {}",
}
#: Chances below this are written as powers of ten, and not in per cent.
_LEAST_PERCENT = 1e-5


def question(quantity: str, x: float, naming: Naming, in_db: bool) -> str:
    if quantity in AT_LEVELS:
        at = percent(x) if x >= _LEAST_PERCENT else notation.short(x)
    else:
        number = f"{x:,.12g}".replace("-", "−", x < 0)
        at = f"{number} dB" if in_db else naming.in_words(Cell(number, x))
    return _QUESTIONS[quantity].format(at)


def level_in_db(runs: pd.DataFrame) -> pd.Series:
    """The quantiles and shortfalls in dB, and NaN for other quantities."""
    return (10 * runs.log_value / math.log(10)).where(runs.quantity.isin(AT_LEVELS))


def question_table(runs: pd.DataFrame, naming: Naming, in_db: bool) -> Table:
    """A row for each answer. If methods are compared, it names them and gives their times."""
    asked = zip(runs.quantity, runs.x, strict=True)
    columns = {"Question": [Cell(question(*pair, naming, in_db)) for pair in asked]}
    if compared := runs.label.nunique() > 1:
        columns["Method"] = list(map(Cell, runs.method))
    columns["Answer"] = [
        Cell(text)
        if run.no_hits or -math.inf < run.log_value < -700
        else amount(run.value, abs(run.value) * run.rel_error if run.rel_error else 0, warned)
        for run, text, warned in zip(
            runs.itertuples(), column(runs, "estimate")[0], runs.warnings != "", strict=True
        )
    ]
    if in_db and (levels := level_in_db(runs)).notna().any():
        columns["In dB"] = [
            Cell(f"{level:.3f}", level) if math.isfinite(level) else Cell() for level in levels
        ]
    if compared:
        columns["CPU seconds"] = list(map(Cell, *column(runs, "seconds")))
    rows = list(zip(*columns.values(), strict=True))
    return Table("The study's own questions", [*columns], rows, text_columns=1 + compared)


def draw_questions(runs: pd.DataFrame, naming: Naming, in_db: bool, *paths: str | Path) -> None:
    """A chart for each quantity, with a line for each method."""
    quantities = runs.groupby("quantity", sort=False)
    across = min(len(quantities), 2)
    down = math.ceil(len(quantities) / across)
    with new_figure(*paths, size=(1.4 + 3.6 * across, 3.2 * down)) as figure:
        for i, (quantity, own) in enumerate(quantities):
            _draw_quantity(figure.add_subplot(down, across, i + 1), own, quantity, naming, in_db)


def _draw_quantity(
    axes: Axes, runs: pd.DataFrame, quantity: Quantity, naming: Naming, in_db: bool
) -> None:
    meaning, amounts = QUANTITIES[quantity], literal(naming.with_unit(naming.label))
    if meaning.at_level:
        x_label, y_label, in_db = "chance", amounts, False
        title = _QUESTIONS[quantity].replace("a chance of {}", "each chance")
        title = title.removesuffix(", beyond the level {}")
    else:
        x_label = f"{literal(naming.label)} (dB)" if in_db else amounts
        y_label = {"probability": "chance", "density": "density"}.get(meaning.payoff, "")
        y_label = y_label or literal(naming.with_unit("amount"))
        title = _QUESTIONS[quantity].format("each value")
    if meaning.is_shortfall:
        runs, x_label = runs.assign(x=1 - runs.x), "1 − level"
    axes.set_title(title)
    if runs.value.abs().eq(math.inf).all():
        axes.set_axis_off()
        axes.text(0.5, 0.5, "infinite", ha="center", transform=axes.transAxes)
        return

    signed = meaning.at_level and not (runs.value > 0).all()
    series = runs.groupby("label", sort=False)
    for (label, points), mark in zip(series, "os^Dv<>" * 9, strict=False):
        if signed:
            _draw_signed(axes, points, label, f"{mark}-")
        else:
            draw_estimates(axes, points.x, list(points.itertuples()), label, f"{mark}-")
    if signed:
        scale = "log" if 0 < 8 * runs.x.min() < runs.x.max() else "linear"
        axes.set(xlabel=x_label, ylabel=y_label, xscale=scale)
        axes.legend()
    else:
        finish_axes(axes, x_label, y_label, log_x=not in_db)
    if len(series) == 1 and not (runs.warnings != "").any():
        axes.legend().remove()
    if axes.get_xscale() == "linear":
        axes.locator_params(axis="x", nbins=5)  # room for sums of money
        axes.xaxis.set_major_formatter("{x:,.12g}")


def _draw_signed(axes: Axes, points: pd.DataFrame, label: str, style: str) -> None:
    """Values that a log axis cannot show."""
    points = points[(points.value.abs() < math.inf) & ~points.no_hits].sort_values("x")
    half = 2 * points.value.abs() * points.rel_error.clip(upper=1)
    axes.errorbar(points.x, points.value, half, fmt=style, label=literal(label))
    if len(warned := points[points.warnings != ""]):
        axes.plot(warned.x, warned.value, "kx", markersize=7, label=literal(f"{label}: warning"))
