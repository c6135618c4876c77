"""Problems whose answer needs no method: the ends of the range, constants and infinite means."""

import math

import numpy as np

from tailsum.engine.floats import TIE
from tailsum.errors import InputError
from tailsum.models import CopulaSum, Model, Problem
from tailsum.result import Result
from tailsum.solve.report import exact


def known_answer(problem: Problem) -> Result | None:
    """The exact answer, or None if the problem needs work."""
    model, meaning, x = problem.model, problem.definition, problem.threshold
    low, high = model.support
    if meaning.payoff == "density" and model.discrete:
        raise InputError(
            "this sum is discrete, as its terms are fixed amounts, so it has no density. The "
            "difference of two values of cdf is the probability between them"
        )
    if meaning.is_quantile and not 0 <= x <= 1:
        raise InputError(f"q is {x:g}; a probability must be from 0 to 1")
    if meaning.is_shortfall and not 0 < x < 1:
        raise InputError(f"level is {x:g}; it must be between 0 and 1, such as 0.999")
    if meaning.payoff == "excess" and (unbounded := _unbounded(problem)):
        return unbounded
    if meaning.at_level:
        if math.isinf(model.offset):
            return exact(model.offset, "A constant term is above 1e308.")
        if low == high:
            return exact(low)
        side, probability = problem.tail
        return None if probability else exact(high if side == "sf" else low, *_about_ends(model))

    if model.has_atoms or low == high:  # an end may be an atom, and x at it but for rounding
        for end in filter(math.isfinite, (low, high)):
            x = end if abs(x - end) <= TIE * abs(end - model.offset) + model.offset_rounding else x
    on_an_atom = x == low < high and model.has_atoms and model.atoms_at_ends[0].all()
    if low < x < high or (on_an_atom and meaning.is_probability):
        return None
    below = x >= high
    if meaning.is_probability and low == x < high and model.log_atom > -math.inf:
        log_value = model.log_atom if not meaning.right else math.log(-math.expm1(model.log_atom))
        return exact(math.exp(log_value), log_value=log_value)
    if meaning.is_probability:
        return exact(float(below != meaning.right))
    if meaning.payoff == "density":
        return exact(math.inf if low == x == high else 0.0)
    if below == meaning.right:
        return exact(0.0)
    return exact(math.inf if math.isinf(x) else abs(model.expectation() - x))


def _about_ends(model: Model) -> tuple[str, ...]:
    """A warning if the terms may be unable to reach their own ends together."""
    sizes = getattr(model, "sizes", model)
    if not isinstance(sizes, CopulaSum) or sizes.copula is None or sizes.copula.definite:
        return ()
    together = sizes.signs * sizes.copula.dispersion_times(sizes.signs[:, None])[:, 0]
    if np.allclose(together, sizes.signs.size):  # they all rise as one
        return ()
    return (
        "This is the total of the terms' own ends. Their correlation matrix is singular, so the "
        "sum may stay further inside.",
    )


def _unbounded(problem: Problem) -> Result | None:
    """The answer if it averages over a tail whose mean is infinite, or too large for a double."""
    model, side = problem.model, problem.definition.side
    own, heavy = model.signs == side, model.unbounded_means(side).any()
    with np.errstate(over="ignore", invalid="ignore"):
        total = model.term_means()[own & model.finite_means()].sum() + model.offset
    if not (heavy or (own.any() and np.isinf(total))):
        return None
    warning = "The sum has an infinite mean under this model, so this value is infinite too."
    if not heavy:
        warning = "The mean of the sum is finite but above 1e308, so this value overflows."
    return exact(math.inf * (side if problem.definition.at_level else 1), warning)
