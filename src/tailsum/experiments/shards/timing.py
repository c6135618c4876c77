"""A task of the contest: to time one method on one problem, at a rising effort."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tailsum.experiments.shards.question import Question
from tailsum.simulation.task import digest

#: The true relative errors to which the methods are timed.
TARGETS = (1e-2, 1e-3, 1e-4)
#: The calls of one seed take about so many limits in all, over the forms and the sample sizes.
_LIMITS_A_SEED = 8
#: And about so many seconds for their set-up.
_SET_UP_SECONDS = 0.05


@dataclass(frozen=True)
class Timing(Question):
    """`stopwatch.py` runs it. It needs no true value, so no other job has to finish first.

    The method enters with each of the sets of options in `versions`, and each call is repeated from
    `seeds` seeds. The effort rises until a call draws for longer than `limit` CPU seconds, and
    longer than its set-up takes.
    """

    versions: tuple[Mapping[str, Any], ...] = ()
    seeds: int = 0
    limit: float = 0.0

    @cached_property
    def key(self) -> str:
        return digest(
            *self.problem.key, self.method, self.versions, self.seeds, self.limit, self.seed
        )

    @property
    def expected_seconds(self) -> float:
        """It sizes shards, and nothing else."""
        return self.seeds * len(self.versions) * (_LIMITS_A_SEED * self.limit + _SET_UP_SECONDS)
