"""The tasks of each kind of figure, and the text of its caption."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from tailsum.errors import InputError, located
from tailsum.experiments.artefact import Cell
from tailsum.experiments.papers.captions import sample_size, subject
from tailsum.experiments.papers.task_maker import TaskMaker
from tailsum.experiments.specs import papers as specs
from tailsum.experiments.specs.extras import TRUTH
from tailsum.experiments.specs.models import ModelSpec, PathAverage
from tailsum.experiments.specs.paper_file import Paper
from tailsum.models import Model, Problem
from tailsum.notation import quantity_at, short

_MOST_PATHS = 20_000  # they are all held in memory, by a job that is not sent to a cluster
_SHOWN = {
    "estimate": "Estimates of",
    "rel_error": "The estimated relative error in",
    "true_error": "The true relative error of one run in",
    "wnrv": "The work-normalised relative variance (squared relative error times CPU seconds) in",
}


class Content(NamedTuple):
    """As in an `Artefact`. `text` says what is shown."""

    text: str
    cells: tuple[Cell, ...] = ()
    computation: tuple[str, Mapping[str, Any]] | None = None


def figure_content(spec: specs.Figure, paper: Paper, tasks: TaskMaker) -> Content:
    return _KINDS[spec.kind](spec, paper, tasks)


def _comparison(spec: specs.Comparison, paper: Paper, tasks: TaskMaker) -> Content:
    if TRUTH in spec.runs:
        raise InputError(f"a run may not be called '{TRUTH}'")
    n, cells = tasks.settings.scaled(spec.n), []
    for row, (x, problem) in enumerate(_along_the_axis(spec, paper, tasks)):
        if spec.xscale == "log" and x <= 0:
            raise InputError(f"a log axis cannot show the threshold {x:g}; add 'xscale: linear'")
        for label, run in spec.runs.items():
            task = tasks.task(problem, run.method, n, run.options_in(row), sampler=run.sampler)
            cells.append(Cell(label, x, task))
        if spec.show in ("estimate", "true_error"):
            cells.append(Cell(TRUTH, x, tasks.truth(problem, spec.truth, spec.n)))
    at = short(spec.thresholds[0]) if len(spec.thresholds) == 1 else spec.symbol
    text = f"{_SHOWN[spec.show]} {subject(spec, at, paper.models[spec.model])}"
    if spec.dimensions:
        text = re.sub(r"\b\d+(?= (lognormal |log-elliptical )?terms| dates)", "d", text, count=1)
        if len(spec.thresholds) > 1:
            pairs = zip(spec.thresholds, spec.dimensions, strict=True)
            text += "; " + ", ".join(f"{at} = {short(x)} at d = {d}" for x, d in pairs)
    return Content(f"{text}; {sample_size(spec, n)}.", tuple(cells))


def _along_the_axis(
    spec: specs.Comparison, paper: Paper, tasks: TaskMaker
) -> Iterator[tuple[float, Problem]]:
    """Each problem, with its threshold or its number of terms."""
    model = tasks.model(spec.model)
    if not spec.dimensions:
        yield from ((x, Problem(model, spec.quantity, x)) for x in spec.thresholds)
        return
    for row, d in enumerate(spec.dimensions):
        with located(f"dimensions: at {d}"):
            resized = _resized(paper.models[spec.model], d)
        yield d, Problem(resized, spec.quantity, spec.thresholds[row % len(spec.thresholds)])


def _resized(described: ModelSpec, d: int) -> Model:
    key = "steps" if isinstance(described, PathAverage) else "d"
    if getattr(described, key, None) is None:
        raise InputError(
            "the model needs the key d, and parameters that are the same for all terms"
        )
    return described.model_copy(update={key: d}).build()


def _problem(spec: specs.Convergence | specs.Sweep, run: specs.Run, tasks: TaskMaker) -> Problem:
    return Problem(tasks.model(spec.model), run.quantity or spec.quantity, spec.threshold)


def _convergence(spec: specs.Convergence, paper: Paper, tasks: TaskMaker) -> Content:
    low, high = spec.powers
    if not 1 <= low < high <= 22:
        raise InputError("powers must be two rising whole numbers from 1 to 22")
    if any(run.sampler not in (None, "shifted_sobol") for run in spec.runs.values()):
        raise InputError("a convergence figure runs on shifted Sobol points; leave out `sampler`")
    shift = min(max(round(math.log2(tasks.settings.scale)), 1 - low), 22 - high)
    sizes, cells = [2 ** (power + shift) for power in range(low, high + 1)], []
    points: dict[str, Any] = {"sampler": "shifted_sobol", "sets": spec.sets}
    for label, run in spec.runs.items():
        for size in sizes:
            asked = _problem(spec, run, tasks), run.method, size * spec.sets, run.options
            cells.append(Cell(label, size, tasks.task(*asked, **points)))
    estimated = subject(spec, short(spec.threshold), paper.models[spec.model])
    text = (
        f"The relative error in {estimated}: the mean of {spec.sets} random shifts of a Sobol set "
        f"of n = {sizes[0]:,} to {sizes[-1]:,} points."
    )
    return Content(text, tuple(cells))


def _sweep(spec: specs.Sweep, paper: Paper, tasks: TaskMaker) -> Content:
    n, cells = tasks.settings.scaled(spec.n), []
    for label, run in spec.runs.items():
        for value in spec.values:
            asked = _problem(spec, run, tasks), run.method, n, run.options | {spec.option: value}
            cells.append(Cell(label, value, tasks.task(*asked, sampler=run.sampler)))
    estimated = subject(spec, short(spec.threshold), paper.models[spec.model])
    text = (
        f"The estimated relative error in {estimated}, against {spec.symbol}; n = {n:,} for each "
        "value."
    )
    return Content(text, tuple(cells))


def _curves(spec: specs.Curves, paper: Paper, tasks: TaskMaker) -> Content:
    n, cells = tasks.settings.scaled(spec.n), []
    for label, name in spec.models.items():
        for x in spec.thresholds:
            problem = Problem(tasks.model(name), spec.quantity, x)
            cells.append(Cell(label, x, tasks.task(problem, spec.method, n, sampler=spec.sampler)))
    first, run = paper.models[next(iter(spec.models.values()))].describe(), cells[0].task
    size = f"{n:,}" if run.sampler == "random" else f"{run.chunks * run.chunk_size:,} Sobol points"
    text = (
        f"Estimates of {quantity_at(spec.quantity, 'γ')} by {spec.method}, with 95% intervals: "
        f"separate runs of n = {size} at {len(spec.thresholds)} thresholds, joined by straight "
        f"lines. The first curve is for {first}."
    )
    return Content(text, tuple(cells))


def _conditional_path(spec: specs.ConditionalPath, paper: Paper, tasks: TaskMaker) -> Content:
    model, described = tasks.model(spec.model), paper.models[spec.model]
    if not isinstance(described, PathAverage):
        raise InputError("a conditional path needs a model of kind path_average")
    n = min(tasks.settings.scaled(spec.n), _MOST_PATHS)
    arguments = {"model": model, "maturity": described.maturity, "threshold": spec.threshold}
    arguments |= {"n": n, "seed": tasks.settings.seed}
    text = (
        f"Exact price paths given S ≤ {spec.threshold:g}, where S is {described.describe()}: "
        f"one path, and the middle 90% of n = {n:,}."
    )
    return Content(text, computation=(spec.kind, arguments))


def _second_order(spec: specs.SecondOrder, paper: Paper, tasks: TaskMaker) -> Content:
    text = (
        f"The second-order term of the right tail over the first, r(ρ), for {spec.d} standard "
        "lognormal terms with common correlation ρ. A closed form, with no simulation."
    )
    return Content(text, (), (spec.kind, spec.model_dump(include={"d", "levels", "correlations"})))


_KINDS: dict[str, Callable[[Any, Paper, TaskMaker], Content]] = {
    "comparison": _comparison,
    "convergence": _convergence,
    "sweep": _sweep,
    "curves": _curves,
    "conditional_path": _conditional_path,
    "second_order": _second_order,
}
