"""The statistics of an extra: one row for each case, run and point, over all its seeds."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tailsum.experiments.artefact import Artefact
from tailsum.experiments.specs.extras import TRUTH, series_label
from tailsum.publishing.papers.printed import beside_printed_for_method


class Statistic(NamedTuple):
    """`ideal` is its value if all is well. A `sampled` one is no better than the error bar."""

    words: str
    log: bool = True
    ideal: float | None = None
    sampled: bool = False


STATISTICS = {
    "ratio": Statistic("estimate / truth", log=False, ideal=1),
    "true_error": Statistic("true relative error"),
    "reported_error": Statistic("reported relative error"),
    "reported_over_true": Statistic("reported / true error", ideal=1),
    "log_efficiency": Statistic("log E Z² / (2 log E Z)", log=False, ideal=1, sampled=True),
    "cv": Statistic("CV", sampled=True),
    "moment_over_loglog": Statistic("(1 + CV²) / log log u", sampled=True),
    "cv_over_printed": Statistic("CV / printed CV", log=False, ideal=1, sampled=True),
    "tilt": Statistic("length of the tilt", log=False),
}


def summarise(extra: Artefact, results: pd.DataFrame, printed: pd.DataFrame) -> pd.DataFrame:
    """The statistics that the extra shows, from its merged results and the printed values.

    Each is the median over the seeds. Only the true error is their root mean square; with a single
    seed, which can be lucky, it is at least the reported one. Errors are fractions of the truth.
    `warned` marks a point where most runs carry a warning.
    """
    parts = []
    for title, case in extra.layout["cases"].items():
        truths = results[results.label == series_label(title, TRUTH)].set_index("threshold")
        for label in case["runs"]:
            runs = results[results.label == series_label(title, label)]
            points = _over_seeds(runs, truths).assign(case=title, run=label)
            parts.append(points.assign(printed_cv=_printed_cv(extra, case, points, printed)))
    rows = pd.concat(parts, ignore_index=True)
    moment = 1 + rows.cv**2
    rows = rows.assign(
        reported_over_true=rows.reported_error / rows.true_error,
        log_efficiency=1 + np.log(moment) / (2 * rows.log_truth),
        moment_over_loglog=moment / np.log(np.log(rows.threshold.where(rows.threshold > np.e))),
        cv_over_printed=rows.cv / rows.printed_cv,
    )
    place = ["case", "run", "x", "quantity", "threshold", "method", "n", "seeds", "warned"]
    values = ["log_estimate", "log_truth", "truth_rel_error"]
    return rows[[*place, *values, *extra.layout["shows"]]].replace([np.inf, -np.inf], np.nan)


def _over_seeds(runs: pd.DataFrame, truths: pd.DataFrame) -> pd.DataFrame:
    log_truth = runs.threshold.map(truths.log_value).astype(float)
    ratio = np.exp(runs.log_value - log_truth)
    runs = runs.assign(
        log_truth=log_truth,
        truth_rel_error=runs.threshold.map(truths.rel_error).astype(float),
        ratio=ratio,
        squared_error=(ratio - 1) ** 2,
        reported_error=ratio * runs.rel_error.mask(runs.no_hits, 0),
        warned=runs.warnings != "",
        tilt=[settings.get("tilt", np.nan) for settings in runs.settings],
    )
    same = ("quantity", "threshold", "method", "n", "log_truth", "truth_rel_error")
    points = runs.groupby("x", as_index=False).agg(
        **{name: (name, "first") for name in same},
        **{name: (name, "median") for name in ("ratio", "reported_error", "cv", "tilt")},
        log_estimate=("log_value", "median"),
        squared_error=("squared_error", "mean"),
        warned=("warned", "mean"),
        seeds=("n", "size"),
    )
    least = points.reported_error.where(points.seeds == 1, 0)
    true_error = np.maximum(np.sqrt(points.squared_error), least)
    return points.assign(true_error=true_error, warned=points.warned > 0.5)


def _printed_cv(
    extra: Artefact, case: Mapping[str, Any], points: pd.DataFrame, printed: pd.DataFrame
) -> Any:
    if case["table"] is None:
        return np.nan
    placed = points.assign(paper=extra.owner, table=case["table"])
    stated = beside_printed_for_method(placed, printed)
    table = extra.layout["tables"][str(case["table"])]
    unit = 1 if table["printed_errors_are_fractions"] else 0.01
    from_error = stated.printed_rel_error_pct.astype(float) * unit * np.sqrt(table["n"])
    return stated.printed_cv.astype(float).fillna(from_error)
