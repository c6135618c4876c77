"""From the outcome of a task to its `Result`."""

import math
from dataclasses import replace

import numpy as np

from tailsum.estimate import LINE_SAMPLING, Estimate
from tailsum.models import Problem, doubts
from tailsum.result import Result
from tailsum.simulation.outcome import Located, Outcome
from tailsum.simulation.tally import Tree
from tailsum.simulation.task import CRUDE, Task
from tailsum.solve import report
from tailsum.solve.crude_checks import excess_warnings
from tailsum.solve.diagnostics import bound_warnings, sample_warnings
from tailsum.solve.dispatch import ENGINE

#: Rounding in logs, roots and tables: no error bar is smaller than this times 1 + |log value|.
_ROUNDING = 1e-13


def summarise(task: Task, outcome: Outcome) -> Result:
    """The estimate, its error and its warnings."""
    problem, located = task.problem, outcome.located
    if not problem.definition.at_level:
        found = _at_threshold(task, problem, outcome)
    elif located is None:
        return report.from_fields(problem, outcome.answers[0])
    else:
        at_the_quantile = Problem(problem.model, problem.steps[-1], located.at)
        finish = _quantile if problem.definition.is_quantile else _shortfall
        found = finish(problem, _at_threshold(task, at_the_quantile, outcome), located)
    seconds = outcome.setup_seconds + outcome.draw_seconds
    (result,) = report.results(problem, found, task.method, seconds)
    if located and outcome.answers:
        return _compared(result, report.from_fields(problem, outcome.answers[0]))
    return result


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


def _at_threshold(task: Task, problem: Problem, outcome: Outcome) -> Estimate:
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
    route = LINE_SAMPLING if task.method == ENGINE else task.method
    found = Estimate.without_replicates(np.array([log_size]), rel_error, route)
    found = replace(found, cv=np.array([cv]), sign=sign, n=n, dof=dof)
    if reading.base:
        found = _plus(found.times(0.0, reading.sign), reading.base)
    log_size, rel_error = float(found.log_size[0]), float(found.error[0])
    if task.method == CRUDE and problem.definition.is_stop_loss:
        error = rel_error * math.exp(min(log_size, 709)) if rel_error < math.inf else rel_error
        warnings += excess_warnings(problem, n, error)
    negative = np.min(found.sign) < 0
    warnings += bound_warnings(problem, math.nan if negative else log_size, rel_error)
    return found.warned(*warnings)


def _plus(found: Estimate, base: float) -> Estimate:
    with np.errstate(invalid="ignore"):  # a run without hits has an infinite cv, and now none
        return found.shifted(base)


def _quantile(problem: Problem, tail: Estimate, located: Located) -> Estimate:
    """One Newton step from the pilot's quantile, on log scales."""
    offset, tail_error = problem.model.offset, float(tail.error[0])
    miss = math.log(problem.tail[1]) - float(tail.log_size[0])
    if math.isfinite(miss) and np.min(tail.sign) > 0:
        error = math.hypot(tail_error, miss * located.slope_error, miss**2 / 4) / abs(located.slope)
        part = (located.at - offset) * math.exp(min(miss / located.slope, 700))
        x = offset + part
        error = max(error * part / x, 1e-15) if error < math.inf else error
    else:
        x, error = located.at, math.inf
    cv = tail.cv * (error / tail_error if 0 < tail_error < math.inf else math.nan)
    return replace(tail, log_size=np.log([x]), bias_bound=np.array([error]), cv=cv, sign=1.0)


def _shortfall(problem: Problem, excess: Estimate, located: Located) -> Estimate:
    """x ± stop-loss(x)/p is stationary at the quantile, so the pilot's error enters squared."""
    p, x = 1 - problem.threshold, located.at
    density = problem.tail[1] * abs(located.slope) / (x - problem.model.offset)
    gap = located.miss * problem.tail[1] / density
    found = _plus(excess.times(-math.log(p), problem.definition.side), x)
    second_order = density * gap * gap / (2 * p) * np.exp(-found.log_size.clip(-700))
    found = replace(found, bias_bound=np.hypot(found.bias_bound, second_order))
    return found.warned(*doubts.about_shortfall(problem.threshold))
