"""Finds the tables and figures that two papers both print, so that they count and show once."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tailsum.experiments.artefact import Artefact

#: Rows that are equal in these pose one problem, whatever their papers call its model.
PROBLEM = ["quantity", "threshold", "true_log_value"]
#: Rows that are equal in these come from one simulation.
SIMULATION = [*PROBLEM, "method", "n", "log_value"]


def mark(estimates: pd.DataFrame) -> pd.DataFrame:
    """Add `reprint_of`: the anchor of the table that a judged row repeats, or "".

    Two sound runs can well print one value, but not also one error, row after row. So a table
    repeats one further up if most of its estimates are there with both. Its rows are then reprints,
    except for any whose value is not in that table even to the last digit that both print.
    """
    printed = estimates[estimates.verdict != ""].reset_index(names="row")
    pairs = printed.merge(printed, on=PROBLEM, suffixes=("", "_first"))
    pairs = pairs[(pairs.paper != pairs.paper_first) & (pairs.row > pairs.row_first)]
    gap = (pairs.printed_value - pairs.printed_value_first).abs()
    same_error = pairs.printed_rel_error.fillna(0) == pairs.printed_rel_error_first.fillna(0)
    copied = pairs[(gap == 0) & same_error].groupby(["anchor", "anchor_first"]).row.nunique()
    sizes = printed.anchor.value_counts()
    original: dict[str, str] = {}
    for (repeat, first), count in copied.items():
        if 2 * count > sizes[repeat]:
            original.setdefault(repeat, first)
    close = gap < np.maximum(pairs.printed_unit, pairs.printed_unit_first)
    found = pairs.row[close & (pairs.anchor.map(original) == pairs.anchor_first)]
    repeats = estimates.index.isin(found) | (estimates.verdict == "")
    firsts = estimates.anchor.map(lambda anchor: original.get(anchor, ""))
    return estimates.assign(reprint_of=firsts.where(repeats, ""))


def repeated_figures(figures: Mapping[Artefact, pd.DataFrame]) -> dict[Artefact, Artefact]:
    """Each figure that has the kind and the numbers of one further up, and that one."""
    originals, figures = (
        {},
        {a: f.drop(columns="shard", errors="ignore") for a, f in figures.items()},
    )
    for figure, data in figures.items():
        first = next(
            other
            for other, others in figures.items()
            if other.layout["kind"] == figure.layout["kind"] and others.equals(data)
        )
        if first is not figure:
            originals[figure] = first
    return originals
