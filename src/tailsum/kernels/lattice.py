"""Laws on a lattice: the masses of lognormal terms, and the tilt of a sum."""

import math

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.compiler import BLOCK, BOOL, INT, REAL, VECTOR, inline, kernel
from tailsum.kernels.elementary import exp, larger, log, smaller
from tailsum.kernels.normal import tail_factor

#: Gauss–Legendre on a cell.
_NODES = (0.5 - math.sqrt(0.15), 0.5, 0.5 + math.sqrt(0.15))
_WEIGHTS = (5 / 18, 8 / 18, 5 / 18)
#: That rule serves beyond this many cells, over min(sd, 1). The closed form cancels out there.
_SMOOTH = 32
_SQRT_2PI = math.sqrt(2 * math.pi)
_UNDERFLOW = 38.0  # a normal score


@inline
def _closed_form(mean: float, sd: float, log_edges: Floats, moments: Floats) -> None:
    """E[1], E[u] and E[u·(1 − u)] over the first cells, where u is the place within the cell."""
    cells = log_edges.size
    tails = np.zeros(cells + 1)
    for power in range(3):
        for k in range(cells):  # E[X^power] below the edge, or minus that above it
            z = (log_edges[k] - mean) / sd
            tail = tail_factor(abs(z - power * sd)) * exp(power * log_edges[k] - z * z / 2)
            tails[k + 1] = math.copysign(tail, power * sd - z)
        for k in range(cells):
            moments[power, k] = tails[k + 1] - tails[k]
        for k in range(cells):
            if math.copysign(1.0, tails[k + 1]) < 0:
                moments[power, k] += exp(power * mean + (power * sd) ** 2 / 2)
                break
    for k in range(cells):
        mass, first, second = moments[0, k], moments[1, k], moments[2, k]
        moments[1, k] = first - k * mass
        moments[2, k] = (2 * k + 1) * first - second - k * (k + 1) * mass


@inline
def _add_node(mean: float, sd: float, node: int, logs: Floats, moments: Floats, start: int) -> None:
    """Add one Gauss–Legendre node to the same moments, from the cell `start` on."""
    u, weight, precision = _NODES[node], _WEIGHTS[node] / (sd * _SQRT_2PI), 0.5 / sd**2
    mass, place, spread = moments[0, start:], moments[1, start:], moments[2, start:]
    for k in range(logs.size):
        part = weight * exp(-precision * (logs[k] - mean) ** 2 - logs[k])
        mass[k] += part
        place[k] += part * u
        spread[k] += part * (u * (1 - u))


@kernel(VECTOR, VECTOR, VECTOR, INT, BOOL)
def masses(mean: Floats, sd: Floats, weight: Floats, cells: int, pooled: bool) -> Floats:
    """Weighted lognormal laws below `cells`, a row each or `pooled` in one, on cells + 2 nodes.

    A cell's mass goes to its two ends so as to keep its mean. That adds variance, which a second
    difference takes away again. So a mass may be negative.
    """
    out = np.zeros((1 if pooled else mean.size, cells + 2))
    logs, moments = np.empty((4, cells)), np.empty((3, cells))
    for row, u in enumerate((*_NODES, 1.0)):
        for k in range(cells):
            logs[row, k] = log(k + u)
    for i in range(mean.size):
        end = int(min(cells, 2 + exp(mean[i] + _UNDERFLOW * sd[i])))
        near = int(min(end, _SMOOTH / min(sd[i], 1.0)))
        moments[:, near:end] = 0.0
        _closed_form(mean[i], sd[i], logs[3, :near], moments)
        for node in range(3):
            _add_node(mean[i], sd[i], node, logs[node, near:end], moments, near)
        law, w = out[0 if pooled else i], weight[i]
        mass, place, spread = moments[0], moments[1], moments[2]
        for k in range(end):
            law[k] += w * (mass[k] - place[k] + spread[k] / 4)
        for k in range(end):
            law[k + 1] += w * (place[k] + spread[k] / 4)
        for k in range(end):
            law[k + 2] -= w * spread[k] / 4
        for k in range(end - 1):
            law[k] -= w * spread[k + 1] / 4
        for k, share in enumerate((-0.75, 0.75, -0.25)):  # the first cell has no node to its left
            law[k] += w * spread[0] * share
    return out


@kernel(BLOCK, VECTOR, BLOCK, REAL, BLOCK, INT, REAL, REAL, REAL, REAL, REAL, reassociate=True)
def saddle(
    laws: Floats,
    powers: Floats,
    pooled: Floats,
    rate: float,
    amounts: Floats,
    first_node: int,
    below: float,
    goal: float,
    tilt: float,
    low: float,
    high: float,
) -> tuple[float, float]:
    """Roughly the tilt between `low` and `high` that gives a sum the mean `goal`; and its log mgf.

    The sum has three parts, each of which may be empty: rows of `laws` raised to `powers`; one row
    of `pooled` Poisson masses with the total `rate`; and fixed `amounts`, whose four rows are their
    places, their chances, the chances that they are absent, and their copies.

    Newton's method on log(mean + below) starts from `tilt`, and falls back on bisection.
    """
    growth, span = np.empty(max(laws.shape[1], pooled.shape[1])), goal + below
    places, chances, absences, copies = amounts[0], amounts[1], amounts[2], amounts[3]
    best = (0.0, 0.0)  # true of any law, as a bound
    for _ in range(40):
        for k in range(growth.size):
            growth[k] = exp(tilt * (k + first_node))
        log_total = mean = variance = 0.0
        for i in range(len(laws) + len(pooled)):
            law, mass, first, second = laws[i] if i < len(laws) else pooled[0], 0.0, 0.0, 0.0
            for k in range(growth.size):
                part, node = law[k] * growth[k], float(k + first_node)
                mass, first, second = mass + part, first + part * node, second + part * node * node
            if i == len(laws):
                log_total, mean, variance = log_total + mass - rate, mean + first, variance + second
                continue
            log_total += powers[i] * np.log(mass)
            mean += powers[i] * first / mass
            variance += powers[i] * (second / mass - (first / mass) ** 2)
            if powers[i] < 0 and mass <= 0:  # beyond the pole of a negative binomial count
                mean = np.inf
        for i in range(places.size):
            exponent = tilt * places[i]
            present = chances[i] * exp(smaller(exponent, 0.0))
            total = present + absences[i] * exp(-larger(exponent, 0.0)) + 1e-300
            share = present / total
            log_total += copies[i] * (log(total) + larger(exponent, 0.0))
            mean += copies[i] * share * places[i]
            variance += copies[i] * share * (1 - share) * places[i] ** 2
        if mean > goal or (tilt > 0 and not math.isfinite(mean)):
            high = tilt
        else:
            low = tilt
        if math.isfinite(mean) and log_total < np.inf:
            best = (tilt, log_total)
        step = np.log(span / (mean + below)) * (mean + below) / variance
        if (abs(step) * span < 0.5 and variance > 0) or (high - low) * span < 0.5:
            break
        tilt = tilt + step if low < tilt + step < high else (low + high) / 2
    return best
