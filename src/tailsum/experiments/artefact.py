"""A table, figure or extra as the pipeline sees it: the tasks it needs and how it is laid out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from tailsum.simulation.task import Task, digest


class Cell(NamedTuple):
    """One estimate, in the series `label` at position `x`. Of a question, its answer `entry`."""

    label: str
    x: float
    task: Task
    entry: int = 0


@dataclass(frozen=True, eq=False)
class Artefact:
    """`name` is such as "table_07", and `owner` is a paper, a study or a leaderboard.

    `layout` is plain data for the renderer. `computation` names a function of
    `experiments.shards.computed` and its arguments, for a figure that is not made of estimates.
    """

    owner: str
    name: str
    caption: str
    layout: Mapping[str, Any]
    cells: tuple[Cell, ...] = ()
    computation: tuple[str, Mapping[str, Any]] | None = None

    def outline(self) -> "Artefact":
        """Without the tasks and models, for jobs that only present results."""
        return replace(self, cells=(), computation=self.computation and (self.computation[0], {}))

    @property
    def kind(self) -> str:
        return self.name.split("_")[0]

    @property
    def number(self) -> int:
        return int(self.name.split("_")[1])

    @property
    def title(self) -> str:
        return (
            self.layout["place"] if self.kind == "extra" else f"{self.kind.title()} {self.number}"
        )

    @property
    def anchor(self) -> str:
        """Its id in the report."""
        return f"{self.owner}-{self.name}"

    @property
    def label(self) -> str:
        """Its label in LaTeX, such as "tab:botev_etal:7"."""
        own = self.name.removeprefix("extra_") if self.kind == "extra" else self.number
        return f"{'tab' if self.kind == 'table' else 'fig'}:{self.owner}:{own}"

    @property
    def shows_truth(self) -> bool:
        """Whether it is a table with a column that needs the paper's true values."""
        return self.kind == "table" and bool(
            {"reference", "true_error"} & {*self.layout["columns"]}
        )

    @property
    def content_key(self) -> str:
        """Changes when the numbers would."""
        return digest([(c.label, c.x, c.task.key) for c in self.cells], self.computation)

    @property
    def look_key(self) -> str:
        """Changes when only the presentation would."""
        return digest(self.caption, self.layout)
