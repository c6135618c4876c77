"""One or two Kou assets: Gaussian given the clocks of the jumps.

A jump is τ·m + √τ·N(0, G) with τ ~ Exp(1), so a stream of jumps is Gaussian given its *clock*, the
total of its τ. At rate λ a clock is 0 with probability exp(−λ), and otherwise its square root has
the density 2√λ·exp(−λ − r²)·I₁(2√λ·r). Two assets have three clocks, each integrated by
Gauss–Legendre. Given them and D = Y₁ − Y₂, log S = Y₂ + softplus(D) is normal, which leaves one
integral over D.
"""

import math

import numpy as np
from scipy import special

from tailsum._types import Floats, Indices
from tailsum.models import KouSum, Quantity
from tailsum.reference.table import LOG_SQRT_2PI
from tailsum.reference.trapezoid import Goal, log_integral

_NODES = (24, 32, 44, 60, 80)  # for each clock
_DEPTHS = (36.0, 70.0, 150.0, 400.0, 1100.0)  # a clock is cut off where exp(−depth) remains
_TOLERANCE = 1e-7
#: Of that tolerance.
DIGITS = 7


def _clock(rate: float, nodes: int, depth: float) -> tuple[Floats, Floats]:
    """The nodes of one clock and their log weights."""
    if rate == 0:
        return np.zeros(1), np.zeros(1)
    root = math.sqrt(rate)
    lo, hi = max(root - math.sqrt(depth), 0), root + math.sqrt(depth)
    x, weights = special.roots_legendre(nodes)
    r = lo + (hi - lo) * (x + 1) / 2
    logs = np.log(weights * (hi - lo) * root * special.i1e(2 * root * r)) - (r - root) ** 2
    return np.r_[0, r * r], np.r_[-rate, logs]


def _tail(model: KouSum, side: int, t: float, nodes: int, depth: float) -> tuple[float, float]:
    """log P(side·log S > side·t) on one grid, and the relative error of integrals that failed."""
    rates = model.horizon * np.r_[model.common_rate, model.own_rates]
    times, weights = zip(*(_clock(rate, nodes, depth) for rate in rates), strict=True)
    clocks = np.column_stack([part.ravel() for part in np.meshgrid(*times)])
    weight = np.sum(np.meshgrid(*weights), axis=0).ravel()
    common, own = clocks[:, :1], clocks[:, 1:]
    mean = model.location + common * model.common_mean + own * model.own_means - t
    variance = model.horizon * np.diag(model.cov) + common * np.diag(model.common_cov)
    variance += own * model.own_variances
    if model.d == 1:
        logs = special.log_ndtr(side * mean / np.sqrt(variance))[:, 0]
        return float(special.logsumexp(weight + logs)), 0.0

    between = model.horizon * model.cov[0, 1] + common[:, 0] * model.common_cov[0, 1]
    gap_mean, gap_sd = mean[:, 0] - mean[:, 1], np.sqrt(variance.sum(axis=1) - 2 * between)
    slope = (between - variance[:, 1]) / gap_sd
    rest = np.sqrt(variance.prod(axis=1) - between**2) / gap_sd
    scores = math.sqrt(2 * depth + 40) * np.linspace(-1, 1, 15)

    def integrate(chosen: Indices, floor: float) -> tuple[Floats, Floats]:
        def integrand(i: Indices, z: Floats) -> Floats:
            k = chosen[i, None]
            centre = mean[k, 1] + slope[k] * z + np.logaddexp(0, gap_mean[k] + gap_sd[k] * z)
            return weight[k] + special.log_ndtr(side * centre / rest[k]) - z * z / 2 - LOG_SQRT_2PI

        probes = np.tile(scores, (chosen.size, 1))
        return log_integral(integrand, probes, Goal(1e-9, np.full(chosen.size, floor)))

    # Most nodes do not matter: S > x needs a term above x / 2, and S < x needs both below x.
    if side > 0:
        bound = special.log_ndtr(((mean + math.log(2)) / np.sqrt(variance)).max(axis=1))
    else:
        bound = special.log_ndtr((-mean / np.sqrt(variance)).min(axis=1))
    bound += weight + math.log(2)
    least = special.logsumexp(integrate(np.argsort(bound)[-100:], -math.inf)[0])
    floor = least + math.log(1e-9 / bound.size)
    logs, failed = integrate(np.flatnonzero(bound > floor), floor)
    total = float(special.logsumexp(logs))
    return total, float(np.exp(logs - total) @ failed) + 3e-9


def _converged(model: KouSum, side: int, t: float, spared: int) -> tuple[float, float]:
    for depth in _DEPTHS:
        value, _ = _tail(model, side, t, _NODES[0], depth)
        if value > 19 - depth:
            break
    else:
        return value, math.inf
    coarser = []
    for nodes in _NODES[1:]:
        coarser.append(value)
        value, error = _tail(model, side, t, nodes, depth)
        if (change := abs(value - coarser[-1])) < _TOLERANCE * 10**spared:
            break
    else:  # Where the rules do not settle, as on a step, the last two can be close by luck.
        change = max(abs(value - other) for other in coarser[-3:])
    error += 2 * change + 6 * math.exp(min(-depth - value, 0)) + 1e-12
    return value, error if error < 0.01 else math.inf


def evaluate(model: KouSum, quantity: Quantity, t: float, spared: int) -> tuple[float, float]:
    """The log of the sf or the cdf at exp(t) and its relative error, less `spared` digits."""
    # Integrate the smaller tail, and take the other as its complement.
    side = 1 if _tail(model, 1, t, _NODES[0], _DEPTHS[0])[0] < -math.log(2) else -1
    value, error = _converged(model, side, t, spared)
    if not value < 0:
        return -math.log(2), math.inf
    if (side > 0) == (quantity == "sf"):
        return value, error
    # Even where the small tail is past every depth, it is known to be small.
    error = 0.0 if value < -_DEPTHS[-1] / 2 else error / math.expm1(-value)
    return math.log1p(-math.exp(value)), 2e-16 + error
