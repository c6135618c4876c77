"""The left side, one term at a time. It suits large variances, where no Gaussian fits the event.

Terms go in order of rising variance, each within the room that those before it leave, and the last
is integrated exactly. At first a step is a shifted, truncated normal, as in `sequential_tilt`. Once
fitted, step j draws the logit of the fraction of the room that its term takes, v = b·m + G(ξ). Here
m is where the model would put the term, relative to the room, and G is one of `shapes`.
"""

import copy
from typing import Self, assert_never

import numpy as np

from tailsum._types import Floats
from tailsum.engine import shapes
from tailsum.engine.asks import Ask
from tailsum.engine.lines import LOG_SQRT_2PI
from tailsum.engine.modes import Search
from tailsum.engine.tails import Tails, stretches
from tailsum.engine.terms import Terms
from tailsum.kernels.normal import log_ndtr, spend
from tailsum.kernels.steps import logit_step
from tailsum.models.quantities import Payoff
from tailsum.sampling.factor import Factor
from tailsum.sampling.points import Points, SobolPoints

#: The last pilot is repeated, up to so many in all, while its capped weights average below this.
_MOST_PILOTS, _EVEN = 6, 0.2
#: So many leading coordinates get heavier tails.
_STRETCHED = 2


class Stepwise:
    """Its first steps are shifted to the mode at `level`. The covariance must be definite."""

    smooth = False

    def __init__(self, terms: Terms, level: Floats) -> None:
        place = Search(terms, False, "probability", lifted=False).together(level)
        order = np.lexsort((terms.location, terms.variance))
        root = terms.matrix[order]
        root = np.linalg.cholesky(root @ root.T).astype(float)
        self._location, self._factor, self._sd = terms.location[order], Factor(root), np.diag(root)
        self._tilt = root.T @ place.w[order, 0] * (min(place.t[0], 0) / place.rate[0])
        self._tails = Tails(terms.d - 1, stretches(np.ones(min(terms.d - 1, _STRETCHED))))
        self.dimension, self.rows = terms.d - 1, max(terms.d // 3, 12)
        self._laws: Floats | None = None  # b and c₀ … c₄ for each step

    def seconds(self, ask: Ask) -> float:
        d = self._sd.size
        return 1e-9 * ask.levels.size * (30 + d * (22 + 0.03 * d))

    def has_steps(self, ask: Ask) -> bool:
        return False

    def draw(self, points: Points, ask: Ask) -> tuple[Floats, Floats]:
        if self._laws is None and self.dimension > _STRETCHED:
            noise, log_weights = points.uniform(self.dimension), np.zeros(points.size)
        else:
            noise, log_weights = self._tails.draw(points)
            if self._laws is None:
                noise = np.exp(log_ndtr(noise)).clip(1e-300, 1 - 1e-16)
        rows = [self._walk(noise, level, ask) for level in ask.levels]
        return np.reshape(np.stack(rows, axis=1), (ask.rows, -1)), log_weights

    def _walk(self, noise: Floats, level: float, ask: Ask, trace: Floats | None = None) -> Floats:
        """The replications of each payoff. `trace` receives m and v."""
        size, noise = noise.shape[1], noise[::-1]  # the largest variances get the best coordinates
        z, log_room, log_ratio = (
            np.empty((self.dimension + 1, size)),
            np.full(size, level),
            np.zeros(size),
        )
        for j, mean in enumerate(self._factor.running_means(z)):
            sd, before = self._sd[j], log_room if trace is None else log_room.copy()
            if self._laws is not None or trace is not None or j == self.dimension:
                m = mean + (self._location[j] - log_room)
            if j == self.dimension:
                break
            if self._laws is not None:
                z[j] = logit_step(noise[j], m, sd, self._laws[j], log_room, log_ratio)
            else:
                centre = self._location[j] + sd * self._tilt[j]
                z[j] = self._tilt[j] + spend(mean, centre, sd, noise[j], log_room, log_ratio)
            if trace is not None:
                trace[:, j] = m, m + sd * z[j] - (log_room - before)
        if self._laws is None:
            tilt = self._tilt[:-1]
            log_ratio += tilt @ tilt / 2 - tilt @ z[:-1]
        return log_ratio + np.array([_last_step(p, -m / sd, sd, log_room) for p in ask.payoffs])

    def fitted(self, ask: Ask, key: int, sizes: tuple[int, ...]) -> Self:
        """A copy fitted to the first payoff at the middle level, by pilots of these sizes."""
        fitted, waiting, turn = copy.copy(self), list(sizes), 0
        while waiting:
            size = waiting.pop(0)
            points = SobolPoints(key, self.dimension, sets=range(turn, turn + 1))
            points.next_block(size)
            noise = (points.normal if turn else points.uniform)(self.dimension)
            trace = np.empty((2, self.dimension, size))
            log_weights = fitted._walk(noise, ask.levels.mean(), ask, trace)[0].clip(-1e300)
            # Capped, so that no single draw decides the fit.
            weights = np.exp(np.minimum(log_weights - np.sort(log_weights)[-size // 100], 0))
            kept = weights > 1e-6
            m, v = trace.compress(kept, axis=2)
            fitted._laws = _fit_steps(m, v, weights[kept] / weights[kept].sum())
            turn += 1
            if not waiting and turn < _MOST_PILOTS and weights.mean() < _EVEN:
                waiting.append(size)
        return fitted


def _last_step(payoff: Payoff, limit: Floats, sd: float, log_room: Floats) -> Floats:
    """The last term fits if its normal is below `limit`."""
    if payoff == "density":
        return -limit * limit / 2 - LOG_SQRT_2PI - np.log(sd) - log_room
    log_fits = log_ndtr(limit)
    if payoff == "probability":
        return log_fits
    if payoff != "excess":
        assert_never(payoff)
    log_used = sd * (sd / 2 - limit) + log_ndtr(limit - sd) - log_fits
    return log_fits + log_room + np.log(np.maximum(-np.expm1(log_used.clip(max=0)), 1e-300))


def _fit_steps(m: Floats, v: Floats, weights: Floats) -> Floats:
    """Each row's b, by weighted least squares, and the shape of what is left."""
    moved = m - (m @ weights)[:, None]
    b = np.clip((moved * v) @ weights / (moved**2 @ weights + 1e-8), 0, 1.5)
    return np.column_stack([b, shapes.fit(v - b[:, None] * m, weights)])
