"""Importance sampling with the covariance inflated to Σ/(1 − θ).

    Z = 1{S > γ}·exp(−θ·(Y − μ)ᵀΣ⁻¹(Y − μ)/2)/(1 − θ)^(d/2)

Asmussen, Blanchet, Juneja and Rojas-Nandayapa, §3. By default θ solves
Σ exp(μᵢ + σᵢ²/(2(1 − θ))) = γ, and is 0 if γ ≤ E S. It is logarithmically efficient, but its
variance grows like (1 − θ²)^(−d/2): beyond about ten terms no θ helps.
"""

from tailsum._types import Floats
from tailsum.estimators._scaled import OPTION_CHECKS, ScaledGaussian, choose_theta
from tailsum.estimators.base import EllipticalEstimator, Seed
from tailsum.models import Problem
from tailsum.sampling.factor import Factor
from tailsum.sampling.points import Points


class VarianceScaling(EllipticalEstimator):
    serves = {"lognormal": ("sf",)}
    option_checks = OPTION_CHECKS
    nanoseconds = 2.5

    def __init__(self, problem: Problem, pilot: Seed, *, theta: float | str = "root") -> None:
        super().__init__(problem, pilot)
        self.settings["theta"] = theta = choose_theta(theta, self.model, problem.log_threshold)
        self.rows = self.d // 2 + 1  # only z has all d rows
        self.proposal = ScaledGaussian(Factor(self.model.root), self.centre, theta)

    def draw(self, points: Points) -> Floats:
        return self.proposal.draw(points, Factor.exceeds)


METHOD = VarianceScaling
