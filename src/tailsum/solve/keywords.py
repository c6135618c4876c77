"""The keyword arguments that all the public functions share."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from tailsum.errors import InputError
from tailsum.estimators import registry
from tailsum.models import checks
from tailsum.simulation.task import ENGINE, root_seed
from tailsum.solve.workers import usable_cores

Rng = int | np.random.Generator | None
Sampler = Literal["random", "sobol", "shifted_sobol"]

DEFAULT_RTOL = 1e-3
_MOST_REPLICATIONS, _MOST_WORKERS = 1e15, 4096


class Keywords(NamedTuple):
    method: Any  # once `checked`, a name that the registry loads
    rtol: float | None
    n: Any
    rng: Any
    sampler: Sampler | None
    workers: int
    progress: bool
    options: Mapping[str, Any]

    def checked(self) -> "Keywords":
        """With the defaults filled in, and a whole number for `rng`."""
        method = registry.resolve(self.method)
        n = None if self.n is None else checks.count("n", self.n, 2, _MOST_REPLICATIONS)
        rtol = None if self.rtol is None else checks.scalar("rtol", self.rtol, "positive")
        if n is None and rtol is None and method in ("auto", ENGINE):
            rtol = DEFAULT_RTOL
        if self.workers == -1:
            workers = usable_cores()
        else:
            workers = checks.count("workers", self.workers, 1, _MOST_WORKERS)
        if method == "auto" and (self.options or self.sampler):
            name = next(iter(self.options), "sampler")
            raise InputError(f"'{name}' is not an option of method 'auto'")
        return self._replace(
            method=method, n=n, rtol=rtol, rng=root_seed(self.rng), workers=workers
        )

    @property
    def key(self) -> int:
        """Where the engine's random streams start, once the keywords are `checked`."""
        return int(np.random.SeedSequence(self.rng).generate_state(1, np.uint64)[0])
