"""Holds the engine's probabilities and quantiles against the rigorous bounds.

The engine answers in bands of neighbouring thresholds, which share one sample or one lattice. The
bounds take about a millisecond each, so in a long band only some answers are checked. A violation
then discredits the whole band.
"""

import math
from collections.abc import Sequence

import numpy as np

from tailsum import notation
from tailsum.engine.floats import HUGE, MAX_LOG_THRESHOLD, TINY
from tailsum.estimate import Estimate
from tailsum.models import Problem
from tailsum.reference.bounds import log_bounds
from tailsum.solve.diagnostics import ROUNDING, violation

#: An interval of this many errors must reach the bounds. They can be as tight as the answer itself,
#: and its error comes from few Sobol sets, so a shorter reach would raise false alarms.
_REACH = 6.0
#: A threshold or a quantile may be off by this share, which matters where the sum hardly varies.
_ROUNDING_OF_X = 1e-11
#: The cap, in nats, on that reach around a quantile; and on a log, where only its order matters.
_WIDEST, _LARGE_LOG = 100, 1e6
#: A band gets `_FEWEST_CHECKS` checks, and one more for every `_ANSWERS_A_CHECK` answers, up to
#: `_MOST_CHECKS`.
_FEWEST_CHECKS, _ANSWERS_A_CHECK, _MOST_CHECKS = 3, 200, 32


def band_warnings(problems: Sequence[Problem], found: Estimate) -> tuple[str, ...]:
    """A warning for all the rows of `found`, one for each problem, if any breaks a bound."""
    meaning = problems[0].definition
    if meaning.payoff != "probability" or problems[0].model.has_atoms:
        return ()
    signs = np.broadcast_to(found.sign, len(problems))
    for row in _rows_to_check(problems, found):
        problem = problems[row]
        log_value, error = float(found.log_size[row]), float(found.error[row])
        if not (error < math.inf and log_value < MAX_LOG_THRESHOLD):
            continue  # it claims nothing, and has a warning of its own
        if meaning.is_probability:
            warning = _about_probability(problem, log_value, error)
        else:
            warning = _about_quantile(problem, signs[row] * math.exp(log_value), error)
        if warning and len(problems) > 1:
            warning += f" That is at {problem.threshold:g}, in the run that gave this answer."
        if warning:
            return (warning,)
    return ()


def _rows_to_check(problems: Sequence[Problem], found: Estimate) -> list[int]:
    """Evenly spread from end to end, and the two between which the answers most break their trend.

    True values are monotone, so an answer that is wrong on its own shows as such a break.
    """
    size = len(problems)
    count = min(_FEWEST_CHECKS + size // _ANSWERS_A_CHECK, _MOST_CHECKS)
    if size <= count:
        return list(range(size))
    order = np.argsort([problem.threshold for problem in problems])
    places = np.linspace(0, size - 1, count).round().astype(int).tolist()
    # On this scale the values keep their order, whatever their signs, and do not underflow.
    values = (found.sign * (found.log_size.clip(-_LARGE_LOG, _LARGE_LOG) + _LARGE_LOG))[order]
    backward = -problems[0].definition.trend * np.diff(values)
    if backward[worst := int(backward.argmax())] > 0:
        places += [worst, worst + 1]
    return order[sorted(set(places))].tolist()


def _about_probability(problem: Problem, log_value: float, error: float) -> str | None:
    slack = ROUNDING * (1 + min(abs(log_value), HUGE))
    reach = _REACH * error
    least = log_value + math.log1p(-reach) - slack if reach < 1 else -math.inf
    most = log_value + reach + slack
    low, high = _broken_bounds(problem, least, most, 0.0)
    if low is not None:
        return violation(f"the true value is at least {notation.from_log(low)}", "low")
    if high is not None:
        return violation(f"the true value is at most {notation.from_log(high)}", "high")
    return None


def _about_quantile(problem: Problem, value: float, error: float) -> str | None:
    """Somewhere within the quantile's interval, the tail must be able to have its probability."""
    side, probability = problem.tail
    log_p = math.log(probability)
    slack = ROUNDING * (1 - log_p)
    leeway = abs(value) * math.expm1(min(_REACH * error, _WIDEST))
    at_answer = Problem(problem.model, side, value)
    low, high = _broken_bounds(at_answer, log_p - slack, log_p + slack, leeway)
    tail = f"the probability {'above' if side == 'sf' else 'below'} it"
    if low is not None:
        fact = f"{tail} is at least {notation.from_log(low)}, not {probability:g}"
        return violation(fact, "low" if side == "sf" else "high")
    if high is not None:
        fact = f"{tail} is at most {notation.from_log(high)}, not {probability:g}"
        return violation(fact, "high" if side == "sf" else "low")
    return None


def _broken_bounds(
    problem: Problem, least: float, most: float, leeway: float
) -> tuple[float | None, float | None]:
    """The lower bound if it is above `most`, and the upper one if it is below `least`; all logs.

    A bound counts as broken only if it still is with the threshold moved by `leeway`.
    """
    low, high = log_bounds(problem, thorough=False)
    if low <= most and least <= high:
        return None, None
    model, x = problem.model, problem.threshold
    leeway += _ROUNDING_OF_X * (abs(x) + abs(model.offset)) + TINY
    toward_rarer = problem.definition.side * leeway
    moved = Problem(model, problem.quantity, x + (toward_rarer if low > most else -toward_rarer))
    low_there, high_there = log_bounds(moved, thorough=False)
    return (
        low if min(low, low_there) > most else None,
        high if max(high, high_there) < least else None,
    )
