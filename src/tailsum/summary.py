"""From the outcome of a task to its `Result`."""

import math

from tailsum.diagnostics import bound_warnings, sample_warnings
from tailsum.outcome import Outcome
from tailsum.result import Result
from tailsum.tally import Tree
from tailsum.task import Task

#: Rounding in logs, roots and tables: no error bar is smaller than this times 1 + |log value|.
_ROUNDING = 1e-13


def _nothing_random(task: Task, outcome: Outcome, log_value: float) -> bool:
    """Conditioning can integrate everything out, as it does for a single term."""
    single = task.problem.model.d == 1 and log_value != 0
    return single or bool(outcome.settings.get("exact"))


def summarise(task: Task, outcome: Outcome) -> Result:
    """The estimate, its error and its warnings."""
    warnings = list(outcome.warnings)
    n, cv, dof, sign = 0, math.nan, math.inf, 1.0
    if outcome.formula is not None:
        log_size, rel_error = outcome.formula
    else:
        total = Tree(outcome.nodes).total()
        tally = total.replications
        independent = tally if task.sampler == "random" else total.chunks
        n, cv, dof, log_size = tally.n, tally.cv, max(independent.n - 1, 1), tally.log_mean
        rel_error = max(independent.cv / math.sqrt(independent.n), _ROUNDING * (1 + abs(log_size)))
        sign = math.copysign(1, tally.mean)
        warnings += sample_warnings(tally, _nothing_random(task, outcome, tally.log_mean))
    warnings += bound_warnings(task.problem, log_size, rel_error)
    return Result(
        value=sign * math.exp(min(log_size, 709)),
        log_value=log_size if sign > 0 else math.nan,
        rel_error=rel_error,
        n=n,
        seconds=outcome.setup_seconds + outcome.draw_seconds,
        method=task.method,
        warnings=tuple(warnings),
        cv=cv,
        _dof=dof,
        _ceiling=1.0 if task.problem.quantity in ("sf", "cdf") else math.inf,
    )
