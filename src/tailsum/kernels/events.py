"""Whether Σ exp(yᵢ) exceeds 1, for estimators that need only the indicator.

The sum is taken with a rough exponential, and again with the exact one in the few columns where it
is too close to 1 to tell. The answers are those of the exact sum.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.compiler import BLOCK, FLAGS, INDICES, REAL, VECTOR, inline, kernel
from tailsum.kernels.elementary import ROUGH_ERROR, exp, larger, rough_exp
from tailsum.kernels.intrinsics import select


@inline
def _too_close(total: Floats) -> np.ndarray:
    count = 0
    for j in range(total.size):
        count += abs(total[j] - 1) < ROUGH_ERROR
    return np.flatnonzero(np.abs(total[: total.size if count else 0] - 1) < ROUGH_ERROR)


@kernel(BLOCK, VECTOR)
def exceeds(y: Floats, shift: Floats) -> np.ndarray:
    """Σᵢ exp(shiftᵢ + yᵢ) > 1."""
    total = np.zeros(y.shape[1])
    for i in range(y.shape[0]):
        base = shift[i]
        for j in range(total.size):
            total[j] += rough_exp(base + y[i, j])
    for j in _too_close(total):
        total[j] = 0.0
        for i in range(y.shape[0]):
            total[j] += exp(shift[i] + y[i, j])
    return total > 1


@kernel(BLOCK, VECTOR, REAL, VECTOR, VECTOR, VECTOR)
def semiseparable_exceeds(
    z: Floats, shift: Floats, scale: float, diagonal: Floats, left: Floats, right: Floats
) -> np.ndarray:
    """`exceeds` for the y of `blocks.semiseparable_product`, which is never stored."""
    d, m = z.shape
    total, running = np.zeros(m), np.zeros(m)
    for i in range(d):
        base, own, shared, passed = shift[i], scale * diagonal[i], scale * left[i], right[i]
        if shared == 0 and passed == 0:
            for j in range(m):
                total[j] += rough_exp(base + own * z[i, j])
        else:
            for j in range(m):
                value, before = z[i, j], running[j]
                running[j] = before + passed * value
                total[j] += rough_exp(base + own * value + shared * before)
    for j in _too_close(total):
        total[j], before = 0.0, 0.0
        for i in range(d):
            total[j] += exp(shift[i] + scale * (diagonal[i] * z[i, j] + left[i] * before))
            before += right[i] * z[i, j]
    return total > 1


@kernel(BLOCK, INDICES)
def leads(y: Floats, k: np.ndarray) -> np.ndarray:
    """Whether the entry in row k[j] is the largest of column j."""
    top, out = np.full(k.size, -np.inf), np.empty(k.size, np.bool_)
    for i in range(y.shape[0]):
        for j in range(k.size):
            top[j] = larger(top[j], y[i, j])
    for j in range(k.size):
        out[j] = y[np.uint64(k[j]), j] == top[j]
    return out


@kernel(FLAGS, VECTOR)
def only_where(event: np.ndarray, log_values: Floats) -> Floats:
    """The log of value × indicator."""
    out = np.empty(event.size)
    for j in range(event.size):
        out[j] = select(event[j], log_values[j], -np.inf)
    return out
