"""The charts of a study's report: the body of the distribution, and a far tail."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator, NullFormatter, PercentFormatter

from tailsum.publishing.studies.profile import odds
from tailsum.publishing.style import new_figure

_SIZE = 4.0, 2.9  # legible at a phone's width
#: Values that span more than this factor get a log axis.
_WIDE = 100
#: An error below this share of an axis is about as wide as the line.
_INVISIBLE = 0.005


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
        & (runs.value.abs() * runs.rel_error < _INVISIBLE * np.ptp(body))
        & runs.warning_list.map(lambda texts: all("work limit" in text for text in texts))
    )
    lists: list[list[str]] = [
        [] if drop else texts for texts, drop in zip(runs.warning_list, invisible, strict=True)
    ]
    return runs.assign(warnings=runs.warnings.mask(invisible, ""), warning_list=lists)


def draw_body(path: Path, runs: pd.DataFrame, discrete: bool) -> None:
    """The distribution function, from quantiles."""
    with new_figure(path, size=_SIZE) as figure:
        axes = figure.subplots()
        _draw_quantiles(axes, runs, "-", discrete)
        axes.set(ylim=(0, 1), title="Chance that S is at most x")
        axes.yaxis.set_major_formatter(PercentFormatter(1))


def draw_tail(path: Path, runs: pd.DataFrame, tail: str, discrete: bool) -> None:
    """The probability of the tail on a log axis, from quantiles."""
    with new_figure(path, size=_SIZE) as figure:
        axes = figure.subplots()
        _draw_quantiles(axes, runs, ".-", discrete)
        side = "above" if tail == "right" else "at most"
        axes.set(yscale="log", ylim=(runs.x.min() / 2, 1), title=f"Far tail: S is {side} x")
        ticks = 10.0 ** np.arange(-1, np.log10(runs.x.min()) - 0.5, -1)
        axes.set_yticks(ticks, map(odds, ticks))
        axes.set_yticks([], minor=True)


def _draw_quantiles(axes: Axes, runs: pd.DataFrame, style: str, discrete: bool) -> None:
    """A `discrete` sum gets steps if they are so high that two levels share a quantile."""
    runs = runs[(runs.value.abs() < 1e300) & ~runs.no_hits]
    half = 2 * runs.value.abs() * runs.rel_error.clip(upper=0.45)
    beyond_the_least = runs.value[runs.value > runs.value.min()]
    stepped = discrete and (len(beyond_the_least) < 3 or beyond_the_least.duplicated().any())
    rising = runs.value.iloc[0] <= runs.value.iloc[-1] if len(runs) else True
    steps = "steps-post" if rising else "steps-pre"
    axes.plot(runs.value, runs.x, style, drawstyle=steps if stepped else "default")
    axes.fill_betweenx(runs.x, runs.value - half, runs.value + half, alpha=0.25, linewidth=0)
    if len(warned := runs[runs.warnings != ""]):
        axes.plot(warned.value, warned.x, "kx", markersize=7, label="carries a warning")
        axes.legend()
    axes.set_xlabel("x")
    _scale_amounts(axes, runs.value)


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
            amounts = EngFormatter(sep="")
            axes.xaxis.set_major_formatter(lambda x, _: amounts(x).replace("G", "bn"))
