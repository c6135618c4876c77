"""Plain NumPy and SciPy twins of four estimators, written as a careful user would write them.

They work in cache-sized blocks, draw from NumPy's fastest generator, avoid the matrix product for
a diagonal covariance, and take their tuning parameters from tailsum, so that only speed differs.
Each returns a function from a generator and a block size to replications.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

Draw = Callable[[np.random.Generator, int], np.ndarray]


def _logs(method: Any, z: np.ndarray, scale: float = 1.0) -> np.ndarray:
    model = method.problem.model
    y = (scale * model.sd)[:, None] * z if model.independent else (scale * model.root) @ z
    y += (model.location - method.problem.log_threshold)[:, None]
    return y


def crude(method: Any) -> Draw:
    def draw(rng: np.random.Generator, m: int) -> np.ndarray:
        y = _logs(method, rng.standard_normal((method.problem.model.d, m)))
        return (np.exp(y, out=y).sum(axis=0) > 1).astype(float)

    return draw


def variance_scaling(method: Any) -> Draw:
    theta = method.settings["theta"]
    scale = (1 - theta) ** -0.5

    def draw(rng: np.random.Generator, m: int) -> np.ndarray:
        z = rng.standard_normal((method.d, m))
        y = _logs(method, z, scale)
        ratio = scale**method.d * np.exp(-theta * scale**2 / 2 * np.einsum("ij,ij->j", z, z))
        return ratio * (np.exp(y, out=y).sum(axis=0) > 1)

    return draw


def modified_ak(method: Any) -> Draw:
    """For correlations that are all positive, where there is one root."""
    model, share = method.model, method.strata.share
    slopes, edges = model.dispersion / model.sd, np.cumsum(share)[:-1]

    def draw(rng: np.random.Generator, m: int) -> np.ndarray:
        k, lanes = edges.searchsorted(rng.random(m)), np.arange(m)
        start, slope = _logs(method, rng.standard_normal((method.d, m))), slopes.take(k, axis=1)
        start -= slope * ((start[k, lanes] - method.centre[k]) / model.sd[k])
        t = (-start / slope).min(axis=0)
        for _ in range(50):
            terms = slope * t
            terms += start
            total = np.exp(terms, out=terms).sum(axis=0)
            step = np.log(total) * total / np.einsum("ij,ij->j", terms, slope)
            t -= step
            if np.abs(step).max() < 1e-6:
                break
        gain = slope[k, lanes] - slope
        with np.errstate(invalid="ignore", divide="ignore"):
            crossing = (start - start[k, lanes]) / gain
        low = np.maximum(t, np.where(gain > 0, crossing, -np.inf).max(axis=0))
        high = np.where(gain < 0, crossing, np.inf).min(axis=0)
        return np.maximum(ndtr(-low) - ndtr(-high), 0) / share[k]

    return draw


def sequential_tilt(method: Any) -> Draw:
    """On the linear scale, which is faster than SciPy's log forms and serves down to 1e-300."""
    root, tilt = method.model.root, method.tilt

    def draw(rng: np.random.Generator, m: int) -> np.ndarray:
        z, room, mass = np.empty((method.d, m)), np.ones(m), np.ones(m)
        for j in range(method.d):
            mean = method.centre[j] + root[j, :j] @ z[:j]
            p = ndtr((np.log(room) - mean) / root[j, j] - tilt[j])
            z[j] = tilt[j] + ndtri(np.maximum(p * rng.random(m), 1e-300))
            room = np.maximum(room - np.exp(mean + root[j, j] * z[j]), 1e-300)
            mass *= p
        return mass * np.exp(tilt @ tilt / 2 - tilt @ z)

    return draw
