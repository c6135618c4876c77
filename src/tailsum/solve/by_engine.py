"""Gives a whole question to the engine, and turns its answers into results."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from tailsum._types import Floats
from tailsum.engine.asks import PAYOFFS
from tailsum.engine.draws import Mapper
from tailsum.engine.ladder import Effort
from tailsum.engine.routes import answerer
from tailsum.engine.solving import Answerer, Answers
from tailsum.kernels.compiler import work_seconds
from tailsum.models import Problem
from tailsum.models.problem import AT_LEVELS
from tailsum.result import Result
from tailsum.simulation.threads import one_thread
from tailsum.solve import bounds_check, diagnostics
from tailsum.solve.dispatch import ENGINE
from tailsum.solve.running import Progress, spread


def key_of(seed: int) -> int:
    """Where the engine's random streams start."""
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])


def results(problems: Sequence[Problem], effort: Effort, seed: int) -> Iterator[tuple[int, Result]]:
    """Band by band, the index and the result of problems that differ only in their thresholds."""
    began, model = work_seconds(), problems[0].model
    ceiling = 1.0 if problems[0].quantity in ("sf", "cdf") else math.inf
    floor = min(model.support[0], 0) if problems[0].quantity in AT_LEVELS else 0.0
    with one_thread():
        for answers in _answers(answerer(model, effort, key_of(seed)), problems):
            band_warnings = answers.warnings + bounds_check.band_warnings(problems, answers)
            found, spent = answers.estimates, work_seconds() - began
            ones, sets = np.ones(found.cv.size), found.deviations.shape[1]
            quantiles = math.nan * ones if answers.quantiles is None else answers.quantiles
            columns = found.log_value, found.error, found.cv, found.carrying, answers.unmet
            more = answers.indices, answers.signs * ones, quantiles
            for row in zip(*(column.tolist() for column in (*columns, *more)), strict=True):
                log_value, error, cv, carrying, unmet, i, sign, quantile = row
                size = min(math.exp(log_value), ceiling) if log_value < 709.7 else math.inf
                warnings = band_warnings
                if error:
                    short_of = effort.rtol if unmet else None
                    warnings += diagnostics.engine_warnings(
                        answers.n, log_value, carrying, short_of
                    )
                negative = sign < 0 and log_value > -math.inf
                result = Result(
                    value=-size if negative else size,
                    log_value=math.nan if negative else min(log_value, math.log(ceiling)),
                    rel_error=error,
                    n=answers.n,
                    seconds=spent / ones.size,
                    method=ENGINE,
                    warnings=warnings,
                    cv=cv,
                    _dof=sets - 1 if sets else math.inf,
                    _ceiling=ceiling,
                    _floor=floor,
                    _quantile=quantile,
                )
                yield i, result
            began = work_seconds()


def _answers(engine: Answerer, problems: Sequence[Problem]) -> Iterator[Answers]:
    def distinct(
        members: Sequence[int], values: list[float], solve: Callable[[Floats], Iterable[Answers]]
    ) -> Iterator[Answers]:
        ordered, where = np.unique(values, return_inverse=True)
        for answers in solve(ordered):
            answers = answers.spread(where)
            yield answers._replace(indices=np.asarray(members)[answers.indices])

    model, quantity = problems[0].model, problems[0].quantity
    if quantity not in AT_LEVELS:
        x = [problem.threshold - model.offset for problem in problems]
        yield from distinct(range(len(x)), x, partial(engine.at_thresholds, *PAYOFFS[quantity]))
        return
    shortfall = None if quantity in ("isf", "ppf") else not quantity.endswith("left")
    tails = [problem.tail for problem in problems]
    if shortfall is not None and not math.isfinite(model.expectation()):  # no parity without a mean
        tails = [("sf" if shortfall else "cdf", 1 - problem.threshold) for problem in problems]
    for side in ("cdf", "sf"):
        if members := [i for i, tail in enumerate(tails) if tail[0] == side]:
            solve = partial(engine.at_probabilities, side == "sf", shortfall)
            yield from distinct(members, [math.log(tails[i][1]) for i in members], solve)


def mapper(workers: int, progress: Progress | None) -> Mapper:
    """Spreads the sets of a long run over the workers, and reports each."""

    def mapped(
        work: Callable[[range], Floats], groups: list[range], seconds: float
    ) -> Iterator[Floats]:
        for group, sums in zip(groups, spread(work, groups, workers, seconds), strict=True):
            if progress is not None:
                progress(group.stop, groups[-1].stop)
            yield sums

    return mapped
