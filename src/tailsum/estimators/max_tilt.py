"""Tilt only the largest term: Botev and L'Ecuyer, Algorithm 1.

Choose k with probability pₖ ∝ P(Xₖ > γ/d), shift Yₖ by μₖ from their Eq. (7), and draw the others
given Yₖ:

    Z = exp(μₖ²/(2σₖ²) − μₖ·(Yₖ − νₖ)/σₖ²)·1{S > γ, Xₖ is the largest} / pₖ

The shift only takes Xₖ to about γ/d. Unless correlation lifts the others with it, the event is
still rare, and there may be no hit at all. `stratified_tilt` is the working form of the idea.

The end of their §3 suggests tuning μₖ by cross-entropy, which is `tuning="cross_entropy"`. Each
round draws `pilot` replications of stratum k and sets μₖ = ΣZ·(Yₖ − νₖ)/ΣZ. As (7) may never hit,
the first round takes the μₖ at which E[S | Yₖ = νₖ + μₖ] = γ, if that is larger.
"""

from functools import partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

from tailsum._types import Floats
from tailsum.estimators._largest import Strata
from tailsum.estimators._scaled import OPTION_CHECKS
from tailsum.estimators._tilts import second_moment_shift, tilt_by_stratum
from tailsum.estimators._unsampled import ByLargestTerm
from tailsum.estimators.base import Seed
from tailsum.kernels.events import exceeds, leads
from tailsum.models import Problem, checks
from tailsum.sampling.factor import Factor
from tailsum.sampling.points import Points, RandomPoints

_ROUNDS = 8  # of cross-entropy, at most
_SETTLED = 0.05  # the step in μₖ/σₖ that ends them
_LEAST_HITS = 10  # a round with fewer has gone too far, and the one before it is kept


class MaxTilt(ByLargestTerm):
    serves = {"lognormal": ("sf",)}
    needs_definite = True
    option_checks = {
        "tuning": partial(checks.one_of, choices=("none", "cross_entropy")),
        "pilot": OPTION_CHECKS["pilot"],
    }
    nanoseconds = 4.5

    def __init__(
        self, problem: Problem, seed: Seed, *, tuning: str = "none", pilot: int = 10_000
    ) -> None:
        super().__init__(problem, seed)
        self.strata = Strata.by_tail(self.model, problem.log_threshold - np.log(self.d))
        self.factor = Factor(self.model.root)
        levels = -(np.log(self.d) + self.centre) / self.model.sd
        sizes = np.array([second_moment_shift(level) for level in levels])  # μₖ/σₖ
        if tuning == "cross_entropy":
            points = RandomPoints(seed, int(pilot))
            distinct = sizes[:1] if self.model.exchangeable else sizes
            sizes[:] = [self._tuned(k, size, points) for k, size in enumerate(distinct)]
        # Moving Yₖ, and the others by their regression on it, moves z along row k of L.
        self.shifts = np.ascontiguousarray(self.model.root.T * (sizes / self.model.sd))

    def draw(self, points: Points) -> Floats:
        k = np.sort(points.choice(self.strata.share))
        tilted = tilt_by_stratum(points, k, self.shifts, self.factor, self.centre)
        return tilted - self.strata.log_share[k]

    def _tuned(self, k: int, printed: float, points: Points) -> float:
        """μₖ/σₖ by cross-entropy. With t = (Yₖ − νₖ)/σₖ, Z is in proportion to exp(−t·μₖ/σₖ)."""
        axis = self.model.root[k] / self.model.sd[k]
        kept, size = printed, self._reaching(self.model.root @ axis, printed)
        for _ in range(_ROUNDS):
            z = points.normal(self.d) + size * axis[:, None]
            y = self.factor.apply(z, self.centre)
            hit = exceeds(y, np.zeros(self.d)) & leads(y, np.full(points.size, k))
            if hit.sum() < _LEAST_HITS:
                return kept
            t = axis @ z[:, hit]
            kept, size = size, float(softmax(-size * t) @ t)
            if abs(size - kept) < _SETTLED:
                break
        return size

    def _reaching(self, slopes: Floats, least: float) -> float:
        """The t at which E[S | t] = γ, or `least` if that is larger. The logs move by slopes·t."""
        log_means = self.centre + (self.model.sd**2 - slopes**2) / 2

        def excess(t: float) -> float:
            return logsumexp(log_means + slopes * t)

        if excess(least) >= 0:
            return least
        steepest = slopes.argmax()
        return brentq(excess, least, 1 - log_means[steepest] / slopes[steepest])


METHOD = MaxTilt
