"""Times whole calls of the public function, as a user would make them for the first time.

A call has a new model object and empty caches, so its time includes the set-up and the error bar.
A first call, which imports and loads compiled code, is left out, and so are outliers: a step's time
is the median over its seeds. The clock counts every thread of the process. How far the effort rises
depends on measured times and on the scatter between the seeds, never on what a method says of its
cost or its error.
"""

import copy
import gc
import itertools
import math
import statistics
import sys
from collections.abc import Iterator
from functools import cache, cached_property
from time import process_time
from typing import Any, NamedTuple

import numpy as np

from tailsum.estimators import registry
from tailsum.estimators.base import Estimator
from tailsum.experiments.entries import Entry, entries, other_tail
from tailsum.experiments.shards.timing import TARGETS, Timing
from tailsum.models import Problem
from tailsum.result import Result
from tailsum.simulation.outcome import Outcome, plain_fields
from tailsum.simulation.threads import one_thread
from tailsum.solve.keywords import Keywords
from tailsum.solve.questions import answer

#: The first sample size, and the factor between one and the next.
_FIRST_N, _GROWTH = 2**7, 4
#: The tolerances of the default call: the targets, and one between each two.
_TOLERANCES = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4)
#: A method goes on beyond the limit if it may reach the last target within so many times its
#: `limit`.
_LIMITS_IN_REACH = 10
#: The other tail, taken from 1, is tried if plain Monte Carlo finds the event this likely.
_LIKELY, _PLAIN_DRAWS = 0.01, 2**13
#: The caches in these modules hold code and lists of modules, not results.
_KEPT_CACHES = ("tailsum.kernels", "tailsum.estimators.registry", "tailsum.experiments")
#: A coarse clock may read 0.
_LEAST_SECONDS = 1e-6
_YARDSTICK = np.linspace(0, 1, 512)


class _Step(NamedTuple):
    """The calls at one effort. Their true error follows from `log_mean`, `spread` and the truth."""

    n: int
    rtol: float | None
    seconds: float  # the median
    yardstick: float  # the seconds of `_yardstick` between these calls: how fast the core then was
    log_mean: float  # the log of the mean of the values; NaN if a call had no hit
    spread: float  # the standard deviation of the values over their mean, with divisor `seeds`
    reported_error: float  # the root mean square of the calls' own relative errors
    warned: float  # the share of the calls with a warning


def timed(timing: Timing) -> Outcome:
    """An answer for each form in which the method enters: its last result, and all its `steps`."""
    problem = timing.problem
    likely = other_tail(problem) is not None and _plain_estimate(timing) > _LIKELY
    forms = entries(problem, timing.method, timing.versions, complement=likely)
    with one_thread():
        return Outcome(answers=tuple(_Series(timing, entry).measured() for entry in forms))


def _plain_estimate(timing: Timing) -> float:
    problem = timing.problem
    if registry.load("crude").objection(problem.model, problem.quantity):
        return 0.0
    keywords = Keywords("crude", None, _PLAIN_DRAWS, timing.seed, None, 1, False, {})
    return float(answer(problem.model, problem.quantity, "x", problem.threshold, keywords).value)


class _Series:
    """The calls of one entry, at a rising effort."""

    def __init__(self, timing: Timing, entry: Entry) -> None:
        self._timing, self._entry = timing, entry
        self._problem: Problem = entry.posed(timing.problem)
        self._seeds = itertools.count(timing.rng)

    def measured(self) -> dict[str, Any]:
        self._call(*next(self._efforts()))  # it imports and loads what the method needs
        steps: list[_Step] = []
        for n, rtol in self._efforts():
            steps.append(self._step(n, rtol))
            if not self._goes_on(steps):
                break
        kept = [step for step in steps if not math.isnan(step.log_mean)]
        columns = {name: [getattr(step, name) for step in kept] for name in _Step._fields}
        entry = self._entry._asdict() | {"seeds": self._timing.seeds}
        return plain_fields(self._last) | entry | {"steps": columns}

    def _efforts(self) -> Iterator[tuple[int | None, float | None]]:
        """The `n` and `rtol` of each step."""
        if self._entry.method == "auto":
            return ((None, rtol) for rtol in _TOLERANCES)
        if not issubclass(registry.load(self._entry.method), Estimator):
            return iter([(None, None)])
        return ((_FIRST_N * _GROWTH**k, None) for k in itertools.count())

    def _goes_on(self, steps: list[_Step]) -> bool:
        last, limit = steps[-1], self._timing.limit
        set_up = min(step.seconds / step.yardstick for step in steps) * last.yardstick
        drawing = last.seconds - set_up
        if drawing <= max(limit, set_up):  # less than the set-up could be just noise in that
            return True
        # At best the error falls like 1/√n on random points, and like 1/n otherwise.
        still_to_gain = (last.rtol or last.spread) / min(TARGETS)
        hoped = drawing * still_to_gain ** (2 if self._entry.sampler == "random" else 1)
        return still_to_gain > 1 and hoped <= _LIMITS_IN_REACH * limit

    def _step(self, n: int | None, rtol: float | None) -> _Step:
        """A call without a hit ends the step, since no error can be taken from it."""
        results, times, yardsticks = [], [], []
        for _ in range(self._timing.seeds):
            yardsticks.append(min(_yardstick(), _yardstick()))
            result, seconds = self._call(n, rtol)
            results.append(result)
            times.append(seconds)
            if missed := result.log_value == -math.inf:
                break
        values = np.array([result.value for result in results], dtype=float)
        errors = np.array([result.rel_error for result in results], dtype=float)
        logs = np.array([result.log_value for result in results], dtype=float)
        with np.errstate(all="ignore"):  # a poor run may be negative, or infinite
            if self._entry.complement:
                values, errors, log_unit = 1 - values, errors * values / (1 - values), 0.0
            else:  # in units of the largest, so that nothing underflows
                log_unit = float(np.fmax.reduce(logs))
                values = np.where(values < 0, values / np.exp(log_unit), np.exp(logs - log_unit))
            log_mean = log_unit + float(np.log(values.mean()))
            spread, reported = values.std() / values.mean(), np.sqrt(np.mean(errors**2))
        return _Step(
            n=statistics.median_low(int(result.n) for result in results),
            rtol=rtol,
            seconds=_rounded(statistics.median(times)),
            yardstick=_rounded(statistics.median(yardsticks)),
            log_mean=round(log_mean, 10) if math.isfinite(log_mean) and not missed else math.nan,
            spread=_rounded(spread),
            reported_error=_rounded(reported),
            warned=statistics.fmean(bool(result.warnings) for result in results),
        )

    def _call(self, n: int | None, rtol: float | None) -> tuple[Result, float]:
        """The result from the next seed, and its CPU seconds."""
        entry, problem = self._entry, self._problem
        model, sampler = _as_new(problem.model), entry.sampler or None
        keywords = Keywords(
            entry.method, rtol, n, next(self._seeds), sampler, 1, False, entry.options
        )
        for cached in _caches(entry.method, len(sys.modules)):
            cached.cache_clear()
        gc.collect(0)
        began = process_time()
        self._last: Result = answer(model, problem.quantity, "x", problem.threshold, keywords)
        return self._last, process_time() - began


def _yardstick() -> float:
    """The CPU seconds of some fixed NumPy work: the pace of this core, at this moment."""
    began = process_time()
    for _ in range(30):
        np.exp(_YARDSTICK).sum()
    return max(process_time() - began, _LEAST_SECONDS)


def _rounded(number: float) -> float:
    """Four digits are plenty for a time or an error, and keep the stored results small."""
    return float(f"{number:.4g}")


def _as_new(thing: Any) -> Any:
    """A copy of a model, or of a part of one, without what it has worked out since it was built."""
    if not (type(thing).__module__.startswith("tailsum.") and hasattr(thing, "__dict__")):
        return thing
    new = copy.copy(thing)
    for name, value in vars(thing).items():
        if isinstance(getattr(type(thing), name, None), cached_property):
            del vars(new)[name]
        else:
            vars(new)[name] = _as_new(value)
    return new


@cache
def _caches(method: str, modules_imported: int) -> list[Any]:
    """The functions under `functools.cache`, in tailsum and in the method's own package.

    A call may import more modules. Their number is an argument, so that the search is then
    repeated.
    """
    own = registry.module_of(method).partition(".")[0]
    modules = [m for name, m in sys.modules.items() if name.partition(".")[0] in ("tailsum", own)]
    found = (value for module in modules for value in vars(module).values())
    cached = (value for value in found if hasattr(value, "cache_clear"))
    return [value for value in cached if not value.__module__.startswith(_KEPT_CACHES)]
