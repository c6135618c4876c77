"""Merges shards into the results of one artefact, holding one shard at a time."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tailsum.errors import InputError
from tailsum.experiments import storage
from tailsum.experiments.artefact import Artefact, Cell
from tailsum.experiments.shards.question import Question
from tailsum.experiments.shards.shard import Shard, load_expected
from tailsum.experiments.shards.timing import Timing
from tailsum.simulation.outcome import Outcome, join, plain_fields
from tailsum.simulation.task import EXACT
from tailsum.solve.known import known_answer
from tailsum.solve.methods.summarising import summarise


def merge(
    artefact: Artefact, shards: Sequence[Shard], paths: Sequence[str], output: str | Path
) -> None:
    """Write a record for each cell. `shards` are in the order of their chunks."""
    wanted = {cell.task.key for cell in artefact.cells if cell.task.method != EXACT}
    outcomes: dict[str, Outcome] = {}
    libraries: list[dict[str, str]] = []
    reached = dict.fromkeys(wanted, 0)
    sources: dict[str, str] = {}
    for shard, path in zip(shards, paths, strict=True):
        stored = load_expected(path, shard)
        if (used := storage.notes(path, "shard").get("versions")) and used not in libraries:
            libraries.append(used)
        for piece in shard.pieces:
            if (key := piece.task.key) not in wanted:
                continue
            if piece.chunks.start != reached[key]:
                raise InputError(f"{path} repeats or skips chunks. Nothing was merged.")
            new, reached[key] = stored[piece.key], piece.chunks.stop
            outcomes[key] = join(outcomes[key], new) if key in outcomes else new
            # The shards of a long task have a folder to themselves.
            sources[key] = f"{shard.folder}/*" if key in sources else shard.name
    for task in (cell.task for cell in artefact.cells if cell.task.key in wanted):
        if task.key not in outcomes or reached[task.key] != task.chunks:
            raise InputError(f"a shard of {artefact.owner} {artefact.name} is missing")
    records = [
        record | {"shard": sources.get(cell.task.key, "")}
        for cell in artefact.cells
        for record in _records(cell, outcomes.get(cell.task.key, Outcome()))
    ]
    storage.save(output, "results", records, versions=libraries)


def _records(cell: Cell, outcome: Outcome) -> list[dict[str, Any]]:
    """One record; for a timing, one for each form in which the method entered."""
    task, problem = cell.task, cell.task.problem
    threshold, seed = problem.threshold, task.rng if isinstance(task, Question) else task.seed
    if isinstance(task, Timing):
        answers = list(outcome.answers)
    elif isinstance(task, Question):
        answers = [outcome.answers[cell.entry]]
        threshold = threshold if task.entries else task.thresholds[cell.entry]
    else:
        task = replace(task, method=outcome.method or task.method)
        answers = [plain_fields(known_answer(problem) or summarise(task, outcome))]
    place = {"label": cell.label, "x": cell.x, "quantity": problem.quantity, "threshold": threshold}
    # A seed is stored as text, since it can have more digits than a double holds.
    inputs = {"seed": str(seed), "sampler": task.sampler, "options": dict(task.options)}
    return [place | inputs | answer | {"settings": outcome.flat_settings()} for answer in answers]
