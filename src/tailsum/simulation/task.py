"""A task: one method on one problem, with its replications cut into seeded chunks."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from tailsum.errors import InputError
from tailsum.models import Problem, checks
from tailsum.models.base import bits
from tailsum.sampling.points import SOBOL_SETS

CHUNK = 2**16
#: The method of a task whose answer is known without work.
EXACT = "exact"
#: Plain Monte Carlo, which has its own way to quantiles and its own warnings.
CRUDE = "crude"
#: The project's own method, and the deterministic one. "auto" chooses between them.
ENGINE, QUADRATURE = "conditional_qmc", "quadrature"
SAMPLERS = ("random", "sobol", "shifted_sobol")
_LARGEST_SET = 2**22


def digest(*parts: Any) -> str:
    """A short hash of plain data."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:20]


def root_seed(rng: Any) -> int:
    """A seed from what the public functions take as `rng`: a seed, a Generator or None."""
    if isinstance(rng, int | np.integer) and rng >= 0:
        return int(rng)
    try:
        return int.from_bytes(np.random.default_rng(rng).bytes(16))
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a non-negative integer, a numpy Generator or None, not {rng!r:.60}"
        ) from None


@dataclass(frozen=True)
class Task:
    """Everything that determines an estimate.

    `n` is 0 for a deterministic method. With Sobol points a chunk is one whole set, and `n` is
    rounded up so that there are at least `sets` of them, each of a power of two points.
    """

    problem: Problem
    method: str
    n: int
    seed: int
    options: Mapping[str, Any] = field(default_factory=dict)
    sampler: str = "random"
    sets: int = SOBOL_SETS

    def __post_init__(self) -> None:
        checks.one_of("sampler", self.sampler, SAMPLERS)

    @cached_property
    def _stream(self) -> str:
        """Names the random streams. It leaves n out, so a longer run extends a shorter one.

        The problem is rounded, or a last-bit difference between two CPUs would act as a new seed.
        A user's method counts by the name of its class, so a call repeats a paper's numbers.
        """
        problem, threshold = self.problem, int(bits(self.problem.threshold, rounded=True))
        method = self.method.rpartition(":")[2]
        content = problem.model._rounded_key, problem.quantity, threshold, method
        return digest(*content, dict(self.options), self.sampler, self.seed)

    @cached_property
    def key(self) -> str:
        """Equal tasks are simulated once. For a model from the config, it holds no computed bit."""
        method = self.method, dict(self.options)
        return digest(*self.problem.key, *method, self.sampler, self.seed, self.n, self.sets)

    @cached_property
    def chunk_size(self) -> int:
        if self.sampler == "random":
            return CHUNK
        return min(1 << (max(-(-self.n // self.sets), 1) - 1).bit_length(), _LARGEST_SET)

    @property
    def chunks(self) -> int:
        count = -(-self.n // self.chunk_size)
        return count if self.sampler == "random" else max(count, self.sets)

    def size_of(self, chunk: int) -> int:
        """The number of replications in a chunk."""
        return min(CHUNK, self.n - chunk * CHUNK) if self.sampler == "random" else self.chunk_size

    def pilot_seed(self) -> np.random.SeedSequence:
        """The stream for the prepare step."""
        return np.random.SeedSequence(int(self._stream, 16), spawn_key=(0,))

    def chunk_seed(self, chunk: int) -> np.random.SeedSequence:
        """The stream of a chunk."""
        return np.random.SeedSequence(int(self._stream, 16), spawn_key=(self.chunk_size, chunk))

    @cached_property
    def sobol_key(self) -> int:
        """Randomises the Sobol sets. Those of different sizes are independent."""
        return int(self.chunk_seed(0).generate_state(1, np.uint64)[0])
