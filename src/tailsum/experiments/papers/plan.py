"""One paper's tables, figures and extras, and the true values that go with them."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from tailsum.errors import located
from tailsum.estimators import registry
from tailsum.experiments.artefact import Artefact, Cell
from tailsum.experiments.papers.captions import sample_size, subject
from tailsum.experiments.papers.extras import extra_content, printed_tables
from tailsum.experiments.papers.figures import Content, figure_content
from tailsum.experiments.papers.task_maker import TaskMaker, read_with_models
from tailsum.experiments.paths import safe_name
from tailsum.experiments.specs import papers as specs
from tailsum.experiments.specs.paper_file import Paper
from tailsum.experiments.specs.settings import Settings
from tailsum.models import Problem
from tailsum.notation import short
from tailsum.simulation.task import Task


class Posed(NamedTuple):
    """A problem, the table and the model's name under which it is posed, and its true values."""

    problem: Problem
    table: int
    model: str
    truths: tuple[Task, ...]


def paper_name(path: Path, replicated: bool) -> str:
    """The name of a file from anywhere may not suit a folder or a shell."""
    return path.stem if replicated else safe_name(path.stem) or "paper"


class PaperPlan:
    """A paper under the settings of a run. Reading it imports the Python code that it names.

    A `replicated` paper is one in `config/papers/`. Its captions begin with its authors and its own
    number for the artefact, which a paper that is being written does not want.
    """

    def __init__(self, path: Path, settings: Settings, replicated: bool = True) -> None:
        self.name, self._replicated = paper_name(path, replicated), replicated
        self.spec, models = read_with_models(path, Paper)
        self.authors = self.spec.authors or self.name
        self.style = path.parent / self.spec.style if self.spec.style else None
        self._tasks = tasks = TaskMaker(models, path.parent, settings)
        self.artefacts: list[Artefact] = []
        #: The problems of the tables.
        self.posed: list[Posed] = []
        references: list[Cell] = []
        for number, table in self.spec.tables.items():
            with located(f"{path}: tables.{number}"):
                self._add(f"table_{number:02d}", table, content := self._table(table))
                self.posed += self._posed(number, table, content.cells)
        for problem, number, _, truths in self.posed:
            references.append(Cell(f"table_{number:02d}", problem.threshold, truths[0]))
        for number, figure in self.spec.figures.items():
            with located(f"{path}: figures.{number}"):
                self._add(f"figure_{number:02d}", figure, figure_content(figure, self.spec, tasks))
                if isinstance(figure, specs.ConditionalPath):
                    event = Problem(tasks.model(figure.model), "cdf", figure.threshold)
                    truth = tasks.truth(event, None, figure.n)
                    references.append(Cell(f"figure_{number:02d}", figure.threshold, truth))
        for number, table in self.spec.tables.items():
            with located(f"{path}: tables.{number}.reading"):
                references += self._under_the_other_reading(number, table)
        for name, extra in self.spec.extras.items():
            with located(f"{path}: extras.{name}"):
                more = {
                    "tables": printed_tables(extra, self.spec),
                    "scaled_down": settings.scale < 1,
                }
                self._add(f"extra_{name}", extra, extra_content(extra, self.spec, tasks), **more)
        #: The true values. A cell's label is its artefact's name, or such as "reading_08".
        self.reference = Artefact(self.name, "reference", "", {}, tuple(references))

    @property
    def code(self) -> list[str]:
        """The methods that the file names as Python code."""
        return list(self._tasks.code)

    @property
    def own_methods(self) -> dict[str, list[Mapping[str, Any]]]:
        """The tables' methods that are not tailsum's, with each set of options that they get."""
        own: dict[str, list[Mapping[str, Any]]] = {}
        for task in (cell.task for a in self.artefacts if a.kind == "table" for cell in a.cells):
            if registry.is_external(task.method) and task.options not in own.setdefault(
                task.method, []
            ):
                own[task.method].append(task.options)
        return own

    def _add(self, name: str, spec: Any, content: Content, **more: Any) -> None:
        layout = spec.model_dump() | more
        title = Artefact(self.name, name, "", layout).title
        source = f"{self.authors}, {title}." if self._replicated else ""
        text = layout.get("caption") or f"{source} {content.text}"
        caption = f"{text} {spec.note}".strip()
        self.artefacts.append(Artefact(self.name, name, caption, layout, *content[1:]))

    def _table(self, spec: specs.Table) -> Content:
        n, model, cells = self._tasks.settings.scaled(spec.n), self._tasks.model(spec.model), []
        for row, x in enumerate(spec.thresholds):
            for label, run in spec.runs.items():
                asked = Problem(model, run.quantity or spec.quantity, x), run.method, n
                task = self._tasks.task(*asked, run.options_in(row), sampler=run.sampler)
                cells.append(Cell(label, x, task))
        at = short(spec.thresholds[0]) if spec.rows == "runs" else spec.symbol
        estimated = subject(spec, at, self.spec.models[spec.model])
        return Content(f"Estimates of {estimated}; {sample_size(spec, n)}.", tuple(cells))

    def _posed(self, number: int, spec: specs.Table, cells: tuple[Cell, ...]) -> Iterator[Posed]:
        for problem in dict.fromkeys(cell.task.problem for cell in cells):
            yield Posed(
                problem, number, spec.model, (self._tasks.truth(problem, spec.truth, spec.n),)
            )

    def _under_the_other_reading(self, number: int, spec: specs.Table) -> Iterator[Cell]:
        if other := spec.reading:
            for x in spec.thresholds:
                problem = Problem(self._tasks.model(other.model), spec.quantity, x)
                task = self._tasks.by(other.truth, problem, other.truth.n)
                yield Cell(f"reading_{number:02d}", x, task)
