"""`estimates.csv`: one row for each estimate in the papers' tables."""

import math
from typing import Any

from tailsum import notation
from tailsum.publishing import escape
from tailsum.publishing.replication import Replication
from tailsum.publishing.sheet import csv_text
from tailsum.publishing.verdicts import Comparison


def estimates_csv(replication: Replication) -> str:
    """Full precision. What is undefined, such as the estimate without hits, is left empty."""
    rows = [_row(comparison) for comparison in replication.comparisons]
    return csv_text([rows[0], *(row.values() for row in rows)])


def _finite(value: float | None) -> float | str:
    return value if value is not None and math.isfinite(value) else ""


def _row(comparison: Comparison) -> dict[str, Any]:
    rerun, truth = comparison.rerun, comparison.truth
    return {
        "paper": escape.spreadsheet(comparison.table.owner),
        "table": comparison.table.number,
        "quantity": rerun.quantity,
        "threshold": rerun.threshold,
        "method": rerun.method,
        "n": rerun.n,
        "estimate": "" if rerun.no_hits else notation.exact(rerun.value, rerun.log_value),
        "rel_error": _finite(rerun.rel_error),
        "cv": _finite(rerun.cv),
        "seconds": rerun.seconds,
        "wnrv": _finite(rerun.wnrv),
        "reference": notation.exact(truth.value, truth.log_value),
        "published": comparison.printed_estimate,
        "published_verdict": comparison.verdict,
        "warnings": " ".join(rerun.warnings),
        "reference_rel_error": truth.rel_error,
        "failing_baseline": "yes" if comparison.standing == "baseline" else "",
        "published_rel_error": _finite(comparison.printed_rel_error),
        "published_error_verdict": comparison.error_verdict,
    }
