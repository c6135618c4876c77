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

import numpy as np
from scipy.special import betaln, logsumexp

from tailsum._types import Floats
from tailsum.estimators._crossing import log_leading_excess
from tailsum.estimators._strata import Regression, Strata
from tailsum.estimators.base import EllipticalEstimator, Seed
from tailsum.kernels.blocks import along, dot
from tailsum.models import Problem, checks
from tailsum.sampling.points import Points, RandomPoints
from tailsum.sampling.radius import log_marginal_tails, radius


class ModifiedPolar(EllipticalEstimator):
    serves = dict.fromkeys(("lognormal", "elliptical"), ("sf",))
    needs_definite = True
    option_checks = dict.fromkeys("ab", partial(checks.scalar, sign="positive"))
    nanoseconds = 22.0

    def __init__(
        self, problem: Problem, pilot: Seed, *, a: float | None = None, b: float | None = None
    ) -> None:
        super().__init__(problem, pilot)
        self.strata = Strata(log_marginal_tails(self.model, problem.log_threshold))
        self.regression = Regression(self.model, np.zeros(self.d))
        self.radius = radius(self.model.radial, self.d)
        self.starts_above = bool(np.logaddexp.reduce(self.centre) >= 0)
        self.own = (self.d - 1) / 2
        if a is None:
            a = 10.0 if self.centre.max() < -np.log(self.d) else min(10.0, max(self.own, 0.5))
        self.a = float(a)
        self.b = 0.5 if b is None else float(b)
        if b is None and self.d > 2:
            self.b = self._best_b(RandomPoints(pilot, max(1000, 100_000 // self.d)))
        self.settings |= {"a": self.a, "b": self.b}

    def _best_b(self, points: Points) -> float:
        candidates = np.geomspace(0.25, self.own, 40)
        for _ in range(2):
            log_value, up, down = self._condition(points)
            if not np.isfinite(log_value).any():
                return self.own
            weighted = 2 * log_value + self._log_ratio(up, down, self.b)
            moments = [logsumexp(weighted + self._log_ratio(up, down, b)) for b in candidates]
            self.b = float(candidates[np.argmin(moments)])
        return self.b

    def _log_ratio(self, up: Floats, down: Floats, b: float) -> Floats:
        """log f/f_IS, from (1 + θ)/2 and (1 − θ)/2."""
        constant = betaln(self.a, b) - betaln(self.own, self.own)
        return constant + (self.own - self.a) * np.log(up) + (self.own - b) * np.log(down)

    def _condition(self, points: Points) -> tuple[Floats, Floats, Floats]:
        k = points.choice(self.strata.share)
        up, down = (
            np.maximum(points.generator.standard_gamma(shape, points.size), 1e-300)
            for shape in (self.a, self.b)
        )
        up, down = up / (up + down), down / (up + down)

        z = points.normal(self.d)
        across, axis, t = self.regression.split(z, k)
        across *= np.sqrt(4 * up * down / np.maximum(dot(z, z) - t * t, 1e-15))
        slope = along(across, axis, up - down)
        start = np.repeat(self.centre[:, None], points.size, axis=1)
        excess = log_leading_excess(start, slope, k, self.radius.log_between, self.starts_above)
        return excess - self.strata.log_share[k], up, down

    def draw(self, points: Points) -> Floats:
        if self.d == 1:  # no direction to draw: the answer is the marginal tail
            return np.full(points.size, self.strata.log_total)
        log_value, up, down = self._condition(points)
        return log_value + self._log_ratio(up, down, self.b)


METHOD = ModifiedPolar
