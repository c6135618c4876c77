"""Makes tasks from the names that a config file uses for its models and methods."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from tailsum.errors import InputError, located, suggest
from tailsum.estimators import registry
from tailsum.experiments.shards.tasks import make_task, to_tolerance
from tailsum.experiments.specs.contest import ProblemsFile
from tailsum.experiments.specs.files import identity, with_files
from tailsum.experiments.specs.paper_file import Paper
from tailsum.experiments.specs.papers import Truth
from tailsum.experiments.specs.schema import validate
from tailsum.experiments.specs.settings import Settings
from tailsum.models import Model, Problem
from tailsum.readers.yaml_file import read_yaml
from tailsum.simulation.task import ENGINE, QUADRATURE, Task

#: The tolerance of a true value from the engine: a tenth of the contest's last target.
TRUTH_RTOL = 1e-5
#: Unless `truth` gives its own n, it has so many times that of the runs that it judges.
_TRUTH_OVER_RUNS = 100
#: Moves the seed of a true value, or a run of the same method would share its first replications.
_TRUTH_STREAM = 2**80

_File = TypeVar("_File", Paper, ProblemsFile)


def read_with_models(path: Path, schema: type[_File]) -> tuple[_File, dict[str, Model]]:
    """The checked file, and its models by their names. These may name other files, as a study's."""
    data, identities = read_yaml(path), {}
    written = data.get("models")
    for name, model in dict(written).items() if isinstance(written, dict) else ():
        files: dict[Path, str] = {}
        with located(f"{path}: models.{name}"):
            data["models"][name], _ = with_files(model, path.parent, files)
        identities[name] = identity(model, files) if files else None
    spec, models = validate(schema, data, path), {}
    for name, described in spec.models.items():
        with located(f"{path}: models.{name}"):
            models[name] = described.build(identities[name])
    return spec, models


class TaskMaker:
    """For one file, in `folder`, under the settings of a run."""

    def __init__(self, models: Mapping[str, Model], folder: Path, settings: Settings) -> None:
        self._models, self._folder, self.settings = models, folder, settings
        #: The methods that the file has named as Python code, which has then been imported.
        self.code: dict[str, None] = {}

    def model(self, name: str) -> Model:
        if name not in self._models:
            raise InputError(f"there is no model '{name}'; {suggest(name, self._models)}")
        return self._models[name]

    def task(
        self,
        problem: Problem,
        method: str,
        n: int,
        options: Mapping[str, Any] | None = None,
        stream: int = 0,
        **points: Any,
    ) -> Task:
        """`stream` moves the seed. `points` may be a `sampler`, and a number of Sobol `sets`."""
        method = registry.resolve(method, self._folder)
        if registry.is_external(method):
            self.code[method] = None
        return make_task(problem, method, n, self.settings.with_stream(stream), options, **points)

    def by(self, truth: Truth, problem: Problem, n: int, stream: int = 0) -> Task:
        """The problem, by the method that `truth` names."""
        return self.task(problem, truth.method, n, truth.options, stream, sampler=truth.sampler)

    def by_engine(self, problem: Problem) -> Task:
        """To a tight tolerance, or as far as the usual work limit allows."""
        rtol = self.settings.scaled_tolerance(TRUTH_RTOL)
        return to_tolerance(problem, ENGINE, rtol, self.settings.with_stream(_TRUTH_STREAM))

    def truth(self, problem: Problem, named: Truth | None, runs_n: int) -> Task:
        """By quadrature where that serves, else by the method that is named, else by the engine."""
        if not registry.load(QUADRATURE).objection(problem.model, problem.quantity):
            return self.task(problem, QUADRATURE, 0)
        has_n = named is not None and "n" in named.model_fields_set
        if named is None or (named.method in (ENGINE, "auto") and not has_n):
            return self.by_engine(problem)
        n = self.settings.scaled(named.n if has_n else _TRUTH_OVER_RUNS * runs_n)
        with located("truth"):
            return self.by(named, problem, n, _TRUTH_STREAM)
