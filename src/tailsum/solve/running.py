"""Runs whole tasks: at a threshold or a level, on one core or several, once or to a tolerance."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial, reduce
from typing import TypeVar

from tailsum.estimators import registry
from tailsum.estimators.base import Estimator
from tailsum.result import Result
from tailsum.simulation.chunks import Prepared
from tailsum.simulation.outcome import Outcome, join
from tailsum.simulation.task import Task
from tailsum.simulation.threads import one_thread
from tailsum.solve.diagnostics import FEW_CARRY, work_limit
from tailsum.solve.preparing import prepare
from tailsum.solve.ranks import Drawn, Ranked
from tailsum.solve.summarising import summarise

#: Called with the chunks done so far and all the chunks of the current stage.
Progress = Callable[[int, int], None]

_Part = TypeVar("_Part")
_FIRST_STAGE = 2**14
_WORTH_A_PROCESS = 1.0  # expected CPU seconds
_CHUNKS_A_ROUND = 1024  # handed to the workers together, where each chunk is a job


def usable_cores() -> int:
    """The cores that this process's affinity and CPU quota allow."""
    from joblib import cpu_count

    return cpu_count()


def spread(
    work: Callable[[range], _Part], cuts: list[range], workers: int, seconds: float
) -> Iterable[_Part]:
    """The work on each cut, in order; in other processes if its `seconds` are worth that."""
    if workers == 1 or len(cuts) == 1 or seconds <= _WORTH_A_PROCESS:
        return map(work, cuts)
    from joblib import Parallel, delayed

    parallel = Parallel(workers, return_as="generator", max_nbytes=None)
    return parallel(delayed(_on_one_thread)(work, cut) for cut in cuts)


def _on_one_thread(work: Callable[[range], _Part], cut: range) -> _Part:
    with one_thread():
        return work(cut)


def run(task: Task, workers: int = 1, progress: Progress | None = None) -> Result:
    """The result of a task. It does not depend on `workers`."""
    return summarise(task, _outcome(prepare(task), task, workers, progress))


def run_to_tolerance(
    task: Task, rtol: float, workers: int = 1, progress: Progress | None = None
) -> Result:
    """Run ever larger stages until one meets `rtol`; `task.n` is the limit on a stage.

    Only the last stage is reported. Each aims well below `rtol`, so that it seldom ends the run
    just because its error estimate happened to be low.
    """
    stage, spent = replace(task, n=min(_FIRST_STAGE, task.n)), 0.0
    prepared = prepare(stage)
    while True:
        outcome = _outcome(prepared, stage, workers, progress)
        result = summarise(stage, outcome)
        unsure = any(warning.startswith(FEW_CARRY) for warning in result.warnings)
        if (result.rel_error <= rtol and not unsure) or stage.n >= task.n:
            break
        if result.rel_error <= rtol and stage.n >= min(task.n / 16, 64 * _FIRST_STAGE):
            break
        if outcome.located and outcome.located.miss == math.inf and stage.n >= 64 * _FIRST_STAGE:
            return result  # a larger run will not find the quantile either
        spent += outcome.draw_seconds
        growth = min(result.rel_error / (0.6 * rtol), 1e3) ** (
            2 if task.sampler == "random" else 1.6
        )
        stage = replace(stage, n=min(math.ceil(stage.n * min(max(growth, 3), 64)), task.n))
        if task.problem.definition.at_level:  # the pilot must keep up with the run
            spent, prepared = spent + outcome.setup_seconds, prepare(stage)
    warnings = result.warnings
    if not result.rel_error <= rtol:
        warnings += (work_limit(result.n, rtol),)
    return replace(result, seconds=result.seconds + spent, warnings=warnings)


def _outcome(
    prepared: Prepared | Ranked, task: Task, workers: int, progress: Progress | None
) -> Outcome:
    if isinstance(prepared, Ranked):
        return prepared.run(task, range(task.chunks), partial(_each_chunk, task, workers, progress))
    method = prepared.method
    if not isinstance(method, Estimator) or (workers == 1 and progress is None):
        return prepared.run(task, range(task.chunks))
    seconds = task.n * method.replication_seconds(task.problem.model)
    count = min(task.chunks, max(workers, min(math.ceil(seconds / 0.25), 100 * workers)))
    cuts = [range(i * task.chunks // count, (i + 1) * task.chunks // count) for i in range(count)]
    parts = spread(partial(prepared.run, task), cuts, workers, seconds)

    def reported() -> Iterator[Outcome]:
        for part, chunks in zip(parts, cuts, strict=True):
            if progress is not None:
                progress(chunks.stop, task.chunks)
            yield part

    return reduce(join, reported())


def _each_chunk(
    task: Task, workers: int, progress: Progress | None, draw: Callable[[int], Drawn], chunks: range
) -> Iterator[Drawn]:
    """The draws of each chunk, in order."""
    method = registry.load(task.method)
    assert issubclass(method, Estimator)
    seconds = task.n * method.replication_seconds(task.problem.model)
    for first in chunks[::_CHUNKS_A_ROUND]:
        cuts = [range(i, i + 1) for i in range(first, min(first + _CHUNKS_A_ROUND, chunks.stop))]
        parts = spread(lambda cut: draw(cut.start), cuts, workers, seconds)
        for part, cut in zip(parts, cuts, strict=True):
            if progress is not None:
                progress(cut.stop, task.chunks)
            yield part
