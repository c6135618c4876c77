"""The only place that chooses what runs. It goes by the problem alone, never by timings."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple

from tailsum.engine.budget import WORK_SECONDS, Announcer, Budget, unheard
from tailsum.engine.enumeration import Enumeration
from tailsum.engine.fft.factor import Structure
from tailsum.engine.fft.integrator import Fft
from tailsum.engine.form import Form
from tailsum.engine.forms import form_of
from tailsum.engine.integrator import Integrator
from tailsum.engine.line_sampling.integrator import (
    BriefLineSampling,
    GridAcrossLines,
    LineSampling,
    Plans,
)
from tailsum.engine.margins.base import Convexity
from tailsum.estimators import registry
from tailsum.models import Model, Problem
from tailsum.models.checks import MAX_DEPENDENT
from tailsum.result import Result
from tailsum.simulation.task import ENGINE, QUADRATURE
from tailsum.solve import integrating
from tailsum.solve.diagnostics import FLAT, ROUNDED
from tailsum.solve.keywords import DEFAULT_RTOL, Keywords
from tailsum.solve.methods.running import by_method
from tailsum.solve.workers import Progress, spread

#: Fewer terms that surely occur are sampled, or put on a grid, in a few milliseconds.
_FEWEST_FFT_TERMS = 8
#: Tabulated margins have no grid and are dearer to sample, so the FFT takes even so few.
_FEWEST_FFT_MARGINS = 2
#: Sampling takes about `_SAMPLING_SECONDS`, and `_TERM_SECONDS` more for each term, while the
#: largest log variance over rtol is at most `_EASY`. Beyond that its time grows in proportion.
_SAMPLING_SECONDS, _TERM_SECONDS, _EASY = 5e-3, 4e-5, 20.0
#: Under a copula every Yᵢ has variance 1, however mild its margin. That counts in full only from so
#: many terms on; fewer are sampled quickly whatever their tails.
_MANY_MARGINS = 100
#: Sampling what occurs takes so many times as long.
_OCCURRENCE_FACTOR = 30.0
#: Only the FFT is exact at atoms, and is given this long for them even if sampling is quick.
_ATOM_SECONDS = 1.0
#: Over a factor the FFT takes about so long, and so much more for each term. It may spend
#: `_FACTOR_TRIES` times that, and more at a strict tolerance, as its error falls with cells⁻⁴.
_FACTOR_SECONDS, _FACTOR_TERM_SECONDS, _FACTOR_TRIES = 0.1, 2.5e-3, 10
#: Lines run along a factor of the sizes. The FFT was the quicker only for at least so many terms,
#: with a log variance above `_HEAVY` and a mean correlation below `_WEAK`.
_FEWEST_FACTOR_TERMS, _HEAVY, _WEAK = 64, 2.0, 0.35
#: With other terms, lines along that factor were about so many times quicker than the nominal time.
_MILD_GAIN = 20
#: Sampling's brief turn may take so many times the FFT's usual seconds.
_BRIEF_TURNS = 4
#: The share of the work limit that the FFT may spend in vain.
_FFT_SHARE = 0.25

#: Without a tolerance, quadrature goes first if it takes at most so many expected CPU seconds.
_QUICK_QUADRATURE, _QUICK_KOU_QUADRATURE = 3.0, 1.0
#: Sampling of fewer nominal seconds is done at once, without a look at quadrature.
_QUICK_SAMPLING = 0.2
#: Simulation seldom gets below this error, so it is no remedy for quadrature that does.
_BEYOND_SIMULATION = 1e-7
#: Under fat tails quadrature can take minutes far out, so it is kept for tolerances below this.
_LOOSE = 1e-4

#: The index and the result of each of some problems that a way of solving answers.
_Results = Iterator[tuple[int, Result]]


def integrators(model: Model, budget: Budget, key: int) -> Iterator[Integrator]:
    """The engine's integrators for a model, in the order in which they are tried.

    Neither the FFT nor sampling can foresee its own cost well. So if the FFT does not succeed in
    its usual time, sampling gets a brief turn before the FFT is given any longer.
    """
    form = form_of(model).within(budget.rtol)
    if budget.rtol and (outcomes := Enumeration.of(form, budget.rtol)):
        yield outcomes
    fft = _fft(form, budget) if budget.rtol else None
    if fft:
        yield Fft(form, fft.rtol, min(fft.usual_seconds, fft.most_seconds), fft.structure)
    plans = Plans(form, key)
    if fft and fft.usual_seconds < fft.most_seconds:
        yield BriefLineSampling(plans, budget, _BRIEF_TURNS * fft.usual_seconds)
        yield Fft(form, fft.rtol, fft.most_seconds, fft.structure)
    if budget.rtol and GridAcrossLines.serves(form):
        yield GridAcrossLines(plans, budget)
    yield LineSampling(plans, budget)


class _FftChance(NamedTuple):
    """The nominal seconds that the FFT may spend in vain: at its first turn, and at its second."""

    structure: Structure
    rtol: float
    usual_seconds: float
    most_seconds: float


def _fft(form: Form, budget: Budget) -> _FftChance | None:
    """If the FFT serves the form and may be the quicker."""
    assert budget.rtol
    d, rtol, independent = form.latent.d, budget.rtol, form.latent.independent
    uncertain = form.occurrence is not None or form.has_atoms
    fewest = _FEWEST_FACTOR_TERMS if not independent else _FEWEST_FFT_TERMS
    if independent and form.margins.convexity is Convexity.GENERAL:
        fewest = _FEWEST_FFT_MARGINS
    if d < fewest and not uncertain:
        return None
    # A factor or a second sign costs the FFT more than it saves on a few lognormal terms.
    at_most_once = form.occurrence is not None and not form.occurrence.repeated.any()
    few = at_most_once and form.smooth and d < _FEWEST_FFT_TERMS and rtol >= _LOOSE
    if few and not (independent and form.margins.common_sign):
        return None
    seconds = max(_sampling_seconds(form, rtol), _ATOM_SECONDS * form.has_atoms)
    over_a_factor = _FACTOR_SECONDS + _FACTOR_TERM_SECONDS * d
    mild = not uncertain and not independent and form.latent.variance.max() < _HEAVY
    if not independent and seconds < over_a_factor * (_MILD_GAIN if mild else 1):
        return None
    if (structure := Fft.structure(form)) is None:
        return None
    strong = (structure.sizes.common**2).sum() > _WEAK * form.latent.variance.sum()
    if strong and not uncertain and seconds < over_a_factor * _MILD_GAIN:
        return None
    strictness = max(DEFAULT_RTOL / rtol, 1) ** 0.25
    if structure.has_factor:
        seconds = min(seconds, _FACTOR_TRIES * over_a_factor * strictness)
    seconds = min(seconds, _FFT_SHARE * budget.seconds)
    if d > MAX_DEPENDENT:
        return _FftChance(structure, rtol, math.inf, math.inf)
    return _FftChance(structure, rtol, over_a_factor * strictness, seconds)


def _sampling_seconds(form: Form, rtol: float) -> float:
    seconds = _SAMPLING_SECONDS + _TERM_SECONDS * form.latent.d
    variance = float(form.latent.variance.max())
    if form.margins.convexity is Convexity.GENERAL and form.smooth:
        variance *= min(form.latent.d / _MANY_MARGINS, 1)
    seconds *= max(variance / rtol / _EASY, 1)
    return seconds * (_OCCURRENCE_FACTOR if form.occurrence else 1)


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
