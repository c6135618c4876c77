"""A call of a public function: checks its arguments, and has each threshold or level answered."""

from numpy.typing import ArrayLike

from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.estimators import registry
from tailsum.models import Model, Problem, Quantity, checks
from tailsum.models.netting import netted
from tailsum.models.problem import MAX_THRESHOLDS_A_CALL
from tailsum.result import Result
from tailsum.simulation.task import ENGINE, QUADRATURE
from tailsum.solve import dispatch, report
from tailsum.solve.keywords import Keywords
from tailsum.solve.known import known_answer
from tailsum.solve.monotone import monotone
from tailsum.solve.progress import progress_bar


def answer(
    model: Model, quantity: Quantity, name: str, values: ArrayLike, keywords: Keywords
) -> Result:
    """The quantity at each of the `values`, which the caller calls `name`."""
    model = checked_model(model)
    thresholds, keywords = _checked_thresholds(name, values), keywords.checked()
    model = netted(model) if keywords.method in ("auto", ENGINE) else model
    problems = [Problem(model, quantity, value) for value in thresholds.ravel().tolist()]
    if keywords.method != "auto":
        for step in dict.fromkeys(problem.steps[-1] for problem in problems):
            registry.require(keywords.method, model, step, keywords.options)
    found = _solved(problems, keywords)
    results = [report.labelled(found[i], problem) for i, problem in enumerate(problems)]
    if keywords.method in ("auto", ENGINE, QUADRATURE):
        results = monotone(problems, results)
    if not thresholds.ndim:
        return results[0]
    return report.stack(results, list(thresholds.flat), thresholds.shape)


def _solved(problems: list[Problem], keywords: Keywords) -> dict[int, Result]:
    """The result of each problem, by its index."""
    found = {i: known for i, problem in enumerate(problems) if (known := known_answer(problem))}
    needing_work = [i for i in range(len(problems)) if i not in found]
    if not needing_work:
        return found
    with progress_bar(keywords.progress, len(problems)) as report_on:
        attempts = dispatch.attempts(problems[needing_work[0]], keywords, report_on(len(found)))
        for attempt in attempts:
            waiting = [i for i in needing_work if i not in found or attempt.redoes(found[i])]
            for k, result in attempt.solve([problems[i] for i in waiting]) if waiting else ():
                found[waiting[k]] = result
                report_on(len(found))
    return found


def checked_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"model must be a tailsum model such as LogNormalSum, not {model!r:.60}")
    return model


def _checked_thresholds(name: str, values: ArrayLike) -> Floats:
    # An array or a long list is refused before it is copied.
    count = len(values) if isinstance(values, list | tuple | range) else getattr(values, "size", 1)
    if not isinstance(count, int) or count <= MAX_THRESHOLDS_A_CALL:
        thresholds = checks.numbers(name, values, finite=False)
        if (count := thresholds.size) <= MAX_THRESHOLDS_A_CALL:
            return thresholds
    raise InputError(
        f"{name} has {count:,} values; the limit for one call is {MAX_THRESHOLDS_A_CALL:,}. "
        "Ask for fewer and interpolate between them"
    )
