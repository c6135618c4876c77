"""Gives a whole question to the engine, and turns its answers into results."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tailsum._types import Floats
from tailsum.engine.draws import Mapper
from tailsum.engine.ladder import Effort
from tailsum.engine.routes import answerer
from tailsum.engine.solving import Answerer, Answers
from tailsum.kernels.compiler import work_seconds
from tailsum.models import Problem
from tailsum.result import Result
from tailsum.simulation.threads import one_thread
from tailsum.solve import bounds_check, diagnostics, report
from tailsum.solve.dispatch import ENGINE
from tailsum.solve.running import Progress, spread


def key_of(seed: int) -> int:
    """Where the engine's random streams start."""
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])


def results(problems: Sequence[Problem], effort: Effort, seed: int) -> Iterator[tuple[int, Result]]:
    """Band by band, the index and the result of problems that differ only in their thresholds."""
    began, first = work_seconds(), problems[0]
    with one_thread():
        for answers in _answers(answerer(first.model, effort, key_of(seed)), problems):
            asked, found = [problems[i] for i in answers.indices.tolist()], answers.estimate
            found = found.warned(*bounds_check.band_warnings(asked, found))
            if first.definition.is_probability:  # noise can take one a little above 1
                found = replace(found, log_size=found.log_size.clip(max=0))
            warnings = diagnostics.engine_warnings(found, answers.unmet, effort.rtol)
            spent = work_seconds() - began
            rows = report.results(first, found, ENGINE, spent, warnings, answers.quantiles)
            yield from zip(answers.indices.tolist(), rows, strict=True)
            began = work_seconds()


def _answers(engine: Answerer, problems: Sequence[Problem]) -> Iterator[Answers]:
    def distinct(
        members: Sequence[int], values: list[float], solve: Callable[[Floats], Iterable[Answers]]
    ) -> Iterator[Answers]:
        ordered, where = np.unique(values, return_inverse=True)
        for answers in solve(ordered):
            answers = answers.spread(where)
            yield answers._replace(indices=np.asarray(members)[answers.indices])

    model, meaning = problems[0].model, problems[0].definition
    if not meaning.at_level:
        x = [problem.threshold - model.offset for problem in problems]
        yield from distinct(
            range(len(x)), x, partial(engine.at_thresholds, meaning.payoff, meaning.right)
        )
        return
    shortfall = meaning.right if meaning.is_shortfall else None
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
