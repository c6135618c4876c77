"""Mean shifts: the best size of one, its best direction for the left tail, and its weights."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import log_ndtr, log_softmax

from tailsum._types import Floats, Indices
from tailsum.kernels.blocks import columns, dot
from tailsum.kernels.events import exceeds, leads, only_where
from tailsum.sampling.factor import Factor
from tailsum.sampling.points import Points


def second_moment_shift(level: float) -> float:
    """The c that minimises c² + log Φ̄(level + c): the best shift for the event {Z > level}."""
    found = minimize_scalar(
        lambda c: c * c + log_ndtr(-level - c), bounds=(0, max(level, 0) + 1), method="bounded"
    )
    return float(found.x)


class HalfSpace(NamedTuple):
    """{S ≤ γ} lies within {normal·z ≥ distance}, where `normal` is a unit vector."""

    normal: Floats
    distance: float
    weights: Floats
    converged: bool


def tightest_half_space(centre: Floats, root: Floats) -> HalfSpace:
    """By Jensen's inequality log S ≥ wᵀ(y − log w) on the simplex. This finds the best w."""

    def objective(logits: Floats) -> tuple[float, Floats]:
        log_w = log_softmax(logits)
        w = np.exp(log_w)
        spread = root.T @ w
        sd = np.sqrt(spread @ spread + 1e-300)
        distance = w @ (centre - log_w) / sd
        slope = (centre - log_w - distance * (root @ spread) / sd) / sd
        return -distance, -w * (slope - w @ slope)

    starts = [np.zeros(centre.size), centre - centre.max()]
    options = {"ftol": 1e-14, "gtol": 1e-9, "maxiter": 2000}
    fits = [minimize(objective, s, jac=True, method="L-BFGS-B", options=options) for s in starts]
    best = min(fits, key=lambda fit: fit.fun)
    w = np.exp(log_softmax(best.x))
    spread = root.T @ w
    converged = np.abs(best.jac).max() < 1e-3 * (1 + abs(best.fun))
    return HalfSpace(-spread / np.linalg.norm(spread), -best.fun, w, bool(converged))


def tilt_by_stratum(
    points: Points, k: Indices, shifts: Floats, factor: Factor, centre: Floats
) -> Floats:
    """Draw z ~ N(shifts[:, k], I); return the log of ratio × 1{S > γ, term k is the largest}."""
    shift = columns(shifts, k)
    z = points.normal(factor.rank)
    z += shift
    y = factor.apply(z, centre)
    log_ratio = dot(shifts, shifts)[k] / 2 - dot(shift, z)
    return only_where(exceeds(y, np.zeros(centre.size)) & leads(y, k), log_ratio)
