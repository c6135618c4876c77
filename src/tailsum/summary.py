"""From the outcome of a task to its `Result`."""

import math

from tailsum.outcome import Outcome
from tailsum.result import Result
from tailsum.tally import Tree
from tailsum.task import Task

#: Rounding in logs, roots and tables: no error bar is smaller than this times 1 + |log value|.
_ROUNDING = 1e-13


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
        if not tally.hits:
            warnings.append(f"No hits in {n:,} replications: this says nothing of the value.")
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
