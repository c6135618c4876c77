"""A user's study: one model, some quantities, and the methods to estimate them with."""

import os
import shlex
from itertools import chain
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from tailsum.errors import InputError, located, suggest
from tailsum.experiments.artefact import Artefact, Cell
from tailsum.experiments.paths import safe_name
from tailsum.experiments.profile import RTOL, Report, profile_cells
from tailsum.experiments.shards.question import Question
from tailsum.experiments.shards.tasks import make_task
from tailsum.experiments.specs.files import Components, identity, sha256, with_files
from tailsum.experiments.specs.models import ModelSpec, Portfolio
from tailsum.experiments.specs.schema import Numbers, Positive, SampleSize, Spec, Whole, validate
from tailsum.experiments.specs.settings import Settings
from tailsum.models import Model, Problem, Quantity
from tailsum.models.checks import collected_notes
from tailsum.models.constructors import from_db_level
from tailsum.models.description import describe
from tailsum.models.description_text import remarks, term_rows
from tailsum.models.labels import label_for_each_term
from tailsum.models.problem import MAX_THRESHOLDS
from tailsum.models.quantities import AT_LEVELS, QUANTITIES
from tailsum.readers.text import read_text
from tailsum.readers.yaml_file import read_yaml
from tailsum.simulation.chunks import searchable
from tailsum.simulation.task import ENGINE, EXACT, Task
from tailsum.solve.attribution.entries import Entries, origins_of_risk
from tailsum.solve.dispatch import default_method
from tailsum.solve.known import known_answer

#: Owners in `results/` share one name space, so studies carry this prefix there.
PREFIX = "study-"
#: The page lists at most this many terms. Every job loads the study, and more would slow it.
_MOST_LISTED = 500
#: It quotes a study file of at most this many bytes.
_MOST_QUOTED = 20_000


class Study(Spec):
    """The schema of a study file. `version` is that of this format."""

    version: Annotated[Whole, Field(ge=1, le=1)] = 1
    title: str = ""
    description: str = ""
    label: Annotated[str, Field(max_length=80)] = ""
    unit: Annotated[str, Field(max_length=30)] = ""
    model: ModelSpec
    quantities: Annotated[dict[Quantity, Numbers], Field(min_length=1)]
    methods: Annotated[
        list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v), Field(min_length=1)
    ] = ["auto"]
    n: SampleSize = 2**20
    rtol: Annotated[Positive, Field(lt=1)] | None = None
    report: Report = Report()

    @field_validator("methods")
    @classmethod
    def _no_code(cls, given: list[str]) -> list[str]:
        for name in given:
            if ":" in name or name.endswith(".py"):
                raise ValueError(
                    f"'{name}' names Python code, which a study may not do. A paper's file may"
                )
        return given

    @field_validator("quantities", mode="before")
    @classmethod
    def _known_quantities(cls, given: Any) -> Any:
        for name in given if isinstance(given, dict) else ():
            if name not in QUANTITIES:
                raise ValueError(f"unknown key '{name}'; {suggest(name, QUANTITIES)}")
        return given


def study_name(path: Path) -> str:
    return safe_name(path.stem) or "study"


def load_study(path: Path, settings: Settings) -> Artefact:
    """The study's tasks. A cell's label is the method asked for; its x is as the user wrote it."""
    return load_with_profile(path, settings)[0]


def load_with_profile(path: Path, settings: Settings) -> tuple[Artefact, Artefact]:
    """The study, and what its report shows besides."""
    data = read_yaml(path)
    written, grouping = data.get("model"), None
    if isinstance(written, dict):  # groups are no part of the law, so they change no estimate
        grouping = written.pop("groups", None)
    files: dict[Path, str] = {}
    with collected_notes(repeat=True) as notes:
        with located(f"{path}: model"):
            by = grouping if isinstance(grouping, str) else None
            data["model"], components = with_files(written, path.parent, files, by)
        spec = validate(Study, {key: part for key, part in data.items() if part is not None}, path)
        with located(f"{path}: model"):
            model = spec.model.build(identity(written, files))
            groups = _groups(model, grouping, components)
        caption = f"The model: {spec.model.describe()}."
    asked = sum(map(len, spec.quantities.values())) * len(spec.methods)
    if asked > MAX_THRESHOLDS:
        raise InputError(f"{path}: {asked:,} estimates; the limit is {MAX_THRESHOLDS:,}")

    n = settings.scaled(spec.n) if spec.rtol is None or "n" in spec.model_fields_set else 0
    rtol = spec.rtol and settings.scaled_tolerance(spec.rtol)
    in_db = spec.model.kind == "decibels"
    cells: list[Cell] = []
    problems: list[Problem] = []
    for quantity, values in spec.quantities.items():
        with located(f"{path}: quantities.{quantity}"):
            if quantity == "pdf" and model.discrete:
                raise InputError("a sum of fixed amounts has no density; ask for sf or cdf")
            to_threshold = from_db_level if in_db and quantity not in AT_LEVELS else float
            posed = {x: Problem(model, quantity, to_threshold(x)) for x in values}
            series = [_cells(posed, m, n, rtol, settings) for m in dict.fromkeys(spec.methods)]
        cells += chain(*zip(*series, strict=True))
        problems += posed.values()
    layout = {"title": spec.title or path.stem, "description": spec.description, "in_db": in_db}
    layout |= {"label": spec.label.strip(), "unit": spec.unit.strip()}
    account = components.account(model) if components and spec.model.kind != "calls" else []
    for key, lines in (("notes", notes), ("account", account)):
        layout[key] = [line.replace(f"{path.parent}{os.sep}", "") for line in lines]
    layout |= _as_read(model, in_db) | {"model": caption}
    if rtol:
        caption += f" Estimates aim at a relative error of {rtol:.3g}."
    elif any(cell.task.n for cell in cells):
        caption += f" Simulations use n = {n:,} or more."

    owner, tails = PREFIX + study_name(path), spec.report.tails(problems)
    today = spec.model.positions() if isinstance(spec.model, Portfolio) else None
    risk_from, origins = origins_of_risk(model, today)
    splits = [Entries.of(model, labels, origins) for labels in dict.fromkeys([groups, None])]
    tolerance = rtol or settings.scaled_tolerance(RTOL)
    own = profile_cells(model, spec.report, tails, splits, tolerance, settings.seed)
    shown = {
        "tails": tails,
        "level": spec.report.contributions,
        "names": model.labels,
        "groups": groups,
        "kind": getattr(model, "sizes", model).kind,
        "discrete": model.discrete,
        "has_mean": model.has_mean,
        "risk_from": risk_from,
        "risk_origins": None if origins is None else origins.tolist(),
        "origin": _origin(path, files, settings),
    }
    return (
        Artefact(owner, "study", caption, layout, tuple(cells)),
        Artefact(owner, "profile", "", shown, tuple(own)),
    )


def _groups(model: Model, given: Any, components: Components | None) -> tuple[str, ...] | None:
    """Each term's group: by the model's key `groups`, or else by the table's column `group`."""
    if given is None:
        return components.table.groups if components else None
    if isinstance(given, str) and components:
        return tuple(components.table.labels_under(given))
    return label_for_each_term("groups", given, model.names, model.d)


def _as_read(model: Model, in_db: bool) -> dict[str, Any]:
    """The model's summary, for the page."""
    if model.d > _MOST_LISTED:
        return {"terms": [], "remarks": []}
    description = describe(model)
    return {"terms": term_rows(description, in_db), "remarks": remarks(description)}


def _origin(path: Path, files: dict[Path, str], settings: Settings) -> dict[str, Any]:
    """What it takes to repeat the run."""
    digests = [(file.name, sha) for file, sha in ({path: sha256(path)} | files).items()]
    command = ["tailsum", "run", path.name]
    if not settings.standard:
        command += ["--config", f"seed={settings.seed}", f"scale={settings.scale!r}"]
    quoted = path.stat().st_size <= _MOST_QUOTED
    text = read_text(path, _MOST_QUOTED) if quoted else ""
    return {"command": shlex.join(command), "files": digests, "text": text, "seed": settings.seed}


def _cells(
    posed: dict[float, Problem], method: str, n: int, rtol: float | None, settings: Settings
) -> list[Cell]:
    """One method's cells for one quantity: a task for each, or else one question for all."""
    unknown = {x: problem for x, problem in posed.items() if not known_answer(problem)}
    cells = {x: Cell(method, x, Task(problem, EXACT, 0, 0)) for x, problem in posed.items()}
    first = next(iter(unknown.values()), None)
    if first is None:
        return list(cells.values())
    by_engine = method in ("auto", ENGINE)
    if rtol or (by_engine and _needs_whole_engine(first)):
        for problem in () if by_engine else unknown.values():
            make_task(problem, method, n, settings)  # refuses what the method cannot serve
        thresholds = tuple(problem.threshold for problem in unknown.values())
        question = Question(first, method, n, settings.seed, thresholds=thresholds, rtol=rtol)
        cells |= {x: Cell(method, x, question, entry) for entry, x in enumerate(unknown)}
    else:
        for x, problem in unknown.items():
            chosen = default_method(problem) if method == "auto" else method
            cells[x] = Cell(method, x, make_task(problem, chosen, n, settings))
    return list(cells.values())


def _needs_whole_engine(problem: Problem) -> bool:
    """Tasks have neither the engine's lattice nor its search for a quantile of any sign."""
    model = problem.model
    signed_quantile = problem.definition.at_level and not searchable(model)
    return model.kind in ("compound", "copula") or signed_quantile
