"""What a study's report asks of the model, whatever the study itself asks."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Literal

from pydantic import Field, field_validator

from tailsum.experiments.artefact import Cell
from tailsum.experiments.shards.question import Question
from tailsum.experiments.specs.schema import Number, Numbers, Spec
from tailsum.models import Model, Problem, Quantity
from tailsum.models.quantities import QUANTITIES
from tailsum.solve.attribution.entries import Entries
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
#: Stand-alone figures take a run each, so they are found for at most so many groups or terms.
MOST_ALONE = 50
_DECILES = tuple(k / 10 for k in range(1, 10))
_BODY = (0.01, 0.02, 0.035, *(k / 20 for k in range(1, 20)), 0.965, 0.98, 0.99)
_FAR = (0.5, 0.3, *(float(f"{m}e-{k}") for k in range(1, 6) for m in (1, 0.3)), 1e-6)


class Report(Spec):
    """The section `report` of a study file."""

    tail: Literal["right", "left", "both"] | None = None
    levels: Annotated[Numbers, Field(max_length=50)] = [0.9, 0.99, 0.999, 0.9999]
    contributions: Number = 0.99
    measure: Literal["expected-shortfall", "var"] = "expected-shortfall"

    @field_validator("levels")
    @classmethod
    def _are_levels(cls, given: list[float]) -> list[float]:
        for level in (level for level in given if not 0 < level < 1):
            raise ValueError(f"{level:g} is not a level between 0 and 100%, such as 99.9%")
        return given

    @field_validator("contributions")
    @classmethod
    def _is_in_a_tail(cls, level: float) -> float:
        if not 0.5 <= level < 1:
            raise ValueError(
                f"{level:g} is not a level from 50% to below 100%, such as 99.9%. For the lowest "
                "1% of outcomes, write 99% and 'tail: left'"
            )
        return level

    def tails(self, asked: Iterable[Problem]) -> list[str]:
        """Unless it is given, those that the study's own questions look at."""
        chosen = {self.tail} if self.tail else set(map(_tail_of, asked))
        return [tail for tail in MEASURES if chosen & {tail, "both"}] or ["right"]


def _tail_of(problem: Problem) -> str | None:
    meaning = QUANTITIES[problem.steps[-1]]
    if meaning.payoff == "density" or (problem.definition.is_quantile and problem.threshold == 0.5):
        return None
    return "right" if meaning.right else "left"


def profile_cells(
    model: Model,
    report: Report,
    tails: Sequence[str],
    splits: Sequence[Entries],
    rtol: float,
    seed: int,
) -> Iterator[Cell]:
    """The report's figures, for the `splits` of the sum: into groups, if any, and into terms.

    A cell's label is the part of the report that it serves:

    - "body": the S-curve;
    - "percentiles": the deciles, and the levels below 50%;
    - "right far": the chart of the far tail, and so on for "left";
    - "right table": the quantile and the shortfall at each level;
    - "right groups" and "right shares": the contributions of the groups and of the terms;
    - "right alone": the stand-alone figures of the first split.

    Where the shortfall is infinite, the last three are those of the quantile.
    """

    def curve(label: str, quantity: Quantity, xs: Sequence[float]) -> list[Cell]:
        return cells(label, quantity, xs, n=_CURVE_N, rtol=max(rtol, _CURVE_RTOL))

    def cells(
        label: str, quantity: Quantity, xs: Sequence[float], n: int = 0, rtol: float = rtol
    ) -> list[Cell]:
        problem = Problem(model, quantity, xs[0])
        question = Question(problem, "auto", n, seed, thresholds=tuple(xs), rtol=rtol)
        return [Cell(label, x, question, entry) for entry, x in enumerate(xs)]

    def by_entry(label: str, quantity: Quantity, entries: Entries) -> list[Cell]:
        level, alone = report.contributions, label.endswith("alone")
        question = Question(
            Problem(model, quantity, level),
            "auto",
            0,
            seed,
            thresholds=(level,),
            rtol=rtol,
            entries=entries,
            alone=alone,
        )
        return [Cell(label, level, question, entry) for entry in range(len(entries.names))]

    yield from curve("body", "ppf", _BODY)
    low_levels = [level for level in report.levels if level < 0.5]
    yield from cells("percentiles", "ppf", sorted({*_DECILES, *low_levels}))
    levels = sorted({*report.levels, report.contributions} - {*low_levels})
    splits = [split for split in splits if len(split.names) > 1 and model.active.any()]
    for tail in tails:
        quantile, shortfall = MEASURES[tail]
        yield from curve(f"{tail} far", "isf" if tail == "right" else "ppf", _FAR)
        yield from cells(f"{tail} table", quantile, levels)
        yield from cells(f"{tail} table", shortfall, levels)
        infinite = known_answer(Problem(model, shortfall, report.contributions))
        shared = quantile if infinite or report.measure == "var" else shortfall
        for split in splits:
            part = "shares" if split.of_terms is None else "groups"
            yield from by_entry(f"{tail} {part}", shared, split)
        if splits and len(splits[0].names) <= MOST_ALONE:
            yield from by_entry(f"{tail} alone", shared, splits[0])
