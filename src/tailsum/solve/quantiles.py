"""Finds the threshold at which a tail has a given probability.

This is the pilot of a quantile or an expected shortfall. The main run then estimates one quantity
at that threshold, like any other task, and `summarising` corrects for what the pilot missed.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tailsum.engine.solving import LOST
from tailsum.models import Model, Problem
from tailsum.result import Result
from tailsum.sampling.plain import PlainSampler
from tailsum.sampling.points import RandomPoints
from tailsum.simulation.outcome import Located

_MAX_TRIALS = 60
_LARGEST_LOG = 700.0


class _Trial(NamedTuple):
    log_x: float
    score: float  # the normal quantile of the cdf, which is nearly linear in log x
    result: Result


def locate(
    problem: Problem, tail_at: Callable[[float], Result], seed: np.random.SeedSequence
) -> tuple[Located, list[str]]:
    """Where the quantile is, and any warnings. `tail_at(x)` estimates the smaller tail."""
    from scipy.special import ndtri_exp  # slow to import, and the engine needs none of this

    side, probability = problem.tail
    sign, log_p, offset = -1 if side == "sf" else 1, math.log(probability), problem.model.offset

    def attempt(log_x: float) -> _Trial:
        log_x = min(max(log_x, math.log(offset) - 34 if offset else -_LARGEST_LOG), _LARGEST_LOG)
        result = tail_at(offset + math.exp(log_x))
        log_value = -math.inf if math.isnan(result.log_value) else min(result.log_value, 0)
        return _Trial(log_x, sign * float(ndtri_exp(log_value)), result)

    def miss(trial: _Trial) -> float:
        return abs(trial.result.log_value - log_p) if math.isfinite(trial.score) else math.inf

    goal = sign * float(ndtri_exp(log_p))
    median, spread = _middle(problem.model, seed)
    trials = [attempt(median + spread * goal)]
    while len(trials) < _MAX_TRIALS:
        last = trials[-1]
        if miss(last) <= min(max(2 * last.result.rel_error, 1e-7 if last.result.n else 1e-11), 0.2):
            break
        trials.append(attempt(_next_guess(trials, goal, spread)))
        if trials[-1].log_x == last.log_x:
            break

    best = min(trials, key=miss)
    # The slope is measured over this change in log probability each way: wide when it is noisy.
    span = min(max(3 * best.result.rel_error**0.5, 1e-3), 1.0)
    slope, slope_error = _slope(
        attempt, best, span * _log_x_per_score(trials, best, spread) / (1 + abs(goal))
    )
    at = offset + math.exp(best.log_x)
    if miss(best) < 0.5 and slope * sign > 0:
        return Located(
            at, slope, slope_error, math.hypot(miss(best), min(best.result.rel_error, 1e3))
        ), []
    return Located(at, sign, math.inf, math.inf), [LOST]


def _middle(model: Model, seed: np.random.SeedSequence) -> tuple[float, float]:
    """The median of log S, and its spread on the scale of a standard deviation."""
    log_level = 0.0
    for _ in range(2):  # the second round is centred, so that no term over- or underflows
        sums = PlainSampler(model, log_level).total(RandomPoints(seed, 1024))
        low, median, high = log_level + np.log(np.quantile(sums, [0.16, 0.5, 0.84]) + 1e-300)
        log_level = median
    return float(median), max(float(high - low) / 2, 1e-12)


def _log_x_per_score(trials: list[_Trial], best: _Trial, spread: float) -> float:
    """From the nearest trial that is clearly apart from the best."""
    noise = 4 * best.result.rel_error / (1 + abs(best.score))
    apart = [t for t in trials if noise < abs(t.score - best.score) < math.inf]
    if not apart:
        return spread
    other = min(apart, key=lambda t: abs(t.score - best.score))
    ratio = (other.log_x - best.log_x) / (other.score - best.score)
    return ratio if ratio > 0 else spread


def _next_guess(trials: list[_Trial], goal: float, spread: float) -> float:
    """A secant step, kept inside the bracket once there is one."""
    low = max((t.log_x for t in trials if t.score < goal), default=-math.inf)
    high = min((t.log_x for t in trials if t.score > goal), default=math.inf)
    best, guess = min(trials, key=lambda t: abs(t.score - goal)), math.nan
    if math.isfinite(best.score):
        guess = best.log_x + (goal - best.score) * _log_x_per_score(trials, best, spread)
    stalled = len(trials) % 3 == 0 and best is not trials[-1]
    if math.isfinite(high - low):
        return guess if low < guess < high and not stalled else (low + high) / 2
    if low < guess < high and not stalled:
        return guess
    stride = spread * 2 ** (len(trials) - 1)
    return low + stride if high == math.inf else high - stride


def _slope(attempt: Callable[[float], _Trial], centre: _Trial, step: float) -> tuple[float, float]:
    """A central difference of the log tail, and its relative error from noise and curvature."""
    below, above = attempt(centre.log_x - step), attempt(centre.log_x + step)
    rise = above.result.log_value - below.result.log_value
    if not (math.isfinite(rise) and rise and above.log_x > below.log_x):
        return 0.0, math.inf
    bend = above.result.log_value + below.result.log_value - 2 * centre.result.log_value
    noise = math.hypot(above.result.rel_error, below.result.rel_error, bend / 4)
    return rise / (above.log_x - below.log_x), noise / abs(rise)
