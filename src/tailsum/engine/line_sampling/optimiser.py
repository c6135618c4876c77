"""Design points of a sum that is not convex, by a constrained optimiser.

The search in `design_points` follows tangent planes. That is quick in any dimension, but with short
terms its steps overshoot, and it can leave a design point's basin or swing to and fro at the kink
of a call. An optimiser with a line search does neither.

The event is nearly a union of convex sets, one for each term that works for it: that term alone
outweighs all that work against it. The nearest point of each set starts a search in the true event.
"""

from functools import lru_cache

import numpy as np

from tailsum._types import Floats
from tailsum.engine.form import Form
from tailsum.kernels import design_points as sqp

#: The optimiser keeps a dense matrix with this many rows at most, one for each normal.
MOST_NORMALS = 512
#: One step costs about normals × (terms + normals) products. The searches for single terms may
#: cost this much together, which covers every term of a dense model of 64.
_MOST_PRODUCTS = 2 * 64**3
#: If not every term gets a search, those go first that are largest so many sds above their medians.
_REACH = 5.0
#: SLSQP serves up to so many normals. It starts at the origin, and at this distance both ways along
#: so many of the largest terms. Half a squared distance below `_AT_THE_ORIGIN` is the origin.
MOST_NORMALS_OF_ANY_MARGINS, _START_DISTANCE, _MOST_STARTS, _AT_THE_ORIGIN = 40, 2.0, 3, 1e-8


def nearest_points(form: Form, side: float, log_threshold: float) -> tuple[Floats, Floats]:
    """Local minima of |z| in the event side·(S − x) ≥ 0, for a Gaussian Y. Some may be repeated.

    Returns
    -------
    weights : (d, points) array
        Each point lies in the direction side·Aᵀ·weights from the origin.
    distances : (points,) array
        In standard deviations. There are none if the origin is in the event.
    """
    latent = form.latent
    (x_sign,), (log_x,) = form.scale.log_sizes(np.array([log_threshold]))
    signs = side * np.append(form.margins.signs, -x_sign)
    at_origin = np.append(form.margins.log_sizes(latent.location[:, None])[0], log_x)
    if np.logaddexp.reduce(at_origin[signs > 0]) >= np.logaddexp.reduce(at_origin[signs < 0]):
        return np.empty((latent.d, 0)), np.empty(0)

    reach = form.margins.log_scales(latent.location + _REACH * np.sqrt(latent.variance))
    leaders = np.argsort(-np.append(reach, np.inf))
    affordable = _MOST_PRODUCTS // (latent.rank * (latent.d + latent.rank))
    leaders = leaders[signs[leaders] > 0][:affordable]
    alone = np.minimum(signs, 0) + (np.arange(signs.size) == leaders[:, None])
    first_events = np.vstack([signs, alone])

    starts = _minimise(form, log_x, first_events, np.zeros((len(first_events), latent.rank)))[0]
    z, weights, converged = _minimise(form, log_x, np.tile(signs, (len(starts), 1)), starts)
    if converged[0] and not z[0].any():  # the origin is on the boundary, within the tolerance
        converged[:] = False
    converged &= z.any(axis=1)
    return side * weights[converged, :-1].T.copy(), np.linalg.norm(z[converged], axis=1)


def nearest_points_of_any_margins(form: Form, side: float, x: float) -> tuple[Floats, Floats]:
    """As `nearest_points`, by SciPy's SLSQP on the margins' smooth stand-ins.

    It takes milliseconds for each start, so it is for where `projection` has failed, as it can if
    strongly correlated terms offset each other.
    """
    from scipy.optimize import minimize  # slow to import

    latent, signs, root = form.latent, form.margins.signs, form.latent.matrix
    unit = np.exp(form.scale.log_slope(form.scale.of(np.array([x]))))[0]

    @lru_cache(maxsize=1)
    def gap(z: tuple[float, ...]) -> tuple[float, Floats]:
        """How far into the event z is, on a scale that is log far from x; and its gradient in Y."""
        values, log_slopes, _ = form.margins.smoothed((latent.location + root @ z)[:, None])
        excess = side * (signs @ values[:, 0] - x) / unit
        return np.arcsinh(excess), side * signs * np.exp(log_slopes[:, 0]) / unit / np.hypot(
            1, excess
        )

    within = {
        "type": "ineq",
        "fun": lambda z: gap(tuple(z))[0],
        "jac": lambda z: gap(tuple(z))[1] @ root,
    }
    axes = root[np.argsort(-form.log_scales)[:_MOST_STARTS]]
    axes = _START_DISTANCE * axes / np.linalg.norm(axes, axis=1, keepdims=True)
    weights, distances = [], []
    for start in (0 * axes[0], *axes, *-axes):
        with np.errstate(all="ignore"):
            found = minimize(
                lambda z: (z @ z / 2, z), start, jac=True, constraints=within, method="SLSQP"
            )
        if found.success and found.fun > _AT_THE_ORIGIN:
            weights.append(side * gap(tuple(found.x))[1])
            distances.append(np.sqrt(2 * found.fun))
    return np.reshape(weights, (-1, latent.d)).T.copy(), np.array(distances)


def _minimise(
    form: Form, log_x: float, signs: Floats, starts: Floats
) -> tuple[Floats, Floats, np.ndarray]:
    """One search for each row of `signs` and `starts`: its z, its weights, and if it converged."""
    count, rank = starts.shape
    location, loadings = form.latent.location[:, None], np.ascontiguousarray(form.latent.matrix)
    vectors, numbers = np.zeros((count, sqp.VECTORS, rank)), np.zeros((count, sqp.NUMBERS))
    vectors[:, sqp.POINT] = vectors[:, sqp.TRIAL] = starts
    hessians, weights = np.tile(np.eye(rank), (count, 1, 1)), np.zeros(signs.shape)
    trials, state = vectors[:, sqp.TRIAL].T, (hessians, vectors, numbers, weights)
    searching = count
    while searching:  # the kernel limits the steps of each search
        terms = map(np.ascontiguousarray, form.margins.log_sizes(location + loadings @ trials))
        searching = sqp.advance_searches(*terms, log_x, signs, loadings, *state)
    return vectors[:, sqp.POINT], weights, numbers[:, sqp.STATUS] == sqp.CONVERGED
