"""Where an estimator's randomness comes from: pseudo-random streams or randomised Sobol sets."""

import importlib.util
from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.kernels import random, sobol
from tailsum.kernels.compiler import loader
from tailsum.kernels.normal import ndtri_in_place

#: Independently randomised Sobol sets in a run; their spread gives the error.
SOBOL_SETS = 16
#: Values in one array of a block: 128 KiB, so that an estimator's few arrays stay in the L2 cache.
_BLOCK_VALUES = 2**14
_SCIPY_TABLE, _TABLE_COORDINATES = "stats/_sobol_direction_numbers.npz", 21_201
#: Any large odd number; it keeps the keys of successive laps through the table far apart.
_LAP_STRIDE = 0xD1342543DE82EF95


class Points(ABC):
    """A block of `size` points, whose coordinates are handed out a few rows at a time."""

    size: int

    def next_block(self, size: int) -> None:
        """Move on to `size` new points."""
        self.size = size

    @abstractmethod
    def uniform(self, rows: int) -> Floats:
        """The next coordinates as uniforms on (0, 1), shape (rows, size)."""

    def normal(self, rows: int) -> Floats:
        """The next coordinates as standard normals, shape (rows, size)."""
        z = self.uniform(rows)
        ndtri_in_place(z.reshape(-1))
        return z

    def choice(self, probabilities: Floats) -> Indices:
        """An index for each point, from the next coordinate."""
        return random.categorical(np.cumsum(probabilities)[:-1], self.uniform(1)[0])

    def beta(self, a: float, b: float) -> tuple[Floats, Floats]:
        """Beta(a, b) variables from the next coordinate, and 1 less them to full precision."""
        from scipy.special import betaincinv

        rest = betaincinv(b, a, self.uniform(1)[0]).clip(1e-300, 1 - 1e-16)
        return 1 - rest, rest

    @property
    def generator(self) -> np.random.Generator:
        """For laws that are drawn by rejection. Only pseudo-random points have one."""
        raise TypeError("Sobol points cannot drive rejection sampling")


class RandomPoints(Points):
    """Independent pseudo-random points."""

    def __init__(self, seed: np.random.SeedSequence, size: int = 0) -> None:
        self.size = size
        self._seed, self._state = seed, random.seed_lanes(seed)

    def _empty(self, rows: int) -> Floats:
        return np.empty(-(-rows * self.size // random.BATCH) * random.BATCH)

    def uniform(self, rows: int) -> Floats:
        out = self._empty(rows)
        random.fill_uniform(self._state, out)
        return out[: rows * self.size].reshape(rows, self.size)

    def normal(self, rows: int) -> Floats:
        out = self._empty(rows)
        random.fill_normal(self._state, out)
        return out[: rows * self.size].reshape(rows, self.size)

    def beta(self, a: float, b: float) -> tuple[Floats, Floats]:
        x, y = (np.maximum(self.generator.standard_gamma(k, self.size), 1e-300) for k in (a, b))
        return x / (x + y), y / (x + y)

    @cached_property
    def generator(self) -> np.random.Generator:
        child = np.random.SeedSequence(self._seed.entropy, spawn_key=(*self._seed.spawn_key, 0))
        return np.random.Generator(np.random.SFC64(child))


def _scipy_table() -> tuple[Indices, Indices]:
    """Joe and Kuo's primitive polynomials, shape (21201,), and initial numbers, (21201, 18).

    SciPy has no public name for them, so pyproject.toml bounds its version. The file is opened
    directly, because importing `scipy.stats` would take a second.
    """
    scipy = importlib.util.find_spec("scipy")
    assert scipy and scipy.origin
    path = Path(scipy.origin).parent / _SCIPY_TABLE
    try:
        with np.load(path) as table:
            return table["poly"], np.ascontiguousarray(table["vinit"])
    except (FileNotFoundError, KeyError) as error:
        raise ImportError(
            f"this SciPy lacks the table for Sobol points that tailsum reads from {path}. "
            "Install a version that tailsum supports; `pip check` names them"
        ) from error


@loader
def _direction_numbers() -> Indices:
    return sobol.direction_numbers(*_scipy_table())


class SobolPoints(Points):
    """Independently randomised Sobol sets, side by side, read in equal blocks.

    A block holds the same power of two of points from each of `sets`. The points of a set depend
    only on its number and on `key`. With `scramble=False` the plain set is shifted modulo 1.
    """

    def __init__(
        self, key: int, dimension: int, sets: range = range(1), scramble: bool = True
    ) -> None:
        self._key, self._dimension, self._sets = int(key), dimension, sets
        self._scramble, self._start, self._each = scramble, 0, 0

    def next_block(self, size: int) -> None:
        self._start += self._each
        self.size, self._each, self._row = size, size // len(self._sets), 0

    def uniform(self, rows: int) -> Floats:
        first, self._row = self._row, self._row + rows
        if self._row > self._dimension:
            raise RuntimeError("the estimator draws more coordinates than its `dimension`")
        return self._coordinates(first, rows)

    def _coordinates(self, first: int, rows: int) -> Floats:
        """Past the table's last coordinate it is used again, with another randomisation.

        Each point is then still uniform, so estimates stay unbiased.
        """
        lap, start = divmod(first, _TABLE_COORDINATES)
        if rows > (left := _TABLE_COORDINATES - start):
            parts = self._coordinates(first, left), self._coordinates(first + left, rows - left)
            return np.vstack(parts)
        key = np.uint64((self._key + lap * _LAP_STRIDE) % 2**64)
        sets, span = (self._sets.start, len(self._sets)), (self._start, self._each)
        return sobol.sobol_block(
            _direction_numbers(), start, rows, key, *sets, *span, self._scramble
        )


class FixedPoints(Points):
    """One block, whose uniform coordinates are given. It may overwrite them."""

    def __init__(self, uniforms: Floats) -> None:
        self.size, self._rest = uniforms.shape[1], uniforms

    def uniform(self, rows: int) -> Floats:
        taken, self._rest = self._rest[:rows], self._rest[rows:]
        return taken


def block_size(rows: int) -> int:
    """Replications in a block: a power of two, enough to hide Python's overhead."""
    return min(max(1 << (_BLOCK_VALUES // rows).bit_length(), 256), 8192)
