"""Log-elliptical sums: lognormal given the mixing variable τ, which is then integrated out.

The trapezoid rule runs on a fixed lattice of log τ, so that all thresholds share the lognormal
tables. It starts near the likeliest τ for the threshold and walks both ways until the terms vanish.
Each node costs a whole table, so the accuracy aimed at is 1e-6, not 1e-11.
"""

import math

import numpy as np
from scipy import special

from tailsum._types import Floats
from tailsum.models import GeneralisedHyperbolic, LogEllipticalSum, Quantity
from tailsum.reference import comonotone, lognormal
from tailsum.reference.table import Grid

_DEPTHS = (42.0, 70.0, 150.0, 400.0, 1150.0)
_MOST_NODES = 150
_MOST_HALVINGS = 4
_TOLERANCE = 3e-6
#: Of the finest grid.
DIGITS = 7


def _mode(law: GeneralisedHyperbolic) -> float:
    """The exponential of the mode of log τ."""
    root = math.sqrt(law.lam**2 + law.chi * law.psi)
    return (law.lam + root) / law.psi if law.lam > 0 else law.chi / (root - law.lam)


def _log_density(law: GeneralisedHyperbolic, w: Floats) -> Floats:
    """Of w = log τ."""
    lam, chi, psi = law.lam, law.chi, law.psi
    if chi == 0 or psi == 0:
        total = special.gammaln(abs(lam)) - abs(lam) * math.log((chi + psi) / 2)
    else:
        total = _log_twice_bessel_k(abs(lam), math.sqrt(chi * psi)) + lam / 2 * math.log(chi / psi)
    return lam * w - (chi * np.exp(-w) + psi * np.exp(w)) / 2 - total


def _log_twice_bessel_k(order: float, z: float) -> float:
    """log 2·K(z) = log ∫ exp(order·v − z·cosh v) dv.

    Where SciPy overflows, the order or z is large. The integrand is then one narrow bump, which has
    fallen by more than e⁻⁶⁰ at the ends of the nodes below.
    """
    if 0 < (scaled := special.kve(order, z)) < 1e300:
        return math.log(2 * scaled) - z
    step = 0.1 / math.sqrt(math.hypot(order, z))
    v = math.asinh(order / z) + step * np.arange(-1000, 1001)
    return float(special.logsumexp(order * v - z * np.cosh(v))) + math.log(step)


def _average(
    model: LogEllipticalSum, quantity: Quantity, t: float, rare: float, step: float, grid: Grid
) -> tuple[float, float, float]:
    """As `lognormal.measure`, averaged over τ. The event is about `rare` / √τ deviations away."""
    assert model.radial is not None
    away = step * np.arange(-2000, 2001)
    w = math.log(_mode(model.radial)) + away[np.abs(away) < 60]
    weight = _log_density(model.radial, w) + math.log(step)
    start = int(np.argmax(weight - rare**2 / 2 * np.exp(-w)))
    found: dict[int, tuple[float, float, float]] = {}
    total = -math.inf
    for side in (1, -1):
        i, previous = start, -math.inf
        while True:
            if len(found) > _MOST_NODES or not 0 <= i < w.size:
                return total, math.inf, -math.inf
            if i not in found:
                own = grid._replace(depth=max(grid.depth + min(weight[i], 0), 25))
                value, error, cut = lognormal.measure(model, quantity, t, own, math.exp(w[i] / 2))
                if math.isnan(value):
                    return total, math.inf, -math.inf
                found[i] = value + weight[i], error, cut + weight[i]
                total = float(np.logaddexp(total, found[i][0]))
            term = found[i][0]
            # Once the terms fall, a geometric series bounds the rest.
            if term == -math.inf or (
                term < previous
                and 2 * term - previous - math.log(-math.expm1(term - previous))
                < total + math.log(grid.tol)
            ):
                break
            i, previous = i + side, term
    terms, errors, cuts = np.array(list(found.values())).T
    if total == -math.inf:  # below the least value of the sum
        return total, 0.0, -math.inf
    error = float(np.exp(terms - total) @ np.minimum(errors, 1e100)) + 2 * grid.tol
    return total, error, float(np.logaddexp.reduce(cuts))


def _direct(
    model: LogEllipticalSum, quantity: Quantity, t: float, rare: float, spared: int
) -> tuple[float, float]:
    law = model.radial
    assert law is not None
    bend = (law.chi / _mode(law) + law.psi * _mode(law)) / 2
    step, level, halvings = min(0.38, 0.9 / math.sqrt(bend)), 0, 0
    while True:
        depth = _DEPTHS[level]
        fine, rough = Grid(depth, 1e-7, 12).eased(spared), Grid(depth - 2, 1e-6, 11).eased(spared)
        value, error, cut = _average(model, quantity, t, rare, 0.8 * step, fine)
        if value == -math.inf:
            return value, error
        if cut > value - 14 + 2 * spared:
            if (level := level + 1) == len(_DEPTHS):
                return value, math.inf
            continue
        if not error < 0.01:
            return value, math.inf
        coarse, failure, _ = _average(model, quantity, t, rare, step, rough)
        change = abs(value - coarse) if failure < 0.01 else math.inf
        if not _TOLERANCE * 10**spared < change < math.inf or halvings == _MOST_HALVINGS:
            error += 2 * change + math.exp(cut - value) + fine.tol
            return value, error if error < 0.01 else math.inf
        step, halvings = step / 2, halvings + 1


def evaluate(
    model: LogEllipticalSum, quantity: Quantity, t: float, spared: int
) -> tuple[float, float]:
    """The log of `quantity` at offset + exp(t) and its relative error, less `spared` digits."""
    score = float(comonotone.solve(model.location, model.sd, np.array(t))[0])
    if quantity not in ("sf", "cdf"):
        in_tail = quantity == "pdf" or (quantity == "stop_loss") == (score > 0)
        return _direct(model, quantity, t, score if in_tail else 0.0, spared)
    # Integrate the smaller tail, and take the other as its complement.
    tail: Quantity = "sf" if score > 0 else "cdf"
    value, error = _direct(model, tail, t, score, spared)
    if value > -math.log(2):
        tail = "cdf" if tail == "sf" else "sf"
        value, error = _direct(model, tail, t, 0.0, spared)
    if not value < 0:
        return -math.log(2), math.inf
    if tail == quantity:
        return value, error
    return math.log1p(-math.exp(value)), 2e-16 + error / math.expm1(min(-value, 700))
