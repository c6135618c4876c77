"""What a study's report asks of the model, whatever the study itself asks."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Literal

from pydantic import Field, field_validator

from tailsum.experiments.artefact import Cell
from tailsum.experiments.shards.question import Question
from tailsum.experiments.specs.schema import Number, Numbers, Spec
from tailsum.models import Model, Problem, Quantity
from tailsum.models.quantities import QUANTITIES
from tailsum.solve.known import known_answer

#: The tolerance of the report's figures, unless the study has one; and the least of its curves.
RTOL, _CURVE_RTOL = 3e-3, 1e-2
#: The work limit of a curve. Far in a fat tail, a few of its points could take a minute.
_CURVE_N = 2**17
#: At a level, each tail's quantile and its shortfall.
MEASURES: dict[str, tuple[Quantity, Quantity]] = {
    "right": ("ppf", "expected_shortfall"),
    "left": ("isf", "expected_shortfall_left"),
}
_BODY = (0.01, 0.02, 0.035, *(k / 20 for k in range(1, 20)), 0.965, 0.98, 0.99)
_FAR = (0.5, 0.3, *(float(f"{m}e-{k}") for k in range(1, 6) for m in (1, 0.3)), 1e-6)


class Report(Spec):
    """The section `report` of a study file."""

    tail: Literal["right", "left", "both"] | None = None
    levels: Annotated[Numbers, Field(max_length=50)] = [0.9, 0.99, 0.999, 0.9999]
    contributions: Number = 0.99

    @field_validator("levels", "contributions")
    @classmethod
    def _are_levels(cls, given: float | list[float]) -> float | list[float]:
        for level in given if isinstance(given, list) else [given]:
            if not 0.5 <= level < 1:
                raise ValueError(f"{level:g} is not a level from 50% to below 100%, such as 99.9%")
        return given

    def tails(self, asked: Iterable[Problem]) -> list[str]:
        """Unless it is given, those that the study's own questions look at."""
        chosen = {self.tail} if self.tail else set(map(_tail_of, asked))
        return [tail for tail in MEASURES if chosen & {tail, "both"}] or ["right"]


def _tail_of(problem: Problem) -> str | None:
    meaning = QUANTITIES[problem.steps[-1]]
    if meaning.payoff == "density":
        return None
    return "right" if meaning.right else "left"


def profile_cells(
    model: Model, report: Report, tails: Sequence[str], rtol: float, seed: int
) -> Iterator[Cell]:
    """The labels are "body", and for each tail such as "left far", "left table", "left shares".

    Where the shortfall is infinite, the shares are those of the quantile.
    """

    def cells(label: str, quantity: Quantity, xs: Sequence[float], rtol: float) -> list[Cell]:
        by_term, problem = label.endswith("shares"), Problem(model, quantity, xs[0])
        n = _CURVE_N if label.endswith(("body", "far")) else 0
        question = Question(
            problem, "auto", n, seed, thresholds=tuple(xs), rtol=rtol, by_term=by_term
        )
        places = [xs[0]] * model.d if by_term else xs
        return [Cell(label, x, question, entry) for entry, x in enumerate(places)]

    rough, levels = max(rtol, _CURVE_RTOL), sorted({*report.levels, report.contributions})
    yield from cells("body", "ppf", _BODY, rough)
    for tail in tails:
        quantile, shortfall = MEASURES[tail]
        yield from cells(f"{tail} far", "isf" if tail == "right" else "ppf", _FAR, rough)
        yield from cells(f"{tail} table", quantile, levels, rtol)
        yield from cells(f"{tail} table", shortfall, levels, rtol)
        if model.d > 1 and model.active.any():
            infinite = known_answer(Problem(model, shortfall, report.contributions))
            shared = quantile if infinite else shortfall
            yield from cells(f"{tail} shares", shared, [report.contributions], rtol)
