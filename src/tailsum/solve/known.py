"""Problems whose answer needs no method: the ends of the range, constants and infinite means."""

import math
from dataclasses import replace

import numpy as np

from tailsum.errors import InputError
from tailsum.models import Problem
from tailsum.models.problem import AT_LEVELS
from tailsum.result import Result


def _exactly(value: float, *warnings: str) -> Result:
    log_value = math.log(value) if value > 0 else math.nan if value else -math.inf
    return Result(value, log_value, 0.0, 0, 0.0, "exact", warnings, _floor=-math.inf)


def known_answer(problem: Problem) -> Result | None:
    """The exact answer, or None if the problem needs work."""
    model, quantity, x = problem.model, problem.quantity, problem.threshold
    low, high = model.support
    if quantity in ("isf", "ppf") and not 0 <= x <= 1:
        raise InputError(f"q is {x:g}; a probability must be from 0 to 1")
    if quantity.startswith("expected_shortfall") and not 0 < x < 1:
        raise InputError(f"level is {x:g}; it must be between 0 and 1, such as 0.999")
    if quantity.startswith(("stop_loss", "expected_shortfall")) and (
        unbounded := _unbounded(problem)
    ):
        return unbounded
    if quantity in AT_LEVELS:
        if math.isinf(model.offset):
            return _exactly(model.offset, "A constant term is above 1e308.")
        if low == high:
            return _exactly(low)
        side, probability = problem.tail
        return None if probability else _exactly(high if side == "sf" else low)

    if low < x < high:
        return None
    below = x >= high
    if quantity in ("sf", "cdf") and low == x < high and model.log_atom > -math.inf:
        log_value = model.log_atom if quantity == "cdf" else math.log(-math.expm1(model.log_atom))
        return replace(_exactly(math.exp(log_value)), log_value=log_value)
    if quantity in ("sf", "cdf"):
        return _exactly(float(below == (quantity == "cdf")))
    if quantity == "pdf":
        return _exactly(math.inf if low == x == high else 0.0)
    if below != (quantity == "stop_loss_left"):
        return _exactly(0.0)
    return _exactly(math.inf if math.isinf(x) else abs(model.expectation() - x))


def _unbounded(problem: Problem) -> Result | None:
    """The answer if it averages over a tail whose mean is infinite, or too large for a double."""
    model, side = problem.model, -1 if problem.quantity.endswith("left") else 1
    own = model.signs == side
    with np.errstate(over="ignore"):
        if not (own.any() and np.isinf(model.term_means()[own].sum() + model.offset)):
            return None
    warning = "The sum has an infinite mean under this model, so this value is infinite too."
    if model.finite_means()[own].all():
        warning = "The mean of the sum is finite but above 1e308, so this value overflows."
    return _exactly(math.inf * (side if problem.quantity in AT_LEVELS else 1), warning)
