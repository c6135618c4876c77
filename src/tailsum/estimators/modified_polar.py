"""The modified Rojas-Nandayapa estimator (RN): Kortschak and Hashorva, §4, Eq. (4.10).

Choose k with probability pₖ ∝ P(Xₖ > γ). Draw the direction's coordinate θ along term k from a
Beta(a, b) law on (−1, 1) instead of its own density f, which is Beta((d−1)/2, (d−1)/2):

    Z = P(S > γ, Xₖ is the largest | Θ)·f(θ) / (f_IS(θ)·pₖ)

The b of their Theorem 4.3 is negative or huge at the thresholds of their tables. Here a pilot
chooses the b that minimises the second moment, up to (d−1)/2. The default a is their 10 when the
event implies θ > 0, and otherwise at most (d−1)/2, which keeps the weights bounded.

It serves any radial law and suits sums that one term carries.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import betaln

from tailsum._types import Floats, Indices
from tailsum.estimators._crossing import log_leading_excess
from tailsum.estimators._largest import Regression, Strata
from tailsum.estimators._unsampled import ByLargestTerm
from tailsum.estimators.base import Seed
from tailsum.kernels.blocks import along, dot, log_sum_exp
from tailsum.models import Problem, checks
from tailsum.sampling.points import Points, RandomPoints
from tailsum.sampling.radius import log_marginal_tails, radius


class _Theta(NamedTuple):
    """θ by its distances from ±1, which keep their digits where θ itself would round to 1."""

    up: Floats  # (1 + θ)/2
    down: Floats  # (1 − θ)/2


class ModifiedPolar(ByLargestTerm):
    serves = dict.fromkeys(("lognormal", "elliptical"), ("sf",))
    needs_definite = True
    smooth = True
    option_checks = dict.fromkeys("ab", partial(checks.scalar, sign="positive"))
    nanoseconds = 22.0

    def __init__(
        self, problem: Problem, pilot: Seed, *, a: float | None = None, b: float | None = None
    ) -> None:
        super().__init__(problem, pilot)
        self.dimension = self.d + 2
        self.strata = Strata(log_marginal_tails(self.model, problem.log_threshold))
        self.regression = Regression(self.model, np.zeros(self.d))
        self.radius = radius(self.model.radial, self.d)
        at_centre = np.logaddexp.reduce(self.centre)
        self.starts_above = bool(at_centre >= 0)
        self.warnings += self.radius.rounding_warnings(at_centre, self.model.sd.max())
        self.own = (self.d - 1) / 2
        if a is None:
            a = 10.0 if self.centre.max() < -np.log(self.d) else min(10.0, max(self.own, 0.5))
        self.a = float(a)
        self.b = 0.5 if b is None else float(b)
        if b is None and self.d > 2:
            self.b = self._best_b(RandomPoints(pilot, max(1000, 100_000 // self.d)))
        self.settings |= {"a": self.a, "b": self.b}

    def draw(self, points: Points) -> Floats:
        if self.d == 1:  # no direction to draw: the answer is the marginal tail
            return np.full(points.size, self.strata.log_total)
        log_value, theta = self._unweighted(points)
        return log_value + self._log_ratio(theta, self.b)

    def _unweighted(self, points: Points) -> tuple[Floats, _Theta]:
        """log(P(S > γ, Xₖ is the largest | Θ) / pₖ), and the θ that was drawn."""
        k = points.choice(self.strata.share)
        theta = _Theta(*points.beta(self.a, self.b))  # f_IS of Eq. (4.14)
        slope = self._draw_direction(points, k, theta)
        start = np.repeat(self.centre[:, None], points.size, axis=1)  # the logs are start + R·slope
        log_given = log_leading_excess(start, slope, k, self.radius.log_between, self.starts_above)
        return log_given - self.strata.log_share[k], theta

    def _draw_direction(self, points: Points, k: Indices, theta: _Theta) -> Floats:
        """A·Θ for Θ = θ·(the axis of term k) + √(1 − θ²)·(a uniform unit vector across it)."""
        z = points.normal(self.d)
        across, axis, z_along = self.regression.split(z, k)
        squared_length = np.maximum(dot(z, z) - z_along * z_along, 1e-15)  # of z across the axis
        across *= np.sqrt(4 * theta.up * theta.down / squared_length)  # 4·up·down = 1 − θ²
        return along(across, axis, theta.up - theta.down)  # up − down = θ

    def _log_ratio(self, theta: _Theta, b: float) -> Floats:
        """log f(θ)/f_IS(θ): Eq. (4.9) over Eq. (4.14)."""
        a, own = self.a, self.own
        constant = betaln(a, b) - betaln(own, own)
        return constant + (own - a) * np.log(theta.up) + (own - b) * np.log(theta.down)

    def _best_b(self, points: Points) -> float:
        """Two rounds of a pilot, each reweighted to give the second moment under every b."""
        candidates = np.geomspace(0.25, self.own, 40)
        for _ in range(2):
            log_value, theta = self._unweighted(points)
            if not np.isfinite(log_value).any():
                return self.own
            # Up to a constant, the ratio depends on b through the factor B(a, b)·down⁻ᵇ.
            log_down = np.log(theta.down)
            weighted = 2 * (log_value + self._log_ratio(theta, self.b)) + self.b * log_down
            moments = log_sum_exp(weighted[:, None] - np.outer(log_down, candidates))
            moments += betaln(self.a, candidates)
            self.b = float(candidates[np.argmin(moments)])
        return self.b


METHOD = ModifiedPolar
