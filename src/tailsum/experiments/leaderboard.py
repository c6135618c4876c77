"""The leaderboard's tasks: every listed method on every distinct problem of the tables."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

from pydantic import Field, StringConstraints

from tailsum.errors import InputError, located
from tailsum.estimators import registry
from tailsum.estimators.base import Estimator
from tailsum.experiments.artefact import Artefact, Cell
from tailsum.experiments.entries import Entry, entries
from tailsum.experiments.shards.tasks import make_task
from tailsum.experiments.specs.schema import Option, Positive, Spec, Whole, validate
from tailsum.experiments.specs.settings import Settings
from tailsum.models import Problem
from tailsum.readers.yaml_file import read_yaml


class Edition(Spec):
    seconds: Positive
    seeds: Annotated[Whole, Field(ge=1, le=1000)]


class LeaderboardSpec(Spec):
    """See `config/leaderboard.yaml`."""

    methods: list[str]
    versions: dict[str, Annotated[list[dict[str, Option]], Field(min_length=1)]] = {}
    challenger: str
    editions: dict[Annotated[str, StringConstraints(pattern=r"^leaderboard\w*$")], Edition]


def distinct_problems(artefacts: Iterable[Artefact]) -> dict[Problem, Artefact]:
    """Each problem of the tables, and the first table that has it."""
    problems: dict[Problem, Artefact] = {}
    for artefact in artefacts:
        for cell in artefact.cells if artefact.kind == "table" else ():
            problems.setdefault(cell.task.problem, artefact)
    return problems


class LeaderboardPlan:
    """The checked config. An edition's tasks are made only when it is asked for."""

    def __init__(self, path: Path) -> None:
        self.spec = validate(LeaderboardSpec, read_yaml(path), path)
        self._methods: dict[str, type[Estimator]] = {}
        with located(str(path)):
            for name in self.spec.methods:
                if not issubclass(method := registry.load(name), Estimator):
                    raise InputError(f"'{name}' is not a Monte Carlo method")
                self._methods[name] = method
            if self.spec.challenger not in self._methods:
                raise InputError("the challenger must be one of the methods")
            if unlisted := self.spec.versions.keys() - self._methods.keys():
                raise InputError(f"versions: '{min(unlisted)}' is not one of the methods")

    def entries(self, problem: Problem) -> Iterator[Entry]:
        """Every form of every method that serves the problem. The challenger has one."""
        for name in self._methods:
            versions = self.spec.versions.get(name, [{}])
            yield from entries(problem, name, versions, reorder=name != self.spec.challenger)

    def edition(self, name: str, tables: Iterable[Artefact], settings: Settings) -> Artefact:
        """A cell's x is the index of its problem in the layout."""
        edition, problems = self.spec.editions[name], distinct_problems(tables)
        # Seeds of their own, so that no run repeats the start of one in a table.
        seeds = [
            settings.model_copy(update={"seed": settings.seed + (k + 1) * 2**64})
            for k in range(edition.seeds)
        ]
        cells, entered = [], {}
        for index, problem in enumerate(problems):
            for entry in self.entries(problem):
                each = self._methods[entry.method].replication_seconds(problem.model)
                n = settings.scaled(round(edition.seconds / each))
                if entry.sampler != "random":  # or it would always be rounded up
                    n = 2 ** round(math.log2(n))
                posed, entered[entry.label] = entry.posed(problem), entry._asdict()
                for s in seeds:
                    task = make_task(
                        posed, entry.method, n, s, entry.options, sampler=entry.sampler
                    )
                    cells.append(Cell(entry.label, index, task))
        caption = (
            f"The true relative error and the CPU time of each method on the {len(problems)} "
            f"distinct problems of the tables, from {edition.seeds} run{'s' * (edition.seeds > 1)} "
            f"of nominally {edition.seconds * settings.scale:g} s plus set-up. WNRV is the squared "
            "true error times the seconds; lower is better. Smooth methods run on Sobol points, "
            "and each rival counts in its best version and order of terms."
        )
        if edition.seeds == 1:
            caption += (
                " One run can be lucky, so a method's own error bar counts where it is larger."
            )
        layout = {
            "challenger": self.spec.challenger,
            "methods": self.spec.methods,
            "entries": entered,
            "problems": [(t.owner, t.name, p.quantity, p.threshold) for p, t in problems.items()],
        }
        return Artefact(name, "runs", caption, layout, tuple(cells))
