"""Estimates against their thresholds, with 95% intervals, on a log axis of any depth."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

from tailsum import notation
from tailsum.publishing.style import literal, new_figure


class Estimate(Protocol):
    @property
    def log_value(self) -> float: ...
    @property
    def rel_error(self) -> float: ...
    @property
    def warnings(self) -> Sequence[str]: ...


def draw_estimates(
    axes: Axes, x: Sequence[float], estimates: Sequence[Estimate], label: str, style: str = "o-"
) -> None:
    """Plot log₁₀ of the estimates. Those without a positive, finite value leave a gap."""
    order = np.argsort(x)
    at = np.asarray(x, dtype=float)[order]
    y, error = np.array([(e.log_value / math.log(10), e.rel_error) for e in estimates])[order].T
    y[~np.isfinite(y)] = np.nan
    half = np.nan_to_num(2 * error, nan=0, posinf=1)
    (line,) = axes.plot(at, y, style, label=literal(label))
    low, high = y + np.log10(np.maximum(1 - half, 0.01)), y + np.log10(1 + half)
    axes.fill_between(at, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
    axes.vlines(at, low, high, color=line.get_color(), linewidth=0.8)
    if (warned := np.array([bool(e.warnings) for e in estimates])[order]).any():
        axes.plot(at[warned], y[warned], "kx", markersize=7, label=literal(f"{label}: warning"))


def finish_axes(axes: Axes, x_label: str, y_label: str, log_x: bool = True) -> None:
    """Label the log₁₀ values as the numbers that they stand for."""
    low, high = axes.get_ylim()
    if high - low > 2:
        axes.yaxis.set_major_locator(MaxNLocator(7, integer=True))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"$10^{{{y:.0f}}}$"))
    elif abs(low) < 300:
        locator = LogLocator(subs=(1, 2, 5)) if high - low > 0.8 else MaxNLocator(6)
        ticks = locator.tick_values(10**low, 10**high)
        ticks = [tick for tick in ticks if 10**low <= tick <= 10**high]
        axes.set_yticks(np.log10(ticks), [notation.short(tick) for tick in ticks])
    else:
        axes.yaxis.set_major_formatter(
            FuncFormatter(lambda y, _: notation.from_log(y * math.log(10)))
        )
    x = np.concatenate([np.asarray(line.get_xdata(), dtype=float) for line in axes.lines])
    if log_x and 0 < 8 * x.min() < x.max():
        axes.set_xscale("log")
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.legend()


def save_tail_curve(
    path: Path,
    quantity: str,
    curve: tuple[Sequence[float], Sequence[Estimate]],
    marks: Sequence[float],
    in_db: bool,
    stepped: bool,
) -> None:
    """A curve with its interval, and a line at each of `marks`.

    A `stepped` curve stays level from each point to the next.
    """
    with new_figure(path) as figure:
        axes = figure.subplots()
        draw_estimates(axes, *curve, "estimate, with its 95% interval", ".-")
        if stepped:
            axes.lines[0].set_drawstyle("steps-post")
        for i, mark in enumerate(marks):
            axes.axvline(mark, color="grey", linestyle=":", label=None if i else "asked for")
        log_x = not (in_db or stepped)
        finish_axes(axes, "x (dB)" if in_db else "x", notation.MEANINGS[quantity], log_x)
