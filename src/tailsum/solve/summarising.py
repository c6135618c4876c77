"""From the outcome of a task to its `Result`."""

import math
from dataclasses import replace
from typing import Any

from tailsum.models import Problem, doubts
from tailsum.models.problem import AT_LEVELS
from tailsum.result import Result
from tailsum.simulation.outcome import Located, Outcome
from tailsum.simulation.tally import Tree
from tailsum.simulation.task import CRUDE, Task
from tailsum.solve.crude_checks import excess_warnings
from tailsum.solve.diagnostics import bound_warnings, sample_warnings

#: Rounding in logs, roots and tables: no error bar is smaller than this times 1 + |log value|.
_ROUNDING = 1e-13


def summarise(task: Task, outcome: Outcome) -> Result:
    """The estimate, its error and its warnings."""
    problem = task.problem
    if problem.quantity not in AT_LEVELS:
        return _at_threshold(task, problem, outcome)
    if outcome.located is None:
        return _from_ranks(problem, outcome.answers[0])
    located = Problem(problem.model, problem.steps[-1], outcome.located.at)
    finish = _quantile if problem.quantity in ("isf", "ppf") else _shortfall
    result = finish(problem, _at_threshold(task, located, outcome), outcome.located)
    return (
        _compared(result, _from_ranks(problem, outcome.answers[0])) if outcome.answers else result
    )


def _from_ranks(problem: Problem, fields: dict[str, Any]) -> Result:
    low, high = problem.model.support
    result = Result(**fields, _floor=min(low, 0), _ceiling=high)
    return replace(result, warnings=tuple(result.warnings))  # a file holds them as a list


def _compared(result: Result, ranked: Result) -> Result:
    """With a warning if the ranks of the draws contradict its value or its error."""
    too_sure = ranked.error * math.sqrt(ranked.n / result.n) > 2 * result.error
    apart = abs(result.value - ranked.value) > 4.5 * math.hypot(result.error, ranked.error)
    if not (too_sure or apart):
        return replace(result, warnings=result.warnings or ranked.warnings)
    warning = (
        f"The error bar assumes a smooth law, and may be too small: the ranks of {ranked.n:,} "
        f"draws give {ranked.value:.6g} with an error of {ranked.error:.2g}."
    )
    return replace(result, warnings=(*result.warnings, warning))


def _at_threshold(task: Task, problem: Problem, outcome: Outcome) -> Result:
    warnings, reading = list(outcome.warnings), outcome.reading
    n, cv, dof, sign = 0, math.nan, math.inf, 1.0
    if outcome.formula is not None:
        log_size, rel_error = outcome.formula
    else:
        total = Tree(outcome.nodes).total()
        tally = total.replications
        independent = tally if task.sampler == "random" else total.chunks
        n, cv, dof, log_size = tally.n, tally.cv, max(independent.n - 1, 1), tally.log_mean
        rel_error = math.hypot(independent.cv / math.sqrt(independent.n), reading.doubt)
        rel_error = max(rel_error, _ROUNDING * (1 + abs(log_size)))
        sign = math.copysign(1, tally.mean)
        # Conditioning can integrate everything out, as it does for a single term.
        exact = bool(reading.exact) or (problem.model.d == 1 and log_size != 0)
        warnings += sample_warnings(tally, exact)
    result = Result(
        value=sign * math.exp(min(log_size, 709)),
        log_value=log_size if sign > 0 else math.nan,
        rel_error=rel_error,
        n=n,
        seconds=outcome.setup_seconds + outcome.draw_seconds,
        method=task.method,
        cv=cv,
        _dof=dof,
        _ceiling=1.0 if problem.quantity in ("sf", "cdf") else math.inf,
    )
    if reading.base:
        result = _added_to(reading.base, reading.sign, result)
    if task.method == CRUDE and problem.quantity.startswith("stop_loss"):
        warnings += excess_warnings(problem, n, result.error)
    warnings += bound_warnings(problem, result.log_value, result.rel_error)
    return replace(result, warnings=tuple(warnings))


def _with_value(result: Result, value: float, rel_error: float) -> Result:
    """The same run, reported as another value."""
    log_value = math.log(value) if value > 0 else math.nan if value else -math.inf
    cv = result.cv * rel_error / result.rel_error if 0 < result.rel_error < math.inf else math.nan
    return replace(result, value=value, log_value=log_value, rel_error=rel_error, cv=cv)


def _added_to(base: float, factor: float, result: Result, doubt: float = 0.0) -> Result:
    """base + factor × the result. `doubt` is a further absolute error."""
    value = base + factor * result.value
    if result.rel_error == math.inf or value == 0:
        return _with_value(result, value, math.inf)
    error = math.hypot(factor * result.value * result.rel_error, doubt, 1e-15 * base)
    return _with_value(result, value, error / abs(value))


def _quantile(problem: Problem, tail: Result, found: Located) -> Result:
    """One Newton step from the pilot's quantile, on log scales."""
    offset, miss = problem.model.offset, math.log(problem.tail[1]) - tail.log_value
    if not math.isfinite(miss):
        return replace(_with_value(tail, found.at, math.inf), _ceiling=math.inf)
    step = miss / found.slope
    error = math.hypot(tail.rel_error, miss * found.slope_error, miss**2 / 4) / abs(found.slope)
    part = (found.at - offset) * math.exp(min(step, 700))
    rel_error = max(error * part / (offset + part), 1e-15) if error < math.inf else error
    return replace(_with_value(tail, offset + part, rel_error), _ceiling=math.inf)


def _shortfall(problem: Problem, excess: Result, found: Located) -> Result:
    """x ± stop-loss(x)/p is stationary at the quantile, so the pilot's error enters squared."""
    p, x = 1 - problem.threshold, found.at
    density = problem.tail[1] * abs(found.slope) / (x - problem.model.offset)
    gap = found.miss * problem.tail[1] / density
    sign = -1 if problem.quantity.endswith("left") else 1
    excess = replace(excess, warnings=excess.warnings + doubts.about_shortfall(problem.threshold))
    return _added_to(x, sign / p, excess, doubt=density * gap * gap / (2 * p))
