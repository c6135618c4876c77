"""From the outcome of a task to its `Result`."""

import math
from dataclasses import replace

import numpy as np

from tailsum.engine.floats import MAX_LOG_THRESHOLD, TINY
from tailsum.engine.scale import ThresholdScale
from tailsum.estimate import LINE_SAMPLING, Estimate
from tailsum.models import Problem, doubts
from tailsum.result import Result
from tailsum.simulation.outcome import Located, Outcome
from tailsum.simulation.tally import Tree
from tailsum.simulation.task import CRUDE, ENGINE, Task
from tailsum.solve import inverses, report
from tailsum.solve.diagnostics import bound_warnings, sample_warnings
from tailsum.solve.methods.crude_checks import excess_warnings

#: Rounding in logs, roots and tables: no error bar is smaller than this times 1 + |log value|.
_ROUNDING = 1e-13
#: A Newton step of m nats is taken to be off by this times m², through the log tail's curvature.
_CURVATURE = 0.25
#: The relative error of a quantile is at least its own rounding.
_LEAST_ERROR = 1e-15
#: Ranks contradict a result if their error, at the same n, is over `_TOO_SURE` times its own, or if
#: the two values are over `_APART` joint standard errors apart.
_TOO_SURE, _APART = 2, 4.5


def summarise(task: Task, outcome: Outcome) -> Result:
    """The estimate, its error and its warnings."""
    problem, located = task.problem, outcome.located
    if not problem.definition.at_level:
        found = _checked(task, problem, at_threshold(task, problem, outcome))
    elif located is None:
        return report.from_fields(problem, outcome.answers[0])
    else:
        at_the_quantile = Problem(problem.model, problem.steps[-1], located.at)
        finish = _quantile if problem.definition.is_quantile else _shortfall
        found = _checked(task, at_the_quantile, at_threshold(task, at_the_quantile, outcome))
        found = finish(problem, found, located)
    seconds = outcome.setup_seconds + outcome.draw_seconds
    (result,) = report.results(problem, found, str(task.method), seconds)
    if located and outcome.answers:
        return _compared(result, report.from_fields(problem, outcome.answers[0]))
    return result


def _compared(result: Result, ranked: Result) -> Result:
    """With a warning if the ranks of the draws contradict its value or its error."""
    too_sure = ranked.error * math.sqrt(ranked.n / result.n) > _TOO_SURE * result.error
    apart = abs(result.value - ranked.value) > _APART * math.hypot(result.error, ranked.error)
    if not (too_sure or apart):
        return replace(result, warnings=result.warnings or ranked.warnings)
    warning = (
        f"The error bar assumes a smooth law, and may be too small: the ranks of {ranked.n:,} "
        f"draws give {ranked.value:.6g} with an error of {ranked.error:.2g}."
    )
    return replace(result, warnings=(*result.warnings, warning))


def at_threshold(task: Task, problem: Problem, outcome: Outcome) -> Estimate:
    """What the outcome says of the `problem` at a threshold that the task drew for."""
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
    route = LINE_SAMPLING if task.method == ENGINE else str(task.method)
    found = Estimate.without_replicates(np.array([log_size]), rel_error, route)
    found = replace(found, cv=np.array([cv]), sign=sign, n=n, dof=dof)
    if reading.base:
        found = _plus(found.times(0.0, reading.sign), reading.base)
    return found.warned(*warnings)


def _checked(task: Task, problem: Problem, found: Estimate) -> Estimate:
    """With the warnings that follow from the model: its bounds, and its rare events."""
    log_size, rel_error = float(found.log_size[0]), float(found.error[0])
    warnings: list[str] = []
    if task.method == CRUDE and problem.definition.is_stop_loss:
        error = rel_error * math.exp(min(log_size, 709)) if rel_error < math.inf else rel_error
        warnings += excess_warnings(problem, found.n, error)
    negative = np.min(found.sign) < 0
    warnings += bound_warnings(problem, math.nan if negative else log_size, rel_error)
    return found.warned(*warnings)


def _plus(found: Estimate, base: float) -> Estimate:
    with np.errstate(invalid="ignore"):  # a run without hits has an infinite cv, and now none
        return found.shifted(base)


def _quantile(problem: Problem, tail: Estimate, located: Located) -> Estimate:
    """One Newton step from the pilot's quantile, on log scales."""
    miss = math.log(problem.tail[1]) - float(tail.log_size[0])
    error = math.hypot(tail.error[0], miss * located.slope_error, _CURVATURE * miss**2)
    if not (math.isfinite(miss) and np.min(tail.sign) > 0):
        miss, error = 0.0, math.inf
    found = _at_root(problem, located, miss, replace(tail, bias_bound=np.array([error])))
    return replace(found, bias_bound=found.bias_bound.clip(_LEAST_ERROR))


def _shortfall(problem: Problem, excess: Estimate, located: Located) -> Estimate:
    """At the pilot's quantile, whose error enters only squared."""
    tail = Estimate.without_replicates(np.zeros(1), located.miss, excess.route)
    quantile, share = _at_root(problem, located, 0.0, tail), 1 - problem.threshold
    log_slope = np.log([located.miss / 2 * problem.tail[1] / share + TINY])
    with np.errstate(invalid="ignore"):  # as in `_plus`
        right = problem.definition.right
        found = inverses.shortfall(quantile, excess, right, np.log([share]), log_slope)
    return found.warned(*doubts.about_shortfall(problem.threshold))


def _at_root(problem: Problem, located: Located, miss: float, tail: Estimate) -> Estimate:
    """The threshold at which the log tail is larger by `miss` than at the pilot's."""
    offset, slopes = problem.model.offset, np.array([located.slope])
    root = math.log(located.at - offset) + (miss / slopes).clip(max=MAX_LOG_THRESHOLD)
    with np.errstate(invalid="ignore"):  # as in `_plus`
        return inverses.quantile(ThresholdScale(1), offset, root, tail, slopes)
