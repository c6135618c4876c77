"""A figure that sets several methods side by side, against the threshold or the dimension."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from tailsum import notation
from tailsum.experiments.specs.extras import TRUTH
from tailsum.publishing.measures import at_full_precision, true_error
from tailsum.publishing.style import GREY, literal, look

_WORDS = {
    "rel_error": "estimated relative error",
    "true_error": "true relative error",
    "wnrv": "work-normalised relative variance (s)",
}
#: Beyond this log, Matplotlib's log axis comes too near the ends of the doubles.
_LARGEST_LOG = 600
#: Up to so many points each get a tick of their own.
_MOST_TICKS = 8


def draw_comparison(axes: Axes, layout: Mapping[str, Any], records: pd.DataFrame) -> pd.DataFrame:
    """Plot the statistic under `show` on a log axis, and return the numbers."""
    truths = records[records.label == TRUTH].set_index("x").sort_index()
    runs, show = records[records.label != TRUTH], layout["show"]
    true = truths[["value", "log_value", "rel_error"]].add_prefix("true_")
    runs = runs.join(true, on="x").pipe(lambda runs: runs.assign(true_error=true_error(runs)))
    with np.errstate(divide="ignore"):  # a 0 has no place on a log axis
        logs = runs.log_value if show == "estimate" else np.log(runs[show].astype(float))
    logs = logs.where(np.isfinite(logs) & ~runs.no_hits)
    height = _log_axis(axes, logs)

    for k, (label, own) in enumerate(runs.assign(y=height(logs)).groupby("label", sort=False)):
        own = own.sort_values("x")
        warned, missed = own[own.warnings != ""], int(own.no_hits.sum())
        remark = f" (no hits at {missed} of {len(own)})" if missed else ""
        axes.plot(own.x, own.y, label=literal(label + remark, tex=True), **look(k))
        axes.plot(warned.x, warned.y, ls="", mfc="w", **look(k))
    if ((runs.warnings != "") & logs.notna()).any():
        axes.plot([], [], ls="", marker="o", color=GREY, mfc="w", label="has a warning")
    if show == "estimate":
        axes.plot(truths.index, height(truths.log_value), "--", color=GREY, label="true value")
    elif show == "true_error" and truths.rel_error.max() > runs.true_error.min() / 10:
        floor = height(np.log(truths.rel_error.clip(lower=1e-16)))
        axes.plot(truths.index, floor, ":", color=GREY, label="error of the true value")

    symbol = literal(layout["symbol"], tex=True)
    axes.set_ylabel(_WORDS.get(show) or notation.quantity_at(layout["quantity"], symbol))
    axes.set(xlabel="number of terms, d" if layout["dimensions"] else symbol)
    _set_x_axis(axes, runs.x, layout["xscale"])
    numbers = runs[["label", "x", "threshold", "method", "n", "value"]].assign(
        value=at_full_precision(runs.value.mask(runs.no_hits), runs.log_value),
        **runs[["rel_error", "seconds", "wnrv", "warnings"]].replace(math.inf, math.nan),
    )
    if not truths.empty:
        numbers["reference"] = at_full_precision(runs.true_value, runs.true_log_value)
        numbers = numbers.assign(
            reference_rel_error=runs.true_rel_error, true_error=runs.true_error
        )
    return numbers.rename(columns={"x": "d"}) if layout["dimensions"] else numbers.drop(columns="x")


def _log_axis(axes: Axes, logs: pd.Series) -> Any:
    """Make the y axis logarithmic, and return the map from natural logs to heights on it."""
    if not (logs.abs() > _LARGEST_LOG).any():
        axes.set_yscale("log")
        return np.exp
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda power, _: f"$10^{{{power:.0f}}}$"))
    return lambda natural: natural / math.log(10)


def _set_x_axis(axes: Axes, x: pd.Series, scale: str) -> None:
    """Within a few decades, powers of ten would leave a log axis almost without labels."""
    axes.set_xscale(scale)
    if scale == "log" and x.max() < 1000 * x.min():
        ticks = np.sort(x.unique())
        if len(ticks) > _MOST_TICKS or (np.diff(np.log(ticks)) < np.ptp(np.log(ticks)) / 12).any():
            even = np.geomspace(x.min(), x.max(), _MOST_TICKS - 2)
            ticks = np.array([float(f"{tick:.2g}") for tick in even])
        axes.set_xticks(ticks, [notation.short(tick) for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
