"""Plain Monte Carlo: the indicator of the event, or the excess over the threshold.

It serves every model and assumes nothing, which makes it the check of last resort. It needs about
100/p replications for an error of 10% on a probability p.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.estimators.base import Estimator, Seed, only_where
from tailsum.models import Problem
from tailsum.sampling.plain import relative_sum
from tailsum.sampling.points import Points


class Crude(Estimator):
    serves = dict.fromkeys(
        ("lognormal", "elliptical", "calls", "kou"), ("sf", "cdf", "stop_loss", "stop_loss_left")
    )
    nanoseconds = 4.0

    def __init__(self, problem: Problem, pilot: Seed) -> None:
        super().__init__(problem, pilot)
        self.indicator = problem.quantity in ("sf", "cdf")
        self.relative_sum = relative_sum(problem.model, problem.log_threshold, self.indicator)

    def draw(self, points: Points) -> Floats:
        total = self.relative_sum(points)
        event = total > 1 if self.problem.quantity in ("sf", "stop_loss") else total <= 1
        if self.indicator:
            return only_where(event, 0.0)
        return only_where(event, np.log(np.abs(total - 1) + 1e-300) + self.problem.log_threshold)


METHOD = Crude
