"""A wrong table beside the true values of the model that it may have been computed from."""

from typing import NamedTuple

import pandas as pd

from tailsum.experiments.artefact import Artefact
from tailsum.publishing.papers.verdicts import judge


class Reading(NamedTuple):
    """`rows` are the table's printed estimates, judged against the other model.

    Their `true_` columns are that model's, and `stated_log_value` is the truth of the stated one.
    """

    table: Artefact
    rows: pd.DataFrame
    text: str


def read_otherwise(table: Artefact, estimates: pd.DataFrame, truths: pd.DataFrame) -> Reading:
    """Judge the table's sound estimates again, by the same rule, under its `reading`."""
    reading = table.layout["reading"]
    printed = estimates[(estimates.anchor == table.anchor) & (estimates.verdict != "")]
    before = printed[~printed.shown_failing]
    other = truths.xs((table.owner, f"reading_{table.number:02d}"))
    true = other[["value", "log_value", "rel_error"]].add_prefix("true_")
    rows = before.assign(stated_log_value=before.true_log_value).drop(columns=true.columns)
    rows = judge(rows.join(true, on=true.index.names))
    gap = (10**rows.log10_ratio - 1).abs().max()
    text = (
        f"Under the model with {reading['cause']}, the {len(rows)} printed values are within "
        f"{100 * gap:.2g}% of the truth. {(rows.verdict == 'agrees').sum()} of them then agree, "
        f"against {(before.verdict == 'agrees').sum()} under the stated model. These true values "
        f"are from {other.method.iloc[0]}, with relative errors of at most "
        f"{rows.true_rel_error.max():.0e}. {reading['note']}"
    )
    return Reading(table, rows, text.strip())
