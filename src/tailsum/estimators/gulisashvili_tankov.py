"""Importance sampling with one mean shift, taken from the tail's asymptotics.

    Z = exp(μᵀΣ⁻¹μ/2 − μᵀΣ⁻¹(Y − ν))·1{event},   Y ~ N(ν + μ, Σ)

Botev, Salomone and MacKinlay, §2.0.1 and Eq. (11), compare with this estimator of Gulisashvili and
Tankov but do not print the shift. Both shifts here are reconstructions.

Left tail: w minimises wᵀΣw on the simplex and has support I; μ = Σ[:, I]·Σ[I, I]⁻¹·(log γ +
log w_I − ν_I). Right tail: μ takes the term with the heaviest tail to γ, and the others along by
regression. Neither is good until the asymptotics hold, and the right one misses every other term.
"""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from tailsum._types import Floats
from tailsum.estimators.base import EllipticalEstimator, Seed
from tailsum.kernels.events import only_where
from tailsum.models import Problem
from tailsum.sampling.factor import Factor
from tailsum.sampling.points import Points


class GulisashviliTankov(EllipticalEstimator):
    serves = {"lognormal": ("sf", "cdf")}
    needs_definite = True
    nanoseconds = 2.5

    def __init__(self, problem: Problem, pilot: Seed) -> None:
        super().__init__(problem, pilot)
        self.factor = Factor(root := self.model.root)
        if problem.quantity == "cdf":
            # min vᵀΣv − 2·1ᵀv over v ≥ 0 is proportional to the minimum-variance portfolio.
            v, _ = nnls(root.T, solve_triangular(root, np.ones(self.d), lower=True))
            support = np.flatnonzero(v > 1e-10 * v.sum())
            targets = np.log(v[support] / v.sum())
        else:
            support, targets = np.lexsort((self.centre, self.model.sd))[-1:], np.zeros(1)
        block = self.model.dispersion[np.ix_(support, support)]
        self.shift = root[support].T @ np.linalg.solve(block, targets - self.centre[support])
        self.shifted_centre = self.centre + root @ self.shift

    def draw(self, points: Points) -> Floats:
        z = points.normal(self.d)
        above = self.factor.exceeds(z, self.shifted_centre)
        log_ratio = -(self.shift @ self.shift) / 2 - self.shift @ z
        return only_where(above if self.problem.quantity == "sf" else ~above, log_ratio)


METHOD = GulisashviliTankov
