"""The schema of the tables and figures in a paper's file."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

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
    "reference",
    "true_error",
]
Distribution = Literal["sf", "cdf", "pdf", "stop_loss", "stop_loss_left"]
Sampler = Literal["random", "sobol", "shifted_sobol"]


def _method_alone(data: Any) -> Any:
    """A name stands for {method: name}."""
    return {"method": data} if isinstance(data, str) else data


class Run(Spec):
    """A method in a table or figure.

    `row_options` gives an option one value for each threshold. `shown_failing` marks a baseline
    whose failure the paper itself points out. Without a `sampler`, the method uses its own.
    """

    method: str
    quantity: Distribution | None = None
    sampler: Sampler | None = None
    options: dict[str, Option] = {}
    row_options: dict[str, list[Option]] = {}
    shown_failing: bool = False
    printed_slope: Number | None = None

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, data: Any) -> Any:
        return _method_alone(data)

    def options_in(self, row: int) -> dict[str, Option]:
        return self.options | {name: values[row] for name, values in self.row_options.items()}


class Captioned(Spec):
    """`caption` replaces the generated caption, and `note` follows it."""

    caption: str = ""
    note: str = ""

    @field_validator("caption", "note")
    @classmethod
    def _no_lost_backslash(cls, text: str) -> str:
        if any(c < " " and c != "\n" for c in text):
            raise ValueError(
                r"it has a control character: in double quotes YAML reads \theta as a tab and "
                "'heta'. Use single quotes"
            )
        return text


class Experiment(Captioned):
    """Runs by their labels, on the model of this name."""

    model: str
    quantity: Distribution = "sf"
    runs: Annotated[dict[str, Run], Field(min_length=1)]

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
    sampler: Sampler | None = None
    options: dict[str, Option] = {}

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, data: Any) -> Any:
        return _method_alone(data)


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
    numbers differ from the truth. `truth` is for models that quadrature does not serve.
    """

    n: SampleSize
    thresholds: Numbers
    symbol: str = "γ"
    rows: Literal["thresholds", "runs"] = "thresholds"
    columns: dict[Statistic, list[str] | None] = {"estimate": None, "rel_error_pct": None}
    truth: Truth | None = None
    baseline: str | None = None
    seconds_per: SampleSize | None = None
    finding: str = ""
    reading: Reading | None = None
    printed_errors_are_fractions: bool = False

    @field_validator("columns", mode="before")
    @classmethod
    def _a_list_shows_every_run(cls, given: Any) -> Any:
        return dict.fromkeys(map(str, given)) if isinstance(given, list) else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        named = [label for labels in self.columns.values() for label in labels or ()]
        for label in [*named, self.baseline]:
            if label is not None and label not in self.runs:
                raise ValueError(f"there is no run '{label}'; {suggest(label, self.runs)}")
        if self.baseline is None and {"efficiency", "rel_deviation"} & set(self.columns):
            raise ValueError("efficiency and rel_deviation need a baseline")
        for name in ("efficiency", "rel_deviation"):
            compared = [*(self.columns.get(name) or self.runs), self.baseline or ""]
            labels = compared if name in self.columns else []
            if len({self.runs[label].quantity or self.quantity for label in labels}) > 1:
                raise ValueError(f"{name} can only compare runs of the baseline's quantity")
        if self.rows == "runs" and len(self.thresholds) > 1:
            raise ValueError("'rows: runs' needs a single threshold")
        self.check_rows(self.thresholds)
        return self


class Comparison(Experiment):
    """One statistic of several methods, against the threshold or against the number of terms.

    Each of `dimensions` replaces the model's `d` or `steps`. There is then one threshold for all of
    them, or one for each.
    """

    kind: Literal["comparison"]
    show: Literal["estimate", "rel_error", "true_error", "wnrv"] = "rel_error"
    n: SampleSize
    thresholds: Numbers
    dimensions: Annotated[list[Annotated[Whole, Field(ge=1)]], Field(min_length=1)] | None = None
    symbol: str = "γ"
    xscale: Literal["log", "linear"] = "log"
    truth: Truth | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.dimensions and len(self.thresholds) not in (1, len(self.dimensions)):
            raise ValueError("give one threshold, or one for each of the dimensions")
        if self.dimensions and len(set(self.dimensions)) < len(self.dimensions):
            raise ValueError("a dimension appears twice")
        if any(run.quantity for run in self.runs.values()):
            raise ValueError("the runs of a comparison share its quantity")
        self.check_rows([*(self.dimensions or self.thresholds)])
        return self


class Convergence(Experiment):
    """The relative error of `sets` shifted Sobol sets, against their size 2^power."""

    kind: Literal["convergence"]
    threshold: Number
    powers: tuple[Whole, Whole]
    sets: SampleSize


class Sweep(Experiment):
    """The relative error against the value of an option."""

    kind: Literal["sweep"]
    n: SampleSize
    threshold: Number
    option: str
    symbol: str
    values: Numbers
    printed_minimum: tuple[Number, Number] | None = None


class Curves(Captioned):
    """One quantity against the threshold, for several models by their labels.

    Without a `sampler`, the method uses its own.
    """

    kind: Literal["curves"]
    models: dict[str, str]
    quantity: Distribution
    method: str
    sampler: Sampler | None = None
    n: SampleSize
    thresholds: Numbers


class ConditionalPath(Captioned):
    """One exact price path of a `path_average` model, given that its average is low."""

    kind: Literal["conditional_path"]
    model: str
    threshold: Positive
    n: SampleSize
    printed_rate: Number | None = None
    printed_probability: Number | None = None


class SecondOrder(Captioned):
    """The second-order term over the first, against ρ, where the first equals each of `levels`."""

    kind: Literal["second_order"]
    d: Whole
    levels: Numbers
    correlations: Numbers


def _with_kind(data: Any) -> Any:
    return {"kind": "comparison"} | data if isinstance(data, dict) else data


Figure = Annotated[
    Comparison | Convergence | Sweep | Curves | ConditionalPath | SecondOrder,
    Field(discriminator="kind"),
    BeforeValidator(_with_kind),
]
