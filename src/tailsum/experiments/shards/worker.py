"""Simulates one shard."""

import gc
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from tailsum.errors import InputError
from tailsum.estimators import registry
from tailsum.experiments import storage
from tailsum.experiments.shards import shard as files
from tailsum.experiments.shards.question import Question
from tailsum.experiments.shards.shard import Piece, Shard
from tailsum.experiments.shards.software import versions
from tailsum.experiments.shards.timing import Timing
from tailsum.kernels import compiler
from tailsum.simulation.outcome import Outcome
from tailsum.solve.methods.preparing import prepare


def start_up(shard: Shard) -> None:
    """Load what a job needs, and hide it from the collector, whose scans would count as work."""
    tasks = [piece.task for piece in shard.pieces]
    if not isinstance(tasks[0], Question):
        registry.load(tasks[0].method)
    if any(task.n for task in tasks):
        compiler.load_imported()
    gc.freeze()
    gc.enable()


def simulate(shard: Shard, output: str | Path, reuse: bool = True) -> None:
    """Write the shard's file. With `reuse`, take over the pieces that earlier runs finished.

    Editing one row of a table renames the shards that hold it. Their other pieces are still in the
    files under the old names, so only that row is simulated.
    """
    whole_tasks = all(len(piece.chunks) == piece.task.chunks for piece in shard.pieces)
    done = _finished(Path(output).parent) if reuse and whole_tasks else {}
    files.save(output, {piece.key: done.get(piece.key) or _run(piece) for piece in shard.pieces})


def _run(piece: Piece) -> Outcome:
    """Whole calls need the solver, which the other jobs start without."""
    task = piece.task
    if isinstance(task, Timing):
        from tailsum.experiments.shards.stopwatch import timed

        return timed(task)
    if isinstance(task, Question):
        from tailsum.experiments.shards.answering import outcome_of

        return outcome_of(task)
    return replace(prepare(task).run(task, piece.chunks), method=task.method)


def _finished(folder: Path) -> dict[str, Outcome]:
    done: dict[str, Outcome] = {}
    for path in folder.glob("*.json"):
        with suppress(InputError):  # a damaged neighbour is the merge's to report
            if storage.notes(path, "shard").get("versions") == versions():
                done.update(files.load(path))
    return done
