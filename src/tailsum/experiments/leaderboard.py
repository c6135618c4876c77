"""The contest's tasks: to time every listed method on every distinct problem, and its truths."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tailsum.errors import InputError, located
from tailsum.estimators import registry
from tailsum.experiments.artefact import Artefact, Cell
from tailsum.experiments.entries import tails_served
from tailsum.experiments.papers.plan import PaperPlan, Posed
from tailsum.experiments.papers.task_maker import TaskMaker, read_with_models
from tailsum.experiments.shards.timing import Timing
from tailsum.experiments.specs.contest import Edition, LeaderboardSpec, OwnContest, ProblemsFile
from tailsum.experiments.specs.extras import TRUTH
from tailsum.experiments.specs.schema import validate
from tailsum.experiments.specs.settings import Settings
from tailsum.models import Problem
from tailsum.notation import short_authors
from tailsum.readers.yaml_file import read_yaml

#: The name of the problems in `config/problems.yaml`, where a paper's name would stand.
MULTIFACTOR = "multifactor"
#: With fewer seeds, a true error is mostly luck. An edition that asks for fewer gets this many.
FEWEST_SEEDS = 8
#: Moves the seed, so that no timed call repeats a run of a table.
_STREAM = 2**64

#: For each method, its sets of options.
Versions = dict[str, list[Mapping[str, Any]]]


class ProblemSet(NamedTuple):
    """The problems of a paper's tables, or the multifactor ones. `title` is for readers."""

    name: str
    title: str
    posed: Sequence[Posed]

    @classmethod
    def of_paper(cls, paper: PaperPlan) -> "ProblemSet":
        return cls(paper.name, short_authors(paper.authors), paper.posed)


def multifactor_problems(path: Path, settings: Settings) -> ProblemSet:
    """Each has two truths: the engine's, and that of a method that shares no sampler with it."""
    spec, models = read_with_models(path, ProblemsFile)
    tasks, posed = TaskMaker(models, path.parent, settings), []
    for k, asked in enumerate(spec.problems):
        with located(f"{path}: problems.{k}"):
            for x in asked.thresholds:
                problem = Problem(tasks.model(asked.model), asked.quantity, x)
                check = tasks.by(asked.check, problem, settings.scaled(asked.check.n))
                number = list(models).index(asked.model) + 1
                posed.append(Posed(problem, number, asked.model, (tasks.by_engine(problem), check)))
    return ProblemSet(MULTIFACTOR, "Multifactor", posed)


class LeaderboardPlan:
    """The checked config. A contest's tasks are made only when it is asked for."""

    def __init__(self, path: Path) -> None:
        self._path, self.spec = path, validate(LeaderboardSpec, read_yaml(path), path)
        with located(str(path)):
            if self.spec.challenger not in self.spec.methods:
                raise InputError("the challenger must be one of the methods")
            for key, names in (("versions", self.spec.versions), ("later", self.spec.later)):
                if unlisted := set(names) - set(self.spec.methods):
                    raise InputError(f"{key}: '{min(unlisted)}' is not one of the methods")

    def _listed(self) -> Versions:
        """The methods of the config. This imports any Python code that it names."""
        methods: Versions = {}
        with located(str(self._path)):
            for name in self.spec.methods:
                method = registry.resolve(name, self._path.parent)
                if method != "auto":
                    registry.load(method)
                methods[method] = [*self.spec.versions.get(name, [{}])]
        return methods

    def edition(self, name: str, sets: Sequence[ProblemSet], settings: Settings) -> Artefact:
        """The contest of the listed methods."""
        challengers = [self.spec.challenger]
        return self._contest(
            name, sets, self._listed(), challengers, self.spec.editions[name], settings
        )

    def of_paper(
        self, paper: PaperPlan, asked: OwnContest, sets: Sequence[ProblemSet], settings: Settings
    ) -> Artefact:
        """A paper's own methods against the listed ones, which are timed again beside them."""
        if not any(problems.posed for problems in sets):
            raise InputError("the contest runs on the problems of the tables, and there are none")
        if (usual := self.spec.editions.get("leaderboard")) is None:
            raise InputError(f"{self._path} lacks the edition 'leaderboard'")
        edition = Edition(seconds=asked.seconds or usual.seconds, seeds=asked.seeds or usual.seeds)
        own = paper.own_methods
        challengers = [*own] or [self.spec.challenger]
        return self._contest(paper.name, sets, own | self._listed(), challengers, edition, settings)

    def _contest(
        self,
        owner: str,
        sets: Sequence[ProblemSet],
        methods: Versions,
        challengers: list[str],
        edition: Edition,
        settings: Settings,
    ) -> Artefact:
        """A cell's label is a method, or "truth". Its x is its problem's index in the layout."""
        first: dict[Problem, tuple[ProblemSet, Posed]] = {}  # where each problem is first posed
        for problems in sets:
            for posed in problems.posed:
                first.setdefault(posed.problem, (problems, posed))
        index = {problem: i for i, problem in enumerate(first)}
        seeds, limit = max(edition.seeds, FEWEST_SEEDS), edition.seconds * settings.scale
        seed, cells = settings.seed + _STREAM, []
        for problem, (_, posed) in first.items():
            cells += [Cell(TRUTH, index[problem], task) for task in posed.truths]
            for method in (method for method in methods if tails_served(problem, method)):
                forms = tuple(methods[method])
                timing = Timing(problem, method, 0, seed, versions=forms, seeds=seeds, limit=limit)
                cells.append(Cell(str(method), index[problem], timing))
        external = [str(method) for method in methods if registry.is_external(method)]
        layout = {
            "methods": list(map(str, methods)),
            "challengers": list(map(str, challengers)),
            "later": [*self.spec.later, *external],
            "seeds": seeds,
            "limit": limit,
            "problems": [
                (problems.name, f"table_{posed.table:02d}", problem.quantity, problem.threshold)
                for problem, (problems, posed) in first.items()
            ],
            "models": [posed.model for _, posed in first.values()],
            "sets": [
                (problems.name, problems.title, sorted({index[p.problem] for p in problems.posed}))
                for problems in sets
                if problems.posed
            ],
        }
        return Artefact(owner, "runs", "", layout, tuple(cells))
