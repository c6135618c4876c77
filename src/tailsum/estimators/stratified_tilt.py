"""One full exponential tilt for each candidate maximum: Botev, Salomone and MacKinlay, §3.3.

    ĥₖ = exp(μₖᵀΣ⁻¹μₖ/2 − μₖᵀΣ⁻¹(Y − ν))·1{S > γ, Xₖ is the largest},   Y ~ N(ν + μₖ, Σ)    (12)

μₖ solves their program (13), and replications are allotted in proportion to P(Xₖ > γ) by
randomised stratification (14). The error bar ignores what stratifying gains, which is slight.

It is the most robust published method for the right tail. Program (13) can have two local minima,
"all rise together" and "one jumps". The solver starts from both and keeps the lower; near the
threshold where they change places, one tilt misses the other's share.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize
from scipy.special import softmax

from tailsum._types import Floats
from tailsum.estimators._largest import Strata
from tailsum.estimators._tilts import tilt_by_stratum
from tailsum.estimators._unsampled import ByLargestTerm
from tailsum.estimators.base import Seed
from tailsum.kernels.random import categorical
from tailsum.models import Problem
from tailsum.sampling.factor import Factor
from tailsum.sampling.points import Points

#: A second minimum is a rival when its likelihood is within e^this of the first.
_RIVAL_GAP = 8.0
#: A constraint binds if its slack is below `_BINDING`. Polishing may move a shift only so far.
_BINDING, _FURTHEST_POLISH, _NEWTON_STEPS = 1e-6, 0.01, 2

_OfShift = Callable[[Floats], Floats]


class StratifiedTilt(ByLargestTerm):
    serves = {"lognormal": ("sf",)}
    needs_definite = True
    nanoseconds = 4.5

    def __init__(self, problem: Problem, pilot: Seed) -> None:
        super().__init__(problem, pilot)
        self.strata = Strata.by_tail(self.model, problem.log_threshold)
        self.factor = Factor(root := self.model.root)
        if self.model.exchangeable:  # the other solutions are permutations of the first
            first = root @ self._solve(0)
            means = np.column_stack([np.roll(first, k) for k in range(self.d)])
            self.shifts = np.ascontiguousarray(solve_triangular(root, means, lower=True))
        else:
            self.shifts = np.column_stack([self._solve(k) for k in range(self.d)])
        self.warnings = list(dict.fromkeys(self.warnings))

    def _solve(self, k: int) -> Floats:
        """Program (13) for m = L⁻¹μ, with g₁ on the log scale."""
        root, others = self.model.root, np.arange(self.d) != k
        log_means = self.centre + self.model.sd**2 / 2
        terms = np.where(others, log_means, self.centre)
        lead, handicap = root[k] - root[others], log_means[k] - log_means[others]

        def slack(m: Floats) -> Floats:
            return np.r_[np.logaddexp.reduce(terms + root @ m), handicap + lead @ m]

        def slack_gradient(m: Floats) -> Floats:
            return np.vstack([softmax(terms + root @ m) @ root, lead])

        together = np.full(self.d, max(-np.logaddexp.reduce(terms), 0))
        starts = (
            solve_triangular(root, together, lower=True),
            root[k] * max(-self.centre[k], 0) / self.model.sd[k] ** 2,
        )
        fits = [
            minimize(
                lambda m: (m @ m / 2, m),
                start,
                jac=True,
                method="SLSQP",
                constraints={"type": "ineq", "fun": slack, "jac": slack_gradient},
                options={"maxiter": 300, "ftol": 1e-9},
            )
            for start in starts
        ]
        best, other = sorted(fits, key=lambda fit: (slack(fit.x).min() < -1e-6, fit.fun))
        if self.strata.share[k] > 1e-3:
            if slack(best.x).min() < -1e-6 or best.status not in (0, 8):
                self.warnings.append("The optimiser that chooses the tilt did not converge.")
            elif np.linalg.norm(best.x - other.x) > 1 and other.fun - best.fun < _RIVAL_GAP:
                self.warnings.append(
                    "The optimiser found rival modes and the tilt covers only one of them, so "
                    "the estimate may be too low."
                )

        def curvature(m: Floats) -> Floats:
            shares = softmax(terms + root @ m)
            return root.T @ (shares[:, None] * (root - shares @ root))

        return _polished(best.x, slack, slack_gradient, curvature)

    def draw(self, points: Points) -> Floats:
        spaced = (np.arange(points.size) + points.generator.random()) / points.size
        k = categorical(np.cumsum(self.strata.share)[:-1], spaced)
        tilted = tilt_by_stratum(points, k, self.shifts, self.factor, self.centre)
        return tilted - self.strata.log_share[k]


def _polished(m: Floats, slack: _OfShift, gradient: _OfShift, curvature: _OfShift) -> Floats:
    """Newton's steps on the optimality conditions, with the constraints that bind at `m`.

    SLSQP stops some 1e-6 from the minimum, at a point that depends on the CPU's rounding, and the
    estimate would then differ by as much. `curvature` is the Hessian of the first constraint; the
    others are linear.
    """
    binding, start = slack(m) < _BINDING, m
    if not binding[0]:
        return m
    for _ in range(_NEWTON_STEPS):
        normals = gradient(m)[binding]
        multiplier = np.linalg.lstsq(normals.T, m)[0][0]
        hessian, zeros = np.eye(m.size) - multiplier * curvature(m), np.zeros((len(normals),) * 2)
        system = np.block([[hessian, normals.T], [normals, zeros]])
        m = m - np.linalg.lstsq(system, np.r_[m, slack(m)[binding]])[0][: m.size]
    return m if np.abs(m - start).max() < _FURTHEST_POLISH else start


METHOD = StratifiedTilt
