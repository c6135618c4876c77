"""A call that wants a number for every term: contributions and sensitivities."""

import math
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.engine.budget import TAIL_TOLERANCES
from tailsum.engine.effects import Parameter
from tailsum.errors import InputError
from tailsum.estimate import CLOSED_FORM, Estimate
from tailsum.kernels.compiler import work_seconds
from tailsum.models import CopulaSum, Model, Problem, Quantity, checks, doubts
from tailsum.models.netting import netted
from tailsum.models.quantities import QUANTITIES, name_of
from tailsum.result import Result
from tailsum.simulation.task import ENGINE
from tailsum.simulation.threads import one_thread
from tailsum.solve import diagnostics, dispatch, report
from tailsum.solve.answers import Answers
from tailsum.solve.attribution.entries import Entries
from tailsum.solve.attribution.formulas import Request
from tailsum.solve.attribution.values import values_by_term
from tailsum.solve.keywords import Keywords
from tailsum.solve.known import known_answer
from tailsum.solve.progress import progress_bar
from tailsum.solve.questions import answer

Wrt = Literal["shares", "mean", "sd", "weights"]

#: A weight of 0 has a derivative too. It is taken at this fraction of the largest weight.
_SLIGHT = 1e-30
#: The `rtol` of a plain question that is asked only for its warnings, and so need not be precise.
_ROUGH = 0.01
#: The random streams of the terms' values start this far from those of the plain question.
_OWN_STREAMS = 2**40
#: A quantile within this share of the offset is the offset itself, but for rounding.
_ROUNDING = 1e-13


class ByTerm(NamedTuple):
    """A value for each entry, and at a level the answer to the `plain` question itself."""

    values: Result[Floats]
    plain: Result | None


def shares(
    model: Model, level: float, of_var: bool, right: bool, entries: Entries, keywords: Keywords
) -> ByTerm:
    """The contributions to the VaR or to the shortfall of one tail."""
    quantity = name_of("probability", not right, True) if of_var else name_of("excess", right, True)
    return by_term(model, quantity, "level", level, "shares", entries, keywords)


def by_term(
    model: Model,
    quantity: Quantity,
    name: str,
    x: float,
    wrt: Wrt,
    entries: Entries,
    keywords: Keywords,
) -> ByTerm:
    """The derivatives of a quantity at x, which the caller calls `name`, in each term's `wrt`."""
    if keywords.method not in ("auto", ENGINE) or keywords.sampler not in (None, "sobol"):
        raise InputError(
            f"only the method '{ENGINE}', on its own points, gives a value for each term"
        )
    keywords = keywords._replace(method=ENGINE).checked()
    x, began = checks.scalar(name, x), work_seconds()
    at_level = QUANTITIES[quantity].at_level
    if at_level and not 0 < x < 1:
        raise InputError(f"{name} is {x:g}; it must be between 0 and 1, such as 0.999")
    problem = Problem(model, quantity, x)
    _refuse_if_meaningless(problem, wrt)
    if model.signs.size and not netted(model).signs.size:
        raise InputError(
            "the terms cancel exactly, so the sum is constant and has no tail to share"
        )
    ask = partial(answer, model, quantity, name, x)
    plain = ask(keywords) if at_level else known_answer(problem)
    if plain and math.isinf(plain.value):
        found = _infinite(problem, entries, plain)
    else:
        if plain and (stricter := _stricter(plain, entries, keywords)):
            plain = ask(stricter)
        request = _request(problem, wrt, entries, plain, keywords)
        with progress_bar(keywords.progress, 1) as report_on, one_thread():
            budget, key = dispatch.budget_of(keywords, report_on(0)), keywords.key - _OWN_STREAMS
            integrators = dispatch.integrators(request.problem.model, budget, key)
            found = values_by_term(request, integrators)
    if found.estimate.n and not plain:  # its warnings hold for sampled values too
        plain = ask(keywords._replace(rtol=keywords.rtol and max(keywords.rtol, _ROUGH)))
    if wrt == "shares" and problem.definition.is_quantile:
        found = found.warned(*doubts.about_var(x))
    seconds = work_seconds() - began
    return ByTerm(_result(problem, entries, plain, found, keywords.rtol, seconds), plain)


def stand_alone(
    model: Model, quantity: Quantity, level: float, entries: Entries, keywords: Keywords
) -> list[Result]:
    """The quantile or shortfall that each entry would have if the others' weights were 0."""
    results = []
    of_terms = np.arange(model.d) if entries.of_terms is None else entries.of_terms
    for entry, name in enumerate(entries.names):
        members = of_terms == entry
        if not model.weights[members].any():
            results.append(report.exact(0.0))
            continue
        ask = partial(answer, model._part(members), quantity, "level", level)
        alone = Entries(
            (name,), None, None if entries.origins is None else entries.origins[members]
        )
        result = ask(keywords)
        results.append(ask(strict) if (strict := _stricter(result, alone, keywords)) else result)
    return results


def _stricter(plain: Result, entries: Entries, keywords: Keywords) -> Keywords | None:
    """Keywords to ask again with, if the total is too rough once its origin is taken from it.

    The distance from the origin may be near 0. So the tolerance shrinks at most until the tail
    probability itself is within `rtol`.
    """
    if entries.origins is None or keywords.rtol is None or plain.warnings:
        return None
    distance = abs(plain.value - entries.origins.sum())
    if plain.error <= keywords.rtol * distance or distance >= abs(plain.value):
        return None
    factor = max(distance / abs(plain.value), 1 / TAIL_TOLERANCES)
    return keywords._replace(rtol=keywords.rtol * factor)


def _refuse_if_meaningless(problem: Problem, wrt: Wrt) -> None:
    model = problem.model
    if wrt in ("mean", "sd") and isinstance(getattr(model, "sizes", model), CopulaSum):
        raise InputError(
            f"wrt={wrt!r} is the {wrt} of a term's log, which is no parameter of a term of a "
            "CopulaSum. Use wrt='weights', the derivative in each term's scale"
        )
    if model.discrete and problem.definition.is_probability:
        raise InputError(
            "this sum is discrete, so its probabilities change only by jumps and have no "
            "derivatives. Those of a quantile, a stop-loss or a shortfall exist"
        )


def _request(
    problem: Problem, wrt: Wrt, entries: Entries, plain: Result | None, keywords: Keywords
) -> Request:
    """`plain` is the answer to the problem itself, which is needed at a level."""
    model, meaning = problem.model, problem.definition
    to_run, parameter, factors = _parameters(model, wrt)
    request = partial(Request, replace(problem, model=to_run), entries, parameter, factors)
    if plain is None or not meaning.at_level:
        return request(problem.threshold - model.offset)
    if meaning.is_quantile:
        total = (plain.value, plain.error) if model.discrete and wrt == "shares" else None
        return request(_less_offset(plain, model), plain.error, total)
    x, x_error = plain._quantile, 0.0
    if math.isnan(x) or model.has_atoms:  # only the quantile's own result says if it is an atom
        inverse = name_of("probability", not meaning.right, at_level=True)
        quantile = answer(model, inverse, "", problem.threshold, keywords)
        x, x_error = _less_offset(quantile, model), quantile.error
    return request(x, x_error, (plain.value, plain.error) if wrt == "shares" else None)


def _parameters(model: Model, wrt: Wrt) -> tuple[Model, Parameter, Floats]:
    """The model to run, the parameter of the effects, and the factors from those to `wrt`."""
    factors, weights = np.ones(model.d), model.weights
    if wrt == "sd":
        factors[model.active] = 1 / np.where(model.sd > 0, model.sd, np.inf)
        return model, "sd", factors
    if wrt != "weights":
        return model, "mean" if wrt == "mean" else "size", factors
    if not weights.all():
        weights = np.where(weights == 0, _SLIGHT * weights[np.abs(weights).argmax()], weights)
        model = model.holding(weights)
    return model, "size", 1 / weights


def _less_offset(quantile: Result, model: Model) -> float:
    """Exactly at an atom, which rounding must not hide."""
    if model.has_atoms and not (quantile.error or math.isnan(quantile._quantile)):
        return quantile._quantile
    at_zero = math.isclose(quantile.value, model.offset, rel_tol=_ROUNDING)
    return 0.0 if at_zero else quantile.value - model.offset


def _infinite(problem: Problem, entries: Entries, plain: Result) -> Answers:
    """The terms that make it so are infinite too, and the others are unknown."""
    model, side = problem.model, problem.definition.side
    infinite = np.zeros(model.d)
    infinite[model.active] = model.unbounded_means(side) | (model.term_means() == side * math.inf)
    values = np.where(entries.totals(infinite) > 0, plain.value, math.nan)
    errors = np.where(np.isnan(values), math.nan, 0)
    return Answers.met(np.arange(values.size), Estimate.of_values(values, errors, 0.0, CLOSED_FORM))


def _result(
    problem: Problem,
    entries: Entries,
    plain: Result | None,
    answers: Answers,
    rtol: float | None,
    seconds: float,
) -> Result[Floats]:
    """The warnings of the `plain` question hold for its terms too."""
    found, unmet = answers.estimate, rtol if answers.unmet.any() else None
    warnings = (plain.warnings if plain else ()) + found.warnings
    warnings += diagnostics.run_warnings(found.n, float(found.effective_size[0]), unmet)
    found = replace(found, warnings=tuple(dict.fromkeys(warnings)))
    method = plain.method if plain and not found.n else ENGINE
    return report.for_each_entry(problem, entries.names, found, method, seconds)
