"""Normal mean–variance mixtures, such as the generalised hyperbolic laws.

    Y = location + τ·skew + √τ·A·z

The density of log τ has at worst exponential tails, but over one day they can be thousands of units
long. So everything here is in the variable s, where log τ = mode + L·sinh(s/L). Near the mode s is
log τ itself, and far tails are drawn in. The proposal for s is a transformed normal, fitted to the
density of s times the payoff.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from tailsum._types import Floats
from tailsum.engine.cubature import normal_transform
from tailsum.engine.cubature.heavy_tails import STRONG_STRETCH, HeavyTailedNormals
from tailsum.engine.floats import HUGE, LOG_SQRT_2PI, LOG_ZERO, SMALL, TINY
from tailsum.engine.mixing.base import Event, MixingDraws, MixingLaw, MixingProposal, Tangents
from tailsum.kernels.normal import log_ndtr
from tailsum.sampling.points import Points

#: A function of an array of s, or of log τ.
_LogDensity = Callable[[Floats], Floats]

#: The L above: within about L of the mode, s is close to log τ less its mode.
_LINEAR = 20.0
#: The limit on |log τ|. Beyond it the terms do not move at all, or pass any double.
_LARGEST_LOG_TAU = 160.0
#: The limit on |s| in a draw, which keeps its sinh finite.
_LARGEST_S = 100 * _LINEAR
#: The range of a density ends where its log has fallen this far below its peak.
_NATS = 14.0
#: A slow tail of log τ is followed until its log density has fallen this far.
_TAIL_NATS = 3 * _NATS
#: A range is found by zooming in, at most `_ZOOMS` times, on a grid of `_POINTS` points. It ends
#: once `_RESOLVED` of them lie in the range.
_ZOOMS, _POINTS, _RESOLVED = 8, 48, 4
#: The true payoff is evaluated at `_PROFILED` values of s, and interpolated to `_FINE_POINTS`.
_PROFILED, _FINE_POINTS = 14, 480
#: If it has not faded at an end of their range, that end is moved out, at most this often.
_MOST_WIDENINGS = 5
#: An interpolated log payoff stays within this many nats of its chord and its neighbours.
_SLACK = 1.0
_EVENLY = np.linspace(0, 1, _POINTS)[:, None]


class ScaleMixture(MixingLaw):
    """One mixing variable τ > 0, given by the density of its log.

    Parameters
    ----------
    log_mode : float
        The mode of log τ.
    log_density : callable
        The normalised log density of log τ, at an array of distances from that mode.
    skew : (d,) array
    decay : float
        The slowest rate at which that log density falls; ∞ if both its tails fall faster than any
        straight line.
    """

    def __init__(
        self, log_mode: float, log_density: _LogDensity, skew: Floats, decay: float = np.inf
    ) -> None:
        self._log_mode, self._log_density, self.drift = log_mode, log_density, skew[:, None]
        farthest = _LARGEST_LOG_TAU + abs(log_mode) + _TAIL_NATS / decay
        self._reach = _LINEAR * np.arcsinh(farthest / _LINEAR)  # of s
        self.typical = self._tau(np.array([[0.0]]))

    def at(self, s: Floats) -> tuple[Floats, Floats]:
        """log τ, and the log density of s."""
        sinh = np.sinh(s / _LINEAR)
        log_density = self._log_density(_LINEAR * sinh) + np.log1p(sinh * sinh) / 2
        log_tau = np.minimum(self._log_mode + _LINEAR * sinh, _LARGEST_LOG_TAU)
        return np.maximum(log_tau, -_LARGEST_LOG_TAU), log_density

    def scales(self, values: Floats) -> Floats:
        return np.sqrt(values)

    def given_events(self, tangents: Tangents) -> tuple[Floats, Floats]:
        log_joint = self._log_joint(tangents)
        low, high = self._range(log_joint, tangents.gaps.size)
        s = low + (high - low) * _EVENLY
        log_mass = log_joint(s) + np.log(s[1] - s[0])
        log_total = np.logaddexp.reduce(log_mass)
        mean_s = (np.exp(log_mass - log_total) * s).sum(axis=0)
        return self._tau(mean_s)[None], np.minimum(log_total, 0)

    def proposal(self, event: Event) -> MixingProposal:
        log_joint = self._log_joint(event.tangent)
        (low,), (high,) = self._range(log_joint, 1)
        for _ in range(_MOST_WIDENINGS):
            # The tangent may be wrong about the event, so the law's own range is profiled too.
            others = self._body[(self._body < low) | (self._body > high)]
            coarse = np.sort(np.r_[np.linspace(low, high, _PROFILED), others])
            s, mass = self._masses(coarse, log_joint, event)
            density = mass / (np.gradient(s) + TINY)
            too_short = np.interp([low, high], s, density) > np.exp(-_NATS / 2) * density.max()
            too_short &= [low > -self._reach, high < self._reach]
            if not too_short.any():
                break
            wider = [low, high] + (high - low) / 2 * too_short * (-1, 1)
            low, high = np.clip(wider, -self._reach, self._reach)
        return _TransformedNormal(self, normal_transform.fit(s[None], mass)[0])

    def covering(self, tangents: Tangents) -> MixingProposal:
        log_joint = self._log_joint(tangents)
        low, high = self._range(log_joint, tangents.gaps.size)
        s = low + (high - low) * _EVENLY
        masses = np.exp((log_mass := log_joint(s)) - np.logaddexp.reduce(log_mass))
        fitted = normal_transform.fit(s.reshape(1, -1), masses.ravel() / masses.sum())
        return _TransformedNormal(self, fitted[0])

    def fitted_to(self, values: Floats, weights: Floats) -> MixingProposal:
        s = _LINEAR * np.arcsinh((np.log(values) - self._log_mode) / _LINEAR)
        return _TransformedNormal(self, normal_transform.fit(s, weights)[0])

    def _tau(self, s: Floats) -> Floats:
        return np.exp(self.at(s)[0])

    def _log_joint(self, tangents: Tangents) -> _LogDensity:
        """The log of the density of s times the probability of each half-space given s."""
        drift, sd = tangents.drift[0], np.linalg.norm(tangents.loadings, axis=0) + SMALL

        def log_joint(s: Floats) -> Floats:
            log_tau, log_density = self.at(s)
            root = np.exp(log_tau / 2)
            return log_density + log_ndtr((drift * root - tangents.gaps / root) / sd)

        return log_joint

    def _range(self, log_density: _LogDensity, count: int) -> tuple[Floats, Floats]:
        """The ends of the range of s in which each of `count` densities is near its peak."""
        low, high = np.full(count, -self._reach), np.full(count, self._reach)
        for _ in range(_ZOOMS):
            s = low + (high - low) * _EVENLY
            values = log_density(s)
            inside, step = values >= values.max(axis=0) - _NATS, s[1] - s[0]
            low = np.where(inside, s, np.inf).min(axis=0) - step
            high = np.where(inside, s, -np.inf).max(axis=0) + step
            if inside.sum(axis=0).min() >= _RESOLVED:
                break
        return low, high

    @cached_property
    def _body(self) -> Floats:
        """A few values of s that span its own law."""
        (low,), (high,) = self._range(lambda s: self.at(s)[1], 1)
        return np.linspace(low, high, _PROFILED // 2)

    def _masses(
        self, coarse: Floats, log_joint: _LogDensity, event: Event
    ) -> tuple[Floats, Floats]:
        """A fine grid of s, and each point's share of the payoffs, evaluated only on `coarse`."""
        places = np.linspace(0, coarse.size - 1, _FINE_POINTS)
        s, cell = np.interp(places, np.arange(coarse.size), coarse), places[:-1].astype(int)
        cell, log_density = np.r_[cell, cell[-1]], self.at(s)[1]
        tangent, tangent_coarse = log_joint(s) - log_density, log_joint(coarse) - self.at(coarse)[1]
        # They are cut off as the payoffs are, or their difference from those would be huge.
        tangent, tangent_coarse, rows = tangent.clip(LOG_ZERO), tangent_coarse.clip(LOG_ZERO), []
        for row in event.log_payoffs(self._tau(coarse)[None]).clip(LOG_ZERO):
            if row.max() > LOG_ZERO / 2:  # or else no line met the event
                # The log payoff less the tangent's is nearly linear, so that is interpolated. The
                # clipping limits the harm where the tangent is far off.
                guess = tangent + np.interp(s, coarse, row - tangent_coarse)
                highest = np.maximum(row[cell], row[cell + 1]) + _SLACK
                rows.append(np.clip(guess, np.interp(s, coarse, row) - _SLACK, highest))
        log_mass = np.array(rows or [tangent]) + log_density + np.log(np.gradient(s) + TINY)
        shares = np.exp(log_mass - log_mass.max(axis=1, keepdims=True))
        return s, (shares / shares.sum(axis=1, keepdims=True)).mean(axis=0)


class _TransformedNormal:
    """s = G(ξ), where G is a `normal_transform` map and ξ a normal with heavier tails."""

    dimension, nanoseconds = 1, 150.0

    def __init__(self, law: ScaleMixture, coefficients: Floats) -> None:
        self._law, self._coefficients = law, coefficients
        self._normals = HeavyTailedNormals(1, np.array([STRONG_STRETCH]))

    def draw(self, points: Points) -> MixingDraws:
        (xi,), log_control = self._normals.draw(points)
        s, slope = normal_transform.evaluate(self._coefficients, xi)
        log_tau, log_density = self._law.at(s.clip(-_LARGEST_S, _LARGEST_S))
        log_ratio = log_density + np.log(slope) + (xi**2 / 2 + LOG_SQRT_2PI)
        return MixingDraws(np.exp(log_tau)[None], log_ratio.clip(-HUGE), log_control)
