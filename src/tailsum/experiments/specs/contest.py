"""The schemas of `config/leaderboard.yaml`, `config/problems.yaml` and a paper's own contest."""

from typing import Annotated, Any

from pydantic import Field, StringConstraints, TypeAdapter, model_validator

from tailsum.experiments.specs.models import ModelSpec
from tailsum.experiments.specs.papers import Distribution, Truth
from tailsum.experiments.specs.schema import Numbers, Option, Positive, Spec, Whole

Seeds = Annotated[Whole, Field(ge=1, le=1000)]


class Edition(Spec):
    seconds: Positive
    seeds: Seeds


class LeaderboardSpec(Spec):
    """See `config/leaderboard.yaml`."""

    methods: list[str]
    versions: dict[str, Annotated[list[dict[str, Option]], Field(min_length=1)]] = {}
    challenger: str
    later: list[str] = []
    editions: dict[Annotated[str, StringConstraints(pattern=r"^leaderboard\w*$")], Edition]


class OwnContest(Spec):
    """The key `leaderboard` of a paper. `true` or `false` alone stands for `run`.

    `also` names papers, or "multifactor", whose problems join those of the paper's tables. Without
    `seconds` and `seeds`, those of the edition `leaderboard` hold.
    """

    run: bool = True
    also: list[str] = []
    seconds: Positive | None = None
    seeds: Seeds | None = None

    @model_validator(mode="before")
    @classmethod
    def _yes_or_no(cls, data: Any) -> Any:
        return data if isinstance(data, dict) else {"run": TypeAdapter(bool).validate_python(data)}


class CheckedProblems(Spec):
    """One quantity of a model at some thresholds. `check` is the method of the second truth."""

    model: str
    quantity: Distribution
    thresholds: Numbers
    check: Truth


class ProblemsFile(Spec):
    """See `config/problems.yaml`."""

    templates: dict[str, Any] = Field(default={}, exclude=True)
    models: dict[str, ModelSpec]
    problems: list[CheckedProblems]
