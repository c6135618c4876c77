"""`estimates.csv`: one row for each estimate in the papers' tables."""

import math

import pandas as pd

from tailsum.publishing.measures import at_full_precision


def estimates_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Full precision. What is undefined, such as the estimate without hits, is left empty."""
    table = rows[["paper", "table", "quantity", "threshold", "method", "n"]].assign(
        estimate=at_full_precision(rows.value.mask(rows.no_hits), rows.log_value),
        **rows[["rel_error", "cv", "seconds", "wnrv"]].replace(math.inf, math.nan),
    )
    return table.assign(
        reference=at_full_precision(rows.true_value, rows.true_log_value),
        published=rows.printed_estimate,
        published_verdict=rows.verdict,
        warnings=rows.warnings,
        reference_rel_error=rows.true_rel_error,
        failing_baseline=rows.standing.map({"baseline": "yes"}),
        published_rel_error=rows.printed_rel_error,
        published_error_verdict=rows.error_verdict,
        too_imprecise=rows.standing.map({"imprecise": "yes"}),
        reprint_of=rows.reprint_of,
        run=rows.label,
    )
