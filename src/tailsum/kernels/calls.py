"""The Black–Scholes value of a call, on the log scale at any depth out of the money."""

import math

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.compiler import BLOCK, OUT_BLOCK, VECTOR, inline, kernel
from tailsum.kernels.elementary import exp, larger, log
from tailsum.kernels.intrinsics import select
from tailsum.kernels.normal import tail_factor

_SQRT_2PI = math.sqrt(2 * math.pi)


@inline
def log_call(y: float, log_strike: float, volatility: float) -> tuple[float, float]:
    """The log value at the log price y, and its derivative in y. The strike is discounted."""
    d1 = (y - log_strike) / volatility + volatility / 2
    d2, bell = d1 - volatility, exp(-0.5 * d1 * d1)
    first, second = tail_factor(abs(d1)), tail_factor(abs(d2))
    share = select(d1 < 0, first, 1 - first * bell)
    loan = select(d2 < 0, second * bell, exp(log_strike - y) - second * bell)
    value = larger(share - select(d1 < 0, second, loan), 1e-14 * share)
    return y + log(value) - select(d1 < 0, 0.5 * d1 * d1, 0.0), share / value


@kernel(BLOCK, BLOCK)
def log_calls(y: Floats, calls: Floats) -> tuple[Floats, Floats]:
    """`log_call` of a block. The rows of `calls` are the log strikes and the volatilities."""
    logs, elasticities = np.empty(y.shape), np.empty(y.shape)
    for i in range(y.shape[0]):
        for j in range(y.shape[1]):
            logs[i, j], elasticities[i, j] = log_call(y[i, j], calls[0, i], calls[1, i])
    return logs, elasticities


@kernel(BLOCK, BLOCK, BLOCK, BLOCK, BLOCK, VECTOR, VECTOR, VECTOR, OUT_BLOCK)
def add_partial_means(
    start: Floats,
    slope: Floats,
    calls: Floats,
    low: Floats,
    high: Floats,
    nodes: Floats,
    weights: Floats,
    log_unit: Floats,
    out: Floats,
) -> None:
    """Add E[call(start + slope·t); low < t < high] for a standard normal t, in each line's unit.

    The blocks have a row for each call and a column for each line. The rule is one on (−1, 1).
    """
    logs = np.empty(log_unit.size)
    for i in range(start.shape[0]):
        log_strike, volatility = calls[0, i], calls[1, i]
        for k in range(nodes.size):
            place, weight = (1 + nodes[k]) / 2, weights[k] / (2 * _SQRT_2PI)
            for j in range(logs.size):
                t = low[i, j] + (high[i, j] - low[i, j]) * place
                log_value = log_call(start[i, j] + slope[i, j] * t, log_strike, volatility)[0]
                logs[j] = log_value - t * t / 2 - log_unit[j]
            for j in range(logs.size):
                out[i, j] += weight * larger(high[i, j] - low[i, j], 0.0) * exp(logs[j])
