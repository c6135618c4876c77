"""Where the event happens if terms may not occur: by many of them together, or by one jump."""

from functools import cached_property

import numpy as np

from tailsum._types import Floats
from tailsum.engine.floats import MAX_EXPONENT, SMALL, TINY
from tailsum.engine.form import Form
from tailsum.engine.integrand import Integrand
from tailsum.engine.integrator import TooWide
from tailsum.engine.line_sampling.design_points import NEGLIGIBLE
from tailsum.engine.line_sampling.occurrences.mixture import Components, MixtureStratum
from tailsum.engine.line_sampling.planning import BAND_NATS, Plan, Planner
from tailsum.engine.line_sampling.samplers import Sampler
from tailsum.engine.margins.base import Convexity
from tailsum.engine.resolution import STEPS_IN_A_FEATURE, Resolution
from tailsum.kernels.normal import log_ndtr, ndtri_exp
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
#: The limits on a tilt, which keep the tilted means within the range of a double.
_TILT_LIMITS = -100.0, 30.0
#: The search for the tilt takes so many rounds. In each it tries a coarse grid, in the reciprocal
#: of the sum's sd, and then so many points between two of its neighbours.
_ROUNDS, _COARSE_GRID, _FINE_POINTS = 4, np.r_[0, np.geomspace(1e-4, 1e4, 25)], 12
#: In that search a term counts with its mean, but with at most exp of this times its median.
_MEAN_OVER_MEDIAN = 0.5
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
        if form.margins.convexity is not Convexity.LOG_LINEAR or form.latent.mixing is not None:
            raise NotImplementedError("only lognormal terms can have an uncertain count")
        assert form.occurrence is not None
        self._occurrence, self._log_counts = form.occurrence, np.log(form.occurrence.means)
        self._location, self._sd = form.latent.location, np.sqrt(form.latent.variance)
        self._signs, self._resolution = form.margins.signs, Resolution(form)

    @cached_property
    def _body(self) -> Floats:
        """The log thresholds whose right tails have the `_BODY_BETAS`."""
        means = self._occurrence.means[None]
        plain = Components(np.ones(means.size), 0 * means.T, 0 * means, means / means.sum(), 0.0)
        stratum = MixtureStratum(self.form, plain, 1.0)
        points = SobolPoints(0, stratum.dimension + 1)
        points.next_block(_BODY_DRAWS)
        t, (block, log_ratio, _) = points.normal(1), stratum.sample(points)
        y = block.lines.start + block.lines.slope * t
        sums = self.form.scale.of(block.form.margins.signs @ np.exp(y.clip(max=MAX_EXPONENT)))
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
        if (able := self._signs == side).any():
            log_p = log_ndtr(-betas) + form.log_some - self._log_counts[able, None]
            scores = -ndtri_exp(log_p.clip(max=-_APART).ravel()).reshape(log_p.shape)
            log_sizes = (self._location[able, None] + self._sd[able, None] * scores).max(axis=0)
            jump = side * form.scale.of_log_sizes(np.full(betas.size, side), log_sizes)
            # With both signs, the other terms may well undo a jump in the body.
            counts = (beyond_body > 0) | bool(form.margins.common_sign)
            found = np.where(counts, np.maximum(found, jump), found)
        return side * found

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
        steepness = 1 + (1 + components.beta) / self._sd.max()
        sampler = Sampler(ends.right, [stratum], np.ones(1))
        log_scales = self.form.scale.log_slope(ends.log_thresholds)
        log_step = float((self._resolution.log_step(log_scales) - log_scales).min())
        spacing = _SPACING_SDS * STEPS_IN_A_FEATURE * np.exp(min(log_step, MAX_EXPONENT))
        return Plan(sampler, iter(()), _LINE_ERROR, steepness, key, spacing)

    def _components(self, integrand: Integrand) -> Components:
        form, counts, side = self.form, self._occurrence.means, integrand.side
        x = float(form.scale.values(integrand.log_thresholds.mean(keepdims=True))[0])
        sizes, best_tilt, log_together = self._together(x, side)
        jumps, log_alone = self._alone(x, side)
        log_any_alone, useful = np.logaddexp.reduce(log_alone), self._signs == side
        if "density" in integrand.payoffs:
            lean = _LEAST_LEAN * (sizes * self._sd).max() / np.sqrt(1 + counts.sum())
            sizes = np.maximum(sizes, lean / self._sd)
        tilts = np.outer(best_tilt, _STRENGTHS).clip(*_TILT_LIMITS)
        tilts = self._occurrence.affordable(tilts, best_tilt)
        if useful.any() and log_together < log_any_alone - _HOPELESS:
            tilts = tilts[:, :1]

        chances = _flattened(log_alone)
        if "excess" in integrand.payoffs and useful.any():  # a term's mean lies one sd further out
            log_means = self._log_counts + self._location + form.latent.variance / 2
            log_beyond = np.where(useful, log_means + log_ndtr(self._sd - jumps), -np.inf)
            chances = (chances + _flattened(log_beyond)) / 2
            jumps = np.maximum(jumps, self._sd * useful)
        # A jump of length 0 only forces a term to occur.
        forced = (1 - _EVEN) * counts / counts.sum() + _EVEN / counts.size
        beta = np.sqrt(2 * max(form.log_some - max(log_together, log_any_alone), 0))
        by_length = np.array([chances if length else forced for length in _LENGTHS])
        return Components(sizes, tilts, np.outer(_LENGTHS, jumps), by_length, beta)

    def _alone(self, x: float, side: float) -> tuple[Floats, Floats]:
        """The jump, in sds, with which each term reaches x; and its log probability.

        If all terms pull the other way, one of them must be small, and the only one to occur.
        """
        form, useful = self.form, self._signs == side
        if not useful.any():
            jumps = ((np.log(abs(x) + TINY) - self._location) / self._sd).clip(max=0)
            return jumps, self._log_counts + log_ndtr(jumps) + max(form.log_atom, _LEAST_LOG_ATOM)
        usual = float(form.scale.values(np.array([self.median]))[0]) * np.exp(form.log_some)
        needed = max(side * (x - usual), _LEAST_JUMP * abs(x), TINY)
        jumps = ((np.log(needed) - self._location) / self._sd).clip(0) * useful
        return jumps, np.where(useful, self._log_counts + log_ndtr(-jumps), -np.inf)

    def _together(self, x: float, side: float) -> tuple[Floats, Floats, float]:
        """Sizes, tilts of the counts and the log probability, at the saddle point of the sum.

        That is the θ for which the law tilted by exp(θ·S) has the mean x. Each round takes S as
        linear in Y at the last sizes, and finds θ on a grid.
        """
        latent, occurrence, signs = self.form.latent, self._occurrence, self._signs[:, None]
        variance, moved = latent.variance[:, None], np.zeros((latent.d, 1))
        centre = latent.location[:, None] + np.minimum(variance / 2, _MEAN_OVER_MEDIAN)
        for _ in range(_ROUNDS):
            sizes = signs * np.exp(centre + moved - (centre + moved).max()).clip(SMALL)
            sd_of_sum = np.sqrt(occurrence.means @ (sizes**2 * (1 + variance))[:, 0])
            thetas = side * _COARSE_GRID / sd_of_sum
            for _ in range(2):
                tilts = (thetas * sizes).clip(*_TILT_LIMITS)
                means, log_totals = occurrence.tilted(tilts)
                # Given that a term occurs, it moves by its covariance with itself and the others.
                expected = means * sizes
                others = latent.times(latent.transposed_times(expected)) - variance * expected
                moves = thetas * (others + variance * sizes)
                tilted_sizes = np.exp((centre + moves).clip(max=MAX_EXPONENT))
                totals = (signs * means * tilted_sizes).sum(axis=0)
                reached = np.flatnonzero(side * (totals - x) >= 0)
                k = reached[0] if reached.size else thetas.size - 1
                theta = thetas[k]
                thetas = np.linspace(thetas[max(k - 1, 0)], theta, _FINE_POINTS)
            moved = (moved + moves[:, k, None]) / 2
        # The probability is about exp(−Kullback–Leibler divergence) of the tilted law.
        each_occurrence = tilts[:, k] + theta * sizes[:, 0] * moves[:, k] / 2
        divergence = means[:, k] @ each_occurrence - log_totals[k]
        return np.abs(sizes[:, 0]), tilts[:, k], -float(divergence)


def _flattened(log_mass: Floats) -> Floats:
    """Chances that give the lighter terms more than their mass.

    That mass is rough, as it leaves out the help of the other terms. So a share is spread evenly
    over all whose jump is not hopeless.
    """
    relative = log_mass - log_mass.max()
    chances, possible = np.exp(_FLATTENING * relative), relative > -NEGLIGIBLE
    return (1 - _EVEN) * chances / chances.sum() + _EVEN * possible / possible.sum()
