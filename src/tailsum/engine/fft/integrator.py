"""The FFT as an `Integrator`. It covers the whole law, with its atom.

A run is anchored at the highest point of its band. It answers the points that end within the
tolerance, and leaves the lower ones to further runs. Values that a window cannot give are NaN.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from tailsum._types import Floats
from tailsum.engine.effects import Effects, EffectsRun, Formula, Moments, Values, total_size
from tailsum.engine.fft.at_most_once import AtMostOnce
from tailsum.engine.fft.effects import moments
from tailsum.engine.fft.poisson import CompoundPoisson
from tailsum.engine.fft.refinement import Allowance, Refinement
from tailsum.engine.fft.summands import Summands
from tailsum.engine.fft.window import Window
from tailsum.engine.form import Form
from tailsum.engine.integrator import Band, Integrator, Roots, Run, TooWide, Verdict
from tailsum.engine.resolution import Resolution
from tailsum.estimate import FFT, Estimate
from tailsum.kernels.normal import ndtri_exp
from tailsum.models.quantities import Payoff

#: A window for a quantile reaches `_ROOM` above the guess in log x, or `_ROOM_NATS` / |log p| if
#: that is less, as a deep tail falls by many nats over a short range.
_ROOM, _ROOM_NATS = 0.3, 5.0
#: A root's slope is checked over this many of the tail's errors to each side.
_ERRORS_AROUND = 2


class Fft(Integrator):
    """For a form that it `serves`. It gives up after `seconds` of nominal work in vain."""

    def __init__(self, form: Form, rtol: float, seconds: float) -> None:
        self.scale, self.mean, self.rtol = form.scale, form.mean, rtol
        location, sd, occurrence = form.latent.location, form.latent.specific, form.occurrence
        assert sd is not None
        self._terms: Summands
        if occurrence is not None and occurrence.repeated.any():
            self._terms = CompoundPoisson(location, sd, occurrence.means)
        else:
            chances = np.ones(sd.size) if occurrence is None else occurrence.means
            self._terms = AtMostOnce(location, sd, chances)
        allowance = Allowance(self._terms, seconds)
        self._refinement = partial(Refinement, self._terms, Resolution(form), allowance, rtol)

    @staticmethod
    def serves(form: Form) -> bool:
        if not (form.lognormal and form.latent.independent and form.latent.variance.all()):
            return False
        counts = form.occurrence
        return counts is None or not (
            counts.latent
            or counts.dispersions.any()
            or counts.repeated.any() != counts.repeated.all()
        )

    def guess(self, right: bool, betas: Floats) -> Floats:
        return self._terms.guess(right, betas)

    @np.errstate(all="ignore")
    def start(self, band: Band) -> Run | None:
        right, (lowest, anchor) = band.integrand.right, band.integrand.log_thresholds[[0, -1]]
        highest, room = -1, 0.0
        if band.log_p is not None:
            # The range reaches equally far beyond the first quantile and the last.
            margin = (band.span - np.ptp(ndtri_exp(band.log_p))) / 2
            anchor -= (anchor - lowest) * margin / band.span
            highest = int(band.log_p.argmin() if right else band.log_p.argmax())
            room = min(_ROOM, -_ROOM_NATS / band.log_p[highest])
        refinement = self._refinement(right, room)
        if refinement.aim(anchor):
            return _FftRun(refinement, right, highest)
        if band.several and refinement.can_aim(lowest):  # lower points need fewer cells
            raise TooWide
        return None

    @np.errstate(all="ignore")
    def start_effects(self, effects: Effects) -> EffectsRun | None:
        right = effects.right or not effects.beyond  # a window for the right may tilt either way
        # Pooled terms share one FFT, so the long circle is cheaper than the risk of starting again.
        refinement = self._refinement(right, long_circle=self._terms.pooled)
        return _FftEffects(refinement, effects) if refinement.aim(math.log(effects.x)) else None


class _FftRun(Run):
    """It remembers the points that were last read, and what share of their error is noise."""

    _log_x: Floats

    def __init__(self, refinement: Refinement, right: bool, highest: int) -> None:
        self._refinement, self._right, self._highest = refinement, right, highest
        self._noise_share: Floats | float = 0.0
        self.steepness = 1 + abs(refinement.finest.slope)

    @np.errstate(all="ignore")
    def at(self, payoff: Payoff, log_thresholds: Floats) -> Estimate:
        log_size, error, noise = self._refinement.extrapolate(
            lambda window: window.at(payoff, self._right, log_thresholds)
        )
        self._log_x = log_thresholds
        self._noise_share = np.maximum(self._noise_share, noise / error)
        return Estimate.without_replicates(log_size, error, FFT)

    @np.errstate(all="ignore")
    def invert(self, log_p: Floats) -> Roots:
        """The finest window's roots, moved by a secant step on the extrapolated tail."""
        window, right = self._refinement.finest, self._right
        roots = window.invert(right, log_p)
        tail, trend = self.at("probability", roots), -1 if right else 1
        slopes = np.exp(window.at("density", right, roots)[0] + roots - log_p)
        if self._refinement.complete:
            # In a gap of the law the slope is no guide. So the roots are also found for tails that
            # are a few errors lower and higher, and the secants to those limit the slope.
            reach, miss = _ERRORS_AROUND * tail.error, log_p - tail.log_size
            ends = window.invert(right, np.concatenate([log_p - reach, log_p + reach]))
            to_lower, to_higher = ends.reshape(2, -1) - roots
            slopes = np.minimum(slopes, reach / np.maximum(np.abs(to_lower), np.abs(to_higher)))
            step = np.where(miss > 0, to_higher, to_lower) * np.abs(miss) / reach
            roots = np.where(np.isfinite(step), roots + step, roots)
        return Roots(roots, tail, trend * slopes, np.zeros(roots.size))

    @property
    def trusted(self) -> np.ndarray:
        return self._refinement.resolves(self._log_x)

    @np.errstate(all="ignore")
    def refine(self, errors: Floats, roots: Roots | None) -> bool:
        noise, self._noise_share = errors * self._noise_share, 0.0
        return self._refinement.refine(self._log_x, errors, noise, self._highest)

    def verdict(self, met: np.ndarray, answers: Estimate) -> Verdict:
        retried = ~met
        retried[self._highest] = False
        if met[self._highest]:
            self._refinement.allowance.renew()
        return Verdict(met, retried)


class _FftEffects(EffectsRun):
    """It extrapolates the log of the values' total size, and each value as a fraction of that."""

    route = FFT

    def __init__(self, refinement: Refinement, effects: Effects) -> None:
        self._refinement, self._log_x = refinement, np.log([effects.x])
        self._effects, self._noise = effects, np.zeros(1)
        self._read: dict[Window, tuple[Moments, Values]] = {}  # each takes an FFT for every term

    @np.errstate(all="ignore")
    def apply(self, formula: Formula) -> Values:
        earlier, self._read = self._read, {}

        def read(window: Window) -> tuple[Floats, Floats]:
            if window not in earlier:
                found = moments(window, self._effects)
                earlier[window] = found, formula(found)
            _, (columns, _, log_unit) = self._read[window] = earlier[window]
            values, size = columns[:, 0], total_size(columns[:, 0])
            noise = np.abs(columns[:, 1:] - columns[:, :1]).sum(axis=1)
            return np.r_[np.log(size) + log_unit, values / size], np.r_[0, noise / size]

        found, errors, noise = self._refinement.extrapolate(read)
        self.moments, (_, _, log_unit) = self._read[self._refinement.finest]
        self._noise = noise.max(keepdims=True)
        size, fractions = np.exp(found[0] - log_unit), found[1:]
        errors = errors[1:] * (fractions != 0) + errors[0] * np.abs(fractions)
        return Values(size * fractions, size * errors, log_unit)

    @property
    def trusted(self) -> bool:
        return bool(self._refinement.resolves(self._log_x)[0])

    @np.errstate(all="ignore")
    def refine(self, errors: Floats, roots: Any = None) -> bool:
        return self._refinement.refine(self._log_x, errors, self._noise, 0)
