"""The schema of an *extra*: an experiment on a claim for which its paper has no table or figure.

Its figure has a panel for each case and each statistic shown. Its checks decide the verdict.
"""

import string
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from tailsum.errors import suggest
from tailsum.experiments.specs.papers import Experiment, Run, Truth
from tailsum.experiments.specs.schema import Number, Numbers, SampleSize, Spec, Whole

ExtraName = Annotated[str, StringConstraints(pattern=r"^[a-z][a-z0-9_]*$")]
#: `publishing.papers.extras_statistics` defines them.
Statistic = Literal[
    "ratio",
    "true_error",
    "reported_error",
    "reported_over_true",
    "log_efficiency",
    "cv",
    "moment_over_loglog",
    "cv_over_printed",
    "tilt",
]
#: The key that a case must have for each of these statistics.
_NEEDS = {
    "ratio": "truth",
    "true_error": "truth",
    "reported_error": "truth",
    "reported_over_true": "truth",
    "log_efficiency": "truth",
    "cv_over_printed": "table",
}
#: Stands for a run's label in the series of a case's true values.
TRUTH = "truth"
#: The fields that a check's `says` may hold.
_SAID = ("value", "inverse", "percent", "at", "first", "last")


def series_label(case: str, run: str) -> str:
    """The label of a run's cells."""
    return f"{case}: {run}"


class OptionSweep(Spec):
    """The values of an option, which take the thresholds' place along the axis."""

    option: str
    symbol: str
    values: Numbers


class Case(Experiment):
    """Runs on one model, each from `seeds` seeds. `table` has the errors printed for them."""

    n: SampleSize
    thresholds: Numbers
    symbol: str = "γ"
    sweep: OptionSweep | None = None
    seeds: Annotated[Whole, Field(ge=1, le=1000)] = 1
    truth: Truth | None = None
    table: Whole | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.check_rows(self.thresholds)
        if self.sweep and len(self.thresholds) > 1:
            raise ValueError("a sweep needs a single threshold")
        if TRUTH in self.runs:
            raise ValueError(f"a run may not be called '{TRUTH}'")
        if any(run.quantity for run in self.runs.values()):
            raise ValueError("the runs of a case share its quantity")
        return self

    def points(self, run: Run) -> Iterator[tuple[float, float, dict[str, Any]]]:
        """The position on the axis, the threshold and the options of each of a run's points."""
        for row, threshold in enumerate(self.thresholds):
            options = run.options_in(row)
            if self.sweep:
                yield from (
                    (x, threshold, options | {self.sweep.option: x}) for x in self.sweep.values
                )
            else:
                yield threshold, threshold, options


class Check(Spec):
    """Bounds on one number, taken from a run's statistic along the axis.

    With `over`, the statistic is first divided by that of this other run. `take` is the `last`
    value, the `least`, the `median`, the `growth` from the first to the last, or the `span` from
    the least to the largest. Points before `start` are left out, for a claim about a limit.

    `says` is how the report words the result. In it, {value} stands for the number, {inverse} for
    its reciprocal, {percent} for it in percent, {at} for the point where it was taken, and {first}
    and {last} for the ends of the range.
    """

    case: str
    run: str
    over: str | None = None
    statistic: Statistic
    take: Literal["last", "least", "median", "growth", "span"]
    start: Number | None = None
    at_least: Number | None = None
    at_most: Number | None = None
    says: str = ""

    @model_validator(mode="after")
    def _known_fields(self) -> Self:
        for _, name, _, _ in string.Formatter().parse(self.says):
            if name is not None and name not in _SAID:
                raise ValueError(f"says: there is no field {{{name}}}; {suggest(name, _SAID)}")
        return self


class Extra(Spec):
    """`claim` is a sentence without its full stop, and `place` is where the paper makes it."""

    place: str
    claim: str
    cases: Annotated[dict[str, Case], Field(min_length=1)]
    shows: Annotated[list[Statistic], Field(min_length=1)]
    checks: Annotated[list[Check], Field(min_length=1)]
    note: str = ""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for check in self.checks:
            if check.case not in self.cases:
                raise ValueError(
                    f"there is no case '{check.case}'; {suggest(check.case, self.cases)}"
                )
            runs = self.cases[check.case].runs
            for label in (check.run, check.over):
                if label is not None and label not in runs:
                    raise ValueError(f"there is no run '{label}'; {suggest(label, runs)}")
            if check.statistic not in self.shows:
                raise ValueError(f"{check.statistic} is checked, so it must be among `shows`")
            if check.at_least is None and check.at_most is None:
                raise ValueError("a check needs at_least or at_most")
        for title, case in self.cases.items():
            for statistic in self.shows:
                if (key := _NEEDS.get(statistic)) and getattr(case, key) is None:
                    raise ValueError(f"{statistic} needs a {key} in the case '{title}'")
        return self
