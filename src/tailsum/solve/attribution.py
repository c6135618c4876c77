"""A call that wants a number for every term: contributions and sensitivities."""

import math
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from tailsum._types import Floats
from tailsum.engine.derivatives import Derivatives, Known, derivatives
from tailsum.engine.effects import Effect
from tailsum.errors import InputError
from tailsum.kernels.compiler import work_seconds
from tailsum.models import Model, Problem, Quantity, checks
from tailsum.models.netting import netted
from tailsum.models.problem import AT_LEVELS
from tailsum.result import Result, stack
from tailsum.simulation.threads import one_thread
from tailsum.solve import by_engine as whole
from tailsum.solve import diagnostics
from tailsum.solve.dispatch import ENGINE
from tailsum.solve.known import known_answer
from tailsum.solve.progress import progress_bar
from tailsum.solve.questions import Keywords, answer, checked_model, effort_of

Wrt = Literal["shares", "mean", "sd", "weights"]

#: A weight of 0 has a derivative too. It is taken at this fraction of the largest weight.
_SLIGHT = 1e-30
#: The `rtol` of a plain question that is asked only for its warnings, and so need not be precise.
_ROUGH = 0.01
_NO_HITS = "No replication hit the event, so these values are unknown."


def by_term(
    model: Model, quantity: Quantity, name: str, x: float, wrt: Wrt, keywords: Keywords
) -> Result[Floats]:
    """`name` is what the caller calls x."""
    if keywords.method not in ("auto", ENGINE) or keywords.sampler not in (None, "sobol"):
        raise InputError(
            f"only the method '{ENGINE}', on its own points, gives a value for each term"
        )
    keywords = keywords._replace(method=ENGINE).checked()
    x, began = checks.scalar(name, x), work_seconds()
    if quantity in AT_LEVELS and not 0 < x < 1:
        raise InputError(f"{name} is {x:g}; it must be between 0 and 1, such as 0.999")
    problem = Problem(checked_model(model), quantity, x)
    if model.signs.size and not netted(model).signs.size:
        raise InputError(
            "the terms cancel exactly, so the sum is constant and has no tail to share"
        )
    ask = partial(answer, model, quantity, name, x)
    plain = ask(keywords) if quantity in AT_LEVELS else known_answer(problem)
    if plain and math.isinf(plain.value):
        found = _infinite(problem, plain)
    else:
        known = _known(problem, plain, keywords, wrt)
        with progress_bar(keywords.progress, 1) as report_on, one_thread():
            effort, key = effort_of(keywords, report_on(0)), whole.key_of(keywords.rng) - 2**40
            model, effect, factors = _parameters(model, wrt)
            found = derivatives(replace(problem, model=model), known, effect, factors, effort, key)
    if found.n and not plain:  # its warnings hold for sampled values too
        plain = ask(keywords._replace(rtol=keywords.rtol and max(keywords.rtol, _ROUGH)))
    return _result(problem, plain, found, keywords.rtol, work_seconds() - began)


def _parameters(model: Model, wrt: Wrt) -> tuple[Model, Effect, Floats]:
    """The model to run, the terms' effects, and the factors that turn those into derivatives."""
    factors, weights = np.ones(model.d), model.weights
    if wrt == "sd":
        factors[model.active] = 1 / model.sd
        return model, "sd", factors
    if wrt != "weights":
        return model, "mean" if wrt == "mean" else "size", factors
    if not weights.all():
        weights = np.where(weights == 0, _SLIGHT * weights[np.abs(weights).argmax()], weights)
        model = model.holding(weights)
    return model, "size", 1 / weights


def _known(problem: Problem, plain: Result | None, keywords: Keywords, wrt: Wrt) -> Known:
    model, quantity = problem.model, problem.quantity
    if plain is None or quantity not in AT_LEVELS:
        return Known(problem.threshold - model.offset)
    if quantity in ("isf", "ppf"):
        return Known(_less_offset(plain.value, model), plain.error)
    x = plain._quantile
    if math.isnan(x):
        inverse: Quantity = "isf" if quantity.endswith("left") else "ppf"
        x = _less_offset(answer(model, inverse, "", problem.threshold, keywords).value, model)
    return Known(x, total=(plain.value, plain.error) if wrt == "shares" else None)


def _less_offset(quantile: float, model: Model) -> float:
    """Exactly 0 at an atom, which rounding must not hide."""
    return 0.0 if math.isclose(quantile, model.offset, rel_tol=1e-13) else quantile - model.offset


def _infinite(problem: Problem, plain: Result) -> Derivatives:
    """The terms that make it so are infinite too, and the others are unknown."""
    model, side = problem.model, -1 if problem.quantity.endswith("left") else 1
    values = np.full(model.d, math.nan)
    values[model.active] = np.where(model.term_means() == side * math.inf, plain.value, math.nan)
    return Derivatives(values, np.where(np.isnan(values), math.nan, 0), 0.0)


def _result(
    problem: Problem, plain: Result | None, found: Derivatives, rtol: float | None, seconds: float
) -> Result[Floats]:
    warnings = (plain.warnings if plain else ()) + found.warnings
    if np.isinf(found.errors).any():
        warnings += (_NO_HITS,)
    else:
        warnings += diagnostics.engine_warnings(
            found.n, 0.0, found.carrying, rtol if found.unmet else None
        )
    warnings = tuple(dict.fromkeys(warnings))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        logs = np.log(found.values) + found.log_unit
        values = found.values * np.exp(found.log_unit) + 0.0
        errors = np.where(found.errors == 0, 0, found.errors / np.abs(found.values))
    method, d = plain.method if plain and not found.n else ENGINE, values.size
    part = partial(
        Result,
        n=found.n,
        seconds=seconds / d,
        method=method,
        warnings=warnings,
        _dof=found.sets - 1 if found.n else math.inf,
        _floor=-math.inf,
        _quantity=problem.quantity,
        _x=problem.threshold,
    )
    parts = list(map(part, values.tolist(), logs.tolist(), errors.tolist()))
    return replace(stack(parts, range(d), (d,)), warnings=warnings, names=problem.model.labels)
