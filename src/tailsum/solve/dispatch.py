"""Chooses what runs. It goes by the problem alone, never by timings."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple

from tailsum.engine.budget import WORK_SECONDS, Announcer, Budget, unheard
from tailsum.engine.enumeration import Enumeration
from tailsum.engine.fft.integrator import Fft
from tailsum.engine.forms import form_of
from tailsum.engine.integrator import Integrator
from tailsum.engine.line_sampling.integrator import (
    BriefLineSampling,
    GridAcrossLines,
    LineSampling,
    Plans,
)
from tailsum.estimators import registry
from tailsum.models import Model, Problem
from tailsum.result import Result
from tailsum.simulation.task import ENGINE, QUADRATURE
from tailsum.solve import integrating
from tailsum.solve.diagnostics import FLAT, ROUNDED
from tailsum.solve.fft_turns import fft_turns
from tailsum.solve.keywords import DEFAULT_RTOL, Keywords
from tailsum.solve.methods.running import by_method
from tailsum.solve.workers import Progress, spread

#: Without a tolerance, quadrature goes first if it takes at most so many expected CPU seconds.
_QUICK_QUADRATURE, _QUICK_KOU_QUADRATURE = 3.0, 1.0
#: Sampling of fewer nominal seconds is done at once, without a look at quadrature.
_QUICK_SAMPLING = 0.1
#: Simulation seldom gets below this error, so it is no remedy for quadrature that does.
_BEYOND_SIMULATION = 1e-7
#: Under fat tails quadrature can take minutes far out, so it is kept for tolerances below this.
_LOOSE = 1e-4

#: The index and the result of each of some problems that a way of solving answers.
_Results = Iterator[tuple[int, Result]]


def integrators(model: Model, budget: Budget, key: int) -> Iterator[Integrator]:
    """The engine's integrators for a model, in the order in which they are tried.

    Neither the FFT nor sampling can foresee its own cost well. So where both serve, each has a
    short turn before either is given long.
    """
    form, rtol = form_of(model).within(budget.rtol), budget.rtol
    if rtol and (outcomes := Enumeration.of(form, rtol)):
        yield outcomes
    turns = fft_turns(form, budget)
    if rtol and turns and turns.first:
        yield Fft(form, rtol, turns.first, turns.structure)
    plans = Plans(form, key)
    if rtol and GridAcrossLines.serves(form, rtol):
        yield GridAcrossLines(plans, budget)
    if rtol and turns and turns.last > turns.first:
        yield BriefLineSampling(plans, budget, turns.sampling)
        yield Fft(form, rtol, turns.last, turns.structure)
    yield LineSampling(plans, budget)


class Attempt(NamedTuple):
    """A way to solve the problems that earlier attempts left, and those that it `redoes`."""

    solve: Callable[[Sequence[Problem]], _Results]
    redoes: Callable[[Result], bool] = lambda result: False


def attempts(problem: Problem, keywords: Keywords, progress: Progress | None) -> list[Attempt]:
    """What runs for a question, of which `problem` is one entry."""
    method, rtol = keywords.method, keywords.rtol
    engine = partial(_by_engine, keywords, progress)
    quadrature = partial(_by_precise_quadrature, keywords, progress)
    if method == ENGINE and keywords.sampler in (None, "sobol"):
        return [Attempt(engine)]
    if method != "auto":
        return [Attempt(partial(by_method, keywords, progress))]
    if rtol is None:
        quick = default_method(problem) == QUADRATURE
        return [Attempt(quadrature), Attempt(engine)] if quick else [Attempt(engine)]
    if problem.model.kind != "lognormal" and rtol >= _LOOSE:
        return [Attempt(engine)]
    # Quadrature takes over if it would be the quicker, or if the engine's answer has a warning.
    cost = cache(partial(_quadrature_seconds, problem, rtol))
    return [
        Attempt(partial(_by_engine_while_quicker, keywords, progress, cost)),
        Attempt(quadrature, redoes=lambda result: _curable(result) and cost() <= WORK_SECONDS),
        Attempt(engine),
    ]


def default_method(problem: Problem) -> str:
    """What "auto" means if a number of replications is given in place of a tolerance."""
    limit = _QUICK_KOU_QUADRATURE if problem.model.kind == "kou" else _QUICK_QUADRATURE
    return QUADRATURE if _quadrature_seconds(problem, None) <= limit else ENGINE


def budget_of(
    keywords: Keywords, progress: Progress | None, announce: Announcer = unheard
) -> Budget:
    mapper = partial(spread, keywords.workers, progress)
    return Budget(keywords.rtol, keywords.n, WORK_SECONDS, mapper, announce)


def _by_engine(
    keywords: Keywords,
    progress: Progress | None,
    problems: Sequence[Problem],
    announce: Announcer = unheard,
) -> _Results:
    budget = budget_of(keywords, progress, announce)
    return integrating.results(problems, integrators(problems[0].model, budget, keywords.key))


class _Slower(Exception):
    """The engine would take longer than quadrature."""


def _by_engine_while_quicker(
    keywords: Keywords,
    progress: Progress | None,
    quadrature_seconds: Callable[[], float],
    problems: Sequence[Problem],
) -> _Results:
    def announce(ahead: float) -> None:
        if ahead > _QUICK_SAMPLING and ahead > quadrature_seconds():
            raise _Slower

    with suppress(_Slower):
        yield from _by_engine(keywords, progress, problems, announce)


def _by_precise_quadrature(
    keywords: Keywords, progress: Progress | None, problems: Sequence[Problem]
) -> _Results:
    tolerance = max(keywords.rtol or DEFAULT_RTOL, _BEYOND_SIMULATION)
    results = by_method(keywords._replace(method=QUADRATURE), progress, problems)
    return ((i, result) for i, result in results if result.rel_error <= tolerance)


def _curable(result: Result) -> bool:
    """Whether it has a warning that is not due to doubles, or to the question itself."""
    hopeless = math.isinf(result.value) or {ROUNDED, FLAT} & set(result.warnings)
    return bool(result.warnings) and not hopeless


def _quadrature_seconds(problem: Problem, rtol: float | None) -> float:
    """Its expected CPU time; infinite if it cannot serve."""
    from tailsum.reference import quadrature  # it imports SciPy, which the engine does without

    if any(registry.load(QUADRATURE).objection(problem.model, step) for step in problem.steps):
        return math.inf
    return quadrature.cost(problem.model, rtol)
