"""Simulates one shard."""

from contextlib import suppress
from pathlib import Path

from tailsum.errors import InputError
from tailsum.experiments import shard as files
from tailsum.experiments.shard import Shard
from tailsum.outcome import Outcome
from tailsum.preparing import prepare


def simulate(shard: Shard, output: str | Path) -> None:
    """Write the shard's file, taking over the pieces that earlier runs finished.

    Editing one row of a table renames the shards that hold it. Their other pieces are still in the
    files under the old names, so only that row is simulated.
    """
    whole_tasks = all(len(piece.chunks) == piece.task.chunks for piece in shard.pieces)
    done = _finished(Path(output).parent) if whole_tasks else {}
    outcomes = {
        piece.key: done.get(piece.key) or prepare(piece.task).run(piece.task, piece.chunks)
        for piece in shard.pieces
    }
    files.save(output, outcomes)


def _finished(folder: Path) -> dict[str, Outcome]:
    done: dict[str, Outcome] = {}
    for path in folder.glob("*.json"):
        with suppress(InputError):  # a damaged neighbour is the merge's to report
            done.update(files.load(path))
    return done
