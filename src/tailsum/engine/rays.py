"""Finds the way to the event by trial, where the search for modes cannot.

That search follows tangents, and swings to and fro at the kinks of long and short calls. Here rays
from the centre are solved exactly, and the best one is varied ever less.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.engine.asks import Ask
from tailsum.engine.lines import Lines
from tailsum.engine.terms import Terms
from tailsum.kernels.normal import ndtri_exp
from tailsum.sampling.points import SobolPoints

#: Each of `_ROUNDS` rounds tries `_RAYS` rays. Their spread around the best is `_SHRINKING` times
#: that of the round before.
_RAYS, _ROUNDS, _SHRINKING = 64, 8, 0.6
#: How far a ray is followed, roughly, in standard deviations.
_DEPTH = 25.0
#: A ray is better than the known ones if the log of its mass exceeds theirs by this much.
_BETTER = 1.5


def better_ray(terms: Terms, known: Floats, ask: Ask) -> tuple[Floats, float] | None:
    """Weights w whose direction Aᵀw leads into the event sooner than any column of `known` does,
    and the depth at which it does. The `terms` are Gaussian, and `ask` has one level.
    """

    def best_of(w: Floats) -> tuple[Floats, float]:
        z = terms.back(w)
        length = np.linalg.norm(z, axis=0) + 1e-100
        start = np.repeat(terms.location[:, None], length.size, axis=1)
        ahead = np.zeros(length.size), np.full(length.size, np.inf)
        rays = Lines(terms, start, terms.times(z / length), True, _DEPTH, ahead)
        log_mass = rays.integrals(ask._replace(payoffs=("probability",)))[0]
        k = log_mass.argmax()
        return w[:, [k]] / length[k], float(log_mass[k])

    w, log_known = best_of(known)
    points, log_mass = SobolPoints(0, terms.d), log_known
    for turn in range(_ROUNDS):
        points.next_block(_RAYS)
        changes = points.normal(terms.d) / np.sqrt(terms.d * terms.variance)[:, None]
        w, log_mass = best_of(np.hstack([w, w * (turn > 0) + _SHRINKING**turn * changes]))
    if not log_mass > log_known + _BETTER:
        return None
    return w[:, 0], float(-ndtri_exp(np.array([log_mass]))[0])
