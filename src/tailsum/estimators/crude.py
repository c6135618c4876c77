"""Plain Monte Carlo: the indicator of the event.

It serves every model and assumes nothing, which makes it the check of last resort. It needs about
100/p replications for an error of 10% on a probability p.
"""

from tailsum._types import Floats
from tailsum.estimators.base import Estimator, Seed, only_where
from tailsum.models import Problem
from tailsum.sampling.plain import relative_sum
from tailsum.sampling.points import Points


class Crude(Estimator):
    serves = dict.fromkeys(("lognormal", "elliptical", "calls", "kou"), ("sf", "cdf"))
    nanoseconds = 4.0

    def __init__(self, problem: Problem, pilot: Seed) -> None:
        super().__init__(problem, pilot)
        self.relative_sum = relative_sum(problem.model, problem.log_threshold)

    def draw(self, points: Points) -> Floats:
        total = self.relative_sum(points)
        return only_where(total > 1 if self.problem.quantity == "sf" else total <= 1, 0.0)


METHOD = Crude
