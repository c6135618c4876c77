"""From the calls at a rising effort to the CPU time that a true error takes."""

import math
import statistics
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats

#: A true error above this says nothing of how it will fall: most runs have missed the event.
_HOPELESS = 0.5
#: The rate r in error ∝ n^−r is fitted to so many last steps, if there are at least `_FEWEST`.
_FITTED, _FEWEST = 4, 3
#: Under this fitted rate the error has stalled, as when the part that matters is never sampled.
_STALLED = 0.15
#: The rate on random points, and the range of the rate on Sobol points.
_RANDOM_RATE, _BEST_RATE = 0.5, 1.0
#: A default call whose true error is so many tolerances will not be cured by a tighter one.
_BIASED = 3
_LEAST_ERROR = 1e-17


class Steps(NamedTuple):
    """One entry on one problem. The arrays have an element for each effort, in rising order.

    `errors` are true relative errors, as root mean squares over the seeds. `rtol` is None unless
    the entry is the default call.
    """

    n: Floats
    seconds: Floats
    errors: Floats
    sobol: bool
    rtol: Floats | None = None


class Time(NamedTuple):
    """`seconds` is infinite if the error shows no sign of getting there.

    `at_best_rate` is what it would be if an error on Sobol points fell like 1/n beyond the last
    step.
    """

    seconds: float
    extrapolated: bool
    at_best_rate: float


_NEVER = Time(math.inf, False, math.inf)


def time_to(target: float, steps: Steps) -> Time:
    """The CPU seconds of one call whose true error is `target`."""
    if not steps.n.size:
        return _NEVER
    if steps.rtol is not None:
        return _of_the_default_call(target, steps, steps.rtol)
    # A step counts only if all the larger ones meet the target too, or luck would pick it.
    missed = np.flatnonzero(~(steps.errors <= target))
    if missed.size and missed[-1] == steps.n.size - 1:
        return _extrapolated(target, steps)
    first = missed[-1] + 1 if missed.size else 0
    seconds = steps.seconds[first:].min()
    if first and steps.errors[first - 1] < _HOPELESS:
        around = slice(first - 1, first + 1)
        log_errors = np.log(steps.errors[around].clip(_LEAST_ERROR))
        n = math.exp(np.interp(-math.log(target), -log_errors, np.log(steps.n[around])))
        seconds = min(seconds, np.interp(n, steps.n[around], steps.seconds[around]))
    return Time(float(seconds), False, float(seconds))


def _of_the_default_call(target: float, steps: Steps, rtol: Floats) -> Time:
    """A user sets rtol to the target. So a looser tolerance does not count, even if it would do.

    Its sample size follows no power law, so it is extrapolated at the slow rate of random points.
    """
    all_later_meet = np.logical_and.accumulate((steps.errors <= target)[::-1])[::-1]
    for k in np.flatnonzero((rtol <= target) & all_later_meet)[:1]:
        return Time(float(steps.seconds[k]), False, float(steps.seconds[k]))
    if not steps.errors[-1] < _BIASED * rtol[-1]:
        return _NEVER
    to_gain = max(rtol[-1], steps.errors[-1]) / target
    seconds = float(steps.seconds[-1] + _drawing(steps) * (to_gain ** (1 / _RANDOM_RATE) - 1))
    return Time(seconds, True, seconds)


def _drawing(steps: Steps) -> float:
    """The last step's seconds less the set-up. Steps end only once that is over half of a call."""
    return max(steps.seconds[-1] - steps.seconds.min(), steps.seconds[-1] / 2)


def _extrapolated(target: float, steps: Steps) -> Time:
    n, errors = steps.n, steps.errors
    if not (errors[-1] < _HOPELESS and n[-1]):
        return _NEVER
    usable = np.flatnonzero((errors < _HOPELESS) & (errors > 0))[-_FITTED:]
    fitted = _RANDOM_RATE
    if np.unique(n[usable]).size >= _FEWEST:
        fitted = -statistics.linear_regression(np.log(n[usable]), np.log(errors[usable])).slope
    if fitted < _STALLED:
        return _NEVER
    rate = min(max(fitted, _RANDOM_RATE), _BEST_RATE) if steps.sobol else _RANDOM_RATE
    # From 8 seeds, an error is itself uncertain by 1/√16, so the last two steps are pooled.
    pooled = usable[-2:]
    error = max(statistics.geometric_mean(errors[pooled] * (n[pooled] / n[-1]) ** rate), target)
    drawing = _drawing(steps)

    def seconds_at(rate: float) -> float:
        return float(steps.seconds[-1] + drawing * ((error / target) ** (1 / rate) - 1))

    return Time(seconds_at(rate), True, seconds_at(_BEST_RATE if steps.sobol else rate))
