"""Conditional Monte Carlo on the direction: Blanchet and Rojas-Nandayapa, §2.1 and §4, Eq. (10).

Write Y = μ + R·A·Θ with Θ uniform on the sphere. Along a ray the sum is convex in r, so it is
within γ on one interval [r₋, r₊], and

    Z = F_R(r₋) + 1 − F_R(r₊)

It serves any radial law, and portfolios of calls (their Example 2). It is never worse than crude
Monte Carlo and suits heavy radial tails. With light ones few directions matter, and fewer as d
grows. The cdf is the complement, F_R(r₊) − F_R(r₋).
"""

from collections.abc import Callable

import numpy as np

from tailsum._types import Floats
from tailsum.estimators.base import Estimator, Seed
from tailsum.kernels import lines
from tailsum.kernels.blocks import dot, log_sum_exp
from tailsum.models import CallPortfolio, LogEllipticalSum, Problem
from tailsum.sampling.calls import CallValues
from tailsum.sampling.factor import Factor
from tailsum.sampling.points import Points
from tailsum.sampling.radius import radius


class Polar(Estimator):
    serves = dict.fromkeys(("lognormal", "elliptical", "calls"), ("sf", "cdf"))
    smooth = True
    nanoseconds = 12.0

    def __init__(self, problem: Problem, pilot: Seed) -> None:
        super().__init__(problem, pilot)
        model = problem.model
        self.upper_root: Callable[[Floats, Floats], Floats]
        if isinstance(model, CallPortfolio):
            values, law = CallValues(model, problem.log_threshold), model.underlying
            self.upper_root, self.centre = values.upper_root, law.location
            at_centre = np.log(values(self.centre[:, None])[0].sum() + 1e-300)
        else:
            assert isinstance(model, LogEllipticalSum)
            law = model
            self.upper_root, self.centre = lines.upper_root, law.location - problem.log_threshold
            at_centre = np.logaddexp.reduce(self.centre)
        self.starts_within = at_centre < 0
        self.factor = Factor(law.root)
        self.radius = radius(law.radial, self.factor.rank)
        self.warnings += self.radius.rounding_warnings(at_centre, law.sd.max())

    def draw(self, points: Points) -> Floats:
        z = points.normal(self.factor.rank)
        z /= np.sqrt(dot(z, z))
        slope = self.factor.apply(z, np.zeros_like(self.centre))
        start = np.repeat(self.centre[:, None], points.size, axis=1)
        zero, infinity = np.zeros(points.size), np.full(points.size, np.inf)

        upper = self.upper_root(start, slope)
        lower = zero if self.starts_within else np.minimum(-self.upper_root(start, -slope), upper)
        if self.problem.quantity == "cdf":
            return self.radius.log_between(lower, upper)
        beyond = self.radius.log_between(upper, infinity)
        if self.starts_within:
            return beyond
        return log_sum_exp(np.stack([beyond, self.radius.log_between(zero, lower)]))


METHOD = Polar
