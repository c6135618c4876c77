"""The left tail of lognormal terms, sampled one term at a time.

With large variances the event S ≤ x is nearly the box in which every term is below x. No Gaussian
proposal fits that, so line sampling does badly there. Here the terms go in order of rising
variance, each within the *room* that those before it leave of x. The last is integrated exactly.

At first each step is a shifted, truncated normal, as in the method `sequential_tilt` (Botev,
Salomone and MacKinlay). After a fit to pilot runs, step j draws the logit of the fraction of the
room that its term takes, as v = b·m + G(ξ). Here m is the log of the fraction that the model would
give the term, and G is a `normal_transform` map.
"""

import copy
from typing import Self, assert_never

import numpy as np

from tailsum._types import Floats
from tailsum.engine.budget import NANOSECOND
from tailsum.engine.cubature import normal_transform
from tailsum.engine.cubature.heavy_tails import HeavyTailedNormals, usual_stretches
from tailsum.engine.cubature.sobol_sets import Roughness
from tailsum.engine.floats import HUGE, LOG_SQRT_2PI, TINY
from tailsum.engine.form import Form
from tailsum.engine.integrand import Integrand
from tailsum.engine.line_sampling.design_points import Search
from tailsum.kernels.normal import log_ndtr, spend
from tailsum.kernels.steps import logit_step
from tailsum.models.quantities import Payoff
from tailsum.sampling.factor import Factor
from tailsum.sampling.points import Points, SobolPoints

#: The last pilot is repeated, up to `_MOST_PILOTS` in all, while its capped weights average below
#: `_EVEN`: the fit is then still far from the event.
_MOST_PILOTS, _EVEN = 6, 0.2
#: A pilot's weights are capped at those of its top hundredth, so that no single draw decides a fit.
#: Draws below `_LIGHT` of that cap are left out.
_CAPPED_SHARE, _LIGHT = 0.01, 1e-6
#: The limit on b. A slope near 1 means that the term is hardly constrained.
_STEEPEST = 1.5
#: Added to the variance of m, which is 0 for the first term.
_RIDGE = 1e-8
#: So many leading coordinates get heavier tails.
_STRETCHED = 2
#: Nominal nanoseconds for one point and threshold: in all, for each term, and for each pair of
#: terms.
_POINT_COST, _TERM_COST, _PAIR_COST = 30, 22, 0.03
#: For the size of a block: a step holds about `_LEAST_ROWS` vectors at a time, and reads one in
#: `_READ_ROWS` of the normals on average.
_LEAST_ROWS, _READ_ROWS = 12, 3
#: The largest uniform that has a finite normal score.
_BELOW_ONE = 1 - 1e-16


class SequentialStratum:
    """A `Stratum` for the whole left side. The covariance must be definite.

    Its first steps are shifted to the design point at `log_threshold`, shape (1,).
    """

    def __init__(self, form: Form, log_threshold: Floats) -> None:
        latent, self.dimension = form.latent, form.latent.d - 1
        point = Search(form, False, "probability", corrected=False).central(log_threshold)
        order = np.lexsort((latent.location, latent.variance))
        root = np.linalg.cholesky(latent.matrix[order] @ latent.matrix[order].T).astype(float)
        self._location, self._factor, self._sd = latent.location[order], Factor(root), np.diag(root)
        self._shift = root.T @ point.weights[order, 0] * (min(point.t[0], 0) / point.rate[0])
        stretches = usual_stretches(np.ones(min(self.dimension, _STRETCHED)))
        self._normals = HeavyTailedNormals(self.dimension, stretches)
        self.rows = max(latent.d // _READ_ROWS, _LEAST_ROWS)
        self._fit: Floats | None = None  # b and the coefficients of G, shape (steps, 6)

    def seconds(self, integrand: Integrand) -> float:
        d = self._sd.size
        threshold = _POINT_COST + d * (_TERM_COST + _PAIR_COST * d)
        return NANOSECOND * integrand.log_thresholds.size * threshold

    def roughness(self, integrand: Integrand) -> Roughness:
        return Roughness.SMOOTH

    def draw(self, points: Points, integrand: Integrand) -> tuple[Floats, Floats]:
        if self._fit is None and self.dimension > _STRETCHED:
            noise, log_control = points.uniform(self.dimension), np.zeros(points.size)
        else:
            noise, log_control = self._normals.draw(points)
            if self._fit is None:  # truncated normals are drawn from uniforms
                noise = np.exp(log_ndtr(noise)).clip(TINY, _BELOW_ONE)
        rows = [self._walk(noise, log_x, integrand) for log_x in integrand.log_thresholds]
        return np.reshape(np.stack(rows, axis=1), (integrand.rows, -1)), log_control

    def _walk(
        self, noise: Floats, log_x: float, integrand: Integrand, trace: Floats | None = None
    ) -> Floats:
        """The log replications, shape (payoffs, points). A `trace` receives each m and v."""
        size, noise = noise.shape[1], noise[::-1]  # the largest variances get the best coordinates
        z = np.empty((self.dimension + 1, size))
        log_room, log_ratio = np.full(size, log_x), np.zeros(size)  # the kernels update both
        for j, mean in enumerate(self._factor.running_means(z)):
            sd, room_before = self._sd[j], log_room if trace is None else log_room.copy()
            if self._fit is not None or trace is not None or j == self.dimension:
                m = mean + (self._location[j] - log_room)
            if j == self.dimension:
                break
            if self._fit is not None:
                z[j] = logit_step(noise[j], m, sd, self._fit[j], log_room, log_ratio)
            else:
                centre = self._location[j] + sd * self._shift[j]
                z[j] = self._shift[j] + spend(mean, centre, sd, noise[j], log_room, log_ratio)
            if trace is not None:
                trace[:, j] = m, m + sd * z[j] - (log_room - room_before)
        if self._fit is None:
            shift = self._shift[:-1]
            log_ratio += shift @ shift / 2 - shift @ z[:-1]
        last = [_last_step(payoff, -m / sd, sd, log_room) for payoff in integrand.payoffs]
        return log_ratio + np.array(last)

    def fitted(self, integrand: Integrand, key: int, sizes: tuple[int, ...]) -> Self:
        """A copy fitted to the first payoff at the middle threshold, by pilots of these sizes."""
        fitted, waiting, turn = copy.copy(self), list(sizes), 0
        while waiting:
            size = waiting.pop(0)
            points = SobolPoints(key, self.dimension, sets=range(turn, turn + 1))
            points.next_block(size)
            noise = (points.normal if turn else points.uniform)(self.dimension)
            trace, log_x = np.empty((2, self.dimension, size)), integrand.log_thresholds.mean()
            log_weights = fitted._walk(noise, log_x, integrand, trace)[0].clip(-HUGE)
            log_cap = np.sort(log_weights)[int((1 - _CAPPED_SHARE) * size)]
            weights = np.exp(np.minimum(log_weights - log_cap, 0))
            kept = weights > _LIGHT
            m, v = trace.compress(kept, axis=2)
            fitted._fit = _fit_steps(m, v, weights[kept] / weights[kept].sum())
            turn += 1
            if not waiting and turn < _MOST_PILOTS and weights.mean() < _EVEN:
                waiting.append(size)
        return fitted


def _last_step(payoff: Payoff, limit: Floats, sd: float, log_room: Floats) -> Floats:
    """The log mean payoff over the last term, which fits if its normal is below `limit`."""
    if payoff == "density":
        return -limit * limit / 2 - LOG_SQRT_2PI - np.log(sd) - log_room
    log_fits = log_ndtr(limit)
    if payoff == "probability":
        return log_fits
    if payoff == "excess":
        log_used = sd * (sd / 2 - limit) + log_ndtr(limit - sd) - log_fits  # its share of the room
        return log_fits + log_room + np.log(np.maximum(-np.expm1(log_used.clip(max=0)), TINY))
    assert_never(payoff)


def _fit_steps(m: Floats, v: Floats, weights: Floats) -> Floats:
    """Each step's b, by weighted least squares, and the law of what is left. Shape (steps, 6)."""
    centred = m - (m @ weights)[:, None]
    b = np.clip((centred * v) @ weights / (centred**2 @ weights + _RIDGE), 0, _STEEPEST)
    return np.column_stack([b, normal_transform.fit(v - b[:, None] * m, weights)])
