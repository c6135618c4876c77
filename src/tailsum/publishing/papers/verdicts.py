"""Sets each rerun estimate beside the truth and beside what the paper printed."""

import math

import numpy as np
import pandas as pd

from tailsum.publishing.measures import Z95
from tailsum.publishing.papers.printed import last_digit

#: An estimate's margin is this many standard errors, its own and the truth's together. A printed
#: one gets one unit of its last digit besides.
STANDARD_ERRORS = 4
#: A margin wider than this fraction of the truth would pass a value that is plainly off.
WIDEST_MARGIN = 0.2
#: A printed CV or relative error is similar to the rerun's within this factor.
SIMILAR = 1.5


def judge(rows: pd.DataFrame) -> pd.DataFrame:
    """Add these columns to runs that have their `true_` and `printed_` values.

    Text is empty, and numbers are NaN, where the paper prints nothing to compare.

    printed_value, printed_unit : the printed estimate, and one unit of its last digit
    printed_rel_error : one standard error as a fraction, from whichever form the paper gives
    log10_ratio : of printed ÷ true
    verdict : "agrees" if the truth is within the margin, or "differs"
    standing : the verdict, with "imprecise" for agreement within too wide a margin, and "baseline"
        for a failure that the paper itself points out
    error_verdict : "similar" or "unlike"; "unstable" if the rerun's error bar carries a warning
    printed_distance, distance : from the truth, in the printed and the rerun's standard errors
    rerun_verdict : by the same rule, "agrees", "differs" or "imprecise"; or "no hits"
    """
    value = rows.printed_estimate.astype(float)
    unit = rows.printed_estimate.map(last_digit, na_action="ignore").astype(float)
    stated = _printed_rel_error(rows, value)
    at_printed_n = rows.rel_error * np.sqrt(rows.n / rows.printed_n)
    error = (stated * value).fillna(at_printed_n * rows.value.abs())
    of_the_truth = (rows.true_rel_error * rows.true_value).mask(
        rows.true_rel_error == np.inf, np.inf
    )
    margin = STANDARD_ERRORS * np.hypot(error.where(np.isfinite(error), 0), of_the_truth) + unit
    within = (value - rows.true_value).abs() <= margin
    verdict = _first_of(rows, {"": value.isna(), "agrees": within}, "differs")
    exceptions = {
        "imprecise": within & (margin > WIDEST_MARGIN * rows.true_value),
        "baseline": (verdict == "differs") & rows.shown_failing,
    }
    errors = {
        "": stated.isna(),
        "similar": (stated / at_printed_n).between(1 / SIMILAR, SIMILAR),
        "unstable": rows.warnings != "",
    }
    log10_ratio = value.map(math.log10) - rows.true_log_value / math.log(10)
    distance = _distance(rows)
    rerun = {
        "": rows.rel_error.isna() | rows.true_rel_error.isna(),
        "no hits": rows.no_hits,
        "differs": distance > STANDARD_ERRORS,
        "imprecise": STANDARD_ERRORS * np.hypot(rows.rel_error, rows.true_rel_error)
        > WIDEST_MARGIN,
    }
    return rows.assign(
        printed_value=value,
        printed_unit=unit,
        printed_rel_error=stated,
        log10_ratio=log10_ratio,
        verdict=verdict,
        standing=_first_of(rows, exceptions, verdict),
        error_verdict=_first_of(rows, errors, "unlike"),
        printed_distance=(1 - 10**-log10_ratio).abs() / stated,
        distance=distance,
        rerun_verdict=_first_of(rows, rerun, "agrees"),
    )


def _first_of(rows: pd.DataFrame, cases: dict[str, pd.Series], otherwise: object) -> pd.Series:
    """For each row, the name of the first case that holds."""
    named = [(holds, name) for name, holds in cases.items()]
    return pd.Series(otherwise, rows.index).case_when(named)


def _printed_rel_error(rows: pd.DataFrame, value: pd.Series) -> pd.Series:
    direct = rows.printed_rel_error_pct.astype(float) / np.where(rows.errors_are_fractions, 1, 100)
    from_sd = rows.printed_sd.astype(float) / np.sqrt(rows.printed_n) / value
    return direct.fillna(from_sd).fillna(rows.printed_ci95_halfwidth.astype(float) / Z95 / value)


def _distance(rows: pd.DataFrame) -> pd.Series:
    """Infinite for a rerun without hits, or below 0."""
    truth_over_rerun = np.exp((rows.true_log_value - rows.log_value).clip(upper=700))
    error = np.hypot(rows.rel_error, rows.true_rel_error * truth_over_rerun)
    return ((1 - truth_over_rerun).abs() / error).mask(rows.no_hits | (rows.value < 0), math.inf)
