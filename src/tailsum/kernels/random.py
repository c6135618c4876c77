"""Uniforms and normals from 64 SFC64 generators that advance side by side.

Lane k yields, bit for bit, the stream of `numpy.random.SFC64` in the same state.
"""

import math

import numpy as np
from numba import types

from tailsum._types import Floats, Indices, Words
from tailsum.kernels.compiler import OUT_VECTOR, VECTOR, inline, kernel
from tailsum.kernels.elementary import log
from tailsum.kernels.intrinsics import from_bits, polynomial, to_bits

LANES = 64
_STATE = types.Array(types.uint64, 1, "C")
_U = np.uint64
_ONE = np.float64(1).view(np.uint64)
_SIGN = np.uint64(2**63)
_SIN = tuple((-1) ** k * (math.pi / 2) ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(8))
_COS = tuple((-1) ** k * (math.pi / 2) ** (2 * k) / math.factorial(2 * k) for k in range(9))


@inline
def _next(state: Words, k: int) -> np.uint64:
    a, b, c, counter = state[k], state[LANES + k], state[2 * LANES + k], state[3 * LANES + k]
    word = a + b + counter
    state[k] = b ^ (b >> _U(11))
    state[LANES + k] = c + (c << _U(3))
    state[2 * LANES + k] = ((c << _U(24)) | (c >> _U(40))) + word
    state[3 * LANES + k] = counter + _U(1)
    return word


@inline
def _unit(word: np.uint64) -> float:
    """The top 52 bits as the midpoint of a cell of (0, 1): never 0 or 1."""
    return from_bits((word >> _U(12)) | _ONE) - (1 - 2.0**-53)


@kernel(_STATE, OUT_VECTOR)
def fill_uniform(state: Words, out: Floats) -> None:
    """Fill `out`, whose size is a multiple of LANES."""
    for start in range(0, out.size, LANES):
        row = out[start : start + LANES]
        for k in range(row.size):
            row[k] = _unit(_next(state, k))


@kernel(_STATE, OUT_VECTOR)
def fill_normal(state: Words, out: Floats) -> None:
    """Fill `out`, whose size is a multiple of 2·LANES, by the Box–Muller transform.

    The angle is drawn in (−π/4, π/4), where short series serve, and turned by π/4 into the first
    quadrant; two spare bits choose the signs.
    """
    for start in range(0, out.size, 2 * LANES):
        first, second = out[start : start + LANES], out[start + LANES : start + 2 * LANES]
        for k in range(first.size):
            first[k] = _unit(_next(state, k))
        for k in range(second.size):
            second[k] = from_bits(_next(state, k))
        for k in range(first.size):
            first[k] = np.sqrt(-log(first[k]))
        for k in range(first.size):
            word, radius = to_bits(second[k]), first[k]
            t = _unit(word) - 0.5
            sin, cos = t * polynomial(t * t, _SIN), polynomial(t * t, _COS)
            first[k] = from_bits(to_bits(radius * (cos - sin)) ^ (word << _U(63)))
            second[k] = from_bits(to_bits(radius * (cos + sin)) ^ ((word << _U(62)) & _SIGN))


@kernel(VECTOR, VECTOR)
def categorical(edges: Floats, u: Floats) -> Indices:
    """For each u, the number of the sorted `edges` that it has passed."""
    out = np.zeros(u.size, np.int64)
    for edge in edges:
        for j in range(u.size):
            out[j] += u[j] > edge
    return out


def seed_lanes(seed: np.random.SeedSequence) -> Words:
    """The state of all lanes: words a, b, c and the counter, each LANES long."""
    state = np.ones(4 * LANES, np.uint64)
    state[: 3 * LANES] = seed.generate_state(3 * LANES, np.uint64)
    fill_uniform(state, np.empty(12 * LANES))  # the warm-up that SFC64 prescribes
    return state
