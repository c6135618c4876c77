"""Where the event happens if terms may not occur: by many of them together, or by one jump."""

from functools import cached_property

import numpy as np

from tailsum._types import Floats
from tailsum.engine.floats import MAX_EXPONENT, MAX_LOG_THRESHOLD, SMALL, TINY
from tailsum.engine.form import Form
from tailsum.engine.integrand import Integrand
from tailsum.engine.integrator import TooWide
from tailsum.engine.line_sampling.design_points import NEGLIGIBLE, Search
from tailsum.engine.line_sampling.occurrences.counts import CountProposals
from tailsum.engine.line_sampling.occurrences.mixture import Components, MixtureStratum
from tailsum.engine.line_sampling.occurrences.saddle_points import (
    TILT_LIMITS,
    saddle_point,
    sizes_at,
)
from tailsum.engine.line_sampling.planning import BAND_NATS, Plan, Planner
from tailsum.engine.line_sampling.samplers import Sampler
from tailsum.engine.margins.base import Convexity
from tailsum.engine.margins.steps import Steps
from tailsum.engine.mixing.base import MixingProposal, Tangents
from tailsum.engine.resolution import STEPS_IN_A_FEATURE, Resolution
from tailsum.kernels.normal import log_ndtr, ndtri_exp
from tailsum.models.quantities import Payoff
from tailsum.sampling.points import SobolPoints

#: So many plain sums show the body of the law, at these reliability indices.
_BODY_DRAWS, _BODY_BETAS = 256, np.array([-2.0, -1.0, 0.0, 1.0, 2.0])
#: Beyond the body, log thresholds are guessed at these, and interpolated.
_TAIL_BETAS = np.geomspace(2.5, 1e3, 40)
#: Keeps guesses apart that would be equal, and a log probability below 0.
_APART = 1e-9
#: The tilt for "many together" is tried at these strengths, and a jump at these lengths.
_STRENGTHS, _LENGTHS = np.array([0.0, 0.5, 1.0, 1.6]), np.array([0.0, 0.6, 1.0])
#: No tilts are tried if single jumps are likelier by this many nats.
_HOPELESS = 15.0
#: The normal score of a size that a term cannot have.
_OUT_OF_REACH = 1e3
#: Correlated counts are shifted by these shares of the way to at most so many design points.
_SHIFT_STRENGTHS, _MOST_POINTS = np.array([0.55, 0.85, 1.1]), 8
#: A term's typical size is its mean over these normal scores.
_TYPICAL_SCORES = np.array([-1.53, -0.89, -0.49, -0.16, 0.16, 0.49, 0.89, 1.53])
#: The proposal for τ covers the events of these shares of the reliability index.
_SHARES_OF_TAU = np.array([0.0, 0.6, 1.0, 1.15])
#: A jump must cover at least this share of |x|, however much the other terms usually give.
_LEAST_JUMP = 0.25
#: The log probability that no other term occurs counts down to this, as it may be −∞.
_LEAST_LOG_ATOM = -1e4
#: A jump's chance is its mass to this power, since light ones matter more to the variance.
_FLATTENING = 0.7
#: The share of the forced occurrences and jumps that is spread evenly, so that each term is seen.
_EVEN = 0.2
#: For a density, the lines lean towards every term, and by this share of the largest weight towards
#: all that occur. A term that jumps must move along its line, or the density there is a spike that
#: no sample meets.
_LEAST_LEAN = 0.5
#: Nodes may be this many standard deviations of the narrowest feature apart. A staircase then makes
#: their polynomial visibly rough.
_SPACING_SDS = 2
#: The relative error of the integrals along a line, with the cut-off of a Poisson count.
_LINE_ERROR = 1e-11


class OccurrencePlanner(Planner):
    def __init__(self, form: Form) -> None:
        super().__init__(form)
        assert form.occurrence is not None
        self._occurrence, self._log_counts = form.occurrence, np.log(form.occurrence.means)
        self._location, self._sd = form.latent.location, np.sqrt(form.latent.variance)
        self._signs = form.margins.signs

    def on_the_right(self, payoff: Payoff, log_thresholds: Floats) -> np.ndarray:
        """If an atom holds the median, less lies beyond it than at it."""
        return super().on_the_right(payoff, log_thresholds + _APART * self.form.has_atoms)

    @cached_property
    def _body(self) -> Floats:
        """The log thresholds whose right tails have the `_BODY_BETAS`."""
        means = self._occurrence.means[None]
        counts, chances = CountProposals(self._occurrence, 0 * means.T), means / means.sum()
        plain = Components(np.ones(means.size), counts, 0 * means, chances, 0.0, self._mixing(0.0))
        stratum = MixtureStratum(self.form, plain, 1.0)
        points = SobolPoints(0, stratum.dimension + 1)
        points.next_block(_BODY_DRAWS)
        t, (block, log_ratio, log_control) = points.normal(1), stratum.sample(points)
        margins, log_ratio = block.form.margins, log_ratio + log_control
        sizes = margins.values(block.lines.start + block.lines.slope * t)[0]
        sums = self.form.scale.of(margins.signs @ sizes).clip(-MAX_LOG_THRESHOLD)
        order, weights = np.argsort(sums), np.exp(log_ratio - log_ratio.max())
        below = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
        return np.interp(np.exp(log_ndtr(_BODY_BETAS)), below, sums[order]) + _APART * _BODY_BETAS

    @property
    def median(self) -> float:
        return float(self._body[_BODY_BETAS.size // 2])

    def guess(self, right: bool, betas: Floats) -> Floats:
        """The body, extended in a straight line, or one term's jump if that reaches further."""
        form, side, beyond_body = self.form, 1.0 if right else -1.0, betas - _BODY_BETAS[-1]
        body = side * self._body[:: int(side)]
        found = np.interp(betas, _BODY_BETAS, body) + (body[-1] - body[-2]) * beyond_body.clip(0)
        if (able := self._useful(side)).any():
            log_p = log_ndtr(-betas) + form.log_some - self._log_counts[:, None]
            scores = -ndtri_exp(log_p.clip(max=-_APART).ravel()).reshape(log_p.shape)
            toward = side * self._signs[:, None]
            sizes = (toward * sizes_at(form, toward * scores)[0])[able].max(axis=0)
            jump = side * form.scale.of(side * sizes.clip(TINY))
            # With both signs, the other terms may well undo a jump in the body.
            counts = (beyond_body > 0) | bool(form.margins.common_sign)
            found = np.where(counts, np.maximum(found, jump), found)
        return side * found

    def _useful(self, side: float) -> np.ndarray:
        """The terms that can move the sum towards this side."""
        least, greatest = self.form.margins.ranges
        return np.where(self._signs == side, greatest > 0, least < 0)

    def betas_at(self, right: bool, log_thresholds: Floats) -> Floats:
        betas, side = np.r_[_BODY_BETAS, _TAIL_BETAS], 1.0 if right else -1.0
        reached = np.maximum.accumulate(side * self.guess(right, betas))
        return np.interp(side * log_thresholds, reached, betas)

    def plan(
        self, integrand: Integrand, key: int, several: bool = False, lines_only: bool = False
    ) -> Plan:
        ends = integrand.at(np.unique(integrand.log_thresholds[[0, -1]]))
        if several:
            nats = self.betas_at(ends.right, ends.log_thresholds).clip(0) ** 2 / 2
            if np.ptp(nats) > BAND_NATS:
                raise TooWide
        components = self._components(ends)
        stratum = MixtureStratum(self.form, components, ends.side).fitted(ends, key)
        sampler = Sampler(ends.right, [stratum], np.ones(1))
        if not self.form.smooth:
            margins = self.form.margins
            error = _LINE_ERROR + (1 + components.beta) * margins.crossing_error
            error += margins.partial_mean_error * ("excess" in integrand.payoffs)
            return Plan(sampler, iter(()), error, 1 + components.beta, key)
        steepness = 1 + (1 + components.beta) / self._sd.max()
        log_scales = self.form.scale.log_slope(ends.log_thresholds)
        log_step = float((Resolution(self.form).log_step(log_scales) - log_scales).min())
        spacing = _SPACING_SDS * STEPS_IN_A_FEATURE * np.exp(min(log_step, MAX_EXPONENT))
        return Plan(sampler, iter(()), _LINE_ERROR, steepness, key, spacing)

    def _components(self, integrand: Integrand) -> Components:
        form, counts, side = self.form, self._occurrence.means, integrand.side
        x = float(form.scale.values(integrand.log_thresholds.mean(keepdims=True))[0])
        sizes, best_tilt, log_together = saddle_point(form, x, side)
        jumps, log_alone = self._alone(x, side)
        log_any_alone, useful = np.logaddexp.reduce(log_alone), self._useful(side)
        if "density" in integrand.payoffs:
            lean = _LEAST_LEAN * (sizes * self._sd).max() / np.sqrt(1 + counts.sum())
            sizes = np.maximum(sizes, lean / np.where(self._sd > 0, self._sd, np.inf))
        tilts = np.outer(best_tilt, _STRENGTHS).clip(*TILT_LIMITS)
        tilts = self._occurrence.affordable(tilts, best_tilt)
        if useful.any() and log_together < log_any_alone - _HOPELESS:
            tilts = tilts[:, :1]

        chances = _flattened(log_alone)
        exponentials = form.margins.convexity is Convexity.LOG_LINEAR
        if "excess" in integrand.payoffs and useful.any() and exponentials:
            # A term's mean lies one sd further out.
            log_means = self._log_counts + self._location + form.latent.variance / 2
            log_beyond = np.where(useful, log_means + log_ndtr(self._sd - jumps), -np.inf)
            chances = (chances + _flattened(log_beyond)) / 2
            jumps = np.maximum(jumps, self._sd * useful)
        # A jump of length 0 only forces a term to occur.
        forced = (1 - _EVEN) * counts / counts.sum() + _EVEN / counts.size
        beta = np.sqrt(2 * max(form.log_some - max(log_together, log_any_alone), 0))
        by_length = np.array([chances if length else forced for length in _LENGTHS])
        proposals, beta = self._count_proposals(tilts, x, side, beta)
        if form.latent.mixing is not None:  # τ takes on the greater part of a jump
            beta = max(beta, np.abs(jumps[np.argmax(log_alone)]))
            jumps = np.sign(jumps) * self._distances_given_mixing(np.abs(jumps))
        lengths, mixing = np.outer(_LENGTHS, jumps), self._mixing(beta)
        return Components(sizes, proposals, lengths, by_length, 0.0 if mixing else beta, mixing)

    def _count_proposals(
        self, tilts: Floats, x: float, side: float, beta: float
    ) -> tuple[CountProposals, float]:
        """With shifts towards where correlated counts make the event; and a β that allows for them.

        Those are the design points of the correlated terms at their typical sizes.
        """
        form, occurrence = self.form, self._occurrence
        if occurrence.latent is None:
            return CountProposals(occurrence, tilts), beta
        chosen = np.isfinite(occurrence.thresholds)
        quantiles = np.tile(_TYPICAL_SCORES, (chosen.size, 1))
        amounts = self._signs * sizes_at(form, quantiles)[0].mean(axis=1)
        amounts += np.where(amounts == 0, self._signs * SMALL, 0)
        latent = occurrence.latent.take(chosen)
        steps = Steps(amounts[chosen], occurrence.thresholds[chosen], latent)
        search = Search(Form(latent, steps, np.nan, has_atoms=True), side > 0, "probability")
        needed = np.array([x - (occurrence.means * amounts)[~chosen].sum()])
        points = search.all_points(search.central(search.form.scale.of(needed)))[0]
        points = points.take(slice(_MOST_POINTS))
        weights = np.zeros((chosen.size, points.size))
        weights[chosen] = points.weights * side * (side * points.t).clip(0) / points.rate
        shifts = np.kron(occurrence.latent.transposed_times(weights), _SHIFT_STRENGTHS)
        with_shifts = np.repeat(tilts[:, 1:2] if tilts.shape[1] > 1 else tilts, shifts.shape[1], 1)
        shifts = np.hstack([np.zeros((len(shifts), tilts.shape[1])), shifts])
        proposals = CountProposals(occurrence, np.hstack([tilts, with_shifts]), shifts)
        return proposals, min(beta, max(side * float(points.t[0]), 0))

    def _tangents(self, scores: Floats) -> Tangents:
        """The events that one Yᵢ passes each of these normal scores."""
        gaps = self.form.margins.latent_at(scores)
        return Tangents(np.zeros((1, gaps.size)), np.ones((1, gaps.size)), gaps)

    def _mixing(self, beta: float) -> MixingProposal | None:
        """Under a t copula, τ may take on none of the event's rarity, or all."""
        mixing = self.form.latent.mixing
        return None if mixing is None else mixing.covering(self._tangents(beta * _SHARES_OF_TAU))

    def _distances_given_mixing(self, scores: Floats) -> Floats:
        assert self.form.latent.mixing is not None
        tangents, mixing = self._tangents(scores), self.form.latent.mixing
        return tangents.gaps / mixing.scales(mixing.given_events(tangents)[0])[0]

    def _alone(self, x: float, side: float) -> tuple[Floats, Floats]:
        """The jump, in sds, with which each term reaches x; and its log probability.

        If all terms pull the other way, one of them must be small, and the only one to occur.
        """
        form, useful, toward = self.form, self._useful(side), side * self._signs
        if not useful.any():
            jumps = self._scores_reaching(np.full(toward.size, abs(x))).clip(max=0)
            log_none = max(self._occurrence.log_atom, _LEAST_LOG_ATOM)
            return self._shifts_of(jumps), self._log_counts + log_ndtr(jumps) + log_none
        usual = float(form.scale.values(np.array([self.median]))[0]) * np.exp(form.log_some)
        needed = max(side * (x - usual), _LEAST_JUMP * abs(x), TINY)
        jumps = (toward * self._scores_reaching(toward * needed)).clip(0) * useful
        log_alone = np.where(useful, self._log_counts + log_ndtr(-jumps), -np.inf)
        return self._shifts_of(toward * jumps), log_alone

    def _scores_reaching(self, sizes: Floats) -> Floats:
        """The normal scores at which the terms have these sizes, or else ±`_OUT_OF_REACH`."""
        margins, random = self.form.margins, self._sd > 0
        y = margins.scores(margins.reaching(sizes))[0].ravel()
        scores = (y - self._location) / np.where(random, self._sd, 1)
        fixed = margins.values(self._location[:, None])[0][:, 0]
        least, greatest = np.where(random, margins.ranges, fixed)
        return np.select(
            [sizes <= least, sizes > greatest], [-_OUT_OF_REACH, _OUT_OF_REACH], scores
        )

    def _shifts_of(self, jumps: Floats) -> Floats:
        return np.where(np.abs(jumps) < _OUT_OF_REACH, jumps, 0)


def _flattened(log_mass: Floats) -> Floats:
    """Chances that give the lighter terms more than their mass.

    That mass is rough, as it leaves out the help of the other terms. So a share is spread evenly
    over all whose jump is not hopeless.
    """
    relative = log_mass - log_mass.max()
    chances, possible = np.exp(_FLATTENING * relative), relative > -NEGLIGIBLE
    return (1 - _EVEN) * chances / chances.sum() + _EVEN * possible / possible.sum()
