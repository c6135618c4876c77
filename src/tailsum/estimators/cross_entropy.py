"""Variance scaling with its mean and θ tuned by the cross-entropy method.

Asmussen, Blanchet, Juneja and Rojas-Nandayapa, §3.1. Tuning starts from `variance_scaling` and
uses `pilot` draws a round, which are then discarded. One Gaussian can cover one way of reaching the
threshold. With weak correlation there are several: the others are then hit rarely, with huge
weights, and the estimate is usually too low.
"""

from tailsum.estimators.base import Seed
from tailsum.estimators.variance_scaling import VarianceScaling
from tailsum.models import Problem
from tailsum.sampling.factor import Factor


class CrossEntropy(VarianceScaling):
    def __init__(
        self, problem: Problem, seed: Seed, *, theta: float | str = "root", pilot: int = 10_000
    ) -> None:
        super().__init__(problem, seed, theta=theta)
        self.proposal, self.warnings = self.proposal.tuned(Factor.exceeds, seed, pilot)
        self.settings["theta"] = self.proposal.theta


METHOD = CrossEntropy
