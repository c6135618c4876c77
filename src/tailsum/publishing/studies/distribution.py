"""The charts of a study's report: the S-curve, and a far tail. Both mark the table's rows."""

from collections.abc import Collection, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator, NullFormatter, PercentFormatter

from tailsum.publishing.studies.cells import Naming, amount, odds, percentile_name
from tailsum.publishing.studies.profile import SIDES, TABULATED
from tailsum.publishing.style import GREY, literal, new_figure

#: In inches. Both are legible at a phone's width.
_CURVE_SIZE, _TAIL_SIZE = (5.2, 3.4), (4.0, 2.9)
#: Values that span more than this factor get a log axis.
_WIDE = 100
#: An error below this share of an axis is about as wide as the line.
_INVISIBLE = 0.005
#: The labels of two marks are at least this share of the axis apart.
_LABEL_GAP = 0.045
#: The chart of a tail marks the percentiles whose chance is at most this.
_IN_THE_TAIL = 0.1


def without_invisible_warnings(runs: pd.DataFrame) -> pd.DataFrame:
    """The profile, less warnings that a point of the body missed its tolerance by a hair's width.

    Just above an atom at 0 a quantile is small, so its relative error is hard to lower.
    """
    body = runs.value[(runs.label == "body") & (runs.value.abs() < 1e300)]
    sizes = body.abs()[body != 0]
    if sizes.empty or sizes.max() > _WIDE * sizes.min():  # the axis may not be linear
        return runs
    invisible = (
        (runs.label == "body")
        & (runs.error < _INVISIBLE * np.ptp(body))
        & runs.warning_list.map(lambda texts: all("work limit" in text for text in texts))
    )
    lists: list[list[str]] = [
        [] if drop else texts for texts, drop in zip(runs.warning_list, invisible, strict=True)
    ]
    return runs.assign(warnings=runs.warnings.mask(invisible, ""), warning_list=lists)


def s_curve_points(runs: pd.DataFrame) -> pd.DataFrame:
    return _points(runs, "body", "left")


def _points(runs: pd.DataFrame, label: str, tail: str) -> pd.DataFrame:
    """A curve's quantiles and those of the table within its range, which are `marked`.

    They are in rising order. `chance` is that of the `tail` beyond each.
    """
    runs = runs[runs.quantity.isin(["isf", "ppf"]) & (runs.value.abs() < 1e300) & ~runs.no_hits]
    curve, marked = runs[runs.label == label], runs[runs.part.isin(TABULATED)]
    if len(curve):
        marked = marked[marked.percentile.between(curve.percentile.min(), curve.percentile.max())]
    points = pd.concat([marked.assign(marked=True), curve.assign(marked=False)])
    points = points.drop_duplicates("percentile").sort_values("percentile")
    return points.assign(chance=[float(p if tail == "left" else 1 - p) for p in points.percentile])


class Charts(NamedTuple):
    """`runs` are the settled profile. Labels that would collide give way to the `stressed`."""

    runs: pd.DataFrame
    layout: Mapping[str, Any]
    naming: Naming
    stressed: Collection[Fraction]

    def draw_s_curve(self, path: Path) -> None:
        """The distribution function, with a line at the mean or at today's value."""
        points, origin = s_curve_points(self.runs), self.runs.origin.iloc[0]
        with new_figure(path, size=_CURVE_SIZE) as figure:
            axes = figure.subplots()
            if points.value.min() <= origin <= points.value.max():
                label = f"{self.layout['risk_from']}: {amount(origin).text}"
                axes.axvline(origin, color=GREY, linestyle=":", label=label)
            axes.set(ylim=(0, 1.02), title="Chance of at most each value")
            axes.yaxis.set_major_formatter(PercentFormatter(1))
            self._draw(axes, points)
            self._mark(axes, points[points.marked], points.chance, rising=True)

    def draw_tail(self, path: Path, tail: str) -> None:
        """The probability of the tail on a log axis."""
        points = _points(self.runs, f"{tail} far", tail)
        least = self.runs.x[self.runs.label == f"{tail} far"].min()
        with new_figure(path, size=_TAIL_SIZE) as figure:
            axes = figure.subplots()
            side = "more than" if tail == "right" else "at most"
            title = f"The {SIDES[tail]} tail: chance of {side} each value"
            axes.set(yscale="log", ylim=(least / 2, 1))
            figure.suptitle(title, fontsize="medium")
            ticks = 10.0 ** np.arange(-1, np.log10(least) - 0.5, -1)
            axes.set_yticks(ticks, map(odds, ticks))
            axes.set_yticks([], minor=True)
            self._draw(axes, points)
            marks = points[points.marked & (points.chance <= _IN_THE_TAIL)]
            self._mark(axes, marks, np.log(points.chance) / np.log(least), rising=tail == "left")

    def _draw(self, axes: Axes, points: pd.DataFrame) -> None:
        """A discrete sum gets steps if they are so high that two levels share a quantile."""
        values, half = points.value, np.minimum(2 * points.error, 0.9 * points.value.abs())
        beyond_the_least = values[values > values.min()]
        repeated = len(beyond_the_least) < 3 or beyond_the_least.duplicated().any()
        steps = "steps-post" if self.layout["discrete"] and repeated else "default"
        axes.plot(values, points.chance, drawstyle=steps)
        axes.fill_betweenx(points.chance, values - half, values + half, alpha=0.25, linewidth=0)
        if len(warned := points[points.warnings != ""]):
            axes.plot(warned.value, warned.chance, "kx", markersize=7, label="carries a warning")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower right" if axes.get_yscale() == "linear" else "best")
        axes.set_xlabel(literal(self.naming.with_unit(self.naming.label)))
        _scale_amounts(axes, values)

    def _mark(self, axes: Axes, marks: pd.DataFrame, heights: pd.Series, rising: bool) -> None:
        """Labels go to the right, on the side that the curve leaves free.

        `heights` says how far along the vertical axis each point is, from 0 to 1.
        """
        axes.plot(marks.value, marks.chance, "o", color="C1")
        labelled: list[float] = []
        for mark in sorted(marks.itertuples(), key=lambda row: row.percentile not in self.stressed):
            if any(abs(heights[mark.Index] - other) < _LABEL_GAP for other in labelled):
                continue
            labelled.append(heights[mark.Index])
            axes.annotate(
                f"{percentile_name(mark.percentile)}: {amount(mark.value, mark.error).text}",
                (mark.value, mark.chance),
                (5, -2 if rising else 1),
                textcoords="offset points",
                va="top" if rising else "bottom",
                fontsize="small",
                fontweight="bold" if mark.percentile in self.stressed else "normal",
            )


def _scale_amounts(axes: Axes, values: pd.Series) -> None:
    """Give the x axis a scale for amounts of any sign and range."""
    sizes = values.abs()[values != 0]
    if values.min() > 0 and sizes.max() > _WIDE * sizes.min():
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif len(sizes) and sizes.max() > _WIDE * sizes.median():
        axes.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(sizes.quantile(0.1))))
        axes.xaxis.get_major_locator().set_params(numticks=7)  # type: ignore[call-arg]
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5))
        if 1e4 < sizes.max() < 1e15 and np.ptp(values) > 1e-3 * sizes.max():
            # Thousands are written out, since "22k" would mislead beside a unit such as £k.
            amounts = EngFormatter(sep="") if sizes.max() > 1e6 else "{:,.0f}".format
            axes.xaxis.set_major_formatter(lambda x, _: amounts(x).replace("G", "bn"))
