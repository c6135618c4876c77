"""Cuts tasks into shards of about equal CPU time: long tasks are split, short ones packed."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import PurePath

from tailsum.errors import InputError
from tailsum.estimators import registry
from tailsum.experiments.artefact import Artefact
from tailsum.experiments.fingerprints.fingerprint import fingerprint, own_digest
from tailsum.experiments.paths import safe_name
from tailsum.experiments.shards.question import Question
from tailsum.experiments.shards.shard import Piece, Shard
from tailsum.experiments.shards.tasks import chunk_seconds, setup_seconds
from tailsum.experiments.shards.timing import Timing
from tailsum.simulation.task import ENGINE, EXACT, Task, digest

MAX_SHARDS = 50_000
#: The modules that turn what is written into a model.
_SPECS = (
    *(f"experiments.specs.{name}" for name in ("models", "terms", "copulas", "written")),
    "models.assembly",
    "models.stated_margins",
)


def plan_shards(artefacts: Iterable[Artefact], target: float) -> list[Shard]:
    """Shards that simulate each distinct task once.

    A shard holds one method or only whole questions, and tasks that the same papers need. So a
    paper's target simulates nothing else, and editing an estimator touches only its own shards.
    """
    tasks: dict[str, Task] = {}
    owners: dict[str, set[str]] = defaultdict(set)
    for artefact in artefacts:
        for cell in (cell for cell in artefact.cells if cell.task.method != EXACT):
            tasks[cell.task.key] = cell.task
            owners[cell.task.key].add(artefact.owner)
    check_size(tasks.values(), target)
    groups: dict[PurePath, list[Task]] = defaultdict(list)
    for key, task in tasks.items():
        groups[PurePath("+".join(sorted(owners[key])), _folder(task))].append(task)
    return [shard for folder, group in groups.items() for shard in _cut(folder, group, target)]


def check_size(tasks: Iterable[Task], target: float) -> None:
    """Refuse a run that would need too many jobs of `target` seconds."""
    needed = sum(task.chunks * chunk_seconds(task) for task in tasks) / target
    if needed > MAX_SHARDS:
        raise InputError(
            f"this run needs about {needed:,.0f} jobs, and the limit is {MAX_SHARDS:,}; "
            "lower scale or n, or raise shard_seconds"
        )


def _folder(task: Task) -> PurePath:
    """Timings have shards of their own, since a job that does other work has warmer caches."""
    if isinstance(task, Timing):
        return PurePath(safe_name(task.method), "timings")
    return PurePath("questions" if isinstance(task, Question) else safe_name(task.method))


def _code(task: Task) -> str:
    """A digest of the code that turns the task, as written, into an outcome."""
    # Only a search for a quantile runs the code that summarises.
    modules = [
        "solve.methods.preparing" if task.problem.definition.at_level else "simulation.chunks"
    ]
    if isinstance(task, Question):
        modules += [
            f"experiments.shards.{'stopwatch' if isinstance(task, Timing) else 'answering'}"
        ]
    modules = [f"tailsum.{module}" for module in (*modules, "models.constructors")]
    methods = (ENGINE, "quadrature") if task.method == "auto" else (task.method,)
    imported = fingerprint(*modules, *map(registry.module_of, methods))
    return digest(imported, *(own_digest(f"tailsum.{name}") for name in _SPECS))


def _cut(folder: PurePath, tasks: list[Task], target: float) -> Iterator[Shard]:
    packed: list[Piece] = []
    seconds = 0.0
    for task in tasks:
        code = _code(task)
        each, setup = chunk_seconds(task), setup_seconds(task)
        parts = min(math.ceil(task.chunks * each / target), task.chunks)
        if parts > 1:
            for part in range(parts):
                chunks = range(part * task.chunks // parts, (part + 1) * task.chunks // parts)
                piece = Piece(task, chunks, code)
                yield Shard(folder / task.key, (piece,), setup + len(chunks) * each)
            continue
        # A formula's work is on the model, and serves all its thresholds.
        previous = packed[-1].task.problem.model._name if packed else None
        formula = not task.n and not isinstance(task, Question)
        shared = formula and previous == task.problem.model._name
        cost = 0.0 if shared else setup + task.chunks * each
        if packed and cost and seconds + cost > target:
            yield Shard(folder, tuple(packed), seconds)
            packed, seconds = [], 0.0
        packed.append(Piece(task, range(task.chunks), code))
        seconds += cost
    if packed:
        yield Shard(folder, tuple(packed), seconds)
