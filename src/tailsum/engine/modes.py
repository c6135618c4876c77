"""Where the event happens.

Shares w give the direction Aᵀw, and the tangent plane of the sum at those shares meets it at some
depth. A *mode* is a w that equals the terms' shares at that point. Under a law with clocks, each
step also moves them to where they are likely given the tangent event.

In many dimensions the sum at a typical point is well above the sum on the central line, because the
terms also vary across it. So each term is *lifted* by what that variance adds to its mean.
"""

from typing import NamedTuple, Self

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.design_points import MOST_NORMALS, design_points
from tailsum.engine.terms import Terms
from tailsum.kernels.tangents import advance
from tailsum.models.quantities import Payoff

#: Modes with less than e^−this of the heaviest one's mass are not looked for.
NEGLIGIBLE = 25.0
#: A payoff's log falls with the depth t at about (t + √(t² + this))/2.
WIDTHS: dict[Payoff, float] = {"probability": 8 / np.pi, "density": 0.0, "excess": 2 * np.pi}
#: Distances in z: a search has settled, without clocks and with them; and two places are one.
_SETTLED, _SETTLED_CLOCKS, _APART = 0.004, 0.03, 1.2
#: Breaks the symmetry of terms that hedge each other exactly, whose shares give no direction.
_NUDGE = 1e-6
_ROUNDS, _CLOCK_ROUNDS, _BATCH = 60, 20, 256
_SWING = 0.1
#: The optimiser runs at the clocks of at most so many places that have not settled.
_MOST_RECHECKED = 4
#: The shares of terms that work against the event overshoot, and full steps can throw a search out
#: of its mode's basin. So with both signs, searches for rival modes take this share of a step.
_SIGNED_PACE = 0.35

#: The rows of a search's state, as `advance` takes them.
_SIGN, _SIZE, _GIVEN, _INTERCEPT, _TOTAL, _T, _RATE, _MOVE, _SUM_SIGN, _SUM, _MASS = range(11)


class Places(NamedTuple):
    """One a column or entry: shares, the line through it, and the t at which that meets `level`."""

    w: Floats
    slope: Floats
    t: Floats
    rate: Floats  # of log S along the line
    level: Floats
    clocks: Floats
    log_mass: Floats  # roughly; without clocks, up to a constant
    settled: np.ndarray

    def take(self, chosen: np.ndarray | list[int] | slice) -> Self:
        return type(self)(*(field[..., chosen] for field in self))

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))

    def cosines(self, other: Self) -> Floats:
        """Between the directions of these places and of the others."""
        cosines = (self.w / self.rate).T @ other.slope
        if self.clocks.size:  # each has its own metric, whose scales cancel in the product
            back = ((other.w / other.rate).T @ self.slope).T
            cosines = np.sign(cosines) * np.sqrt(np.abs(cosines * back))
        return cosines

    def gaps(self, other: Self) -> Floats:
        """Squared distances to the other places."""
        t = self.t[:, None]
        return t * t + other.t**2 - 2 * t * other.t * self.cosines(other)


class Search:
    """Looks for the places of one payoff on one side."""

    def __init__(self, terms: Terms, right: bool, payoff: Payoff, lifted: bool = True) -> None:
        self.terms, self.side, self.payoff = terms, 1.0 if right else -1.0, payoff
        self._lifting = float(lifted and terms.calls is None)
        self.unimodal = terms.convex and not right
        self._width = WIDTHS[payoff] * (-1 if payoff == "excess" and not self.unimodal else 1)
        self._usual = np.empty((0, 1)) if terms.law is None else terms.law.usual

    def together(self, levels: Floats) -> Places:
        """For each level, the place that "all terms move together" leads to."""
        return self._from_the_middle(self._state(levels))

    def at_depths(self, depths: Floats) -> Places:
        """The same at given depths, with the clocks at their usual values."""
        state = self._state(np.zeros(depths.size))
        state[_SIZE], state[_GIVEN] = np.nan, self.side * depths
        return self._from_the_middle(state)

    def through(self, w: Floats, t: Floats, clocks: Floats, level: float) -> Places:
        """The places at t in the directions of w, which need be no modes, with the shares there."""
        state = self._state(np.full(t.size, level))
        state[_GIVEN] = t
        _, new, places = self._step(w, np.zeros(w.shape), state, clocks, 0.0)
        return places._replace(w=new)

    def alone(self, level: float, chosen: Indices | None = None) -> tuple[Floats, Floats, Floats]:
        """If one term must reach the level on its own: its depth, the clocks and the log mass.

        It must also make up for the terms of the other sign. Those cannot, and have no mass.
        """
        terms, law = self.terms, self.terms.law
        chosen = np.arange(terms.d) if chosen is None else chosen
        need: Floats | float = level
        if not terms.convex:
            sign, log_x = terms.axis.threshold(np.array([level]))
            against = np.logaddexp.reduce(terms.location[terms.signs != self.side], initial=-np.inf)
            beyond = np.logaddexp(against, log_x[0]) if sign[0] == self.side else against
            need = max(beyond, terms.location.max())
        if terms.calls is not None:
            need = np.logaddexp(need, terms.calls[0, chosen])
        gaps, clocks = need - terms.location[chosen], np.empty((0, chosen.size))
        if law is None:
            depths = np.maximum(gaps / np.sqrt(terms.variance[chosen]), 0)
            log_mass = -(depths**2) / 2
        else:
            clocks, log_mass = law.likely(terms, unit_columns(terms.d, chosen), gaps)
            own = chosen, np.arange(chosen.size)
            gaps = gaps - (law.drift @ clocks)[own]
            depths = np.maximum(gaps / np.sqrt(terms.variances(law.scales(clocks))[own]), 0)
        return depths, clocks, np.where(terms.signs[chosen] == self.side, log_mass, -np.inf)

    def modes(self, first: Places) -> tuple[Places, float]:
        """The distinct modes at the level of `first`, heaviest first, and the share dropped."""
        terms = self.terms
        found = first if self.unimodal or terms.d == 1 else self._from_each_term(first)
        if not terms.convex and 1 < terms.rank <= MOST_NORMALS:
            found = self._with_design_points(found)
        if found.t.size == 1:
            return found, 0.0
        mass = found.log_mass
        kept = mass >= mass[0] - NEGLIGIBLE
        return found.take(kept), float(np.exp(mass[~kept] - np.logaddexp.reduce(mass)).sum())

    def _with_design_points(self, found: Places) -> Places:
        """Add the optimiser's points where they are new.

        It runs at the clocks of the heaviest place, and of the first few that have not settled. Its
        points replace those, since a search that has not settled may stand anywhere, at any depth.
        """
        unsettled = np.flatnonzero(~found.settled)[: _MOST_RECHECKED if found.clocks.size else 0]
        kept, parts = np.ones(found.t.size, bool), []
        for k in np.union1d([0], unsettled):
            clocks = found.clocks[:, [k]]
            if points := self._design_points(clocks, found.level[0]):
                kept &= found.settled | (found.clocks != clocks).any(axis=0)
                parts.append(points)
        if not parts:
            return found
        found, points = found.take(kept), Places.join(parts)
        # Lifting changes a place's depth, so only the directions are compared.
        gaps = 2 * points.t[:, None] ** 2 * (1 - points.cosines(found))
        new = np.flatnonzero((gaps > _APART**2).all(axis=1))
        return _distinct(Places.join([found, points.take(new)])) if new.size else found

    def _design_points(self, clocks: Floats, level: float) -> Places | None:
        w, distances = design_points(self.terms.given(clocks), self.side, level)
        if not distances.size:
            return None
        unlifted = Search(self.terms, self.side > 0, self.payoff, lifted=False)
        t, clocks = self.side * distances, np.repeat(clocks, distances.size, axis=1)
        return self._weighed(unlifted.through(w, t, clocks, level)._replace(w=w))

    def _from_each_term(self, first: Places) -> Places:
        """`first` and its rivals, heaviest first.

        Each term starts a search from beyond any depth that matters, the likeliest terms first. It
        ends with a batch that finds nothing new.
        """
        terms, found, level = self.terms, first, first.level[0]
        order = np.arange(terms.d)
        if terms.d > _BATCH:
            order = np.argsort(
                -Search(terms.given(first.clocks), self.side > 0, "density").alone(level)[2]
            )
        for done in range(0, terms.d, _BATCH):
            batch, known = order[done : done + _BATCH], found.t.size
            state, clocks = self._state(np.full(batch.size, level)), np.empty((0, batch.size))
            depths = np.sqrt(max((self.side * found.t).min(), 0) ** 2 + 2 * NEGLIGIBLE)
            if terms.law is not None:
                depths, clocks, _ = self.alone(level, batch)
            state[_GIVEN] = self.side * depths
            starts = unit_columns(terms.d, batch) * terms.signs[:, None]
            fastest = 1.0 if terms.axis.sign else _SIGNED_PACE
            new = self._settle(starts, state, clocks, first, fastest)
            if not new.t.size:
                break
            # Positive Gaussian terms are sure to settle, unless a search is on a ridge.
            on_a_ridge = ~new.settled & (terms.convex and terms.law is None)
            found = _distinct(Places.join([found, new.take(~on_a_ridge)]))
            if (found.log_mass > found.log_mass[0] - NEGLIGIBLE).sum() <= known:
                break
        return found

    def _state(self, levels: Floats) -> Floats:
        state = np.zeros((_MASS + 1, levels.size))
        state[_SIGN], state[_SIZE] = self.terms.axis.threshold(levels)
        state[_TOTAL] = self.terms.axis.log_slope(levels)
        return state

    def _from_the_middle(self, state: Floats) -> Places:
        location, count = self.terms.location, state.shape[1]
        w = np.exp(location - location.max() + _NUDGE * np.arange(location.size))
        state[_TOTAL] = location.max() + np.log(w.sum())
        w = np.repeat((self.terms.signs * w / w.sum())[:, None], count, axis=1)
        return self._settle(w, state, np.repeat(self._usual, count, axis=1))

    def _step(
        self, w: Floats, log_w: Floats, state: Floats, clocks: Floats, pace: float
    ) -> tuple[Floats, Floats, Places]:
        """The next clocks and shares, and the places of these."""
        terms, law, free = self.terms, self.terms.law, np.isnan(state[_SIZE, 0])
        location, variance, pull = terms.location[:, None], terms.variance[:, None], terms.back(w)
        if law is not None:
            shift, scales = law.drift @ clocks, law.scales(clocks)
            location, variance, pull = location + shift, terms.variances(scales), pull * scales**2
        settings = self.side, self._width, self._lifting, pace
        pull = terms.times(pull)
        if terms.calls is None:
            slope, new = advance(location, variance, terms.signs, w, pull, log_w, state, *settings)
        else:  # each call is taken for the exponential that touches it at the line's point
            rate = np.sqrt(np.maximum((w * pull).sum(axis=0), 1e-300))
            t = np.where(np.isnan(state[_GIVEN]), -state[_INTERCEPT] / rate, state[_GIVEN])
            moved = pull / rate * t.clip(-1e9, 1e9)
            logs, e = terms.log_sizes(location + moved)
            touching = logs - e * moved, e * e * variance, terms.signs, w / e, pull * e
            if self.unimodal:  # far out of the money, shares swing by many nats in a full step
                pace = pace / (1 + _SWING * float((np.abs(t) * e * np.sqrt(variance)).max()))
            slope, new = advance(*touching, log_w, state, *settings[:-1], pace)
            slope, new = slope / e, new * e
        following = clocks
        if law is not None and not free:
            gaps = self.side * ((new * shift).sum(axis=0) - state[_INTERCEPT])
            following, state[_MASS] = law.likely(terms, self.side * new, gaps)
            state[_INTERCEPT] += (new * (law.drift @ following - shift)).sum(axis=0)
            change = np.abs(following - clocks).sum(axis=0) / (following + clocks).sum(axis=0)
            state[_MOVE] = np.maximum(state[_MOVE], change)
        level = terms.axis.level(*state[[_SUM_SIGN, _SUM] if free else [_SIGN, _SIZE]])
        t, rate = state[_T], state[_RATE]
        return following, new, Places(w, slope, t, rate, level, clocks, state[_MASS], t == t)

    def _settle(
        self,
        w: Floats,
        state: Floats,
        clocks: Floats,
        known: Places | None = None,
        fastest: float = 1.0,
    ) -> Places:
        """Iterate until every search has settled, or has come near the place that is `known`.

        After the first step, none goes more than the share `fastest` of the way to its new shares.
        """
        log_w, pace, last, done = np.zeros(w.shape), 0.0, np.inf, []
        rounds, small = (_CLOCK_ROUNDS, _SETTLED_CLOCKS) if clocks.size else (_ROUNDS, _SETTLED)
        for step in range(rounds + 1):
            clocks, w, places = self._step(w, log_w, state, clocks, pace)
            if not (step or np.isnan(state[_SIZE, 0])):
                state[_GIVEN] = np.nan
            moving = state[_MOVE] > (small if step else -1)
            kept = ~moving | (step == rounds)
            if known is not None and step:
                apart = places.gaps(known)[:, 0] > _APART**2
                moving, kept = moving & apart, kept & apart
            if (ended := step == rounds or not moving.any()) or (known is not None and kept.any()):
                places = places._replace(settled=~moving)
                done.append(places if known is None else places.take(kept))
            if ended:
                break
            # The map overshoots where terms move in groups against the sum.
            rises = self.terms.convex and self.side > 0
            worst = state[_MOVE].max() if step > 1 and not rises else np.inf
            pace, last = (pace / 2 if worst > last else min(1.2 * pace, fastest)) or fastest, worst
            if known is not None and not moving.all():
                w, log_w, state, clocks = (
                    a.compress(moving, axis=1) for a in (w, log_w, state, clocks)
                )
        return self._weighed(Places.join(done))

    def _weighed(self, found: Places) -> Places:
        """With the log masses of Gaussian terms. Under a law, each step sets them."""
        if self.terms.law is not None:
            return found
        depth = np.maximum(self.side * found.t, 0)
        beyond = np.maximum(found.rate - depth, 0) if self._width < 0 else 0
        return found._replace(log_mass=(beyond**2 - depth**2) / 2)


def unit_columns(d: int, chosen: Indices) -> Floats:
    axes = np.zeros((d, chosen.size))
    axes[chosen, np.arange(chosen.size)] = 1
    return axes


def _distinct(places: Places) -> Places:
    """The heaviest of each cluster, heaviest first."""
    near = places.gaps(places) < _APART**2
    kept, covered = [], np.zeros(len(near), bool)
    for i in np.argsort(-places.log_mass, kind="stable"):
        if not covered[i]:
            kept.append(i)
            covered |= near[i]
    return places.take(kept)
