"""Design points of a sum with terms of both signs, by sequential quadratic programming (SQP).

A design point is a local minimum of |z|²/2 over the event G(z) ≥ 0. Here G = log P − log N, where P
is the total of the terms that work for the event and N that of the terms that work against it. The
threshold is one more term, which is constant.

The method is that of Nocedal and Wright, Numerical Optimization, chapter 18: a BFGS estimate of the
Lagrangian's inverse Hessian, and a line search on an ℓ₁ merit function. With one constraint, the
quadratic subproblem has a closed form.

The kernel works by reverse communication: it names a trial point for each of several searches, and
the caller evaluates the terms there. So it serves any margins.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.compiler import BLOCK, OUT_BLOCK, REAL, inline, kernel

#: A search has converged when its step, and the Lagrangian's gradient, are shorter than this. The
#: unit is a standard deviation.
_TOLERANCE = 0.03
#: The longest step, in standard deviations. A longer one could leave the design point's basin.
_LONGEST_STEP = 2.0
#: A search that needs more steps, or more halvings of one step, has failed.
_MOST_STEPS, _MOST_HALVINGS = 150, 20
#: A step is accepted if the merit function falls by this share of what its slope promises.
_ARMIJO = 1e-4
#: The penalty on leaving the event is this many times the Lagrange multiplier. It must exceed 1.
_PENALTY_FACTOR = 1.5
#: The BFGS update is skipped below this curvature along the step, as the matrix must stay definite.
_LEAST_CURVATURE = 0.05

#: The vectors that a search keeps, each with an entry for every normal.
POINT, TRIAL, _GRADIENT, _STEP, VECTORS = range(5)
#: The numbers that it keeps, which start at 0. `_SHARE` is the share of the step that is on trial.
STATUS, _STEPS, _HALVINGS, _SHARE, _MULTIPLIER, _PENALTY, _MERIT, _PROMISED, NUMBERS = range(9)
_SEARCHING, CONVERGED, _FAILED = 0.0, 1.0, 2.0
_OUT_STACK = "Array(float64, 3, 'C')"


@inline
def _product(matrix: Floats, vector: Floats, out: Floats) -> None:
    """out = vectorᵀ·matrix, over the rows of the matrix."""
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
def _limit_state(logs: Floats, signs: Floats, shares: Floats) -> float:
    """G, from the logs of the terms' sizes. Its gradient in those logs goes to `shares`."""
    top_for, top_against = -np.inf, -np.inf
    for i in range(signs.size):
        if signs[i] > 0:
            top_for = max(top_for, logs[i])
        elif signs[i] < 0:
            top_against = max(top_against, logs[i])
    total_for, total_against = 0.0, 0.0
    for i in range(signs.size):
        shares[i] = 0.0
        if signs[i] > 0:
            shares[i] = np.exp(logs[i] - top_for)
            total_for += shares[i]
        elif signs[i] < 0:
            shares[i] = np.exp(logs[i] - top_against)
            total_against += shares[i]
    for i in range(signs.size):
        shares[i] /= total_for if signs[i] > 0 else -total_against
    return top_for - top_against + np.log(total_for / total_against)


@inline
def _update_hessian(inverse_hessian: Floats, step: Floats, change: Floats, spare: Floats) -> None:
    """The BFGS update, from a step and the change in the Lagrangian's gradient z − λ·∇G."""
    curvature = _dot(step, change)
    if curvature > _LEAST_CURVATURE * _dot(step, step):
        _product(inverse_hessian, change, spare)
        gain = 1 + _dot(change, spare) / curvature
        for i in range(step.size):
            along, across = (gain * step[i] - spare[i]) / curvature, step[i] / curvature
            for k in range(step.size):
                inverse_hessian[i, k] += along * step[k] - across * spare[k]


@inline
def _plan_step(
    value: float, inverse_hessian: Floats, vectors: Floats, numbers: Floats, spare: Floats
) -> float:
    """The step that minimises the quadratic model, subject to the linearised constraint.

    `value` is G at the present point. Returns the search's status.
    """
    z, gradient, step = vectors[POINT], vectors[_GRADIENT], vectors[_STEP]
    _product(inverse_hessian, gradient, spare)
    _product(inverse_hessian, z, step)
    multiplier = max((_dot(spare, z) - value) / _dot(spare, gradient), 0.0)
    for k in range(z.size):
        step[k] = multiplier * spare[k] - step[k]
        spare[k] = z[k] - multiplier * gradient[k]
    length = np.sqrt(_dot(step, step))
    if length < _TOLERANCE and _dot(spare, spare) < _TOLERANCE**2:
        return CONVERGED
    least_penalty = _PENALTY_FACTOR * multiplier
    penalty = max(least_penalty, (numbers[_PENALTY] + least_penalty) / 2)
    numbers[_MULTIPLIER], numbers[_PENALTY] = multiplier, penalty
    numbers[_MERIT] = _dot(z, z) / 2 + penalty * max(-value, 0.0)
    numbers[_PROMISED] = _dot(z, step) - penalty * max(-value, 0.0)
    numbers[_SHARE], numbers[_HALVINGS] = min(_LONGEST_STEP / length, 1.0), 0.0
    numbers[_STEPS] += 1
    # The length is not finite where the gradient of G vanishes.
    return _SEARCHING if np.isfinite(length) and numbers[_STEPS] <= _MOST_STEPS else _FAILED


@kernel(BLOCK, BLOCK, REAL, BLOCK, BLOCK, _OUT_STACK, _OUT_STACK, OUT_BLOCK, OUT_BLOCK)
def advance_searches(
    log_sizes: Floats,
    elasticities: Floats,
    log_threshold: float,
    signs: Floats,
    loadings: Floats,
    inverse_hessians: Floats,
    vectors: Floats,
    numbers: Floats,
    weights: Floats,
) -> int:
    """Judge each search's trial point, and name the next. Returns how many are still searching.

    Parameters
    ----------
    log_sizes, elasticities : (d, searches) arrays
        Of the terms at the trial points. The elasticities may be one number, of shape (1, 1).
    log_threshold : float
        log |x|.
    signs : (searches, d + 1) array
        +1 for the event, −1 against it, and 0 to leave the term out. The threshold is last.
    loadings : (d, normals) array
    inverse_hessians : (searches, normals, normals) array
        Identity matrices at first.
    vectors : (searches, VECTORS, normals) array
        At first, `POINT` and `TRIAL` both hold the start.
    numbers : (searches, NUMBERS) array
    weights : (searches, d + 1) array
        Receives the gradient of G in the latent vector.
    """
    d, size = loadings.shape
    logs, searching, each_own = np.full(d + 1, log_threshold), 0, elasticities.size > 1
    new_gradient, change, spare = np.empty(size), np.empty(size), np.empty(size)
    for j in range(signs.shape[0]):
        own, z, trial, step = numbers[j], vectors[j, POINT], vectors[j, TRIAL], vectors[j, _STEP]
        if own[STATUS] != _SEARCHING:
            continue
        for i in range(d):
            logs[i] = log_sizes[i, j]
        value = _limit_state(logs, signs[j], weights[j])
        for i in range(d):
            weights[j, i] *= elasticities[i * each_own, j * each_own]
        merit = _dot(trial, trial) / 2 + own[_PENALTY] * max(-value, 0.0)
        if own[_STEPS] == 0 or merit <= own[_MERIT] + _ARMIJO * own[_SHARE] * own[_PROMISED]:
            _product(loadings, weights[j], new_gradient)
            for k in range(size):
                step[k] *= own[_SHARE]
                change[k] = step[k] - own[_MULTIPLIER] * (
                    new_gradient[k] - vectors[j, _GRADIENT, k]
                )
                z[k], vectors[j, _GRADIENT, k] = trial[k], new_gradient[k]
            _update_hessian(inverse_hessians[j], step, change, spare)  # the first step is 0
            own[STATUS] = _plan_step(value, inverse_hessians[j], vectors[j], own, spare)
        else:
            own[_SHARE] /= 2
            own[_HALVINGS] += 1
            own[STATUS] = _SEARCHING if own[_HALVINGS] < _MOST_HALVINGS else _FAILED
        if own[STATUS] == _SEARCHING:
            searching += 1
            for k in range(size):
                trial[k] = z[k] + own[_SHARE] * step[k]
    return searching
