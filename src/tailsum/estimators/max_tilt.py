"""Tilt only the largest term: Botev and L'Ecuyer, Algorithm 1.

Choose k with probability pₖ ∝ P(Xₖ > γ/d), shift Yₖ by μₖ from their Eq. (7), and draw the others
given Yₖ:

    Z = exp(μₖ²/(2σₖ²) − μₖ·(Yₖ − νₖ)/σₖ²)·1{S > γ, Xₖ is the largest} / pₖ

The shift only takes Xₖ to about γ/d. Unless correlation lifts the others with it, the event is
still rare, and there may be no hit at all. `stratified_tilt` is the working form of the idea.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.estimators._strata import Strata
from tailsum.estimators._tilts import second_moment_shift, tilt_by_stratum
from tailsum.estimators.base import EllipticalEstimator, Seed
from tailsum.models import Problem
from tailsum.sampling.factor import Factor
from tailsum.sampling.points import Points


class MaxTilt(EllipticalEstimator):
    serves = {"lognormal": ("sf",)}
    needs_definite = True
    nanoseconds = 4.5

    def __init__(self, problem: Problem, pilot: Seed) -> None:
        super().__init__(problem, pilot)
        self.strata = Strata.by_tail(self.model, problem.log_threshold - np.log(self.d))
        self.factor = Factor(self.model.root)
        levels = -(np.log(self.d) + self.centre) / self.model.sd
        sizes = np.array([second_moment_shift(level) for level in levels])  # μₖ/σₖ
        # Moving Yₖ, and the others by their regression on it, moves z along row k of L.
        self.shifts = np.ascontiguousarray(self.model.root.T * (sizes / self.model.sd))

    def draw(self, points: Points) -> Floats:
        k = np.sort(points.choice(self.strata.share))
        tilted = tilt_by_stratum(points, k, self.shifts, self.factor, self.centre)
        return tilted - self.strata.log_share[k]


METHOD = MaxTilt
