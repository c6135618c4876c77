"""Moments of values that are given by their logs."""

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.compiler import BLOCK, INT, REAL, VECTOR, kernel
from tailsum.kernels.elementary import exp, larger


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


@kernel(BLOCK, VECTOR, INT, reassociate=True)
def weighted_sums(log_values: Floats, log_weights: Floats, sets: int) -> Floats:
    """Sums over the columns, which are cut into `sets` equal runs, for each row of values f.

    A row of the result has the log of its unit; the sums of the second and the fourth power of
    (f − mean)·w; and each run's sum of f·w. A last row does the same for f = 1.
    """
    rows, m = log_values.shape
    out, w, fw, all_weights = np.empty((rows + 1, 3 + sets)), np.empty(m), np.empty(m), 0.0
    for j in range(m):
        w[j] = exp(log_weights[j])
    for i in range(rows, -1, -1):
        top = 0.0
        if i < rows:
            top = -1e300
            for j in range(m):
                fw[j] = log_values[i, j] + log_weights[j]
                top = larger(fw[j], top)
            for j in range(m):
                fw[j] = exp(fw[j] - top)
        else:
            for j in range(m):
                fw[j] = w[j]
        whole = 0.0
        for s in range(sets):
            total, run = 0.0, fw[s * (m // sets) : (s + 1) * (m // sets)]
            for j in range(run.size):
                total += run[j]
            out[i, 3 + s], whole = total, whole + total
        if i == rows:
            all_weights = whole
        mean, m2, m4 = whole / all_weights, 0.0, 0.0
        for j in range(m):
            square = (fw[j] - mean * w[j]) ** 2
            m2 += square
            m4 += square * square
        out[i, 0], out[i, 1], out[i, 2] = top, m2, m4
    return out
