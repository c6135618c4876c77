"""Says so where an answer rests on a tail of a margin that SciPy does not compute accurately."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tailsum._types import Floats
from tailsum.engine.floats import LOG_ZERO, TINY
from tailsum.engine.form import Form
from tailsum.engine.forms import form_of
from tailsum.estimate import Estimate
from tailsum.models import CopulaSum, Problem, checks

#: Without a tolerance, an error above this is warned of.
_USUAL_RTOL = 1e-3
#: An answer with a smaller error is an atom, which stays where it is whatever its probability.
_EXACT = 1e-13


def with_doubts(problems: Sequence[Problem], found: Estimate, rtol: float) -> Estimate:
    """With that error in the bias bounds, and a warning if it is above the tolerance."""
    model = problems[0].model
    if not isinstance(getattr(model, "sizes", model), CopulaSum):
        return found
    form = form_of(model).within(rtol or None)
    counts = 1.0 if form.occurrence is None else form.occurrence.means
    on_the_right, log_tails, weights = _smaller_tails(form, problems, found)
    errors, warnings = np.zeros(len(problems)), []
    for right in set(on_the_right.tolist()):
        own = on_the_right == right
        errors[own], term = form.margins.doubts(right, log_tails[own], counts)
        errors[own] *= weights[own] * ((found.error > _EXACT) & (found.error < np.inf))[own]
        if errors[own].max() > (rtol or _USUAL_RTOL):
            warnings.append(
                f"This far out, SciPy's functions for {checks.term(term, model.names)} lose their "
                "digits. Its tail was extrapolated, so the value and its error may be wrong."
            )
    return replace(found, bias_bound=found.bias_bound + errors).warned(*warnings)


def _smaller_tails(
    form: Form, problems: Sequence[Problem], found: Estimate
) -> tuple[np.ndarray, Floats, Floats]:
    """For each answer: the side and roughly the log of its smaller tail, and that tail's share."""
    meaning, ones = problems[0].definition, np.ones(len(problems))
    if meaning.at_level:
        names, probabilities = zip(*(problem.tail for problem in problems), strict=True)
        return np.array(names) == "sf", np.log(probabilities), ones
    log_value = found.log_size.clip(LOG_ZERO)
    if meaning.is_probability:
        log_rest = np.log(-np.expm1(log_value.clip(max=0)) + TINY)
        log_smaller = np.minimum(log_value, log_rest)
        return (log_value < log_rest) == meaning.right, log_smaller, np.exp(log_smaller - log_value)
    x = np.array([problem.threshold for problem in problems]) - problems[0].model.offset
    log_scales = form.scale.log_slope(form.scale.of(x))
    if meaning.payoff == "excess":
        return np.full(x.size, meaning.right), (log_value - log_scales).clip(max=0), ones
    middle = form.margins.signs @ form.margins.values(form.latent.location[:, None])[0][:, 0]
    return x > middle, (log_value + log_scales).clip(max=0), ones
