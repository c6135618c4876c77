"""A shard is one job's share of the tasks. Its file holds an outcome for each of its pieces."""

from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from tailsum.errors import InputError
from tailsum.experiments import storage
from tailsum.experiments.shards.software import versions
from tailsum.simulation.outcome import Outcome
from tailsum.simulation.tally import Node, Tally
from tailsum.simulation.task import Task, digest


class Piece(NamedTuple):
    """Some chunks of a task, as simulated by the code with this fingerprint."""

    task: Task
    chunks: range
    code: str

    @property
    def key(self) -> str:
        return f"{self.task.key}-{self.code}-{self.chunks.start}-{self.chunks.stop}"


@dataclass(frozen=True, eq=False)
class Shard:
    """`seconds` is the expected CPU time."""

    folder: PurePath
    pieces: tuple[Piece, ...]
    seconds: float

    @cached_property
    def name(self) -> str:
        """Its path under `results/shards`. It changes with the inputs and the code."""
        return str(self.folder / digest([piece.key for piece in self.pieces]))


def save(path: str | Path, outcomes: dict[str, Outcome]) -> None:
    """Store outcomes by the keys of their pieces."""
    entries = [{"piece": key} | _entry(outcome) for key, outcome in outcomes.items()]
    storage.save(path, "shard", entries, versions=versions())


def load(path: str | Path) -> list[tuple[str, Outcome]]:
    """The keys and outcomes in a shard's file."""
    return [(entry["piece"], _outcome(entry)) for entry in storage.load(path, "shard")]


def load_expected(path: str | Path, shard: Shard) -> dict[str, Outcome]:
    """The outcomes of exactly this shard, or an error that names the file."""
    try:
        entries = load(path)
        if [key for key, _ in entries] != [piece.key for piece in shard.pieces]:
            raise InputError(
                f"{path} holds other replications than its name promises: it is a copy of another "
                "shard, or comes from another seed, config or version of the code"
            )
    except InputError as error:
        raise InputError(f"{error}. Nothing was merged. Delete it and run again.") from None
    return dict(entries)


def _entry(outcome: Outcome) -> dict[str, Any]:
    entry = asdict(outcome) | {"settings": outcome.flat_settings()}
    return {name: value for name, value in entry.items() if name not in ("reading", "located")}


def _outcome(entry: dict[str, Any]) -> Outcome:
    return Outcome(
        nodes=tuple(Node(a, b, Tally(*c), Tally(*d)) for a, b, c, d in entry["nodes"]),
        formula=entry["formula"] and tuple(entry["formula"]),
        setup_seconds=entry["setup_seconds"],
        draw_seconds=entry["draw_seconds"],
        warnings=tuple(entry["warnings"]),
        method=entry.get("method"),
        answers=tuple(entry["answers"]),
    ).with_settings(entry["settings"])
