"""The design points of Gaussian terms with both signs: the points of the event nearest the origin.

The search in `modes` follows tangent planes. That is quick in any dimension, but with short terms
its steps overshoot, and it can leave a mode's basin or swing to and fro at the kink of a call. An
optimiser with a line search does neither.

The event is nearly a union of convex sets, one for each term that works for it: that term alone
outweighs all that work against it. The nearest point of each set starts a search in the true event.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.engine.terms import Terms
from tailsum.kernels.design_points import move_to_design_point

#: The optimiser keeps a dense matrix with this many rows at most, one for each normal.
MOST_NORMALS = 512
#: One step costs about normals × (terms + normals) products. The searches for single terms may
#: cost this much together, which covers every term of a dense model of 64.
_MOST_PRODUCTS = 2 * 64**3
#: If not every term gets a search, those go first that are largest so many sds above their medians.
_REACH = 5.0


def design_points(terms: Terms, side: float, level: float) -> tuple[Floats, Floats]:
    """Of the event side·(S − x) ≥ 0, where x is the threshold at `level`. Some may be repeated.

    Returns
    -------
    w : (d, points) array
        Each point lies in the direction side·Aᵀw from the origin.
    distances : (points,) array
        In standard deviations. There are none if the origin is in the event.
    """
    threshold_sign, log_threshold = terms.axis.threshold(np.array([level]))
    location = np.append(terms.location, log_threshold)
    signs = side * np.append(terms.signs, -threshold_sign)
    loadings = np.vstack([terms.matrix, np.zeros(terms.rank)])
    model = location, np.ascontiguousarray(loadings), np.ascontiguousarray(loadings.T)
    calls = np.empty((2, 0)) if terms.calls is None else terms.calls

    reach = np.append(terms.location + _REACH * np.sqrt(terms.variance), np.inf)
    leaders = np.argsort(-reach)
    leaders = leaders[signs[leaders] > 0][: _MOST_PRODUCTS // (terms.rank * (terms.d + terms.rank))]
    against = np.minimum(signs, 0)
    starts = [signs, *(against + (np.arange(signs.size) == leader) for leader in leaders)]

    w, distances = [], []
    for first_signs in starts:
        z, slopes = np.zeros(terms.rank), np.empty(signs.size)
        move_to_design_point(*model, first_signs, calls, z, slopes)
        if move_to_design_point(*model, signs, calls, z, slopes):
            if not z.any():
                break
            w.append(side * slopes[:-1])
            distances.append(np.sqrt(z @ z))
    return np.reshape(w, (-1, terms.d)).T.copy(), np.array(distances)
