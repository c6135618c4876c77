"""A second opinion on the true values of `problems.yaml`, where the published methods are too slow.

Write the logs as y = centre + A·z, and z = t·u + (the rest), where u points to the most likely z at
which the sum equals γ. Given the rest, log Σ exp(yᵢ) is convex in t. So the sum is below γ on one
interval of t, whose normal probability is the replication.

This is conditioning on one direction, as in Curran's method for Asian options. The engine uses that
idea too, but this file shares only the Sobol points with it: it has no importance sampling, no
pilots and none of its kernels. It is poor where any one of several terms can carry the sum.
"""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize
from scipy.special import logsumexp, ndtr, softmax

from tailsum.estimators.base import EllipticalEstimator, Seed
from tailsum.models import Problem
from tailsum.sampling.points import Points

_FAR = 30.0  # the normal law has no mass to speak of beyond this
_MOST_STEPS, _CONVERGED = 100, 1e-9


class OneDirection(EllipticalEstimator):
    serves = {"lognormal": ("sf", "cdf")}
    needs_definite = smooth = True
    sampler = "sobol"
    nanoseconds = 40.0

    def __init__(self, problem: Problem, pilot: Seed) -> None:
        super().__init__(problem, pilot)
        root = self.model.root
        on_the_edge = {"type": "eq", "fun": lambda z: logsumexp(self.centre + root @ z)}
        likeliest = minimize(lambda z: z @ z, np.zeros(self.d), constraints=on_the_edge).x
        shares = softmax(self.centre + root @ likeliest)
        direction = shares @ root / np.linalg.norm(shares @ root)
        across = root @ null_space(direction[None])
        # Sobol points are best in their first coordinates, so those get the most curvature.
        axes = np.linalg.eigh(across.T @ (shares[:, None] * across))[1][:, ::-1]
        self.slopes, self.across = root @ direction, across @ axes

    def draw(self, points: Points) -> np.ndarray:
        start = self.centre[:, None] + self.across @ points.normal(self.d - 1)
        high = _last_crossing(start, self.slopes)
        low = -_last_crossing(start, -self.slopes) if self.slopes.min() < 0 else -np.inf
        if self.problem.quantity == "sf":
            values = np.minimum(ndtr(low) + ndtr(-high), 1)
        else:
            values = np.maximum(ndtr(high) - ndtr(low), 0)
        with np.errstate(divide="ignore"):
            return np.log(values)


def _last_crossing(start: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """For each column, the largest t with Σ exp(start + slopes·t) = 1, or −∞ if there is none.

    On a convex function, Newton's steps from the right fall to that root without passing it. If the
    slope turns negative first, there is no root.
    """
    t, going = np.full(start.shape[1], _FAR), np.ones(start.shape[1], bool)
    for _ in range(_MOST_STEPS):
        terms = np.exp(start[:, going] + slopes[:, None] * t[going])
        total = terms.sum(axis=0)
        rate = slopes @ terms / total
        step = np.where(rate > 0, np.log(total) / rate, np.inf).clip(min=0)
        t[going] -= step
        going[going] = (step > _CONVERGED) & (t[going] > -_FAR)
        if not going.any():
            break
    return t
