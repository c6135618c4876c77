"""Design points of a sum with terms of both signs, by sequential quadratic programming (SQP).

A design point is a local minimum of |z|²/2 over the event G(z) ≥ 0. Here G = log P − log N, where P
is the total of the terms that work for the event and N that of the terms that work against it. The
logs of the terms are location + loadings·z, and the threshold is one more term, without loadings.

The method is that of Nocedal and Wright, Numerical Optimization, chapter 18: a BFGS estimate of the
Lagrangian's inverse Hessian, and a line search on an ℓ₁ merit function. With one constraint, the
quadratic subproblem has a closed form.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.calls import log_call
from tailsum.kernels.compiler import BLOCK, OUT_VECTOR, VECTOR, inline, kernel

#: A search has converged when its step, and the Lagrangian's gradient, are shorter than this. The
#: unit is a standard deviation.
_TOLERANCE = 0.03
#: The longest step, in standard deviations. A longer one could leave the design point's basin.
_LONGEST_STEP = 2.0
#: A search that needs more steps, or more halvings of one step, is reported as failed.
_MOST_STEPS, _MOST_HALVINGS = 150, 20
#: A step is accepted if the merit function falls by this share of what its slope promises.
_ARMIJO = 1e-4


@inline
def _product(matrix: Floats, vector: Floats, out: Floats) -> None:
    """out = vectorᵀ·matrix."""
    out[:] = 0.0
    for i in range(matrix.shape[0]):
        for k in range(matrix.shape[1]):
            out[k] += vector[i] * matrix[i, k]


@inline
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(a.size):
        total += a[k] * b[k]
    return total


@inline
def _limit_state(
    location: Floats, by_normal: Floats, signs: Floats, calls: Floats, z: Floats, slopes: Floats
) -> float:
    """G(z). Its gradient in the logs goes to `slopes`. `by_normal` is the transposed loadings."""
    _product(by_normal, z, slopes)
    logs, elasticities = np.empty(signs.size), np.ones(signs.size)
    top_for, top_against = -np.inf, -np.inf
    for i in range(signs.size):
        logs[i] = location[i] + slopes[i]
        if i < calls.shape[1]:
            logs[i], elasticities[i] = log_call(logs[i], calls[0, i], calls[1, i])
        if signs[i] > 0:
            top_for = max(top_for, logs[i])
        elif signs[i] < 0:
            top_against = max(top_against, logs[i])
    total_for, total_against = 0.0, 0.0
    for i in range(signs.size):
        slopes[i] = 0.0
        if signs[i] > 0:
            slopes[i] = np.exp(logs[i] - top_for)
            total_for += slopes[i]
        elif signs[i] < 0:
            slopes[i] = np.exp(logs[i] - top_against)
            total_against += slopes[i]
    for i in range(signs.size):
        slopes[i] *= elasticities[i] / (total_for if signs[i] > 0 else -total_against)
    return top_for - top_against + np.log(total_for / total_against)


@kernel(VECTOR, BLOCK, BLOCK, VECTOR, BLOCK, OUT_VECTOR, OUT_VECTOR)
def move_to_design_point(
    location: Floats,
    loadings: Floats,
    by_normal: Floats,
    signs: Floats,
    calls: Floats,
    z: Floats,
    slopes: Floats,
) -> bool:
    """Move z to a design point, and say whether the search converged.

    Parameters
    ----------
    location, signs : (terms,) arrays
        A sign is +1 for the event, −1 against it, and 0 to leave the term out.
    loadings, by_normal : (terms, normals) array, and its transpose
    calls : (2, k) array
        The log strikes and volatilities of the first k terms, which are calls.
    z : (normals,) array
    slopes : (terms,) array
        Receives the gradient of G in the logs.
    """
    size = z.size
    inverse_hessian = np.zeros((size, size))
    for k in range(size):
        inverse_hessian[k, k] = 1.0
    gradient, new_gradient, new_z = np.empty(size), np.empty(size), np.empty(size)
    step, change, scaled = np.empty(size), np.empty(size), np.empty(size)
    value = _limit_state(location, by_normal, signs, calls, z, slopes)
    _product(loadings, slopes, gradient)
    penalty = 0.0
    for _ in range(_MOST_STEPS):
        # The step that minimises the quadratic model, subject to the linearised constraint.
        _product(inverse_hessian, gradient, scaled)
        _product(inverse_hessian, z, step)
        multiplier = max((_dot(scaled, z) - value) / _dot(scaled, gradient), 0.0)
        for k in range(size):
            step[k] = multiplier * scaled[k] - step[k]
            change[k] = z[k] - multiplier * gradient[k]
        length = np.sqrt(_dot(step, step))
        if not np.isfinite(length):  # the gradient of G vanishes
            return False
        if length < _TOLERANCE and _dot(change, change) < _TOLERANCE**2:
            return True

        # Halve it until the merit function |z|²/2 + penalty·max(−G, 0) falls.
        penalty = max(1.5 * multiplier, (penalty + 1.5 * multiplier) / 2)
        merit = _dot(z, z) / 2 + penalty * max(-value, 0.0)
        promised = _dot(z, step) - penalty * max(-value, 0.0)
        share, accepted = min(_LONGEST_STEP / length, 1.0), False
        for _ in range(_MOST_HALVINGS):
            for k in range(size):
                new_z[k] = z[k] + share * step[k]
            value = _limit_state(location, by_normal, signs, calls, new_z, slopes)
            new_merit = _dot(new_z, new_z) / 2 + penalty * max(-value, 0.0)
            accepted = new_merit <= merit + _ARMIJO * share * promised
            if accepted:
                break
            share /= 2
        if not accepted:
            return False

        # The BFGS update, from the change in the Lagrangian's gradient z − multiplier·∇G.
        _product(loadings, slopes, new_gradient)
        for k in range(size):
            step[k] *= share
            change[k] = step[k] - multiplier * (new_gradient[k] - gradient[k])
            z[k], gradient[k] = new_z[k], new_gradient[k]
        curvature = _dot(step, change)
        if curvature > 0.05 * _dot(step, step):
            _product(inverse_hessian, change, scaled)
            gain = 1 + _dot(change, scaled) / curvature
            for i in range(size):
                along, across = (gain * step[i] - scaled[i]) / curvature, step[i] / curvature
                for k in range(size):
                    inverse_hessian[i, k] += along * step[k] - across * scaled[k]
    return False
