"""Probabilities on the log scale. Importing SciPy for these would double the time of a short job.

Callers switch off NumPy's floating-point warnings, since log 0 is an ordinary value here.
"""

import math
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats

_LOG_SQRT_2PI = math.log(2 * math.pi) / 2
#: Beyond this many standard deviations erfc nears underflow, and a series is good to 1e-13.
_FAR = 35.0


class Enclosure(NamedTuple):
    """The logs of a lower and an upper bound on each of some probabilities."""

    low: Floats
    high: Floats


def log_complement(log_p: Floats | float) -> Floats:
    """log(1 − p), which is −∞ for p ≥ 1."""
    log_p = np.minimum(log_p, 0)
    return np.where(log_p < -1, np.log1p(-np.exp(log_p)), np.log(-np.expm1(log_p)))


def log_sum(logs: Floats) -> float:
    """The log of the sum of the exponentials; −∞ if there are none."""
    top = float(logs.max(initial=-np.inf))
    return top + math.log(np.exp(logs - top).sum()) if math.isfinite(top) else top


def log_difference(log_a: float, log_b: float) -> float:
    """log(a − b), or −∞ if that is not positive."""
    return log_a + math.log(-math.expm1(log_b - log_a)) if log_b < log_a else -math.inf


def log_normal_density(x: Floats) -> Floats:
    return -x * x / 2 - _LOG_SQRT_2PI


def log_normal_tail(x: Floats) -> Floats:
    """log P(Z > x) for a standard normal Z."""
    size = np.abs(x)
    scaled = (size / math.sqrt(2)).ravel().tolist()
    smaller = np.fromiter(map(math.erfc, scaled), float, size.size).reshape(size.shape) / 2
    logs = np.where(x < 0, np.log1p(-smaller), np.log(smaller))
    if (far := x > _FAR).any():
        logs[far] = _log_mills_series(x[far]) + log_normal_density(x[far])
    return logs


def log_mills(x: Floats) -> Floats:
    """The log of Mills' ratio, P(Z > x) over the density at x."""
    near = np.minimum(x, _FAR)
    logs = log_normal_tail(near) - log_normal_density(near)
    return np.where(x > _FAR, _log_mills_series(x), logs) if (x > _FAR).any() else logs


def _log_mills_series(x: Floats) -> Floats:
    u = 1 / (x * x)
    return np.log1p(-u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u * (1 - 9 * u))))) - np.log(x)
