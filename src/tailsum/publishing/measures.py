"""The statistics that the papers print, from a frame of runs.

Logs and exponentials come from `math`: NumPy's last bit depends on the CPU.
"""

import math
import statistics
from typing import Any

import pandas as pd

from tailsum import notation
from tailsum.publishing.latex.tables import FLAG

Z95 = 1.959964


def column(
    runs: pd.DataFrame, name: str, baseline: Any = None, per: int | None = None
) -> tuple[pd.Series, pd.Series]:
    """A statistic, by its name in the config, as text for readers and at full precision.

    `baseline` is one run, or one for each row. Times are for `per` replications, if that is given.
    """
    if name == "reference":
        return column(_truths_as_runs(runs), "estimate")
    if name == "true_error":
        return _true_error_column(runs)
    factor = {"estimate": 1.0, "sd": runs.cv, "ci95_halfwidth": Z95 * runs.rel_error}.get(name)
    if factor is None:
        exact = values = _statistic(runs, name, baseline, per)
        shown = values.map(notation.significant)
    else:  # it scales with the estimate, and so may underflow
        logs = runs.log_value + pd.Series(factor, runs.index).map(_log)
        values = (runs.value if name == "estimate" else logs.map(math.exp)).mask(runs.no_hits)
        most = 6 if name == "estimate" else 3
        digits = [notation.supported_digits(error, 3, most) for error in runs.rel_error]
        shown = pd.Series(map(notation.from_log, logs, digits), runs.index)
        shown = shown.mask(
            values < 0, pd.Series(map(notation.significant, values, digits), runs.index)
        )
        exact = at_full_precision(values, logs)
    flagged = (runs.warnings != "") & (name in ("estimate", "rel_error", "rel_error_pct"))
    shown = shown.mask(flagged, shown + FLAG).mask(values.isna(), "–")
    return shown.mask(flagged & runs.no_hits, "no hits"), exact


def true_error(runs: pd.DataFrame) -> pd.Series:
    """|estimate/truth − 1|, for runs that have their `true_` columns. Without hits it is 1."""
    true_log = runs.true_log_value.astype(float).where(runs.true_rel_error < math.inf)
    from_logs = (runs.log_value - true_log).clip(upper=700).map(math.expm1).abs()
    return from_logs.mask(runs.value < 0, 1 - runs.value / runs.true_value.where(true_log.notna()))


def _true_error_column(runs: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """An error that the truth is too rough to resolve is shown as a bound."""
    errors, resolution = true_error(runs), Z95 * runs.true_rel_error
    bounds = "< " + (errors + resolution).map(lambda bound: notation.significant(bound, 1))
    shown = errors.map(lambda error: notation.significant(error, 2))
    return shown.mask(errors < resolution, bounds).mask(errors.isna(), "–"), errors


def _truths_as_runs(runs: pd.DataFrame) -> pd.DataFrame:
    true = runs.filter(like="true_").rename(columns=lambda name: name.removeprefix("true_"))
    return true.assign(cv=math.nan, no_hits=true.log_value == -math.inf)


def at_full_precision(values: pd.Series, logs: pd.Series) -> pd.Series:
    """The values, with text made from the log where a double has underflowed."""
    tiny = logs.between(-math.inf, -700, inclusive="neither")
    return values.astype(object).mask(tiny, values.combine(logs, notation.exact))


def fitted_line(runs: pd.DataFrame) -> tuple[float, float]:
    """The slope and intercept of log relative error against log x, by least squares."""
    x, y = ([math.log(value) for value in runs[name]] for name in ("x", "rel_error"))
    return statistics.linear_regression(x, y)


def _log(value: float) -> float:
    return math.log(value) if value else -math.inf


def _statistic(runs: pd.DataFrame, name: str, baseline: Any, per: int | None) -> pd.Series:
    """NaN where it is undefined."""
    if name == "seconds":
        return runs.seconds * (per / runs.n).where(runs.n > 0, 1) if per else runs.seconds
    if name == "theta":
        return runs.settings.map(lambda settings: settings.get("theta", math.nan))
    if name in ("efficiency", "rel_deviation"):
        ratio = (runs.log_value - baseline.log_value).clip(upper=709).map(math.exp)
        ratio = ratio.mask(runs.no_hits | baseline.no_hits)
        if name == "rel_deviation":
            return ratio - 1
        return baseline.wnrv / runs.wnrv / ratio.where(ratio > 0) ** 2
    return (100 * runs.rel_error if name == "rel_error_pct" else runs[name]).mask(runs.no_hits)
