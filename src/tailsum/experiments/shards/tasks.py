"""Checked tasks, and what they are expected to cost."""

from collections.abc import Mapping
from typing import Any

from tailsum.errors import InputError
from tailsum.estimators import registry
from tailsum.estimators.base import Estimator
from tailsum.experiments.shards.question import Question
from tailsum.experiments.shards.timing import Timing
from tailsum.experiments.specs.settings import Settings
from tailsum.models import Problem
from tailsum.sampling.points import SOBOL_SETS
from tailsum.simulation.chunks import check
from tailsum.simulation.task import ENGINE, Task
from tailsum.solve.keywords import DEFAULT_RTOL
from tailsum.solve.known import known_answer

_SEARCH_STEPS = 8  # set-ups in a typical search for a quantile
_QUESTION_SECONDS = 3.0  # most take far less, and a few reach the work limit


def make_task(
    problem: Problem,
    method: str,
    n: int,
    settings: Settings,
    options: Mapping[str, Any] | None = None,
    sampler: str | None = None,
    sets: int = SOBOL_SETS,
) -> Task:
    """A task that is known to be runnable. A formula's does not depend on n or the seed.

    "auto" stands for the default call, which chooses its own effort.
    """
    if known := known_answer(problem):
        low, high = problem.model.support
        outside = "is outside the range of the sum, or at its end, and " * (
            not low < problem.threshold < high
        )
        raise InputError(
            f"the threshold {problem.threshold:g} {outside}leaves nothing to estimate: the "
            f"{problem.quantity} there is exactly {known.value:g}"
        )
    if method == "auto":
        if options or sampler:
            raise InputError("method 'auto' takes no options and no sampler")
        return to_tolerance(problem, method, settings.scaled_tolerance(DEFAULT_RTOL), settings)
    kind = registry.load(method)
    n, seed = (n, settings.seed) if issubclass(kind, Estimator) else (0, 0)
    sampler = sampler or getattr(kind, "sampler", "random")
    task = Task(problem, method, n, seed, options or {}, sampler, sets)
    check(task)
    return task


def to_tolerance(problem: Problem, method: str, rtol: float, settings: Settings) -> Question:
    """A call of the public function with this `rtol`, and the usual work limit."""
    return Question(problem, method, 0, settings.seed, thresholds=(problem.threshold,), rtol=rtol)


def chunk_seconds(task: Task) -> float:
    """The expected CPU time of one chunk."""
    return task.size_of(0) * _replication_seconds(task) if task.chunks else 0.0


def setup_seconds(task: Task) -> float:
    """The expected CPU time of all but the chunks. For a question, that is all of it."""
    if isinstance(task, Timing):
        return task.expected_seconds
    if isinstance(task, Question):
        return _QUESTION_SECONDS + task.n * len(task.thresholds) * _replication_seconds(task)
    searches = task.n and task.problem.definition.at_level
    return registry.load(task.method).cost(task.problem.model) * (_SEARCH_STEPS if searches else 1)


def _replication_seconds(task: Task) -> float:
    method = registry.load(ENGINE if task.method == "auto" else task.method)
    return method.replication_seconds(task.problem.model) if issubclass(method, Estimator) else 0.0
