"""The distribution function of the radius R of an elliptical vector, on the log scale.

The generalised hyperbolic radius has a density but no closed cdf, and the Gaussian one has a cdf
that is slow and underflows. So the density of log R is integrated once on a fine grid, and the log
odds of {R ≤ r} are kept as a cubic spline, which holds both tails to about 1e-9 (1e-5 at 1e-1500).
"""

from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import kve, logsumexp

from tailsum._types import Floats
from tailsum.kernels.blocks import cubic_spline
from tailsum.kernels.odds import log_odds_between
from tailsum.models import GeneralisedHyperbolic, LogEllipticalSum

_STEP = 1 / 512
_BELOW, _ABOVE = 20, 10  # the grid's reach in log r, around the mode


class Radius:
    """The law of R in `dimension` dimensions; `law` None is the Gaussian case."""

    def __init__(self, law: GeneralisedHyperbolic | None, dimension: int) -> None:
        coarse = np.linspace(-30, 30, 241)
        mode = coarse[np.nanargmax(_log_density(law, dimension, coarse))]
        grid = mode + _STEP * np.arange(-_BELOW / _STEP, _ABOVE / _STEP + 1)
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
        below = np.logaddexp.accumulate(np.r_[before, cells])
        above = np.logaddexp.accumulate(np.r_[after, cells[::-1]])[::-1]
        self._origin = grid[0]
        self._spline = np.ascontiguousarray(CubicSpline(grid, below - above).c[::-1].T)

    def _log_odds(self, r: Floats) -> Floats:
        log_r = np.log(r.clip(1e-300, 1e300))
        odds = cubic_spline(self._spline, self._origin, _STEP, log_r)
        return np.where(r <= 0, -np.inf, np.where(r == np.inf, np.inf, odds))

    def log_between(self, low: Floats, high: Floats) -> Floats:
        """log P(low < R < high); −∞ where the interval is empty. The ends may be any reals."""
        return log_odds_between(self._log_odds(low), self._log_odds(high))


@lru_cache(maxsize=16)
def radius(law: GeneralisedHyperbolic | None, dimension: int) -> Radius:
    """A shared `Radius`."""
    return Radius(law, dimension)


def log_marginal_tails(model: LogEllipticalSum, log_level: float) -> Floats:
    """log P(Xᵢ > level) for each active term. A margin is ±R in one dimension."""
    t = (log_level - model.location) / model.sd
    beyond = radius(model.radial, 1).log_between(np.abs(t), np.full(t.size, np.inf)) - np.log(2)
    return np.where(t > 0, beyond, np.log1p(-np.exp(beyond)))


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
