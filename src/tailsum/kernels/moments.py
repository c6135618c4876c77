"""Moments of values that are given by their logs."""

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.compiler import REAL, VECTOR, kernel
from tailsum.kernels.elementary import exp


@kernel(VECTOR, REAL)
def scaled_values(log_values: Floats, log_scale: float) -> Floats:
    """exp(log_values − log_scale)."""
    out = np.empty(log_values.size)
    for j in range(out.size):
        out[j] = exp(log_values[j] - log_scale)
    return out


@kernel(VECTOR, reassociate=True)
def central_moments(values: Floats) -> tuple[float, float, float, float]:
    """The mean, and the sums of the second, third and fourth powers of deviations from it."""
    total = 0.0
    for j in range(values.size):
        total += values[j]
    mean, m2, m3, m4 = total / values.size, 0.0, 0.0, 0.0
    for j in range(values.size):
        deviation = values[j] - mean
        square = deviation * deviation
        m2 += square
        m3 += square * deviation
        m4 += square * square
    return mean, m2, m3, m4
