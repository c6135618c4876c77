"""What running a task, or a range of its chunks, leaves behind."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from tailsum.estimators.base import Reading
from tailsum.result import Result
from tailsum.simulation.tally import Node, Tree

_MIXED = "Parts of this run were set up differently, as on unlike CPUs, so its value may be wrong."


class Located(NamedTuple):
    """What the search for a quantile found."""

    at: float  # the threshold
    slope: float  # of the log tail in the log threshold
    slope_error: float  # relative
    miss: float  # the relative error of the tail probability there; infinite if the search failed


@dataclass(frozen=True)
class Outcome:
    """Tallies from an estimator, or `formula` = (log value, relative error) from a formula.

    Times are CPU seconds. Every range repeats the set-up, but a joined outcome counts it once.
    `settings` are only for printing. `method` is set where a shard may have chosen it.
    A question that was answered whole leaves only `answers`, the `plain_fields` of its results.
    Beside tallies, an answer is a second opinion that they are checked against.
    """

    nodes: tuple[Node, ...] = ()
    formula: tuple[float, float] | None = None
    setup_seconds: float = 0.0
    draw_seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    settings: dict[str, float] = field(default_factory=dict)
    method: str | None = None
    reading: Reading = field(default_factory=Reading)
    located: Located | None = None
    answers: tuple[dict[str, Any], ...] = ()

    def flat_settings(self) -> dict[str, float]:
        """The settings, the reading and the search in one mapping, as files hold them."""
        usual = Reading()._asdict()
        reading = {k: float(v) for k, v in self.reading._asdict().items() if v != usual[k]}
        return self.settings | reading | (self.located._asdict() if self.located else {})

    def with_settings(self, flat: Mapping[str, float]) -> Self:
        """The reverse of `flat_settings`."""
        rest = dict(flat)
        reading = {name: rest.pop(name) for name in Reading._fields if name in rest}
        located = Located(*map(rest.pop, Located._fields)) if "miss" in rest else self.located
        read = self.reading._replace(**reading)  # type: ignore[arg-type]
        return replace(self, settings=rest, reading=read, located=located)


def plain_fields(result: Result) -> dict[str, Any]:
    """A single result, as files hold it."""
    fields = ("method", "n", "value", "log_value", "rel_error", "cv", "seconds", "warnings")
    return {name: getattr(result, name) for name in fields}


def join(first: Outcome, second: Outcome) -> Outcome:
    """One outcome from those of two consecutive ranges of chunks."""
    tree = Tree(first.nodes)
    for node in second.nodes:
        tree.add(node)
    seconds = first.draw_seconds + second.draw_seconds
    pairs = zip(_meaning(first), _meaning(second), strict=True)
    alike = all(math.isclose(a, b, rel_tol=1e-9) or math.isnan(a) for a, b in pairs)
    later = (*second.warnings, *[_MIXED] * (not alike))  # a draw may warn too
    warnings = first.warnings + tuple(w for w in dict.fromkeys(later) if w not in first.warnings)
    return replace(first, nodes=tuple(tree.nodes), draw_seconds=seconds, warnings=warnings)


def _meaning(outcome: Outcome) -> tuple[float, float, float]:
    """What says which number the tallies are estimates of."""
    return outcome.located.at if outcome.located else 0.0, *outcome.reading[:2]
