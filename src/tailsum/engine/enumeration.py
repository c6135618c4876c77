"""A few fixed amounts that may not occur: every outcome is listed, with its probability.

That is exact whatever the amounts are, where the FFT needs them to share a unit. It also settles a
level that is exactly the probability of some outcomes, which no sample can.
"""

from typing import Any

import numpy as np

from tailsum._types import Floats
from tailsum.engine.effects import Effects, EffectsRun, Formula, Moments, Values
from tailsum.engine.fft.factor import structure_of
from tailsum.engine.floats import LOG_SQRT_2PI, TIE
from tailsum.engine.form import Form
from tailsum.engine.integrator import Band, Integrator, Roots, Run, Verdict
from tailsum.estimate import CLOSED_FORM, Estimate
from tailsum.kernels.normal import log_ndtr
from tailsum.models.quantities import Payoff

#: The most terms, and the most outcomes times nodes of a factor. Each takes some tens of ms.
_MOST_TERMS, _MOST_VALUES = 18, 2**24
#: The trapezoid rule over a factor spans ± this. Its step is at most so long, and at most this
#: share of the width of the narrowest outcome, at which its error is below rounding.
_REACH, _LONGEST_STEP, _STEP_SHARE = 13.0, 0.5, 0.7
#: Rarer outcomes may lie beyond that span, or underflow without a factor.
_RAREST_WITH_A_FACTOR, _RAREST = 1e-24, 1e-290
#: The relative rounding error of a probability.
_ROUNDING = 1e-13
#: A tail within `_ROUNDING` of a level is equal to it. A level down to `_LEAST_COMPLEMENT` may also
#: have been computed as 1 − q, and so be off by `_COMPLEMENT_ROUNDING`.
_LEAST_COMPLEMENT, _COMPLEMENT_ROUNDING = 1e-7, 1.2e-16


class Enumeration(Integrator):
    """Outcome k is that in which the terms occur whose bits are set in k."""

    def __init__(self, form: Form, rtol: float, masses: Floats, route: str) -> None:
        self.scale, self.mean, self.rtol, self.route = form.scale, form.mean, rtol, route
        self._form, self._masses = form, masses
        self._sizes = form.margins.values(form.latent.location[:, None])[0][:, 0]
        sums = np.zeros(1)
        for amount in form.margins.signs * self._sizes:
            sums = np.r_[sums, sums + amount]
        self._sums, order = sums, np.argsort(sums)
        self._atoms, rising = sums[order], masses[order]
        # Entry k is for the first k atoms, or for the others. Each tail is summed from its own end.
        self._below = np.r_[0, rising.cumsum()]
        self._above = np.r_[rising[::-1].cumsum()[::-1], 0]

    @classmethod
    def of(cls, form: Form, rtol: float) -> "Enumeration | None":
        """None unless the outcomes are few, and independent given at most one factor."""
        counts, d = form.occurrence, form.latent.d
        if counts is None or not form.discrete or counts.repeated.any() or d > _MOST_TERMS:
            return None
        if (structure := structure_of(form)) is None:
            return None
        masses, yes, no = np.ones((1, 1)), counts.means[:, None], 1 - counts.means[:, None]
        if structure.occurrences is not None:
            common, own = (part[:, None] for part in structure.occurrences)
            step = min(_STEP_SHARE / np.hypot(1, np.linalg.norm(common / own)), _LONGEST_STEP)
            if 2**d * 2 * _REACH / step > _MOST_VALUES:
                return None
            z = np.arange(-_REACH, _REACH, step)
            scores = (common * z - counts.thresholds[:, None]) / own
            masses = step * np.exp(-z * z / 2 - LOG_SQRT_2PI)[None]
            yes, no = np.exp(log_ndtr(scores)), np.exp(log_ndtr(-scores))
        for i in range(d):
            masses = np.vstack([masses * no[i], masses * yes[i]])
        masses, independent = masses.sum(axis=1), structure.occurrences is None
        if masses.min() < (_RAREST if independent else _RAREST_WITH_A_FACTOR):
            return None
        return cls(form, rtol, masses, CLOSED_FORM if independent else "quadrature")

    def guess(self, right: bool, betas: Floats) -> Floats:
        return np.zeros(betas.size)  # a run serves every threshold

    def start(self, band: Band) -> Run:
        return _Run(self, band.integrand.right)

    def start_effects(self, effects: Effects) -> EffectsRun:
        at = self.scale.of(np.array([effects.x]))
        tie = self.scale.values(self._form.past_ties(at))[0] - effects.x
        gaps, outcomes = self._sums - effects.x, np.arange(self._sums.size)
        events = self._masses * [np.abs(gaps) <= 2 * tie, (gaps > tie) == effects.right]
        rows = [size * events @ (outcomes >> i & 1) for i, size in enumerate(self._sizes)]
        rows = [row * (effects.parameter != "sd") for row in rows] + [events.sum(axis=1)]
        at_x, beyond = np.array(rows).T[:, :, None]
        return _Effects(Moments(np.arange(2.0), np.array([at_x, at_x]), beyond, 0.0), self.route)

    def values(self, payoff: Payoff, right: bool, log_thresholds: Floats) -> Floats:
        passed = self.scale.values(self._form.past_ties(log_thresholds))
        count = np.searchsorted(self._atoms, passed, side="right")
        if payoff == "probability":
            return (self._above if right else self._below)[count]
        # The excess is the integral of the tail, whose parts are all positive.
        x, gaps = self.scale.values(log_thresholds), np.diff(self._atoms)
        if right:
            at_atoms = np.r_[(gaps * self._above[1:-1])[::-1].cumsum()[::-1], 0, 0]
            return at_atoms[count] + self._above[count] * (np.r_[self._atoms, 0][count] - x)
        at_atoms = np.r_[0, 0, (gaps * self._below[1:-1]).cumsum()]
        step = x - np.r_[0, self._atoms][count]
        return at_atoms[count] + self._below[count] * step * (step > TIE * np.abs(x))

    def quantiles(self, right: bool, p: Floats) -> Floats:
        """The least atoms that have at most p above them, or at least p up to them."""
        slack = _ROUNDING * p + _COMPLEMENT_ROUNDING * (p >= _LEAST_COMPLEMENT)
        if right:
            found = np.searchsorted(-self._above[1:], -(p + slack))
        else:
            found = np.searchsorted(self._below[1:], p - slack)
        return self._atoms[found]


class _Run(Run):
    steepness, trusted = 0.0, True

    def __init__(self, law: Enumeration, right: bool) -> None:
        self._law, self._right = law, right

    def at(self, payoff: Payoff, log_thresholds: Floats) -> Estimate:
        values = self._law.values(payoff, self._right, log_thresholds)
        errors = _ROUNDING * values
        if payoff == "excess":  # just short of an atom, the rounding of x itself counts
            tails = self._law.values("probability", self._right, log_thresholds)
            sizes = np.abs(self._law.scale.values(log_thresholds))
            errors += _ROUNDING * sizes * tails * (values > 0)
        return Estimate.of_values(values, errors, 0.0, self._law.route)

    def invert(self, log_p: Floats) -> Roots:
        atoms = self._law.scale.of(self._law.quantiles(self._right, np.exp(log_p)))
        tail = Estimate.without_replicates(log_p, _ROUNDING, self._law.route)
        return Roots(atoms, tail, np.full(atoms.size, np.inf), np.zeros(atoms.size))

    def refine(self, errors: Floats, roots: Roots | None) -> bool:
        return False

    def verdict(self, met: np.ndarray, answers: Estimate) -> Verdict:
        return Verdict(np.ones(met.size, bool), np.zeros(met.size, bool))


class _Effects(EffectsRun):
    must_answer = trusted = True

    def __init__(self, moments: Moments, route: str) -> None:
        self.moments, self.route = moments, route

    def apply(self, formula: Formula) -> Values:
        columns, _, log_unit = formula(self.moments)
        return Values(columns[:, 0], np.zeros(len(columns)), log_unit)

    def refine(self, errors: Floats, roots: Any = None) -> bool:
        return False
