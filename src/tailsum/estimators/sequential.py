"""Sequential sampling for the left tail: Botev, Salomone and MacKinlay, Eq. (1).

With Y = ν + L·Z, draw each Zⱼ below the level αⱼ at which X₁ + … + Xⱼ would reach γ:

    ℓ̂₀ = Πⱼ Φ(αⱼ(Z₁, …, Zⱼ₋₁))

Every replication hits the event. The relative error vanishes as γ falls if the first term has a
smaller variance than its covariance with each other term. Otherwise early terms use up the
budget, and `sequential_tilt` is far better. The density is their push-out estimator, Eq. (4).
"""

import numpy as np
from scipy.linalg import solve_triangular

from tailsum._types import Floats
from tailsum.estimators.base import EllipticalEstimator, Seed, Signed
from tailsum.kernels.normal import spend
from tailsum.models import Problem
from tailsum.sampling.factor import Factor
from tailsum.sampling.points import Points


class Sequential(EllipticalEstimator):
    serves = {"lognormal": ("cdf", "pdf")}
    needs_definite = True
    smooth = True
    nanoseconds = 13.0

    def __init__(self, problem: Problem, pilot: Seed) -> None:
        super().__init__(problem, pilot)
        self.rows = max(self.d // 6, 6)  # only one array has all d rows
        self.factor = Factor(self.model.root)
        self.tilt = np.zeros(self.d)
        self.score = -solve_triangular(self.model.root, np.ones(self.d), lower=True)

    def propose(self, points: Points) -> tuple[Floats, Floats]:
        """Z − μ for a block of proposals Z, and ψ(Z; μ), the log likelihood ratio."""
        root, tilt = self.model.root, self.tilt
        centre = self.centre + root @ tilt
        x = np.empty((self.d, points.size))
        log_room, psi = np.zeros(points.size), np.full(points.size, -(tilt @ tilt) / 2)
        for j, mean in enumerate(self.factor.running_means(x)):
            # Draws Zⱼ − μⱼ below αⱼ − μⱼ, and adds log Φ(αⱼ − μⱼ) to ψ.
            x[j] = spend(mean, centre[j], root[j, j], points.uniform(1)[0], log_room, psi)
        return x, psi - tilt @ x

    def draw(self, points: Points) -> Floats | Signed:
        x, psi = self.propose(points)
        if self.problem.quantity == "cdf":
            return psi
        score = self.score @ x + self.score @ self.tilt  # −ZᵀL⁻¹1
        log_size = psi + np.log(np.abs(score) + 1e-300) - self.problem.log_threshold
        return Signed(log_size, np.sign(score))


METHOD = Sequential
