"""The distribution function of the radius R of an elliptical vector, on the log scale.

The generalised hyperbolic radius has a density but no closed cdf, and the Gaussian one has a cdf
that is slow and underflows. So the density of log R is integrated once on a fine grid, and the log
odds of {R ≤ r} are kept as a cubic spline, which holds both tails to about 1e-9 (1e-5 at 1e-1500).

The grid reaches to where the density of R is a power of r, or is negligible. Beyond a power law's
end the mass is known in closed form, and can be most of it: a Variance-Gamma law of shape 0.001 has
96% below r = 1e-9.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import kve, logsumexp

from tailsum._types import Floats
from tailsum.kernels.blocks import cubic_spline
from tailsum.kernels.odds import log_odds_between
from tailsum.models import GeneralisedHyperbolic, LogEllipticalSum

_STEP = 1 / 512
_BELOW, _ABOVE = 20, 10  # the grid's least reach in log r, around the mode
_BELOW_A_BEND, _ABOVE_A_BEND = 15, 8  # and around the other places where the density bends
#: A tail that falls by a smaller power of r than this may hold much mass beyond the grid.
_SLOW = 0.5
#: Rounding errors hide where a ray crosses the level, if the logs move less than this to get there.
_RESOLUTION = 1e-11


class Radius:
    """The law of R in `dimension` dimensions; `law` None is the Gaussian case."""

    def __init__(self, law: GeneralisedHyperbolic | None, dimension: int) -> None:
        grid = _grid(law, dimension)
        nodes, weights = np.polynomial.legendre.leggauss(6)
        inside = _log_density(law, dimension, grid[:-1, None] + _STEP * (nodes + 1) / 2)
        # Far out the density falls by many powers of e within a cell. So the exponential through
        # the outer nodes is integrated exactly, and the rule only supplies the ratio to it.
        rate = np.abs(inside[:, -1] - inside[:, 0]) / (2 * nodes[-1]) + 1e-12
        cells = logsumexp(inside, b=weights, axis=1) + np.log(_STEP / rate / 2)
        cells += _log_expm1(2 * rate) - rate - logsumexp(np.outer(rate, nodes), b=weights, axis=1)
        # Beyond each end the cells fall off geometrically, or faster.
        before = cells[0] - _log_expm1(cells[1] - cells[0])
        after = cells[-1] - _log_expm1(cells[-2] - cells[-1])
        # Where that fall is slow, a difference of cells has too few digits, but the power is known.
        self._left_power = 2 * law.lam if law and law.chi == 0 else math.inf
        self._right_power = -2 * law.lam if law and law.psi == 0 else math.inf
        if self._left_power < _SLOW:
            before = cells[0] - _log_expm1(np.array(self._left_power * _STEP))
        if self._right_power < _SLOW:
            after = cells[-1] - _log_expm1(np.array(self._right_power * _STEP))
        below = np.logaddexp.accumulate(np.r_[before, cells])
        above = np.logaddexp.accumulate(np.r_[after, cells[::-1]])[::-1]
        self._origin, self._end = grid[0], grid[-1]
        self._log_before, self._log_after = -np.logaddexp(0, [above[0] - before, below[-1] - after])
        self._spline = np.ascontiguousarray(CubicSpline(grid, below - above).c[::-1].T)

    def _log_odds(self, r: Floats) -> Floats:
        log_r = np.log(r.clip(1e-300, 1e300))
        odds = cubic_spline(self._spline, self._origin, _STEP, log_r)
        # The spline goes on in straight lines, as the log odds do only where little mass is left.
        if self._left_power < _SLOW and (beyond := log_r < self._origin).any():
            log_mass = self._log_before - self._left_power * (self._origin - log_r[beyond])
            odds[beyond] = -_log_expm1(-log_mass)
        if self._right_power < _SLOW and (beyond := log_r > self._end).any():
            log_mass = self._log_after - self._right_power * (log_r[beyond] - self._end)
            odds[beyond] = _log_expm1(-log_mass)
        return np.where(r <= 0, -np.inf, np.where(r == np.inf, np.inf, odds))

    def log_between(self, low: Floats, high: Floats) -> Floats:
        """log P(low < R < high); −∞ where the interval is empty. The ends may be any reals."""
        return log_odds_between(self._log_odds(low), self._log_odds(high))

    def rounding_warnings(self, log_ratio: float, sd: float) -> list[str]:
        """For a sum whose value at R = 0 is exp(`log_ratio`) times the level.

        `sd` is the largest of its logs'.
        """
        if abs(log_ratio) > _RESOLUTION:
            return []
        mass = math.exp(self.log_between(np.zeros(1), np.array([_RESOLUTION / sd]))[0])
        warning = (
            f"With probability {mass:.2g} the sum is within rounding error of the threshold, so "
            "the estimate may be off by that much."
        )
        return [warning] if mass > 1e-4 else []


@lru_cache(maxsize=16)
def radius(law: GeneralisedHyperbolic | None, dimension: int) -> Radius:
    """A shared `Radius`."""
    return Radius(law, dimension)


def log_marginal_tails(model: LogEllipticalSum, log_level: float) -> Floats:
    """log P(Xᵢ > level) for each active term. A margin is ±R in one dimension."""
    t = (log_level - model.location) / model.sd
    beyond = radius(model.radial, 1).log_between(np.abs(t), np.full(t.size, np.inf)) - np.log(2)
    return np.where(t > 0, beyond, np.log1p(-np.exp(beyond)))


def _grid(law: GeneralisedHyperbolic | None, dimension: int) -> Floats:
    """Of log r. Apart from its mode, the density bends where r² is near χ, and near 1/ψ."""
    bends = []
    if law is not None and law.chi:
        bends.append(math.log(law.chi) / 2)
    if law is not None and law.psi:
        bends.append(-math.log(law.psi) / 2)
    first, last = min(bends, default=0), max(bends, default=0)
    coarse = np.arange(math.floor(first) - 30, last + 30, 0.25)
    mode = coarse[np.nanargmax(_log_density(law, dimension, coarse))]
    below, above = _BELOW, _ABOVE
    if bends:
        below = max(below, math.ceil(mode - first) + _BELOW_A_BEND)
        above = max(above, math.ceil(last - mode) + _ABOVE_A_BEND)
    return mode + _STEP * np.arange(-below / _STEP, above / _STEP + 1)


def _log_expm1(x: Floats) -> Floats:
    return x + np.log(-np.expm1(-x))


def _log_density(law: GeneralisedHyperbolic | None, d: int, x: Floats) -> Floats:
    """The log density of log R, up to a constant (Blanchet and Rojas-Nandayapa, Example 3)."""
    square = np.exp(2 * x)
    if law is None:
        return d * x - square / 2
    order, spread = d / 2 - law.lam, law.chi + square
    if law.psi == 0:
        return d * x - order * np.log1p(square / law.chi)
    return d * x - order / 2 * np.log(spread) + _log_bessel_k(abs(order), np.sqrt(law.psi * spread))


def _log_bessel_k(order: float, z: Floats) -> Floats:
    """log K_ν(z). Where SciPy overflows, ν or z is large and Debye's expansion takes over."""
    direct = np.log(kve(order, z)) - z
    h = np.hypot(order, z)
    q = (order / h) ** 2
    series = 1 - (3 - 5 * q) / (24 * h) + (81 - 462 * q + 385 * q**2) / (1152 * h**2)
    series -= (30375 - 369603 * q + 765765 * q**2 - 425425 * q**3) / (414720 * h**3)
    debye = 0.5 * np.log(np.pi / (2 * h) * series**2) - h + order * np.arcsinh(order / z)
    return np.where(np.isfinite(direct), direct, debye)
