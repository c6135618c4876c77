"""Spreads work over processes, and reports its progress. Neither changes any number."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from tailsum.simulation.threads import one_thread

#: Called with the work done so far and all the work of the current run, in any unit.
Progress = Callable[[int, int], None]

_Part = TypeVar("_Part")
#: Less work than this, in expected CPU seconds, does not pay for starting processes.
_WORTH_A_PROCESS = 1.0


def usable_cores() -> int:
    """The cores that this process's affinity and CPU quota allow."""
    from joblib import cpu_count

    return cpu_count()


def spread(
    workers: int,
    progress: Progress | None,
    work: Callable[[range], _Part],
    jobs: list[range],
    seconds: float,
    total: int | None = None,
) -> Iterator[_Part]:
    """The work on each of some consecutive ranges, in order.

    `seconds` is the expected time of them all. Progress is out of `total`, or the last range's end.
    """
    if workers == 1 or len(jobs) == 1 or seconds <= _WORTH_A_PROCESS:
        parts = map(work, jobs)
    else:
        from joblib import Parallel, delayed

        parallel = Parallel(workers, return_as="generator", max_nbytes=None)
        parts = parallel(delayed(_on_one_thread)(work, job) for job in jobs)
    for job, part in zip(jobs, parts, strict=True):
        if progress is not None:
            progress(job.stop, total or jobs[-1].stop)
        yield part


def _on_one_thread(work: Callable[[range], _Part], job: range) -> _Part:
    with one_thread():
        return work(job)
