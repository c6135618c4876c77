"""A flexible family of laws on the line, each a rising function of a standard normal ξ:

    G(ξ) = c₀ − c₁/p² − c₂/p + c₃·p + c₄·p²,   where p = (ξ + √(ξ² + 4))/2 and c₁ … c₄ ≥ 0.

G can be linear, since p − 1/p = ξ. It can also be skewed, or give either tail an exponential decay.
It is smooth and needs no inverse cdf, which suits Sobol points, and it is linear in its
coefficients, so it can be fitted by least squares.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.normal import ndtri_exp

#: The least c₁ and c₄, as a share of the sd. Exponential tails keep the importance weights bounded.
_LEAST_TAIL = 0.015
#: The least c₁ and c₄ of a sample without any spread, so that G still rises.
_LEAST_SLOPE = 1e-12
#: Cumulative weights are kept this far from 0 and 1, which limits the normal scores to ±6.
_EDGE = 1e-9
#: Added to the diagonal of the normal equations, so that they can always be solved.
_RIDGE = 1e-9


def evaluate(c: Floats, xi: Floats) -> tuple[Floats, Floats]:
    """G(ξ) and G′(ξ), for the five coefficients c."""
    root = np.sqrt(xi * xi + 4)
    p, q = (root + xi) / 2, (root - xi) / 2  # q = 1/p
    value = c[0] - q * (c[2] + c[1] * q) + p * (c[3] + c[4] * p)
    return value, (q * (c[2] + 2 * c[1] * q) + p * (c[3] + 2 * c[4] * p)) / root


def fit(samples: Floats, weights: Floats) -> Floats:
    """Fit G to each row of weighted samples, by least squares on its normal Q–Q plot.

    Parameters
    ----------
    samples : (laws, points) array
    weights : (points,) array
        They add up to 1.

    Returns
    -------
    coefficients : (laws, 5) array
    """
    order, mean = np.argsort(samples), samples @ weights
    centred, weights = np.take_along_axis(samples, order, axis=1) - mean[:, None], weights[order]
    below = np.clip(np.cumsum(weights, axis=1) - weights / 2, _EDGE, 1 - _EDGE)
    score = ndtri_exp(np.log(below).ravel()).reshape(centred.shape)
    p = (score + np.sqrt(score**2 + 4)) / 2
    q = p - score
    columns = np.stack([-q * q, -q, p, p * p, centred], axis=1)  # four regressors, and the response
    means = columns @ weights[:, :, None]
    covariance = (columns * weights[:, None]) @ columns.mT - means * means.mT
    gram, least = covariance[:, :4, :4] + _RIDGE * np.eye(4), np.zeros((len(centred), 4, 1))
    least[:, ::3] = _LEAST_TAIL * np.sqrt(covariance[:, 4:, 4:].clip(0)) + _LEAST_SLOPE
    c = least + _nonnegative_solution(gram, covariance[:, :4, 4:] - gram @ least)
    return np.column_stack([mean - (c * means[:, :4]).sum(axis=(1, 2)), c[:, :, 0]])


def _nonnegative_solution(gram: Floats, target: Floats) -> Floats:
    """The c ≥ 0 that minimise cᵀ·gram·c/2 − cᵀ·target, by trying every set of free entries.

    With four unknowns that is quicker than a call of `scipy.optimize.nnls` for each law.
    """
    free = (np.arange(2**4)[:, None, None, None] >> np.arange(4)[:, None]) & 1
    c = np.linalg.solve(gram * free * free.mT + (1 - free) * np.eye(4), target * free)
    gain = np.where((c >= 0).all(axis=(2, 3)), (c * target).sum(axis=(2, 3)), -np.inf)
    return c[gain.argmax(axis=0), np.arange(len(gram))]
