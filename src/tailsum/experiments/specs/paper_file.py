"""The schema of a whole paper: a file of `config/papers/`, or one that `tailsum run` is given."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from tailsum.experiments.specs.contest import OwnContest
from tailsum.experiments.specs.extras import Extra, ExtraName
from tailsum.experiments.specs.models import ModelSpec
from tailsum.experiments.specs.papers import Figure, Table
from tailsum.experiments.specs.schema import Spec, Whole


class Paper(Spec):
    """`version` is that of this format, and `templates` is free space for YAML anchors.

    `style` is the path of a Matplotlib style file, from the folder of this one.
    """

    version: Annotated[Whole, Field(ge=1, le=1)] = 1
    authors: str = ""
    subject: str = ""
    style: str | None = None
    templates: dict[str, Any] = Field(default={}, exclude=True)
    models: dict[str, ModelSpec]
    tables: dict[Whole, Table] = {}
    figures: dict[Whole, Figure] = {}
    extras: dict[ExtraName, Extra] = {}
    leaderboard: OwnContest | None = None

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not (self.tables or self.figures or self.extras):
            raise ValueError("the paper has no table and no figure")
        return self
