"""A jump time is the sum of a Poisson number of unit exponentials, one for each jump."""

import math

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.compiler import BLOCK, REAL, VECTOR, kernel

_BISECTIONS, _NEWTON_STEPS = 60, 200


@kernel(VECTOR, BLOCK)
def positive_times(rates: Floats, tails: Floats) -> Floats:
    """The jump times with these Poisson means, one a row, by inversion.

    `tails` is the chance of a longer time, given that there is a jump. From 1 on the time is 0.

    A time exceeds τ if fewer points of a unit Poisson process fall before τ than it has jumps. The
    log of that chance is concave in τ, and Newton's method solves it.
    """
    out = np.zeros(tails.shape)
    for i in range(rates.size):
        rate = rates[i]
        size = int(rate + 12 * math.sqrt(rate) + 40)
        chance, beyond = np.empty(size), np.zeros(size)  # P(N = k + 1) and P(N > k)
        inverse = np.empty(size)
        for k in range(size - 1, -1, -1):
            inverse[k] = 1 / (k + 1)
            chance[k] = math.exp((k + 1) * math.log(rate) - rate - math.lgamma(k + 2.0))
            beyond[k] = chance[k] + (beyond[k + 1] if k + 1 < size else 0.0)
        for j in range(tails.shape[1]):
            if tails[i, j] >= 1:
                continue
            goal = math.log(tails[i, j]) + math.log(beyond[0])
            # For few jumps the tail is nearly exponential.
            tau = -math.log(tails[i, j]) * beyond[0] / chance[0] if rate < 1 else rate - goal
            for _ in range(_NEWTON_STEPS):
                term, tail, density, log_unit = 1.0, 0.0, 0.0, -tau
                for k in range(size):
                    tail, density = tail + term * beyond[k], density + term * chance[k]
                    term *= tau * inverse[k]
                    if term * beyond[k] < 1e-15 * tail and term * chance[k] < 1e-15 * density:
                        break
                    if term > 1e250:
                        term, tail, density = term * 1e-250, tail * 1e-250, density * 1e-250
                        log_unit += 250 * math.log(10.0)
                step = (math.log(tail) + log_unit - goal) * tail / density
                tau = min(max(tau + step, tau / 4), 4 * tau + 1)
                # Near a tail of 1 the rounding of its log moves τ by more than the tolerance.
                if abs(step) < 1e-5 * min(tau, 1.0) + 1e-14 * (1 + tau) * tail / density:
                    break
            else:
                raise ArithmeticError("the time for which the jumps ran could not be found")
            out[i, j] = tau
    return out


@kernel(VECTOR, BLOCK, BLOCK, VECTOR, VECTOR, REAL)
def saddlepoints(
    rates: Floats, means: Floats, variances: Floats, steady: Floats, gaps: Floats, least: float
) -> tuple[Floats, Floats]:
    """For each column, the times' tilts κ that make `gap` the mean of a sum, and its log tail.

    The sum is N(0, steady) plus, for each time τ, N(mean·τ, variance·τ). Tilting it by λ, which is
    at least `least`, tilts a time by κ = λ·mean + λ²·variance/2 < 1.
    """
    tilts, log_tails = np.empty(means.shape), np.empty(gaps.size)
    for j in range(gaps.size):
        low, high = least, (abs(gaps[j]) + np.abs(rates * means[:, j]).sum()) / steady[j] + least
        for step in range(_BISECTIONS + 1):
            tilt = low if step == _BISECTIONS else (low + high) / 2
            value, mean, spread = steady[j] * tilt * tilt / 2, steady[j] * tilt, steady[j]
            for i in range(rates.size):
                tilts[i, j] = min(tilt * (means[i, j] + tilt * variances[i, j] / 2), 1 - 1e-9)
                room, pull = 1 - tilts[i, j], means[i, j] + tilt * variances[i, j]
                value += rates[i] * (1 / room - 1)
                mean += rates[i] * pull / room**2
                spread += rates[i] * (variances[i, j] + 2 * pull * pull / room) / room**2
            low, high = (low, tilt) if mean > gaps[j] else (tilt, high)
        log_tails[j] = min(value - tilt * gaps[j], 0.0) - math.log(
            2 + tilt * math.sqrt(2 * np.pi * spread)
        )
    return tilts, log_tails
