"""A task that is a whole call of a public function.

Its effort may depend on what it finds, and one run serves all its thresholds. So it is never cut
into chunks: one job answers it, and stores the results instead of tallies.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from tailsum.simulation.task import Task, digest
from tailsum.solve.attribution.entries import Entries


@dataclass(frozen=True)
class Question(Task):
    """The quantity of `problem` at each of `thresholds`.

    With `entries` there is one threshold, and an answer for each term or group: its contribution
    or, if it is to stand `alone`, the quantity of its own terms' sum.

    `method` may be "auto". With `rtol`, `n` is the work limit, and 0 stands for the usual one.
    """

    thresholds: tuple[float, ...] = ()
    rtol: float | None = None
    entries: Entries | None = field(default=None, compare=False)
    alone: bool = False

    @cached_property
    def key(self) -> str:
        effort = self.method, self.n, self.rtol, self.seed
        return digest(*self.problem.key, self.thresholds, self._split, *effort)

    @property
    def _split(self) -> Any:
        """How the terms are divided. The origins are computed, so only their presence counts."""
        if self.entries is None:
            return False
        _, of_terms, origins = self.entries
        return self.alone, None if of_terms is None else of_terms.tolist(), origins is None

    @property
    def chunks(self) -> int:
        return 0

    @property
    def rng(self) -> int:
        """The seed of the call. Like any task's streams, it is the same on every CPU."""
        return int(self._stream, 16)
