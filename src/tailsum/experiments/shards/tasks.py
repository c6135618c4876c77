"""Checked tasks, and what they are expected to cost."""

from collections.abc import Mapping
from typing import Any

from tailsum.errors import InputError
from tailsum.estimators import registry
from tailsum.estimators.base import Estimator
from tailsum.experiments.shards.question import Question
from tailsum.experiments.specs.settings import Settings
from tailsum.models import Problem
from tailsum.simulation.chunks import check
from tailsum.simulation.task import ENGINE, Task
from tailsum.solve.known import known_answer

_SEARCH_STEPS = 8  # set-ups in a typical search for a quantile
_QUESTION_SECONDS = 3.0  # most take far less, and a few reach the work limit


def make_task(
    problem: Problem,
    method: str,
    n: int,
    settings: Settings,
    options: Mapping[str, Any] | None = None,
    **sampling: Any,
) -> Task:
    """A task that is known to be runnable. A formula's does not depend on n or the seed."""
    if known_answer(problem):
        raise InputError(f"the threshold {problem.threshold:g} is outside the range of the sum")
    kind = registry.load(method)
    n, seed = (n, settings.seed) if issubclass(kind, Estimator) else (0, 0)
    sampling.setdefault("sampler", getattr(kind, "sampler", "random"))
    task = Task(problem, method, n, seed, options or {}, **sampling)
    check(task)
    return task


def chunk_seconds(task: Task) -> float:
    """The expected CPU time of one chunk."""
    return task.size_of(0) * _replication_seconds(task) if task.chunks else 0.0


def setup_seconds(task: Task) -> float:
    """The expected CPU time of all but the chunks. For a question, that is all of it."""
    if isinstance(task, Question):
        return _QUESTION_SECONDS + task.n * len(task.thresholds) * _replication_seconds(task)
    searches = task.n and task.problem.definition.at_level
    return registry.load(task.method).cost(task.problem.model) * (_SEARCH_STEPS if searches else 1)


def _replication_seconds(task: Task) -> float:
    method = registry.load(ENGINE if task.method == "auto" else task.method)
    return method.replication_seconds(task.problem.model) if issubclass(method, Estimator) else 0.0
