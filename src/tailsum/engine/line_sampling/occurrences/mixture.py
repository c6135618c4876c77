"""Lines through the terms that occur, given that some do.

The direction follows from what occurs: it is the one in which those terms move together, so that
move is integrated exactly. The proposal is a mixture over two choices. A *tilt* makes terms occur
more or less often. A *jump* makes one term occur, and shifts its size towards the threshold. Each
point is weighted by the density of the whole mixture, which is the balance heuristic of Veach and
Guibas (1995). So the choices decide only the variance.
"""

import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from tailsum._types import Floats
from tailsum.engine.budget import NANOSECOND
from tailsum.engine.cubature.sobol_sets import Roughness
from tailsum.engine.floats import HUGE, SMALL, TINY
from tailsum.engine.form import Form
from tailsum.engine.integrand import Integrand
from tailsum.engine.latent import Latent
from tailsum.engine.line_sampling.lines import LineBlock, WeightedLines
from tailsum.engine.line_sampling.occurrences.counts import CountProposals
from tailsum.engine.margins.base import Convexity, LineCosts, Lines
from tailsum.engine.mixing.base import MixingProposal
from tailsum.errors import InputError
from tailsum.kernels.blocks import dot
from tailsum.sampling.points import Points, SobolPoints

#: Each slot takes one of the 21,201 coordinates of a Sobol point, and each term another.
_MOST_COORDINATES = 21_000
#: The mixture's chances are fitted in so many rounds, each of so many points.
_PILOTS, _PILOT_POINTS = 2, 512
#: No pilot takes a choice below this share of the chance that it began with.
_KEPT = 0.15
#: The proposal for τ is fitted to a pilot, with this share of the weight spread over all points.
_KEPT_OF_TAU = 0.05
#: Nominal nanoseconds for a line: in all, for each slot, and for each multiplication in A·z.
_LINE_COST, _SLOT_COST, _PRODUCT_COST = 150, 70, 0.25
#: The same for a threshold: in all, and for each slot in a convex sum, in any other, and in a mean.
_THRESHOLD_COST, _CONVEX_COST, _SIGNED_COST, _MEAN_COST = 30, 8, 50, 8
#: The same for a slot with a tabulated margin, and for its mean.
_TABLE_COST, _TABLE_MEAN_COST = 25, 120


class TooLargeForLines(InputError):
    """A line would take more coordinates than a Sobol point has."""


class Components(NamedTuple):
    """What the mixture is to try.

    Attributes
    ----------
    sizes : (d,) array
        Of the terms that occur in the event, up to a factor. They give the lines' direction.
    counts : CountProposals
        The *tilts*: each makes the terms occur more or less often.
    jumps : (kinds, d) array
        For each kind of jump, the shift of each Yᵢ in its own standard deviations.
    chances : (kinds, d) array
        For each kind, the probability that each term is the one to jump.
    beta : float
        The event's rough reliability index.
    mixing : MixingProposal, optional
        For the τ of a t copula.
    """

    sizes: Floats
    counts: CountProposals
    jumps: Floats
    chances: Floats
    beta: float
    mixing: MixingProposal | None = None


class MixtureStratum:
    """A `LineStratum` for the whole of one side, under the law without the form's `log_atom`."""

    def __init__(self, form: Form, components: Components, side: float) -> None:
        counts, mixing, d = components.counts, components.mixing, form.latent.d
        self._term = term = counts.slots.terms  # of each slot
        self._form = form if term.size == d else _with_copies(form, term)
        self._normals = 0 if form.discrete else self._form.latent.rank
        # A point has the two choices, any τ, what the counts take, and the normals of the sizes.
        self.dimension = 2 + (mixing.dimension if mixing else 0) + counts.dimension + self._normals
        if self.dimension > _MOST_COORDINATES:
            raise TooLargeForLines(
                f"this question needs sampling, which is limited to {_MOST_COORDINATES:,} terms "
                "and possible occurrences together; the model has more"
            )
        self._first_slots = np.searchsorted(term, np.arange(d))
        self._components, self._log_some = components, form.log_some
        self._mixing = mixing
        self._given_some = form.log_atom > -np.inf
        self._hint = side * components.beta
        self._sd = np.sqrt(self._form.latent.variance)[:, None] + TINY
        self._along = (form.margins.signs * components.sizes)[term, None]
        self._per_count, self.rows = 1 / counts.means[term].T, 2 * term.size
        kinds = len(components.jumps) + 1  # the last kind of jump is none at all
        self._tilt_chances = np.full(len(self._per_count), 1 / len(self._per_count))
        self._kind_chances = np.full(kinds, 1 / kinds)
        self._costs = _line_costs(self._form)

    def seconds(self, integrand: Integrand) -> float:
        latent = self._form.latent
        line = _LINE_COST + _SLOT_COST * latent.d + _PRODUCT_COST * latent.operations
        line += _PRODUCT_COST * self._components.counts.operations
        threshold = _THRESHOLD_COST + self._costs.crossings
        threshold += self._costs.partial_means * ("excess" in integrand.payoffs)
        return NANOSECOND * (line + integrand.log_thresholds.size * threshold)

    def roughness(self, integrand: Integrand) -> Roughness:
        return Roughness.STEPS

    def sample(self, points: Points) -> WeightedLines:
        return self._sample(points)[0]

    def draw(self, points: Points, integrand: Integrand) -> tuple[Floats, Floats]:
        return self.sample(points).integrals(integrand)

    def fitted(self, integrand: Integrand, key: int) -> Self:
        """A copy that makes each choice about as often as it explains the payoffs of pilots.

        This is the EM step of population Monte Carlo (Cappé and others 2008).
        """
        fitted = copy.copy(self)
        for turn in range(_PILOTS):
            points = SobolPoints(key, self.dimension, sets=range(turn, turn + 1))
            points.next_block(_PILOT_POINTS)
            lines, responsibilities = fitted._sample(points)
            values = (lines.integrals(integrand)[0] + lines.log_control).clip(-HUGE)
            values = np.exp(values - values.max(axis=1, keepdims=True))
            shares = (values / values.sum(axis=1, keepdims=True)).mean(axis=0)
            if (taus := lines.block.mixing_values) is not None and self._form.latent.mixing:
                weights = (1 - _KEPT_OF_TAU) * shares + _KEPT_OF_TAU / shares.size
                fitted._mixing = self._form.latent.mixing.fitted_to(taus, weights)
            credit = responsibilities @ shares
            credit /= credit.sum()
            fitted._kind_chances = _KEPT * self._kind_chances + (1 - _KEPT) * credit.sum(axis=1)
            fitted._tilt_chances = _KEPT * self._tilt_chances + (1 - _KEPT) * credit.sum(axis=0)
        fitted._costs = _costs_of_pilot(lines.block, integrand, self._costs)
        return fitted

    def _sample(self, points: Points) -> tuple[WeightedLines, Floats]:
        """Lines, and each component's share of their density, shape (kinds + 1, tilts, lines)."""
        latent, jumps, d = self._form.latent, self._components.jumps, self._first_slots.size
        options = self._kind_chances[:-1, None] * self._components.chances
        kind, jumper = np.divmod(points.choice(np.r_[options.ravel(), 0]), d)
        tilt, jumping = points.choice(self._tilt_chances), np.flatnonzero(kind < len(jumps))
        jumper[kind == len(jumps)] = -1
        drawn = self._mixing.draw(points) if self._mixing else None
        occurs, log_tilted = self._components.counts.draw(points, tilt, jumper)
        empty = ~occurs.any(axis=0) & self._given_some
        occurs[0, empty] = 1  # such a line gets the weight 0, but must be solvable

        shift, slot = np.zeros(occurs.shape), self._first_slots[jumper[jumping]]
        shift[slot, jumping] = jumps[kind[jumping], jumper[jumping]] / self._sd[slot, 0]
        z = latent.transposed_times(shift)
        z[: self._normals] += points.normal(self._normals)
        u = latent.transposed_times(occurs * self._along)
        u[0] += SMALL
        u /= np.sqrt(dot(u, u))
        across, slope = latent.times(z - u * dot(u, z)), latent.times(u) * occurs

        log_density, responsibilities = self._density(
            occurs, log_tilted, across / self._sd, slope / self._sd
        )
        log_control, taus = np.zeros(empty.size), None if drawn is None else drawn.values
        if drawn is not None and latent.mixing is not None:
            scales = latent.mixing.scales(drawn.values)
            across, slope, log_control = (
                across * scales,
                slope * scales,
                log_control + drawn.log_control,
            )
            log_density -= drawn.log_ratio
        start = np.where(occurs > 0, across + latent.location[:, None], self._form.margins.absent)
        lines = Lines(start, slope, bool(slope.min() < 0), self._hint)
        block = LineBlock(self._form, lines, None, taus, self._first_slots)
        log_ratio = np.where(empty, -np.inf, -log_density - self._log_some)
        return WeightedLines(block, log_ratio, log_control), responsibilities

    def _density(
        self, occurs: Floats, log_tilted: Floats, scores: Floats, cosines: Floats
    ) -> tuple[Floats, Floats]:
        """The log of the mixture's density over the model's, and the shares of its components.

        For each slot and line, `scores` is its normal across the line, and `cosines` its part along
        the line. Only the part of a jump that lies across the line changes the density.
        """
        term, components = self._term, self._components
        jumps = components.jumps[:, term, None]
        log_gains = np.where(occurs > 0, jumps * (scores - jumps / 2 * (1 - cosines**2)), -np.inf)
        top = log_gains.max(axis=(0, 1)).clip(0)
        parts = np.empty((self._kind_chances.size, self._tilt_chances.size, top.size))
        parts[:-1] = (self._per_count * components.chances[:, None, term]) @ np.exp(log_gains - top)
        parts[-1] = np.exp(-top)
        tilted = log_tilted + np.log(self._tilt_chances)[:, None]
        highest = tilted.max(axis=0)
        parts *= self._kind_chances[:, None, None] * np.exp(tilted - highest)
        total = parts.sum(axis=(0, 1)) + TINY
        return np.log(total) + top + highest, parts / total


def _with_copies(form: Form, term: np.ndarray) -> Form:
    """A form with one term for each slot. A term that has several is independent of all others."""
    assert form.occurrence is not None
    latent, repeated = form.latent, form.occurrence.repeated
    loadings = latent.loadings * ~repeated[:, None]
    own = np.zeros(latent.d) if latent.specific is None else latent.specific
    own = np.where(repeated, np.sqrt(latent.variance), own)
    copies = Latent(latent.location[term], loadings[np.ix_(term, loadings.any(axis=0))], own[term])
    margins, scale = form.margins.take(term), form.scale
    return replace(form, latent=copies, margins=margins, occurrence=None, inherited_scale=scale)


def _line_costs(form: Form) -> LineCosts:
    margins, slots = form.margins, form.latent.d
    if margins.convexity is not Convexity.LOG_LINEAR:
        return LineCosts(_TABLE_COST * slots, _TABLE_MEAN_COST * slots)
    each = _CONVEX_COST if margins.sum_is_convex else _SIGNED_COST
    return LineCosts(each * slots, _MEAN_COST * slots)


def _costs_of_pilot(pilot: LineBlock, integrand: Integrand, usual: LineCosts) -> LineCosts:
    """The `usual` costs, or more if tabulated terms oppose each other along the pilot's lines."""
    margins, lines = pilot.form.margins, pilot.lines
    moves = margins.signs[:, None] * lines.slope
    opposed = (moves.min(axis=0) < 0) & (moves.max(axis=0) > 0)
    if margins.convexity is not Convexity.GENERAL or not opposed.any():
        return usual
    found = margins.costs(
        lines.slope[:, opposed.argmax()], lambda: (lines, pilot.targets(integrand))
    )
    return usual._replace(crossings=max(usual.crossings, found.crossings))
