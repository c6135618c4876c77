"""A task that is a whole call of a public function.

Its effort may depend on what it finds, and one run serves all its thresholds. So it is never cut
into chunks: one job answers it, and stores the results instead of tallies.
"""

from dataclasses import dataclass
from functools import cached_property

from tailsum.simulation.task import Task, digest


@dataclass(frozen=True)
class Question(Task):
    """The quantity of `problem` at each of `thresholds`, or `by_term` its shares at the only one.

    `method` may be "auto". With `rtol`, `n` is the work limit, and 0 stands for the usual one.
    """

    thresholds: tuple[float, ...] = ()
    rtol: float | None = None
    by_term: bool = False

    @cached_property
    def key(self) -> str:
        effort = self.method, self.n, self.rtol, self.seed
        return digest(*self.problem.key, self.thresholds, self.by_term, *effort)

    @property
    def chunks(self) -> int:
        return 0

    @property
    def rng(self) -> int:
        """The seed of the call. Like any task's streams, it is the same on every CPU."""
        return int(self._stream, 16)
