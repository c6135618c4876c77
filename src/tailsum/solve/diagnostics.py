"""Reasons to distrust an estimate, found without knowing the true value."""

import math
import sys
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from tailsum import notation
from tailsum.estimate import FEW, Estimate
from tailsum.models import Problem
from tailsum.reference.bounds import log_bounds
from tailsum.simulation.tally import Tally

#: An interval of this many standard errors must reach the bounds.
_REACH = 3.5
#: A log value may miss a bound by this much, times 1 + its size, through rounding alone.
ROUNDING = 1e-6
#: Replications count as all the same below the first coefficient of variation if conditioning may
#: have left nothing random, and otherwise below the second.
_EXACT_CV, _CONSTANT_CV = 1e-9, 1e-13
_LARGEST = math.log(sys.float_info.max)
#: How the warning begins that a larger run may cure.
FEW_CARRY = "A few replications"
LOST = (
    "The search for the quantile did not converge, so this value is only a guess. The distribution "
    "function may be flat at this level."
)
FLAT = (
    "The distribution function is nearly flat at this level, as it is in a gap between two "
    "clusters of outcomes. The quantile may lie anywhere in that gap, whatever its error bar says."
)
ROUNDED = (
    "The error is above rtol, and more replications would not lower it: it comes from the rounding "
    "of doubles, as where terms cancel; from a margin with a gap or a very heavy tail; or from "
    "parts of the event that were left out."
)
#: A table puts one problem to several methods.
_log_bounds = lru_cache(maxsize=256)(log_bounds)


def _no_hits(n: int) -> str:
    return (
        f"No hits in {n:,} replications: the value is unknown, not zero. Try another method or a "
        "larger n."
    )


def _few_carry(effective_size: float) -> str:
    return (
        f"{FEW_CARRY} (in effect {effective_size:.0f}) carry the estimate's variance, so its "
        "error bar is itself unreliable."
    )


def work_limit(n: int, rtol: float) -> str:
    return (
        f"The work limit of {n:,} replications was reached before rtol={rtol:g}. Pass a larger n "
        "to raise it."
    )


def engine_warnings(
    estimate: Estimate, unmet: np.ndarray, rtol: float | None
) -> list[tuple[str, ...]]:
    """For each row of `estimate`. `unmet` says where the work limit came before `rtol`."""

    def of_row(log_size: float, error: float, size: float, short: bool) -> tuple[str, ...]:
        if not error:
            return ()
        if log_size == -math.inf:
            return (_no_hits(estimate.n),)
        if log_size > _LARGEST:
            return ("The value is above 1e308, the largest double.",)
        return run_warnings(estimate.n, size, rtol if short else None)

    columns = estimate.log_size, estimate.error, estimate.effective_size, unmet
    return list(map(of_row, *(column.tolist() for column in columns)))


def run_warnings(n: int, effective_size: float, unmet: float | None) -> tuple[str, ...]:
    """About a run of n replications. `unmet` is the tolerance, if the run ended short of it."""
    few = (_few_carry(effective_size),) if effective_size < FEW else ()
    return (*few, work_limit(n, unmet)) if unmet else few


def sample_warnings(tally: Tally, exact: bool) -> Iterator[str]:
    """What the replications show. `exact` says that they may well all be the same."""
    if not tally.hits:
        yield _no_hits(tally.n)
    elif exact and tally.cv < _EXACT_CV:
        return
    elif tally.cv < _CONSTANT_CV:
        yield (
            f"All {tally.n:,} replications gave the same value, so the error bar is unknown, "
            "not zero."
        )
    elif (effective_size := min(tally.m2**2 / tally.m4, tally.hits)) < FEW:
        yield _few_carry(effective_size)
    if tally.mean < 0:
        yield "The estimate is negative, which the true value cannot be."


def bound_warnings(problem: Problem, log_value: float, rel_error: float) -> Iterator[str]:
    """Whether the interval lies outside the rigorous bounds."""
    if not (math.isfinite(log_value) and rel_error < math.inf) and not math.isnan(rel_error):
        return
    reach = (0 if math.isnan(rel_error) else _REACH * rel_error) + ROUNDING * (1 + abs(log_value))
    low, high = _log_bounds(problem)
    if log_value + math.log1p(reach) < low:
        yield violation(f"the true value is at least {notation.from_log(low)}", "low")
    elif reach < 1 and log_value + math.log1p(-reach) > high:
        yield violation(f"the true value is at most {notation.from_log(high)}", "high")


def violation(fact: str, way: str) -> str:
    """The warning that an estimate is too "low" or too "high" for a bound."""
    return f"The interval violates a rigorous bound: {fact}, so the estimate is too {way}."
