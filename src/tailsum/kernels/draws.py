"""From the logs of plain draws to their values."""

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.kernels.compiler import BLOCK, INDICES, OUT_BLOCK, OUT_VECTOR, VECTOR, kernel
from tailsum.kernels.elementary import exp

#: `exp` is exact for arguments up to this size.
EXP_RANGE = 700.0
_TILE = 8  # terms that are written together: one cache line of a row of the output


@kernel(BLOCK, VECTOR, INDICES, OUT_BLOCK)
def write_terms(logs: Floats, signs: Floats, columns: Indices, out: Floats) -> bool:
    """out[j, columns[i]] = signs[i]·exp(logs[i, j]). False if a finite log is beyond EXP_RANGE."""
    d, m = logs.shape
    tile, beyond = np.empty((_TILE, m)), 0
    for first in range(0, d, _TILE):
        height = min(_TILE, d - first)
        for k in range(height):
            sign, row, values = signs[first + k], logs[first + k], tile[k]
            for j in range(m):
                values[j] = sign * exp(row[j]) + 0.0  # adding 0 turns −0 into 0
                beyond += (abs(row[j]) > EXP_RANGE) & (row[j] > -np.inf)
        places = columns[first : first + height]
        for j in range(m):
            for k in range(height):
                out[j, np.uint64(places[k])] = tile[k, j]
    return beyond == 0


@kernel(OUT_VECTOR, VECTOR)
def exp_of_product(z: Floats, scales: Floats) -> None:
    """z = exp(scales·z), for products within EXP_RANGE."""
    for j in range(z.size):
        z[j] = exp(scales[j] * z[j])
