"""Runs whole tasks for the public functions: on one core or several, once or to a tolerance."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from tailsum._types import Floats
from tailsum.engine.budget import TAIL_TOLERANCES, WORK_SECONDS
from tailsum.engine.integrator import Roots
from tailsum.estimators import registry
from tailsum.estimators.base import Estimator
from tailsum.models import Problem
from tailsum.result import Result
from tailsum.sampling.plain import drawn_as_logs
from tailsum.simulation.chunks import Prepared, check
from tailsum.simulation.outcome import Outcome, join
from tailsum.simulation.task import CRUDE, QUADRATURE, Task
from tailsum.solve.diagnostics import FEW_CARRY, work_limit
from tailsum.solve.keywords import Keywords
from tailsum.solve.methods.preparing import prepare
from tailsum.solve.methods.ranks import Drawn, Ranked
from tailsum.solve.methods.summarising import summarise
from tailsum.solve.refine import Readout, to_tolerance
from tailsum.solve.workers import Progress, spread

#: The replications of a run that is given neither `n` nor `rtol`.
_DEFAULT_N = 100_000
#: The replications of the first run towards a tolerance.
_FIRST_N = 2**14
#: From this many replications on, a larger run is not expected to cure a warning. Nor is it from
#: `_CONVINCING_SHARE` of the limit on.
_CONVINCING_N, _CONVINCING_SHARE = 2**20, 1 / 16
#: A run aims at this share of the tolerance, so that it seldom ends just because its error estimate
#: happened to be low.
_AIM = 0.6
#: The replications needed grow as this power of the error to be gained, on random and Sobol points.
_RANDOM_POWER, _SOBOL_POWER = 2, 1.6
#: The least and the greatest factor between one run and the next.
_LEAST_GROWTH, _GREATEST_GROWTH = 3, 64
#: A job takes about so many expected CPU seconds, unless a worker would then get over `_MOST_JOBS`.
_JOB_SECONDS, _MOST_JOBS = 0.25, 100
#: Where each chunk is a job, so many are handed to the workers together.
_CHUNKS_A_ROUND = 1024


def by_method(
    keywords: Keywords, progress: Progress | None, problems: Sequence[Problem]
) -> Iterator[tuple[int, Result]]:
    """The index and the result of each problem, by the method that the keywords name."""
    rtol, workers = keywords.rtol, keywords.workers
    for i, problem in enumerate(problems):
        task = _task(problem, keywords)
        if rtol is None:
            yield i, run(task, workers, progress)
        elif task.n:
            yield i, _GrowingRun(task, rtol, workers, progress).finished()
        else:
            yield i, _by_formula(task, rtol)


def _task(problem: Problem, keywords: Keywords) -> Task:
    """With a tolerance, its `n` is the limit on a run."""
    name, method = keywords.method, registry.load(keywords.method)
    task = Task(problem, name, 0, keywords.rng, keywords.options, keywords.sampler or "random")
    if issubclass(method, Estimator):
        affordable = max(int(WORK_SECONDS / method.replication_seconds(problem.model)), 2)
        default = limit = 2 ** (affordable.bit_length() - 1)
        if keywords.rtol is None:  # with rates or SciPy's quantiles, a replication may take long
            costly = problem.model.kind == "compound" or not drawn_as_logs(problem.model)
            default = min(_DEFAULT_N, limit) if costly and name == CRUDE else _DEFAULT_N
        task = replace(task, n=keywords.n or default, sampler=keywords.sampler or method.sampler)
    check(task)
    return task


def run(task: Task, workers: int = 1, progress: Progress | None = None) -> Result:
    """The result of a task. It does not depend on `workers`."""
    return summarise(task, _outcome(prepare(task), task, workers, progress))


def _by_formula(task: Task, rtol: float) -> Result:
    """Quadrature sizes its own grids. A quantile may be less precise than the tail behind it."""
    if task.method != QUADRATURE:
        return run(task)
    at_level = task.problem.definition.at_level
    result = run(replace(task, options={"rtol": rtol / TAIL_TOLERANCES if at_level else rtol}))
    if at_level and result.rel_error > rtol:
        result = run(task)  # on its finest grids
    warning = f"The quadrature's error is above rtol={rtol:g}."
    short = result.rel_error > rtol
    return replace(result, warnings=(*result.warnings, warning)) if short else result


class _GrowingRun:
    """Ever larger runs of a task, up to its `n`. It is `Refinable`. Only the last is reported."""

    def __init__(self, task: Task, rtol: float, workers: int, progress: Progress | None) -> None:
        self._limit, self._rtol, self._spreading = task.n, rtol, (workers, progress)
        self._task, self._discarded_seconds = replace(task, n=min(_FIRST_N, task.n)), 0.0
        self._prepared = prepare(self._task)
        self._draw()

    def _draw(self) -> None:
        self._outcome = _outcome(self._prepared, self._task, *self._spreading)
        self._result = summarise(self._task, self._outcome)

    def finished(self) -> Result:
        to_tolerance(self, lambda: Readout(None, np.array([self._result.rel_error])), self._rtol)
        result, warnings = self._result, self._result.warnings
        if not result.rel_error <= self._rtol and self._task.n >= self._limit:
            warnings += (work_limit(result.n, self._rtol),)
        return replace(result, seconds=result.seconds + self._discarded_seconds, warnings=warnings)

    @property
    def trusted(self) -> bool:
        doubted = any(warning.startswith(FEW_CARRY) for warning in self._result.warnings)
        return not doubted or self._task.n >= min(_CONVINCING_SHARE * self._limit, _CONVINCING_N)

    def refine(self, errors: Floats, roots: Roots | None) -> bool:
        task, located = self._task, self._outcome.located
        quantile_lost = located is not None and located.miss == math.inf
        if task.n >= self._limit or (quantile_lost and task.n >= _CONVINCING_N):
            return False
        power = _RANDOM_POWER if task.sampler == "random" else _SOBOL_POWER
        gain = np.fmin(errors[0] / (_AIM * self._rtol), _GREATEST_GROWTH)
        growth = min(max(gain**power, _LEAST_GROWTH), _GREATEST_GROWTH)
        self._task = replace(task, n=min(math.ceil(task.n * growth), self._limit))
        self._discarded_seconds += self._outcome.draw_seconds
        if task.problem.definition.at_level:  # the pilot must keep up with the run
            self._discarded_seconds += self._outcome.setup_seconds
            self._prepared = prepare(self._task)
        self._draw()
        return True


def _outcome(
    prepared: Prepared | Ranked, task: Task, workers: int, progress: Progress | None
) -> Outcome:
    if isinstance(prepared, Ranked):
        return prepared.run(task, range(task.chunks), partial(_each_chunk, task, workers, progress))
    method = prepared.method
    if not isinstance(method, Estimator) or (workers == 1 and progress is None):
        return prepared.run(task, range(task.chunks))
    seconds = task.n * method.replication_seconds(task.problem.model)
    count = min(math.ceil(seconds / _JOB_SECONDS), _MOST_JOBS * workers)
    count = min(task.chunks, max(workers, count))
    jobs = [range(i * task.chunks // count, (i + 1) * task.chunks // count) for i in range(count)]
    return reduce(join, spread(workers, progress, partial(prepared.run, task), jobs, seconds))


def _each_chunk(
    task: Task, workers: int, progress: Progress | None, draw: Callable[[int], Drawn], chunks: range
) -> Iterator[Drawn]:
    """The draws of each chunk, in order."""
    method = registry.load(task.method)
    assert issubclass(method, Estimator)
    seconds = task.n * method.replication_seconds(task.problem.model)
    for first in chunks[::_CHUNKS_A_ROUND]:
        jobs = [range(i, i + 1) for i in range(first, min(first + _CHUNKS_A_ROUND, chunks.stop))]
        yield from spread(
            workers, progress, lambda job: draw(job.start), jobs, seconds, task.chunks
        )
