"""The stretch x = ξ·√(1 + c·ξ²) of a standard normal ξ, which gives it exponential tails."""

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.compiler import BLOCK, OUT_BLOCK, VECTOR, kernel
from tailsum.kernels.elementary import log


@kernel(OUT_BLOCK, VECTOR)
def stretch(normals: Floats, c: Floats) -> None:
    """Stretch the first rows in place, each by its own c."""
    for i in range(c.size):
        strength = c[i]
        for j in range(normals.shape[1]):
            normals[i, j] *= np.sqrt(1 + strength * normals[i, j] * normals[i, j])


@kernel(BLOCK, VECTOR)
def log_stretched_density(x: Floats, c: Floats) -> Floats:
    """The log of the density of stretched normals at each column of x, over that of plain ones."""
    exponent, product = np.zeros(x.shape[1]), np.empty(x.shape[1])
    product[:] = 1.0
    for i in range(c.size):
        strength = 4 * c[i]
        for j in range(x.shape[1]):
            square = x[i, j] * x[i, j]
            r = np.sqrt(1 + strength * square)
            exponent[j] += square * (0.5 - 1 / (r + 1))
            product[j] *= (r + 1) / (2 * r * r)
    for j in range(x.shape[1]):
        exponent[j] += 0.5 * log(product[j])
    return exponent
