"""A call of a public function: checks its arguments, and has each threshold or level answered."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tailsum._types import Floats
from tailsum.engine.ladder import Effort
from tailsum.engine.solving import FLAT, ROUNDED
from tailsum.errors import InputError
from tailsum.estimators import registry
from tailsum.estimators.base import Estimator
from tailsum.models import Model, Problem, Quantity, checks
from tailsum.models.netting import netted
from tailsum.models.problem import MAX_THRESHOLDS_A_CALL
from tailsum.result import Result
from tailsum.simulation.chunks import check
from tailsum.simulation.task import CRUDE, Task, root_seed
from tailsum.solve import by_engine
from tailsum.solve.dispatch import ENGINE, QUICK, automatic, quadrature_seconds
from tailsum.solve.known import known_answer
from tailsum.solve.monotone import monotone
from tailsum.solve.progress import progress_bar
from tailsum.solve.report import labelled, stack
from tailsum.solve.running import Progress, run, run_to_tolerance, usable_cores

Rng = int | np.random.Generator | None
Sampler = Literal["random", "sobol", "shifted_sobol"]

DEFAULT_RTOL = 1e-3
_DEFAULT_N = 100_000
_WORK_SECONDS = 30.0  # expected CPU time of the largest stage
#: Simulation seldom gets below this error, so it is no remedy for quadrature that does.
_BEYOND_SIMULATION = 1e-7
#: Under fat tails quadrature can take minutes far out, so it is kept for tolerances below this.
_LOOSE = 1e-4


class Keywords(NamedTuple):
    """Those of the public functions."""

    method: str
    rtol: float | None
    n: Any
    rng: Any
    sampler: Sampler | None
    workers: int
    progress: bool
    options: Mapping[str, Any]

    def checked(self) -> "Keywords":
        """With the defaults filled in, and a whole number for `rng`."""
        n = None if self.n is None else checks.count("n", self.n, 2, 1e15)
        rtol = None if self.rtol is None else checks.scalar("rtol", self.rtol, "positive")
        if n is None and rtol is None and self.method in ("auto", ENGINE):
            rtol = DEFAULT_RTOL
        every = self.workers == -1
        workers = usable_cores() if every else checks.count("workers", self.workers, 1, 4096)
        if self.method == "auto" and (self.options or self.sampler):
            name = next(iter(self.options), "sampler")
            raise InputError(f"'{name}' is not an option of method 'auto'")
        return self._replace(n=n, rtol=rtol, rng=root_seed(self.rng), workers=workers)


def checked_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"model must be a tailsum model such as LogNormalSum, not {model!r:.60}")
    return model


def _checked_thresholds(name: str, values: ArrayLike) -> Floats:
    # An array or a long list is refused before it is copied.
    count = len(values) if isinstance(values, list | tuple | range) else getattr(values, "size", 1)
    if not isinstance(count, int) or count <= MAX_THRESHOLDS_A_CALL:
        thresholds = checks.numbers(name, values, finite=False)
        if (count := thresholds.size) <= MAX_THRESHOLDS_A_CALL:
            return thresholds
    raise InputError(
        f"{name} has {count:,} values; the limit for one call is {MAX_THRESHOLDS_A_CALL:,}. "
        "Ask for fewer and interpolate between them"
    )


def answer(
    model: Model, quantity: Quantity, name: str, values: ArrayLike, keywords: Keywords
) -> Result:
    """`name` is what the caller calls the `values`."""
    model = checked_model(model)
    thresholds, keywords = _checked_thresholds(name, values), keywords.checked()
    model = netted(model) if keywords.method in ("auto", ENGINE) else model
    problems = [Problem(model, quantity, value) for value in thresholds.ravel().tolist()]
    if keywords.method != "auto":
        for step in dict.fromkeys(problem.steps[-1] for problem in problems):
            registry.require(keywords.method, model, step, keywords.options)
    parts = {i: known for i, problem in enumerate(problems) if (known := known_answer(problem))}
    with progress_bar(keywords.progress, len(problems)) as report_on:
        waiting = [i for i in range(len(problems)) if i not in parts]
        for k, result in _solve([problems[i] for i in waiting], keywords, report_on(len(parts))):
            parts[waiting[k]] = result
            report_on(len(parts))
    results = [labelled(parts[i], problem) for i, problem in enumerate(problems)]
    if keywords.method in ("auto", ENGINE, "quadrature"):
        results = monotone(problems, results)
    return (
        stack(results, list(thresholds.flat), thresholds.shape) if thresholds.ndim else results[0]
    )


class _Costlier(Exception):
    """The engine would take longer than quadrature."""


def _solve(
    problems: list[Problem], keywords: Keywords, report: Progress | None
) -> Iterator[tuple[int, Result]]:
    """The index and result of each problem. A later result replaces an earlier one."""
    if not problems:
        return
    first, auto = problems[0], keywords.method == "auto"
    if auto and keywords.rtol is not None:
        alone = first.model.kind != "lognormal" and keywords.rtol >= _LOOSE
        yield from (_by_engine if alone else _engine_first)(problems, keywords, report)
        return
    method = automatic(first)[0] if auto else keywords.method
    if method == ENGINE and keywords.sampler in (None, "sobol"):
        yield from _by_engine(problems, keywords, report)
        return
    for i, problem in enumerate(problems):
        methods = automatic(problem, keywords.rtol) if auto else [method]
        yield i, _by_methods(problem, methods, keywords, report)


def _engine_first(
    problems: list[Problem], keywords: Keywords, report: Progress | None
) -> Iterator[tuple[int, Result]]:
    """Quadrature takes over if it would be the quicker, or if the engine's answer has a warning."""
    rtol, waiting, slow = keywords.rtol or DEFAULT_RTOL, dict(enumerate(problems)), False
    cost = cache(partial(quadrature_seconds, problems[0], rtol))

    def give_up(ahead: float) -> None:
        if ahead > QUICK and ahead > cost():
            raise _Costlier

    try:
        for i, result in _by_engine(problems, keywords, report, give_up):
            yield i, result
            # No method can help where doubles or the question itself leave the answer open.
            hopeless = math.isinf(result.value) or {ROUNDED, FLAT} & set(result.warnings)
            if not result.warnings or hopeless or cost() > _WORK_SECONDS:
                del waiting[i]
    except _Costlier:
        slow = True
    for i, problem in list(waiting.items()):
        result = _by_methods(problem, ["quadrature"], keywords, report)
        if result.rel_error <= max(rtol, _BEYOND_SIMULATION):
            del waiting[i]
            yield i, result
    if slow and waiting:
        for k, result in _by_engine(list(waiting.values()), keywords, report):
            yield list(waiting)[k], result


def _by_engine(
    problems: list[Problem],
    keywords: Keywords,
    report: Progress | None,
    give_up: Callable[[float], None] | None = None,
) -> Iterator[tuple[int, Result]]:
    effort = replace(effort_of(keywords, report), give_up=give_up)
    return by_engine.results(problems, effort, keywords.rng)


def effort_of(keywords: Keywords, report: Progress | None) -> Effort:
    return Effort(
        keywords.rtol, keywords.n, _WORK_SECONDS, by_engine.mapper(keywords.workers, report)
    )


def _by_methods(
    problem: Problem, methods: list[str], keywords: Keywords, report: Progress | None
) -> Result:
    """By the first of the methods that meets the tolerance, or else the last."""
    rtol, spent = keywords.rtol, 0.0
    for method in methods:
        task = _task(problem, method, keywords)
        if task.n and rtol is not None:
            result = run_to_tolerance(task, rtol, keywords.workers, report)
        elif method == "quadrature" and rtol is not None:
            result = _by_quadrature(task, rtol)
        else:
            result = run(task, keywords.workers, report)
        spent += result.seconds
        if task.n or result.rel_error <= max(rtol or DEFAULT_RTOL, _BEYOND_SIMULATION):
            break
    warnings = result.warnings
    if not task.n and rtol is not None and result.rel_error > rtol:
        warnings += (f"The quadrature's error is above rtol={rtol:g}.",)
    return replace(result, seconds=spent, warnings=warnings)


def _by_quadrature(task: Task, rtol: float) -> Result:
    """A quantile may be less precise than its tail, so that gets a tenth of the tolerance."""
    at_level = task.problem.definition.at_level
    result = run(replace(task, options={"rtol": rtol / 10 if at_level else rtol}))
    return run(task) if at_level and result.rel_error > rtol else result


def _task(problem: Problem, method: str, keywords: Keywords) -> Task:
    kind = registry.load(method)
    task = Task(problem, method, 0, keywords.rng, keywords.options, keywords.sampler or "random")
    if issubclass(kind, Estimator):
        affordable = max(int(_WORK_SECONDS / kind.replication_seconds(problem.model)), 2)
        default = limit = 2 ** (affordable.bit_length() - 1)
        if keywords.rtol is None:  # with rates, the cost of one replication has no bound
            by_occurrence = method == CRUDE and problem.model.kind == "compound"
            default = min(_DEFAULT_N, limit) if by_occurrence else _DEFAULT_N
        task = replace(task, n=keywords.n or default, sampler=keywords.sampler or kind.sampler)
    check(task)
    return task
