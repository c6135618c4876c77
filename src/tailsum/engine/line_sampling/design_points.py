"""Finds the design points: the points of the event where its probability density peaks.

In the space of the normals z, a design point is a point of the boundary S = x that is locally
nearest the origin. There z is parallel to the gradient of S, which is Aᵀw, where the *weights* w
are the terms' signed shares of the sum times their elasticities. They are neither the model's
weights nor importance weights.

The search is the fixed-point iteration of Hasofer and Lind (1974) and Rackwitz and Fiessler (1978).
From w it goes along Aᵀw to the tangent plane of the boundary, and takes the weights there. Many
searches run at once, one in each column. With mixing variables, each step also moves these to where
they are likely given the tangent half-space.

In many dimensions the sum at a typical point is well above the sum on the central line, because the
terms also vary across it. So exponential terms get a *mean correction*: each counts with the mean
that this variance gives it. Margins of any other shape take the step of `projection`.
"""

from typing import NamedTuple, Self

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.floats import FAR, MAX_EXPONENT, SMALL, TINY
from tailsum.engine.form import Form
from tailsum.engine.line_sampling.optimiser import (
    MOST_NORMALS,
    MOST_NORMALS_OF_ANY_MARGINS,
    nearest_points,
    nearest_points_of_any_margins,
)
from tailsum.engine.line_sampling.projection import Projection
from tailsum.engine.margins.base import Convexity
from tailsum.kernels.tangents import advance
from tailsum.models.quantities import Payoff

#: Design points whose log mass is this far below the heaviest one's are not looked for.
NEGLIGIBLE = 25.0
#: At a distance t, the log of a payoff's mean falls with t at about the rate (t + √(t² + c))/2.
#: These are the c that make it exact at t = 0.
DECAY_CONSTANTS: dict[Payoff, float] = {"probability": 8 / np.pi, "density": 0, "excess": 2 * np.pi}
#: A search has converged once it moves less than this, in standard deviations, or stops after so
#: many steps. Mixing variables are placed only roughly, and each of their steps costs far more.
_TOLERANCE, _MOST_STEPS = 0.004, 60
_TOLERANCE_MIXED, _MOST_STEPS_MIXED = 0.03, 20
#: Points that are closer than this, in standard deviations, are one: a proposal covers both.
_APART = 1.2
#: Breaks the symmetry of terms that hedge each other exactly, whose weights give no direction.
_NUDGE = 1e-6
#: The searches from single terms run this many at a time.
_BATCH = 256
#: The optimiser runs at the mixing values of at most so many searches that have not converged.
_MOST_RECHECKED = 4
#: The weights of terms that work against the event overshoot, and full steps can throw a search out
#: of its basin. So with both signs, the searches from single terms take this share of a step.
#: Where the optimiser cannot run, full steps lost part of the event in a third of random books.
_SIGNED_PACE = 0.35
#: The share of a step is halved after a step that moved further than the one before, and otherwise
#: grows by this factor.
_RECOVERY = 1.2

#: The rows of the searches' state, as `advance` describes them.
_X_SIGN, _X_LOG_SIZE, _GIVEN_T, _INTERCEPT, _LOG_TOTAL, _T, _RATE, _MOVE = range(8)
_SUM_SIGN, _SUM_LOG_SIZE, _LOG_MASS, _STATE_ROWS = range(8, 12)


class DesignPoints(NamedTuple):
    """Points z = t·u, where the unit vector u is along Aᵀw. The last axis runs over the points.

    Attributes
    ----------
    weights : (d, points) array
        The w above.
    slope : (d, points) array
        A·u, the slope of Y along the line through the origin and the point.
    t : (points,) array
        Negative in the left tail. Its size is the point's *distance* from the origin. For a
        Gaussian Y that is about the reliability index β. With mixing variables it is less, since
        they take on a part of the rarity.
    rate : (points,) array
        The slope of log S along that line.
    log_threshold : (points,) array
        That of the boundary on which the point lies.
    mixing_values : (variables, points) array
    log_mass : (points,) array
        Roughly the log of the payoff's mean near the point. For a Gaussian Y, up to a constant.
    converged : (points,) bool array
    """

    weights: Floats
    slope: Floats
    t: Floats
    rate: Floats
    log_threshold: Floats
    mixing_values: Floats
    log_mass: Floats
    converged: np.ndarray

    @property
    def size(self) -> int:
        return self.t.size

    def take(self, chosen: np.ndarray | list[int] | slice) -> Self:
        return type(self)(*(field[..., chosen] for field in self))

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))

    def cosines(self, other: Self) -> Floats:
        """Between the directions of these points and of the others, shape (points, others)."""
        cosines = (self.weights / self.rate).T @ other.slope
        if self.mixing_values.size:  # each has its own metric, whose scales cancel in the product
            reverse = ((other.weights / other.rate).T @ self.slope).T
            cosines = np.sign(cosines) * np.sqrt(np.abs(cosines * reverse))
        return cosines

    def squared_distances(self, other: Self) -> Floats:
        """Shape (points, others)."""
        t = self.t[:, None]
        return t * t + other.t**2 - 2 * t * other.t * self.cosines(other)


class Jumps(NamedTuple):
    """For each of some terms, the event that it reaches the threshold on its own.

    The log mass is −∞ for a term whose sign works against the event.
    """

    distances: Floats
    mixing_values: Floats
    log_mass: Floats


class Search:
    """Looks for the design points of one payoff on one side.

    Attributes
    ----------
    convex_event : bool
        Whether the event is known to be convex, and so to have just one design point.
    """

    def __init__(self, form: Form, right: bool, payoff: Payoff, corrected: bool = True) -> None:
        self.form, self.side, self.payoff = form, 1.0 if right else -1.0, payoff
        self._latent, self._margins, self._mixing = form.latent, form.margins, form.latent.mixing
        self._correction = float(corrected and form.margins.convexity is Convexity.LOG_LINEAR)
        self.convex_event = form.margins.sum_is_convex and not right
        self._unbounded = payoff == "excess" and not self.convex_event
        general = form.margins.convexity is Convexity.GENERAL
        self.projection = Projection(form) if general else None
        self._typical = np.empty((0, 1)) if self._mixing is None else self._mixing.typical

    def central(self, log_thresholds: Floats) -> DesignPoints:
        """For each threshold, the point that is reached from "all terms move together"."""
        return self._from_the_centre(self._state(log_thresholds))

    def at_distances(self, distances: Floats) -> DesignPoints:
        """The same at given distances from the origin, with typical mixing values."""
        state = self._state(np.zeros(distances.size))
        state[_X_LOG_SIZE], state[_GIVEN_T] = np.nan, self.side * distances
        return self._from_the_centre(state)

    def through(
        self, weights: Floats, t: Floats, mixing_values: Floats, log_threshold: float
    ) -> DesignPoints:
        """The points at t in the directions of any `weights`, with the weights that hold there."""
        state = self._state(np.full(t.size, log_threshold))
        state[_GIVEN_T] = t
        _, there, points = self._step(weights, np.zeros(weights.shape), state, mixing_values, 0.0)
        return points._replace(weights=there)

    def jumps(self, log_threshold: float, chosen: Indices | None = None) -> Jumps:
        """How far each chosen term must go to reach the threshold and outweigh the other sign."""
        form, latent, signs = self.form, self._latent, self._margins.signs
        chosen = np.arange(latent.d) if chosen is None else chosen
        log_needed = log_threshold
        if not self._margins.sum_is_convex:
            (x_sign,), (log_x,) = form.scale.log_sizes(np.array([log_threshold]))
            against = np.logaddexp.reduce(form.log_scales[signs != self.side], initial=-np.inf)
            against = np.logaddexp(against, log_x) if x_sign == self.side else against
            log_needed = max(against, form.log_scales.max())
        gaps = (self._margins.inverse(log_needed) - latent.location)[chosen]
        if self._mixing is None:
            distances = np.maximum(gaps / np.sqrt(latent.variance[chosen]), 0)
            values, log_mass = np.empty((0, chosen.size)), -(distances**2) / 2
        else:
            tangents = latent.tangents(latent.unit_vectors(chosen), gaps)
            values, log_mass = self._mixing.given_events(tangents)
            own = chosen, np.arange(chosen.size)
            gaps = gaps - (self._mixing.drift @ values)[own]
            variances = latent.variances(self._mixing.scales(values))[own]
            distances = np.maximum(gaps / np.sqrt(variances), 0)
        return Jumps(distances, values, np.where(signs[chosen] == self.side, log_mass, -np.inf))

    def all_points(self, central: DesignPoints) -> tuple[DesignPoints, float]:
        """The distinct design points at the threshold of one `central` point, heaviest first.

        The second value is the share of the mass in those that were dropped as negligible.
        """
        found = central
        if not self.convex_event and self._latent.d > 1:
            found = self._with_points_from_jumps(found)
        may_overshoot, most = not self._margins.sum_is_convex, MOST_NORMALS
        if self.projection:
            may_overshoot, most = not found.converged[0], MOST_NORMALS_OF_ANY_MARGINS
        if may_overshoot and 1 < self._latent.rank <= most:
            found = self._with_optimised_points(found)
        if found.size == 1:
            return found, 0.0
        mass = found.log_mass
        kept = mass >= mass[0] - NEGLIGIBLE
        return found.take(kept), float(np.exp(mass[~kept] - np.logaddexp.reduce(mass)).sum())

    def _with_points_from_jumps(self, central: DesignPoints) -> DesignPoints:
        """Each term starts a search from its own jump, further out than any point that matters.

        The likeliest terms go first, and it ends with a batch that finds nothing new.
        """
        latent, found, log_threshold = self._latent, central, central.log_threshold[0]
        order = np.arange(latent.d)
        if (chosen := self._margins.search_starts()) is not None:
            order = chosen
        elif latent.d > _BATCH:
            gaussian = Search(self.form.given(central.mixing_values), self.side > 0, "density")
            order = np.argsort(-gaussian.jumps(log_threshold).log_mass)
        pace = 1.0 if self._margins.common_sign else _SIGNED_PACE
        for first in range(0, order.size, _BATCH):
            batch, known = order[first : first + _BATCH], found.size
            state = self._state(np.full(batch.size, log_threshold))
            distances = np.sqrt(max((self.side * found.t).min(), 0) ** 2 + 2 * NEGLIGIBLE)
            mixing_values = np.repeat(central.mixing_values, batch.size, axis=1)
            if self._mixing is not None and not self.projection:
                distances, mixing_values, _ = self.jumps(log_threshold, batch)
            state[_GIVEN_T] = self.side * distances
            starts = latent.unit_vectors(batch) * self._margins.signs[:, None]
            new = self._iterate(starts, state, mixing_values, central, pace)
            if not new.size:
                break
            # For a convex sum of a Gaussian Y, only a search on a ridge fails to converge.
            on_a_ridge = ~new.converged & (self._margins.sum_is_convex and self._mixing is None)
            found = _distinct(DesignPoints.join([found, new.take(~on_a_ridge)]))
            if (found.log_mass > found.log_mass[0] - NEGLIGIBLE).sum() <= known:
                break
        return found

    def _with_optimised_points(self, found: DesignPoints) -> DesignPoints:
        """Add the optimiser's points where they are new.

        It runs at the mixing values of the heaviest point, and of the first few that have not
        converged. Its points replace those, since such a search may stand anywhere.
        """
        doubtful = np.flatnonzero(~found.converged)[: _MOST_RECHECKED if self._mixing else 0]
        kept, parts = np.ones(found.size, bool), []
        for k in np.union1d([0], doubtful):
            values = found.mixing_values[:, [k]]
            if points := self._optimised(values, found.log_threshold[0]):
                kept &= found.converged | (found.mixing_values != values).any(axis=0)
                parts.append(points)
        if not parts:
            return found
        found, points = found.take(kept), DesignPoints.join(parts)
        # The mean correction changes a point's distance, so only the directions are compared.
        squared_distances = 2 * points.t[:, None] ** 2 * (1 - points.cosines(found))
        new = np.flatnonzero((squared_distances > _APART**2).all(axis=1))
        return _distinct(DesignPoints.join([found, points.take(new)])) if new.size else found

    def _optimised(self, mixing_values: Floats, log_threshold: float) -> DesignPoints | None:
        gaussian = self.form.given(mixing_values)
        if self.projection:
            x = self.projection.reachable(self.form.scale.values(np.array([log_threshold])))[0]
            weights, distances = nearest_points_of_any_margins(gaussian, self.side, x)
        else:
            weights, distances = nearest_points(gaussian, self.side, log_threshold)
        if not distances.size:
            return None
        uncorrected = Search(self.form, self.side > 0, self.payoff, corrected=False)
        values = np.repeat(mixing_values, distances.size, axis=1)
        points = uncorrected.through(weights, self.side * distances, values, log_threshold)
        return self._with_masses(points._replace(weights=weights))

    def _state(self, log_thresholds: Floats) -> Floats:
        state = np.zeros((_STATE_ROWS, log_thresholds.size))
        state[_X_SIGN], state[_X_LOG_SIZE] = self.form.scale.log_sizes(log_thresholds)
        state[_LOG_TOTAL] = self.form.scale.log_slope(log_thresholds)
        return state

    def _from_the_centre(self, state: Floats) -> DesignPoints:
        log_scales, count = self.form.log_scales, state.shape[1]
        sizes = np.exp(log_scales - log_scales.max() + _NUDGE * np.arange(log_scales.size))
        state[_LOG_TOTAL] = log_scales.max() + np.log(sizes.sum())
        weights = np.repeat((self._margins.signs * sizes / sizes.sum())[:, None], count, axis=1)
        return self._iterate(weights, state, np.repeat(self._typical, count, axis=1))

    def _iterate(
        self,
        weights: Floats,
        state: Floats,
        mixing_values: Floats,
        known: DesignPoints | None = None,
        fastest: float = 1.0,
    ) -> DesignPoints:
        """Step until every search has converged. Those that come near a `known` point are dropped.

        After the first step, none goes more than the share `fastest` of the way to its new weights.
        """
        log_shares, pace, last_move, done = np.zeros(weights.shape), 0.0, np.inf, []
        most_steps = _MOST_STEPS if self._mixing is None else _MOST_STEPS_MIXED
        tolerance = _TOLERANCE if self._mixing is None else _TOLERANCE_MIXED
        # On the right of a convex sum every step comes nearer the origin, so none is damped.
        may_overshoot = not (self._margins.sum_is_convex and self.side > 0)
        for step in range(most_steps + 1):
            mixing_values, weights, points = self._step(
                weights, log_shares, state, mixing_values, pace
            )
            if not (step or np.isnan(state[_X_LOG_SIZE, 0])):
                state[_GIVEN_T] = np.nan  # it was only the start
            moving = state[_MOVE] > (tolerance if step else -1)
            finished = ~moving | (step == most_steps)
            if known is not None and step:
                apart = points.squared_distances(known)[:, 0] > _APART**2
                moving, finished = moving & apart, finished & apart
            ended = step == most_steps or not moving.any()
            if ended or (known is not None and finished.any()):
                points = points._replace(converged=~moving)
                done.append(points if known is None else points.take(finished))
            if ended:
                break
            move = state[_MOVE].max() if step > 1 and may_overshoot else np.inf
            pace = (pace / 2 if move > last_move else min(_RECOVERY * pace, fastest)) or fastest
            last_move = move
            if known is not None and not moving.all():
                arrays = weights, log_shares, state, mixing_values
                weights, log_shares, state, mixing_values = (a.compress(moving, 1) for a in arrays)
        return self._with_masses(DesignPoints.join(done))

    def _step(
        self, weights: Floats, log_shares: Floats, state: Floats, values: Floats, pace: float
    ) -> tuple[Floats, Floats, DesignPoints]:
        """The next mixing values and weights, and the points of the present ones."""
        latent, mixing = self._latent, self._mixing
        location, variance = latent.location[:, None], latent.variance[:, None]
        gradient = latent.transposed_times(weights)
        if mixing is not None:
            shift, scales = mixing.drift @ values, mixing.scales(values)
            location, variance = location + shift, latent.variances(scales)
            gradient = gradient * scales**2
        gaussian = location, variance, latent.times(gradient)
        slope, new = self._advance(*gaussian, weights, log_shares, state, pace)

        following, has_threshold = values, not np.isnan(state[_X_LOG_SIZE, 0])
        if mixing is not None and has_threshold:
            gaps = self.side * ((new * shift).sum(axis=0) - state[_INTERCEPT])
            tangents = latent.tangents(self.side * new, gaps)
            following, state[_LOG_MASS] = mixing.given_events(tangents)
            state[_INTERCEPT] += (new * (mixing.drift @ following - shift)).sum(axis=0)
            sizes = (np.abs(following) + np.abs(values)).sum(axis=0) + TINY
            change = np.abs(following - values).sum(axis=0) / sizes
            state[_MOVE] = np.maximum(state[_MOVE], change)
        x = state[[_X_SIGN, _X_LOG_SIZE] if has_threshold else [_SUM_SIGN, _SUM_LOG_SIZE]]
        t, log_threshold = state[_T], self.form.scale.of_log_sizes(*x)
        rest = log_threshold, values, state[_LOG_MASS], np.ones(t.size, bool)
        return following, new, DesignPoints(weights, slope, t, state[_RATE], *rest)

    def _advance(
        self,
        location: Floats,
        variance: Floats,
        covariance_w: Floats,
        weights: Floats,
        log_shares: Floats,
        state: Floats,
        pace: float,
    ) -> tuple[Floats, Floats]:
        """The kernel's step. A smooth margin is taken for the exponential that touches it."""
        if self.projection:
            if self._mixing is not None:  # t is in a new unit, so it starts from the last tangent
                state[_T] = -state[_INTERCEPT] / np.sqrt(
                    (weights * covariance_w).sum(axis=0).clip(TINY)
                )
            gaussian = location, variance, covariance_w
            return _projected(self.projection, gaussian, weights, state, pace)
        decay_constant = DECAY_CONSTANTS[self.payoff] * (-1 if self._unbounded else 1)
        signs, rest = self._margins.signs, (self.side, decay_constant, self._correction)
        if self._margins.convexity is Convexity.LOG_LINEAR:
            terms = location, variance, signs, weights, covariance_w
            return advance(*terms, log_shares, state, *rest, pace)
        rate = np.sqrt(np.maximum((weights * covariance_w).sum(axis=0), TINY))
        t = np.where(np.isnan(state[_GIVEN_T]), -state[_INTERCEPT] / rate, state[_GIVEN_T])
        moved = covariance_w / rate * t.clip(-FAR, FAR)
        logs, e = self._margins.log_sizes(location + moved)
        e = np.maximum(e, SMALL)  # the elasticities
        terms = logs - e * moved, e * e * variance, signs, weights / e, covariance_w * e
        slope, shares = advance(*terms, log_shares, state, *rest, pace)
        return slope / e, shares * e

    def _with_masses(self, found: DesignPoints) -> DesignPoints:
        """With the log masses under a Gaussian Y. With mixing variables, each step sets them."""
        if self._mixing is not None:
            return found
        distance = np.maximum(self.side * found.t, 0)
        # A sum that grows faster than the density falls has its mean further out, at t = rate.
        further = np.maximum(found.rate - distance, 0) if self._unbounded else 0
        return found._replace(log_mass=(further**2 - distance**2) / 2)


def _projected(
    projection: Projection,
    gaussian: tuple[Floats, Floats, Floats],
    weights: Floats,
    state: Floats,
    pace: float,
) -> tuple[Floats, Floats]:
    """`Projection.step`, with the state and the results of the kernel's step."""
    x, stay = None, not np.isnan(state[_GIVEN_T, 0])
    if not np.isnan(state[_X_LOG_SIZE, 0]):
        x = state[_X_SIGN] * np.exp(state[_X_LOG_SIZE].clip(max=MAX_EXPONENT))
    point = projection.step(
        gaussian, weights, x, state[_GIVEN_T if stay else _T].copy(), stay, pace
    )
    state[[_T, _RATE, _MOVE, _INTERCEPT]] = point.t, point.rate, point.move, point.intercept
    state[[_SUM_SIGN, _SUM_LOG_SIZE]] = np.sign(point.total), np.log(np.abs(point.total) + TINY)
    return point.slope, point.weights


def _distinct(points: DesignPoints) -> DesignPoints:
    """The heaviest of each cluster, heaviest first."""
    near = points.squared_distances(points) < _APART**2
    kept, covered = [], np.zeros(len(near), bool)
    for i in np.argsort(-points.log_mass, kind="stable"):
        if not covered[i]:
            kept.append(i)
            covered |= near[i]
    return points.take(kept)
