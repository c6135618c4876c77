"""Quantiles and shortfalls of plain Monte Carlo, read from the ranks of its draws.

The quantile is the least draw with at least its share of the sample at or below it. The number of
draws below the true quantile is binomial whatever the law, so the draws a few of its standard
deviations away in rank enclose the truth. That gives an error without a density, which holds at
atoms, across gaps and for sums of any sign.

The shortfall is x ± E(±(S − x))⁺ / p at that quantile x. This is the mean of the quantiles beyond
the level, also where x is an atom.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.compiler import work_seconds
from tailsum.models import Model, Problem, doubts
from tailsum.models.quantities import name_of
from tailsum.sampling.plain import ROUNDING, PlainSampler, drawn_as_logs
from tailsum.sampling.points import RandomPoints, block_size
from tailsum.sampling.values import HUGE, SAME_ATOM, ValueSampler
from tailsum.simulation.order_statistics import Window
from tailsum.simulation.outcome import Outcome, plain_fields
from tailsum.simulation.task import CRUDE, Task
from tailsum.simulation.threads import one_thread
from tailsum.solve import report
from tailsum.solve.diagnostics import FEW_CARRY, sample_warnings
from tailsum.solve.methods.crude_checks import excess_warnings

#: With fewer draws than this beyond the quantile, their spacing says little about its error.
_FEW_BEYOND = 20
#: An interval that reaches this many times further one way than the other gets a warning.
_LOPSIDED = 4
#: A 95% interval reaches at least this many errors each way.
_INTERVAL_ERRORS = 1.95


class Drawn(NamedTuple):
    """One chunk."""

    sums: Floats
    cancelled: float  # how much of the positive terms the negative ones typically take away
    seconds: float


#: Does the work on each of some chunks, in order.
Spread = Callable[[Callable[[int], Drawn], range], Iterable[Drawn]]


class Ranked:
    """A task at a level that is answered from ranks. It stands in for a `Prepared`."""

    def __init__(self, model: Model, seconds: float = 0.0) -> None:
        with one_thread():
            began = work_seconds()
            self._law = PlainSampler(model) if drawn_as_logs(model) else ValueSampler(model)
            self.seconds = seconds + work_seconds() - began

    def run(self, task: Task, chunks: range, spread: Spread = map) -> Outcome:
        """Ranks do not merge as tallies do, so the range with the first chunk draws them all."""
        if chunks.start:
            return Outcome()
        problem, (tail, p) = task.problem, task.problem.tail
        atoms = isinstance(self._law, ValueSampler) and self._law.atoms
        window = Window(p if tail == "cdf" else 1 - p, _side(problem), SAME_ATOM * atoms)
        seconds = cancelled = 0.0
        with one_thread():
            for drawn in spread(partial(self._draw, task), range(task.chunks)):
                began = work_seconds()
                window.add(drawn.sums)
                cancelled = max(cancelled, drawn.cancelled)
                seconds += drawn.seconds + work_seconds() - began
        fields = _fields(problem, window, cancelled) | {"seconds": self.seconds + seconds}
        answer = plain_fields(report.from_fields(problem, fields))
        return Outcome((), None, self.seconds, seconds, answers=(answer,))

    def _draw(self, task: Task, chunk: int) -> Drawn:
        began, model = work_seconds(), task.problem.model
        points = RandomPoints(task.chunk_seed(chunk), task.size_of(chunk))
        if isinstance(self._law, ValueSampler):
            sums, cancelled = _from_values(self._law, model, points)
        else:
            sums, cancelled = _from_logs(self._law, model, points)
        return Drawn(sums, cancelled, work_seconds() - began)


def _from_logs(law: PlainSampler, model: Model, points: RandomPoints) -> tuple[Floats, float]:
    sums, block, cancelled = np.empty(points.size), block_size(model.d // 2 + 1), 0.0
    for start in range(0, sums.size, block):
        points.next_block(min(block, sums.size - start))
        sides = law.sides(points)
        sums[start : start + block] = model.offset + sides.net().clip(-HUGE, HUGE)
        if not start:
            cancelled = math.exp(min(np.median(np.minimum(*sides)), 700))
    return sums, cancelled


def _from_values(law: ValueSampler, model: Model, points: RandomPoints) -> tuple[Floats, float]:
    """An atom at 0 or at an end of the range is put exactly there."""
    sums = law.sums(points)
    for place in (0.0, *model.support) if law.atoms else ():
        if math.isfinite(place):
            sums.values[sums.at(place)] = place
    return sums.values, float(np.median(sums.cancelled))


def _side(problem: Problem) -> int:
    """1 or −1 for a shortfall on the right or the left, and 0 for a quantile."""
    return problem.definition.side if problem.definition.is_shortfall else 0


#: A value, its absolute error and its warnings. The value is kept to its last bit, and not as a
#: log, because it may be an atom of the law.
_Reading = tuple[float, float, tuple[str, ...]]


def _fields(problem: Problem, window: Window, cancelled: float) -> dict[str, Any]:
    """Those of the result, but for its seconds."""
    model, (value, error, warnings) = problem.model, _quantile(problem, window)
    if _side(problem):
        value, error, warnings = _shortfall(problem, window, value, error)
    if abs(value) >= HUGE:
        value, error = math.copysign(math.inf, value), math.inf
        warnings = ("The value is above 1e307 in size, at the end of the range of a double.",)
    elif error or not (window.tolerance or (value == model.offset and model.log_atom > -math.inf)):
        # It is not at an atom, and so no surer than its rounding.
        size = max(abs(value), abs(model.offset), cancelled, 1e-308)
        error = max(error, ROUNDING * (1 + abs(math.log(size))) * size)
    if error and not value:
        warnings += (f"The estimate is 0 with an error of {error:.2g}, so it has no relative one.",)
    rel_error = error / abs(value) if 0 < abs(value) < math.inf else math.inf if error else 0.0
    fields = {"value": value, "log_value": report.log_of(value), "rel_error": rel_error}
    run = {"n": window.n, "cv": rel_error * math.sqrt(window.n), "method": CRUDE}
    return fields | run | {"warnings": warnings}


def _quantile(problem: Problem, window: Window) -> _Reading:
    (tail, p), n = problem.tail, window.n
    rank = math.ceil(n * p) if tail == "cdf" else n - math.floor(n * p)
    value, rank_sd = window.value_at(rank), math.sqrt(n * p * (1 - p))
    (least, most), same = problem.model.support, window.tolerance * abs(value)

    def distances(sds: float) -> tuple[float, float]:
        """Down and up to the ends of the interval that reaches so many sds in rank."""
        # An interval within one atom claims no error at all, so it must reach a place further.
        places = math.ceil(sds * rank_sd) + bool(window.tolerance)
        low, high = window.value_at(rank - places), window.value_at(rank + places)
        down, up = value - max(low, least), min(high, most) - value
        return down if down > same else 0.0, up if up > same else 0.0

    # Where the law is smooth the first is the standard error. The second takes over near a gap or
    # an atom, so that five errors always cover the wide interval.
    wide, error = distances(4), sum(distances(2)) / 4
    if window.tolerance:  # the truth is then often at the very end of the interval, on one side
        error = max(distances(2)) / _INTERVAL_ERRORS
    if max(wide) < math.inf:
        error = max(error, max(wide) / 5)
    if error and n * p < _FEW_BEYOND:
        warning = (
            f"{FEW_CARRY} ({math.floor(n * p)} of {n:,}) lie beyond this quantile, so it and its "
            "error bar are unreliable. Try another method or a larger n."
        )
        return value, error if n * p >= 1 else math.inf, (warning,)
    if max(wide) > _LOPSIDED * min(wide) + 1e-12 * abs(value):
        warning = (
            "The error of this quantile is lopsided, as it is near a gap or an atom of the law, or "
            f"in a very heavy tail. It lies between {value - wide[0]:.6g} and "
            f"{value + wide[1]:.6g}."
        )
        return value, error, (warning,)
    return value, error, ()


def _shortfall(problem: Problem, window: Window, x: float, x_error: float) -> _Reading:
    model, side, n, p = problem.model, _side(problem), window.n, 1 - problem.threshold
    excess = window.excess_over(x)
    warnings = doubts.about_shortfall(problem.threshold)
    if not x_error and x == model.support[side > 0]:  # the whole tail is in one atom
        return x, 0.0, warnings
    warnings += tuple(sample_warnings(excess, exact=False))
    if not excess.hits:
        return x, math.inf, warnings
    mean = math.exp(excess.log_mean)
    error = mean * excess.cv / math.sqrt(n)
    quantity = name_of("excess", side > 0)
    warnings += tuple(excess_warnings(Problem(model, quantity, x), n, error))
    # The formula is stationary at the quantile, whose error counts only times that of its level.
    bias = x_error * math.sqrt(p * (1 - p) / n)
    return x + side * mean / p, math.hypot(error, bias) / p, warnings
