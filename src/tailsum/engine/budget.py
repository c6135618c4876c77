"""How precise an answer must be, and how much work it may take.

Work is counted in *nominal seconds*: operations times fixed costs, never a clock. So every decision
that rests on it, and with that every digit of an answer, is the same on any machine.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from tailsum._types import Floats

#: Calls a function on each of some ranges of Sobol sets, given the nominal seconds of them all. It
#: may use several processes, and changes no number.
Mapper = Callable[[Callable[[range], Floats], list[range], float], Iterable[Floats]]

#: Is told how many nominal seconds a question looks like taking. It may raise, to end the work.
Announcer = Callable[[float], None]

#: The costs of single operations are given in this unit.
NANOSECOND = 1e-9
#: The default limit on one run, in nominal seconds.
WORK_SECONDS = 30.0
#: A quantity that is derived from a tail, such as a quantile, runs until that tail too is within
#: this many tolerances. An error of 0.1% in a portfolio's value is a large error in its loss.
TAIL_TOLERANCES = 10
#: A run that wants over this share of the default limit takes all of it, and is the last. Runs of a
#: half and then the whole would take longer, since no run reuses another's points.
_NEAR_LIMIT = 0.25
#: However long earlier attempts took, another gets this share of the default limit.
_LEAST_LEFT = 1 / 16
#: A quantile search repeats its run whenever it moves its grid. In all it may take about so many
#: times the limit on one run.
_LONGEST_SEARCH = 2


def in_turn(work: Callable[[range], Floats], jobs: list[range], seconds: float) -> Iterable[Floats]:
    return map(work, jobs)


def unheard(seconds: float) -> None:
    """The `Announcer` that lets any work go on."""


@dataclass(frozen=True)
class Budget:
    """Run until the relative error is within `rtol`, with at most `n` points.

    Without `rtol`, a run has `n` points. Without `n`, it may take about `seconds` of nominal work.
    Earlier attempts at the same question have `spent` so many already.
    `announce` is called before each run.
    """

    rtol: float | None
    n: int | None = None
    seconds: float = WORK_SECONDS
    mapper: Mapper = in_turn
    announce: Announcer = unheard
    spent: float = 0.0

    def limit(self, seconds_a_point: float) -> float:
        """The most points in a run: `n`, or the power of two that best fills the time left."""
        left = max(self.seconds - self.spent, _LEAST_LEFT * self.seconds)
        return self.n or 2.0 ** max(round(math.log2(left / seconds_a_point)), 1)

    def after(self, spent: float) -> "Budget":
        """For another attempt, once earlier ones have taken `spent` seconds."""
        return replace(self, spent=spent) if spent else self

    def is_overdrawn(self, spent: float, seconds_a_point: float) -> bool:
        """Whether a search must end that has `spent` so many seconds more, in runs of any size."""
        longest_run = self.limit(seconds_a_point) * seconds_a_point
        return self.spent + spent > _LONGEST_SEARCH * max(longest_run, self.seconds)

    def next_size(self, wanted: float, seconds_a_point: float) -> float:
        """The points of the next run. One that comes near the default limit goes all the way."""
        limit = self.limit(seconds_a_point)
        return limit if self.n is None and wanted > _NEAR_LIMIT * limit else min(wanted, limit)
