"""Lognormal and generalised hyperbolic sums: Y = location + τ·skew + √τ·A·z.

The one clock is τ. The density of log τ has at worst exponential tails, but over one day they can
be thousands of units long. So everything here is in s, where log τ = mode + L·sinh(s/L): near the
mode s is log τ itself, and far tails are drawn in. The proposal is fitted to the density of s times
the payoff, as a few lines show it at each τ.
"""

from functools import cached_property

import numpy as np

from tailsum._types import Floats
from tailsum.engine import shapes
from tailsum.engine.bands import Modal, Planner
from tailsum.engine.lines import LOG_SQRT_2PI
from tailsum.engine.tails import WILD_STRETCH, Tails
from tailsum.engine.terms import Drawn, Law, Mixing, Profile, Terms
from tailsum.kernels.normal import log_ndtr
from tailsum.models import GeneralisedHyperbolic, LogEllipticalSum
from tailsum.sampling.points import Points

#: The L above: within about L of the mode, s is close to log τ less its mode.
_LINEAR = 20.0
#: The limit on |log τ|. Beyond it the logs of the terms do not move at all, or pass any double.
_FAR = 160.0
#: A density's range ends where its log has fallen this far below its peak.
_NATS = 14.0
# The next five decide only the variance, as the proposal has heavy tails and the weights are exact.
#: A range is found by zooming in, at most `_ZOOMS` times, on a grid of `_POINTS` points.
_ZOOMS, _POINTS = 8, 48
#: The zooming ends once this many points of the grid lie in the range.
_RESOLVED = 4
#: The payoff is evaluated at `_PROFILED` values of s. If it has not faded at an end of their range,
#: that end is moved out, at most `_MOVES` times.
_PROFILED, _MOVES = 14, 5
_EVENLY = np.linspace(0, 1, _POINTS)[:, None]


def planner(model: LogEllipticalSum) -> Planner:
    return Modal(terms(model))


def terms(model: LogEllipticalSum) -> Terms:
    if model.factors is None:
        loadings, specific = model.root, None
    else:
        loadings = np.ascontiguousarray(model.factors.loadings)
        specific = np.sqrt(model.factors.specific)
    law = _Scale(model.radial, model.skew[model.active]) if model.radial else None
    mean = model.expectation() - model.offset
    return Terms(model.location, model.signs, loadings, specific, model.offset, mean, law)


class _Scale(Law):
    def __init__(self, radial: GeneralisedHyperbolic, skew: Floats) -> None:
        self._radial, self._log_mode, self.drift = radial, radial._log_mode, skew[:, None]
        longest_tail = 3 * _NATS / abs(radial.lam) if radial.chi * radial.psi == 0 else 0.0
        self._reach = _LINEAR * np.arcsinh((_FAR + abs(self._log_mode) + longest_tail) / _LINEAR)
        self.usual = self.clock(np.array([[0.0]]))

    def at(self, s: Floats) -> tuple[Floats, Floats]:
        """log τ, and the log density of s."""
        sinh = np.sinh(s / _LINEAR)
        log_density = self._radial._log_density(_LINEAR * sinh) + np.log1p(sinh * sinh) / 2
        return np.maximum(np.minimum(self._log_mode + _LINEAR * sinh, _FAR), -_FAR), log_density

    def clock(self, s: Floats) -> Floats:
        return np.exp(self.at(s)[0])

    def log_density(self, s: Floats) -> Floats:
        return self.at(s)[1]

    def scales(self, clocks: Floats) -> Floats:
        return np.sqrt(clocks)

    def _range(self, log_f: Profile, count: int) -> tuple[Floats, Floats]:
        """Where each of `count` functions of s, one a column, is near its peak."""
        low, high = np.full(count, -self._reach), np.full(count, self._reach)
        for _ in range(_ZOOMS):
            s = low + (high - low) * _EVENLY
            values = log_f(s)
            inside, step = values >= values.max(axis=0) - _NATS, s[1] - s[0]
            low, high = (np.where(inside, s, -k * np.inf) for k in (-1, 1))
            low, high = low.min(axis=0) - step, high.max(axis=0) + step
            if inside.sum(axis=0).min() >= _RESOLVED:
                break
        return low, high

    def _tangent(self, terms: Terms, w: Floats, gaps: Floats) -> Profile:
        """The log density of s times the chance of the event."""
        drift, sd = self.drift[:, 0] @ w, np.linalg.norm(terms.back(w), axis=0) + 1e-100

        def log_joint(s: Floats) -> Floats:
            log_clock, log_density = self.at(s)
            root = np.exp(log_clock / 2)
            return log_density + log_ndtr((drift * root - gaps / root) / sd)

        return log_joint

    def likely(self, terms: Terms, w: Floats, gaps: Floats) -> tuple[Floats, Floats]:
        log_joint = self._tangent(terms, w, gaps)
        low, high = self._range(log_joint, gaps.size)
        s = low + (high - low) * _EVENLY
        log_mass = log_joint(s) + np.log(s[1] - s[0])
        total = np.logaddexp.reduce(log_mass)
        return self.clock((np.exp(log_mass - total) * s).sum(axis=0))[None], np.minimum(total, 0)

    def mixing(self, terms: Terms, w: Floats, gap: float, grows: bool, profile: Profile) -> Mixing:
        log_joint = self._tangent(terms, w[:, None], np.array([gap]))
        (low,), (high,) = self._range(log_joint, 1)
        for _ in range(_MOVES):
            # The tangent may be wrong about the event, so the law's own range is profiled too.
            others = self._body[(self._body < low) | (self._body > high)]
            coarse = np.sort(np.r_[np.linspace(low, high, _PROFILED), others])
            s, mass = self._masses(coarse, log_joint, profile)
            density = mass / (np.gradient(s) + 1e-300)
            short = np.interp([low, high], s, density) > np.exp(-_NATS / 2) * density.max()
            if not (short := short & [low > -self._reach, high < self._reach]).any():
                break
            wider = [low, high] + (high - low) / 2 * short * (-1, 1)
            low, high = np.clip(wider, -self._reach, self._reach)
        return _Shaped(self, shapes.fit(s[None], mass)[0])

    @cached_property
    def _body(self) -> Floats:
        (low,), (high,) = self._range(self.log_density, 1)
        return np.linspace(low, high, _PROFILED // 2)

    def _masses(
        self, coarse: Floats, log_joint: Profile, profile: Profile
    ) -> tuple[Floats, Floats]:
        """A fine grid of s, and each point's share of the payoffs, which are known on `coarse`."""
        places = np.linspace(0, coarse.size - 1, 10 * _POINTS)
        s, cell = np.interp(places, np.arange(coarse.size), coarse), places[:-1].astype(int)
        cell, log_density = np.r_[cell, cell[-1]], self.log_density(s)
        tangent, tangent_coarse = (log_joint(v) - self.log_density(v) for v in (s, coarse))
        rows = []
        for row in profile(self.clock(coarse)[None]).clip(-1e15):
            if row.max() > -1e14:
                # Against the tangent's, the payoff's log is nearly linear. Where the tangent is
                # far off, it is at least not put below its chord, nor well above both neighbours.
                guess = tangent + np.interp(s, coarse, row - tangent_coarse)
                highest = np.maximum(row[cell], row[cell + 1]) + 1
                rows.append(np.clip(guess, np.interp(s, coarse, row) - 1, highest))
        log_mass = np.array(rows or [tangent]) + log_density + np.log(np.gradient(s) + 1e-300)
        shares = np.exp(log_mass - log_mass.max(axis=1, keepdims=True))
        return s, (shares / shares.sum(axis=1, keepdims=True)).mean(axis=0)


class _Shaped:
    """s = G(ζ) for a stretched normal ζ."""

    dimension, nanoseconds = 1, 150.0

    def __init__(self, law: _Scale, shape: Floats) -> None:
        self._law, self._shape, self._tails = law, shape, Tails(1, np.array([WILD_STRETCH]))

    def draw(self, points: Points) -> Drawn:
        zeta, log_weight = self._tails.draw(points)
        s, slope = shapes.evaluate(self._shape, zeta[0])
        log_clock, log_density = self._law.at(s.clip(-100 * _LINEAR, 100 * _LINEAR))
        log_ratio = log_density + np.log(slope) + (zeta[0] ** 2 / 2 + LOG_SQRT_2PI)
        return Drawn(np.exp(log_clock)[None], log_ratio.clip(-1e300), log_weight)
