"""The true value of each problem of a contest, from one method or from two that must agree."""

import math
import sys
import warnings

import pandas as pd

from tailsum.errors import InputWarning
from tailsum.publishing.leaderboard.stored import Record

#: Two truths agree within this many of their joint standard errors.
AGREE_WITHIN = 4


def combined_truths(records: list[Record]) -> pd.DataFrame:
    """By problem: `log_value` and `rel_error`, and what each method gave.

    Two values are weighted by their precision. If they disagree, their distance is the error.
    """
    by_problem: dict[int, list[Record]] = {}
    for record in records:
        by_problem.setdefault(record["x"], []).append(record)
    truths = pd.DataFrame.from_dict({x: _combined(*r) for x, r in by_problem.items()}, "index")
    if count := int((truths.standard_errors_apart.abs() > AGREE_WITHIN).sum()):
        warnings.warn(
            f"The two true values disagree on {count} of the contest's problems, so these count "
            "only for errors well above their distance. The file of truths lists them.",
            InputWarning,
            stacklevel=1,
        )
    return truths


def _combined(first: Record, second: Record | None = None) -> Record:
    row = {key: first[key] for key in ("log_value", "rel_error")}
    row["standard_errors_apart"] = math.nan
    for name, record in (("first", first), ("second", second)):
        for key in ("method", "log_value", "rel_error"):
            row[f"{name}_{key}"] = record and record[key]
    if second is None or not math.isfinite(second["log_value"]):
        return row
    gap = second["log_value"] - first["log_value"]
    joint = max(math.hypot(first["rel_error"], second["rel_error"]), sys.float_info.epsilon)
    agree = abs(gap) <= AGREE_WITHIN * joint
    return row | {
        "log_value": first["log_value"] + gap * (first["rel_error"] / joint) ** 2,
        "rel_error": first["rel_error"] * second["rel_error"] / joint if agree else abs(gap),
        "standard_errors_apart": gap / joint,
    }
