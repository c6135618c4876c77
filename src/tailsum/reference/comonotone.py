"""Sums whose terms all move with one number: log Σ exp(aᵢ + bᵢ·v), a convex function of v."""

import math

import numpy as np
from scipy import optimize, special

from tailsum._types import Floats
from tailsum.models import Quantity
from tailsum.reference.table import LOG_SQRT_2PI, UnresolvedError

_FAR = 1e9  # a normal score that stands for infinity
#: Newton's method needs far fewer than `NEWTON_STEPS` steps, unless rounding keeps it from its
#: tolerance. It is then accepted if it misses by less than `NEAR_ENOUGH` tolerances.
NEWTON_STEPS, NEAR_ENOUGH = 100, 100


def curve(a: Floats, b: Floats, v: Floats) -> tuple[Floats, Floats]:
    """log Σ exp(aᵢ + bᵢ·v) and its slope. The terms lie along the first axis of `a`."""
    b = b.reshape(-1, *[1] * v.ndim)
    logs = (a if a.ndim > 1 else a.reshape(b.shape)) + b * v
    top = logs.max(axis=0)
    terms = np.exp(np.maximum(logs - top, -200))
    total = terms.sum(axis=0)
    return top + np.log(total), (terms * b).sum(axis=0) / total


def solve(a: Floats, b: Floats, t: Floats) -> tuple[Floats, Floats]:
    """The v at which `curve` is t, and the slope there, for positive b.

    Newton's method falls to the root from where the first term alone reaches t.
    """
    shape = (-1, *[1] * t.ndim)
    v = ((t - (a if a.ndim > 1 else a.reshape(shape))) / b.reshape(shape)).min(axis=0)
    for _ in range(NEWTON_STEPS):
        value, slope = curve(a, b, v)
        v = v - (value - t) / slope
        miss, tolerance = np.abs(value - t), 1e-13 * (1 + np.abs(t) + np.abs(v * slope))
        if (miss <= tolerance).all():
            break
    if not (miss <= NEAR_ENOUGH * tolerance).all():
        raise UnresolvedError
    return v, slope


def lowest(a: Floats, b: Floats) -> tuple[float, float]:
    """Where `curve` is least, and its value there, for b of both signs."""

    def slope(v: float) -> float:
        return float(curve(a, b, np.array(v))[1])

    if not slope(-_FAR) < 0 < slope(_FAR):
        raise UnresolvedError
    v = optimize.brentq(slope, -_FAR, _FAR, xtol=1e-15, maxiter=500)
    return v, float(curve(a, b, np.array(v))[0])


def log_quantity(
    a: Floats, b: Floats, quantity: Quantity, t: float, spacing: float
) -> tuple[float, float]:
    """The log of `quantity` at exp(t) for Σ exp(aᵢ + bᵢ·Z), and its relative rounding error.

    The sum is below exp(t) on an interval of Z, so all is in closed form given the interval's ends.
    `spacing` is the rounding error of t.
    """
    value = _given_interval(a, b, quantity, t)
    nearby = [_given_interval(a, b, quantity, t + side * spacing) for side in (-1, 1)]
    change = max(0.0 if other == value else abs(other - value) for other in nearby)
    return value, change + (1e-13 + 4e-15 * abs(value) if value > -math.inf else 0.0)


def _interval(a: Floats, b: Floats, t: float) -> tuple[float, float] | None:
    """Where the curve is below t."""

    def excess(v: float) -> float:
        return float(curve(a, b, np.array(v))[0]) - t

    if (b > 0).all():
        return -_FAR, float(solve(a, b, np.array(t))[0])
    bottom, least = lowest(a, b)
    if least >= t:
        return None
    alone = (t + 1 - a) / b
    lo, hi = (
        optimize.brentq(excess, bottom, end, xtol=1e-16, rtol=1e-15, maxiter=500)
        for end in (alone[b < 0].max(), alone[b > 0].min())
    )
    return lo, hi


def _given_interval(a: Floats, b: Floats, quantity: Quantity, t: float) -> float:
    ends = _interval(a, b, t)
    if ends is None:
        if quantity == "stop_loss":
            log_mean = float(special.logsumexp(a + b * b / 2))
            return log_mean + math.log(-math.expm1(t - log_mean))
        return 0.0 if quantity == "sf" else -math.inf
    lo, hi = ends
    if lo < -_FAR or abs(hi) >= _FAR:
        raise UnresolvedError
    roots = np.array([hi] if lo == -_FAR else [lo, hi])
    if quantity == "pdf":
        slope = np.abs(curve(a, b, roots)[1])
        return float(np.logaddexp.reduce(-(roots**2) / 2 - np.log(slope))) - LOG_SQRT_2PI - t
    if quantity in ("sf", "cdf"):
        outside = float(np.logaddexp(special.log_ndtr(lo), special.log_ndtr(-hi)))
        if outside < -math.log(2):
            return outside if quantity == "sf" else math.log1p(-math.exp(outside))
        near, far = special.log_ndtr([hi, lo] if lo + hi < 0 else [-lo, -hi])
        inside = near + math.log(-math.expm1(far - near))
        return inside if quantity == "cdf" else math.log1p(-math.exp(inside))

    # The closed forms of the stop-losses cancel far out, so integrate the positive payoff instead.
    if quantity == "stop_loss":
        pieces = [(root, side * _FAR) for root, side in ((hi, 1), (lo, -1)) if root != -_FAR]
    else:
        pieces = [(hi, lo)] if lo == -_FAR else [(hi, (lo + hi) / 2), (lo, (lo + hi) / 2)]
    return float(np.logaddexp.reduce([_payoff(a, b, *piece) for piece in pieces]))


def _payoff(a: Floats, b: Floats, root: float, end: float) -> float:
    """log ∫ |S(z) − S(root)|·φ(z) dz from `root` to `end`, by Gauss–Legendre on graded cells."""
    side, bulk = math.copysign(1, end - root), 12 + math.ceil(np.abs(b).max())
    cuts = np.r_[0, 2.0 ** np.arange(-30, 6), side * (np.arange(-bulk, bulk + 1) - root)]
    cuts = np.unique(np.clip(cuts, 0, abs(end - root)))
    nodes, weights = special.roots_legendre(16)
    half = np.diff(cuts)[:, None] / 2
    step = side * (cuts[:-1, None] + half * (1 + nodes))
    rise = step[..., None] * b
    logs = a + b * root + np.maximum(rise, 0) + np.log(-np.expm1(-np.abs(rise)))
    payoff, _ = special.logsumexp(logs, axis=2, b=np.sign(rise), return_sign=True)
    logs = payoff - (root + step) ** 2 / 2 + np.log(half * weights)
    return float(special.logsumexp(logs)) - LOG_SQRT_2PI
