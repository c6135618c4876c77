"""Gives a whole question to integrators, each in turn, and makes results of their answers."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tailsum.engine.integrator import GivesWay, Integrator
from tailsum.kernels.compiler import work_seconds
from tailsum.models import Problem
from tailsum.result import Result
from tailsum.simulation.task import ENGINE
from tailsum.simulation.threads import one_thread
from tailsum.solve import bounds_check, diagnostics, report
from tailsum.solve.answers import Answers
from tailsum.solve.atoms import search_around_atom
from tailsum.solve.doubtful_tails import with_doubts
from tailsum.solve.quantiles import Goal
from tailsum.solve.thresholds import at_thresholds


def results(
    problems: Sequence[Problem], integrators: Iterable[Integrator]
) -> Iterator[tuple[int, Result]]:
    """Band by band, the index and the result of problems that differ only in their thresholds.

    What one integrator declines goes to the next.
    """
    began, waiting = work_seconds(), np.ones(len(problems), bool)
    with one_thread():
        for integrator in integrators:
            members = np.flatnonzero(waiting)
            some = [problems[i] for i in members.tolist()]
            with suppress(GivesWay):
                for answers in _answers(integrator, some):
                    rows = _results_of(answers, some, integrator.rtol, work_seconds() - began)
                    for i, row in zip(members[answers.indices].tolist(), rows, strict=True):
                        if not (integrator.tentative and row.warnings):
                            waiting[i] = False
                            yield i, row
                    began = work_seconds()
            if not waiting.any():
                return
    raise ArithmeticError(
        f"no integrator answered at {problems[int(waiting.argmax())].threshold:g}"
    )


def _results_of(
    answers: Answers, problems: Sequence[Problem], rtol: float, seconds: float
) -> list[Result]:
    """With every warning. The answers' indices are those of the `problems`."""
    first, asked = problems[0], [problems[i] for i in answers.indices.tolist()]
    found = answers.estimate.warned(*bounds_check.band_warnings(asked, answers.estimate))
    found = with_doubts(asked, found, rtol)
    if first.definition.is_probability:  # noise can take one a little above 1
        found = replace(found, log_size=found.log_size.clip(max=0))
    warnings = diagnostics.engine_warnings(found, answers.unmet, rtol)
    rows = report.results(first, found, ENGINE, seconds, warnings, answers.quantiles)
    if first.model.has_atoms and first.definition.at_level:
        return [report.at_atom(first, row) for row in rows]
    return rows


def _answers(integrator: Integrator, problems: Sequence[Problem]) -> Iterator[Answers]:
    model, meaning = problems[0].model, problems[0].definition
    given = np.array([problem.threshold for problem in problems])
    if not meaning.at_level:
        log_thresholds = integrator.scale.of(model.less_offset(given))
        yield from at_thresholds(integrator, model.offset, *meaning[:2], log_thresholds)
        return

    # Each quantile is sought from its smaller tail. A shortfall on the other side then follows by
    # parity, which needs a finite mean.
    shortfall = meaning.right if meaning.is_shortfall else None
    tails = [problem.tail for problem in problems]
    on_the_right = np.array([name == "sf" for name, _ in tails])
    log_p = np.array([math.log(probability) for _, probability in tails])
    if shortfall is not None and not math.isfinite(model.expectation()):
        on_the_right[:], log_p = shortfall, np.log1p(-given)
    for right in (False, True):
        members = np.flatnonzero(on_the_right == right)
        if members.size:
            distinct, first, where = np.unique(
                log_p[members], return_index=True, return_inverse=True
            )
            ends = tuple(model.ranges.sum(axis=1).tolist())
            goal = Goal(right, distinct, shortfall, np.log1p(-given[members[first]]), ends)
            for answers in search_around_atom(integrator, model, goal):
                yield answers.repeated(where).within(members)
