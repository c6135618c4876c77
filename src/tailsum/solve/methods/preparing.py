"""The prepare step of any task. At a level it includes the search for the quantile."""

import math
from dataclasses import replace

from tailsum.kernels.compiler import work_seconds
from tailsum.models import Problem
from tailsum.sampling.plain import drawn_as_logs
from tailsum.simulation.chunks import Prepared, check
from tailsum.simulation.task import CRUDE, Task
from tailsum.solve.methods.pilot import locate
from tailsum.solve.methods.ranks import Ranked

#: The most draws whose ranks check a search by plain Monte Carlo.
_SECOND_OPINION = 2**22


def prepare(task: Task) -> Prepared | Ranked:
    """Do the task's one-off work."""
    problem = task.problem
    if not problem.definition.at_level:
        return Prepared(task)
    check(task)
    return _crude_at_level(task) if task.method == CRUDE else _searched(task)


def _crude_at_level(task: Task) -> Prepared | Ranked:
    """On the papers' models it searches like the methods that it is compared with.

    The search assumes a smooth law, and ranks assume nothing. So they check it, take over where it
    is lost, and serve all other models.
    """
    model = task.problem.model
    if not model.plain or model.kind == "compound" or not drawn_as_logs(model):
        return Ranked(model)
    prepared = _searched(task)
    if prepared.located is None or prepared.located.miss == math.inf:
        return Ranked(model, prepared.seconds)
    second = replace(task, n=min(task.n, _SECOND_OPINION))
    ranked = Ranked(model).run(second, range(second.chunks))
    prepared.second_opinion = ranked.answers
    prepared.seconds += ranked.setup_seconds + ranked.draw_seconds
    return prepared


def _searched(task: Task) -> Prepared:
    """The task at the threshold that a search for its quantile finds."""
    problem, began = task.problem, work_seconds()
    found, warnings = locate(task)
    searching = work_seconds() - began
    prepared = Prepared(replace(task, problem=Problem(problem.model, problem.steps[-1], found.at)))
    prepared.seconds += searching
    prepared.located = found
    prepared.method.warnings += warnings
    return prepared
