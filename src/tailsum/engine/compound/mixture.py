"""Lines through the terms that occur, given that some do.

The direction follows from what occurs: it is the one in which those terms move together, so that
move is integrated exactly. The proposal is a mixture over two choices. A *tilt* makes terms occur
more or less often. A *jump* makes one term occur, and moves its size towards the threshold. Each
point is weighted by the density of the whole mixture, so the choices decide only the variance.
"""

import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from tailsum._types import Floats
from tailsum.engine.asks import Ask
from tailsum.engine.compound.counts import Counts
from tailsum.engine.lines import Lines, Sample
from tailsum.engine.terms import Terms
from tailsum.kernels.blocks import dot
from tailsum.sampling.points import Points, SobolPoints

#: The log of a term that does not occur.
_ABSENT = -1e5
_PILOTS, _PILOT_POINTS = 2, 512
#: No pilot takes a choice below this share of the chance that it began with.
_KEPT = 0.15


class Aim(NamedTuple):
    """What a mixture is to try.

    Attributes
    ----------
    sizes : (d,) array
        Typical of the terms that occur in the event, up to a factor.
    tilts : (d, tilts) array
    jumps, chances : (kinds, d) array
        In standard deviations; and which term makes a jump of each kind.
    depth : float
        Of the event, roughly.
    """

    sizes: Floats
    tilts: Floats
    jumps: Floats
    chances: Floats
    depth: float


class Mixture:
    """A part of a construction. `log_some` is the log probability that any term occurs."""

    smooth = False

    def __init__(
        self, terms: Terms, counts: Counts, log_some: float, aim: Aim, side: float
    ) -> None:
        means, self._log_totals = counts.tilted(aim.tilts)
        self._slots = counts.slots(means)
        of = self._slots.terms
        self._first = np.searchsorted(of, np.arange(terms.d))
        self._terms = terms
        if counts.poisson:
            self._terms = replace(
                terms,
                location=terms.location[of],
                signs=terms.signs[of],
                loadings=np.empty((of.size, 0)),
                specific=np.sqrt(terms.variance[of]),
                inherited_axis=terms.axis,
            )
        self._aim, self._log_some, self._hint = aim, log_some, side * aim.depth
        self._sd = np.sqrt(self._terms.variance)[:, None]
        self._along = (terms.signs * aim.sizes)[of, None]
        self._tilts, self._per_count = aim.tilts[of].T, 1 / means[of].T
        # The last kind of jump is none at all.
        self._of_tilts = np.full(means.shape[1], 1 / means.shape[1])
        self._of_kinds = np.full(len(aim.jumps) + 1, 1 / (len(aim.jumps) + 1))
        self.dimension, self.rows = 2 + terms.d + self._terms.rank, 2 * of.size

    def seconds(self, ask: Ask) -> float:
        terms = self._terms
        each_level = 30 + terms.d * ((8 if terms.convex else 50) + 8 * ("excess" in ask.payoffs))
        return 1e-9 * (150 + 70 * terms.d + 0.25 * terms.operations + ask.levels.size * each_level)

    def has_steps(self, ask: Ask) -> bool:
        return True

    def sample(self, points: Points) -> Sample:
        return self._sample(points)[0]

    def draw(self, points: Points, ask: Ask) -> tuple[Floats, Floats]:
        return self.sample(points).integrals(ask)

    def fitted(self, ask: Ask, key: int) -> Self:
        """A copy that makes each choice about as often as it explains the payoffs of pilots."""
        fitted = copy.copy(self)
        for turn in range(_PILOTS):
            points = SobolPoints(key, self.dimension, sets=range(turn, turn + 1))
            points.next_block(_PILOT_POINTS)
            sample, credit = fitted._sample(points)
            values = sample.integrals(ask)[0].clip(-1e300)
            values = np.exp(values - values.max(axis=1, keepdims=True))
            credit = credit @ (values / values.sum(axis=1, keepdims=True)).mean(axis=0)
            credit /= credit.sum()
            fitted._of_kinds = _KEPT * self._of_kinds + (1 - _KEPT) * credit.sum(axis=1)
            fitted._of_tilts = _KEPT * self._of_tilts + (1 - _KEPT) * credit.sum(axis=0)
        return fitted

    def _sample(self, points: Points) -> tuple[Sample, Floats]:
        """Lines, and for each the share of its density from each kind of jump and each tilt."""
        terms, aim, (of, chances, forced) = self._terms, self._aim, self._slots
        options = self._of_kinds[:-1, None] * aim.chances
        kind, jumper = np.divmod(points.choice(np.r_[options.ravel(), 0]), self._first.size)
        tilt, jumping = points.choice(self._of_tilts), np.flatnonzero(kind < len(aim.jumps))
        jumper[kind == len(aim.jumps)] = -1
        needed = np.where(of[:, None] == jumper, forced[:, tilt], chances[:, tilt])
        occurs = np.ascontiguousarray(points.uniform(self._first.size)[of] < needed, float)
        empty = ~occurs.any(axis=0)
        occurs[0, empty] = 1

        push, slot = np.zeros(occurs.shape), self._first[jumper[jumping]]
        push[slot, jumping] = aim.jumps[kind[jumping], jumper[jumping]] / self._sd[slot, 0]
        z, u = points.normal(terms.rank) + terms.back(push), terms.back(occurs * self._along)
        u[0] += 1e-100
        u /= np.sqrt(dot(u, u))
        across, slope = terms.times(z - u * dot(u, z)), terms.times(u) * occurs

        log_density, credit = self._density(occurs, across / self._sd, slope / self._sd)
        start = np.where(occurs > 0, across + terms.location[:, None], _ABSENT)
        lines = Lines(terms, start, slope, bool(slope.min() < 0), self._hint, first=self._first)
        log_ratio = np.where(empty, -np.inf, -log_density - self._log_some)
        return Sample(lines, log_ratio, np.zeros(empty.size)), credit

    def _density(self, occurs: Floats, scores: Floats, cosines: Floats) -> tuple[Floats, Floats]:
        """The log of the mixture's density over the model's, and the shares of its components."""
        of, aim = self._slots.terms, self._aim
        jumps = aim.jumps[:, of, None]
        gains = np.where(occurs > 0, jumps * (scores - jumps / 2 * (1 - cosines**2)), -np.inf)
        top = gains.max(axis=(0, 1)).clip(0)
        parts = np.empty((self._of_kinds.size, self._of_tilts.size, top.size))
        parts[:-1] = (self._per_count * aim.chances[:, None, of]) @ np.exp(gains - top)
        parts[-1] = np.exp(-top)
        tilted = self._tilts @ occurs + (np.log(self._of_tilts) - self._log_totals)[:, None]
        highest = tilted.max(axis=0)
        parts *= self._of_kinds[:, None, None] * np.exp(tilted - highest)
        total = parts.sum(axis=(0, 1)) + 1e-300
        return np.log(total) + top + highest, parts / total
