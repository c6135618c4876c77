"""Turns a paper's config into artefacts, checking every task before any job starts."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from tailsum.errors import InputError, located, suggest
from tailsum.experiments.artefact import Artefact, Cell
from tailsum.experiments.shards.tasks import make_task
from tailsum.experiments.specs import papers as specs
from tailsum.experiments.specs.extras import TRUTH, Case, Extra, ExtraName, series_label
from tailsum.experiments.specs.models import ModelSpec, PathAverage
from tailsum.experiments.specs.schema import Spec, Whole, validate
from tailsum.experiments.specs.settings import Settings
from tailsum.models import Model, Problem
from tailsum.notation import short
from tailsum.readers.yaml_file import read_yaml

_MOST_PATHS = 20_000  # they are all held in memory, by a job that is not sent to a cluster
_FEWEST_SEEDS = 8  # that a run at a small scale keeps of an extra's
_QUANTITY = {"sf": "P(S > {})", "cdf": "P(S ≤ {})", "pdf": "the density of S at {}"}


class Paper(Spec):
    """A file of `config/papers/`. `templates` is free space for YAML anchors."""

    authors: str
    subject: str
    templates: dict[str, Any] = Field(default={}, exclude=True)
    models: dict[str, ModelSpec]
    tables: dict[Whole, specs.Table] = {}
    figures: dict[Whole, specs.Figure] = {}
    extras: dict[ExtraName, Extra] = {}


class PaperPlan:
    """One paper's tables, figures and extras under the settings of a run."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self.name, self._settings = path.stem, settings
        self.spec = validate(Paper, read_yaml(path), path)
        self._models: dict[str, Model] = {}
        for name, model in self.spec.models.items():
            with located(f"{path}: models.{name}"):
                self._models[name] = model.build()
        self.artefacts: list[Artefact] = []
        for number, table in self.spec.tables.items():
            with located(f"{path}: tables.{number}"):
                self.artefacts.append(self._table(f"table_{number:02d}", table))
        for number, figure in self.spec.figures.items():
            with located(f"{path}: figures.{number}"):
                build = getattr(self, f"_{figure.kind}")
                self.artefacts.append(build(f"figure_{number:02d}", figure))
        for name, extra in self.spec.extras.items():
            with located(f"{path}: extras.{name}"):
                self.artefacts.append(self._extra(f"extra_{name}", extra))
        with located(str(path)):
            self.reference = self._reference()

    def _reference(self) -> Artefact:
        """The true value of every problem in the tables, and of each conditional path's event.

        Those under a table's other reading have labels such as "reading_08".
        """
        tables = [a for a in self.artefacts if a.kind == "table"]
        problems = [(table.name, cell.task.problem) for table in tables for cell in table.cells]
        problems += [
            (f"figure_{number:02d}", Problem(self._model(figure.model), "cdf", figure.threshold))
            for number, figure in self.spec.figures.items()
            if isinstance(figure, specs.ConditionalPath)
        ]
        cells = tuple(
            Cell(name, problem.threshold, make_task(problem, "quadrature", 0, self._settings))
            for name, problem in dict.fromkeys(problems)
        )
        for number, table in self.spec.tables.items():
            if other := table.reading:
                asked = other.model, table.quantity, table.thresholds
                cells += tuple(self._truths(f"reading_{number:02d}", other.truth, *asked))
        return Artefact(self.name, "reference", "", {}, cells)

    def _truths(
        self, label: str, truth: specs.Truth, model: str, quantity: Any, thresholds: list[float]
    ) -> Iterator[Cell]:
        for x in thresholds:
            problem = Problem(self._model(model), quantity, x)
            yield Cell(label, x, make_task(problem, truth.method, truth.n, self._settings))

    def _model(self, name: str) -> Model:
        if name not in self._models:
            raise InputError(f"there is no model '{name}'; {suggest(name, self._models)}")
        return self._models[name]

    def _artefact(self, name: str, spec: Any, text: str, **content: Any) -> Artefact:
        kind, number = name.split("_")
        caption = f"{self.spec.authors}, {kind.title()} {int(number)}. {text} {spec.note}".strip()
        return Artefact(self.name, name, caption, spec.model_dump(), **content)

    def _cell(
        self, spec: specs.Experiment, label: str, x: float, threshold: float, n: int, **extra: Any
    ) -> Cell:
        run = spec.runs[label]
        problem = Problem(self._model(spec.model), run.quantity or spec.quantity, threshold)
        options: Mapping[str, Any] = run.options | extra.pop("options", {})
        return Cell(label, x, make_task(problem, run.method, n, self._settings, options, **extra))

    def _subject(self, spec: specs.Experiment, at: str) -> str:
        quantities = dict.fromkeys(run.quantity or spec.quantity for run in spec.runs.values())
        asked = " and ".join(_QUANTITY[quantity].format(at) for quantity in quantities)
        return f"{asked}, for {self.spec.models[spec.model].describe()}"

    def _table(self, name: str, spec: specs.Table) -> Artefact:
        n = self._settings.scaled(spec.n)
        cells = tuple(
            self._cell(spec, label, x, x, n, options={k: v[row] for k, v in r.row_options.items()})
            for row, x in enumerate(spec.thresholds)
            for label, r in spec.runs.items()
        )
        at = short(spec.thresholds[0]) if spec.rows == "runs" else spec.symbol
        text = f"Estimates of {self._subject(spec, at)}; n = {n:,}."
        return self._artefact(name, spec, text, cells=cells)

    def _convergence(self, name: str, spec: specs.Convergence) -> Artefact:
        low, high = spec.powers
        if not 1 <= low < high <= 22:
            raise InputError("powers must be two rising whole numbers from 1 to 22")
        shift = min(max(round(math.log2(self._settings.scale)), 1 - low), 22 - high)
        sizes = [2 ** (power + shift) for power in range(low, high + 1)]
        points = {"sampler": "shifted_sobol", "sets": spec.sets}
        cells = tuple(
            self._cell(spec, label, size, spec.threshold, size * spec.sets, **points)
            for label in spec.runs
            for size in sizes
        )
        text = (
            f"The relative error in {self._subject(spec, short(spec.threshold))}: the mean of "
            f"{spec.sets} random shifts of a Sobol set of n = {sizes[0]:,} to {sizes[-1]:,} points."
        )
        return self._artefact(name, spec, text, cells=cells)

    def _sweep(self, name: str, spec: specs.Sweep) -> Artefact:
        n = self._settings.scaled(spec.n)
        cells = tuple(
            self._cell(spec, label, value, spec.threshold, n, options={spec.option: value})
            for label in spec.runs
            for value in spec.values
        )
        text = (
            f"The estimated relative error in {self._subject(spec, short(spec.threshold))}, "
            f"against {spec.symbol}; n = {n:,} for each value."
        )
        return self._artefact(name, spec, text, cells=cells)

    def _curves(self, name: str, spec: specs.Curves) -> Artefact:
        n, settings = self._settings.scaled(spec.n), self._settings
        points = spec.model_dump(include={"sampler"}, exclude_none=True)
        cells = tuple(
            Cell(
                label,
                x,
                make_task(Problem(model, spec.quantity, x), spec.method, n, settings, **points),
            )
            for label, model in ((k, self._model(v)) for k, v in spec.models.items())
            for x in spec.thresholds
        )
        first, run = self.spec.models[next(iter(spec.models.values()))].describe(), cells[0].task
        size = (
            f"{n:,}" if run.sampler == "random" else f"{run.chunks * run.chunk_size:,} Sobol points"
        )
        text = (
            f"Estimates of {_QUANTITY[spec.quantity].format('γ')} by {spec.method}, with 95% "
            f"intervals: separate runs of n = {size} at {len(spec.thresholds)} thresholds, joined "
            f"by straight lines. The first curve is for {first}."
        )
        return self._artefact(name, spec, text, cells=cells)

    def _conditional_path(self, name: str, spec: specs.ConditionalPath) -> Artefact:
        model, described = self._model(spec.model), self.spec.models[spec.model]
        if not isinstance(described, PathAverage):
            raise InputError("a conditional path needs a model of kind path_average")
        n = min(self._settings.scaled(spec.n), _MOST_PATHS)
        arguments = {"model": model, "maturity": described.maturity, "threshold": spec.threshold}
        arguments |= {"n": n, "seed": self._settings.seed}
        text = (
            f"Exact price paths given S ≤ {spec.threshold:g}, where S is {described.describe()}: "
            f"one path, and the middle 90% of n = {n:,}."
        )
        return self._artefact(name, spec, text, computation=(spec.kind, arguments))

    def _second_order(self, name: str, spec: specs.SecondOrder) -> Artefact:
        text = (
            f"The second-order term of the right tail over the first, r(ρ), for {spec.d} standard "
            "lognormal terms with common correlation ρ. A closed form, with no simulation."
        )
        arguments = spec.model_dump(exclude={"kind", "note"})
        return self._artefact(name, spec, text, computation=(spec.kind, arguments))

    def _extra(self, name: str, spec: Extra) -> Artefact:
        cells: list[Cell] = []
        parts, tables = [], {}
        for title, case in spec.cases.items():
            if case.table is not None:
                if (table := self.spec.tables.get(case.table)) is None:
                    raise InputError(f"there is no table {case.table}")
                stated = {"n", "printed_errors_are_fractions"}
                tables[str(case.table)] = table.model_dump(include=stated)
            n, share = self._settings.scaled(case.n), min(self._settings.scale, 1)
            seeds = min(case.seeds, max(math.ceil(case.seeds * share), _FEWEST_SEEDS))
            cells += self._case(title, case, n, seeds)
            at = short(case.thresholds[0]) if case.sweep else case.symbol
            runs = f"{seeds} runs" if seeds > 1 else "one run"
            truth = f"; truth by {case.truth.method}" if case.truth else ""
            parts.append(f"{title}: {self._subject(case, at)}; {runs} of n = {n:,}{truth}.")
        caption = " ".join([f"{self.spec.authors}, {spec.place}.", *parts, spec.note]).strip()
        layout = spec.model_dump() | {"tables": tables, "scaled_down": self._settings.scale < 1}
        return Artefact(self.name, name, caption, layout, tuple(cells))

    def _case(self, title: str, case: Case, n: int, seeds: int) -> Iterator[Cell]:
        """The first run has the tables' seed, so that it is shared with a table that has it too."""
        streams = [
            self._settings.model_copy(update={"seed": self._settings.seed + k * 2**96})
            for k in range(seeds)
        ]
        for label, run in case.runs.items():
            for x, threshold, options in case.points(run):
                problem = Problem(self._model(case.model), case.quantity, threshold)
                for stream in streams:
                    task = make_task(problem, run.method, n, stream, options)
                    yield Cell(series_label(title, label), x, task)
        if case.truth:
            asked = case.model, case.quantity, case.thresholds
            yield from self._truths(series_label(title, TRUTH), case.truth, *asked)
