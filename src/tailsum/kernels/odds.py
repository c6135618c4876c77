"""Probabilities from log odds, which hold both tails of a distribution at full precision."""

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.compiler import VECTOR, inline, kernel
from tailsum.kernels.elementary import exp, log, log1mexp, smaller
from tailsum.kernels.intrinsics import select


@inline
def _log_probability(log_odds: float) -> float:
    return smaller(log_odds, 0.0) - log(1 + exp(-abs(log_odds)))


@kernel(VECTOR, VECTOR)
def log_odds_between(low: Floats, high: Floats) -> Floats:
    """log(F(b) − F(a)) from the log odds of F(a) and F(b); −∞ unless a < b."""
    out = np.empty(low.size)
    for j in range(low.size):
        a, b = low[j], high[j]
        # F(b) − F(a) = F(b)·(1 − F(a))·(1 − exp(a − b))
        value = _log_probability(b) + _log_probability(-a) + log1mexp(a - b)
        out[j] = select(a < b, value, -np.inf)
    return out
