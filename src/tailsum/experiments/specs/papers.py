"""The schema of the tables and figures in `config/papers/*.yaml`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tailsum.errors import suggest
from tailsum.experiments.specs.schema import (
    Number,
    Numbers,
    Option,
    Positive,
    SampleSize,
    Spec,
    Whole,
)

Statistic = Literal[
    "estimate",
    "sd",
    "cv",
    "rel_error",
    "rel_error_pct",
    "ci95_halfwidth",
    "rel_deviation",
    "seconds",
    "wnrv",
    "efficiency",
    "theta",
]
Distribution = Literal["sf", "cdf", "pdf"]


class Run(Spec):
    """A method in a table or figure.

    `row_options` gives an option one value for each threshold. `shown_failing` marks a baseline
    whose failure the paper itself points out.
    """

    method: str
    quantity: Distribution | None = None
    options: dict[str, Option] = {}
    row_options: dict[str, list[Option]] = {}
    shown_failing: bool = False
    printed_slope: Number | None = None


class Experiment(Spec):
    """Runs by their labels, on the model of this name."""

    model: str
    quantity: Distribution = "sf"
    runs: Annotated[dict[str, Run], Field(min_length=1)]
    note: str = ""

    def check_rows(self, thresholds: list[float]) -> None:
        """Refuse thresholds that repeat, or that the runs' `row_options` do not match."""
        if len(set(thresholds)) < len(thresholds):
            raise ValueError("a threshold appears twice")
        for run in self.runs.values():
            for option, values in run.row_options.items():
                if len(values) != len(thresholds):
                    raise ValueError(f"row_options.{option} needs one value for each threshold")


class Truth(Spec):
    """The method whose answer counts as true. `n` is for one that simulates, and is not scaled."""

    method: str = "quadrature"
    n: SampleSize = 2**14


class Reading(Spec):
    """Another model, which may be the one that a wrong table was computed from.

    `cause` completes "under the model with …". The report sets its true values beside the printed.
    """

    model: str
    cause: str
    truth: Truth = Truth()
    note: str = ""


class Table(Experiment):
    """`columns` gives each statistic the labels of its runs; with `rows: runs` they are left empty.

    `baseline` is the run that efficiency and relative deviation refer to. Times are for
    `seconds_per` replications, if that is given. The report prints `finding` if the paper's own
    numbers differ from the truth.
    """

    n: SampleSize
    thresholds: Numbers
    symbol: str = "γ"
    rows: Literal["thresholds", "runs"] = "thresholds"
    columns: dict[Statistic, list[str] | None]
    baseline: str | None = None
    seconds_per: SampleSize | None = None
    finding: str = ""
    reading: Reading | None = None
    printed_errors_are_fractions: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        named = [label for labels in self.columns.values() for label in labels or ()]
        for label in [*named, self.baseline]:
            if label is not None and label not in self.runs:
                raise ValueError(f"there is no run '{label}'; {suggest(label, self.runs)}")
        if self.baseline is None and {"efficiency", "rel_deviation"} & set(self.columns):
            raise ValueError("efficiency and rel_deviation need a baseline")
        if self.rows == "runs" and len(self.thresholds) > 1:
            raise ValueError("'rows: runs' needs a single threshold")
        self.check_rows(self.thresholds)
        return self


class Convergence(Experiment):
    """The relative error of `sets` shifted Sobol sets, against their size 2^power."""

    kind: Literal["convergence"]
    threshold: Positive
    powers: tuple[Whole, Whole]
    sets: SampleSize


class Sweep(Experiment):
    """The relative error against the value of an option."""

    kind: Literal["sweep"]
    n: SampleSize
    threshold: Positive
    option: str
    symbol: str
    values: Numbers
    printed_minimum: tuple[Number, Number] | None = None


class Curves(Spec):
    """One quantity against the threshold, for several models by their labels.

    Without a `sampler`, the method uses its own.
    """

    kind: Literal["curves"]
    models: dict[str, str]
    quantity: Distribution
    method: str
    sampler: Literal["random", "sobol"] | None = None
    n: SampleSize
    thresholds: Numbers
    note: str = ""


class ConditionalPath(Spec):
    """One exact price path of a `path_average` model, given that its average is low."""

    kind: Literal["conditional_path"]
    model: str
    threshold: Positive
    n: SampleSize
    printed_rate: Number | None = None
    printed_probability: Number | None = None
    note: str = ""


class SecondOrder(Spec):
    """The second-order term over the first, against ρ, where the first equals each of `levels`."""

    kind: Literal["second_order"]
    d: Whole
    levels: Numbers
    correlations: Numbers
    note: str = ""


Figure = Annotated[
    Convergence | Sweep | Curves | ConditionalPath | SecondOrder, Field(discriminator="kind")
]
