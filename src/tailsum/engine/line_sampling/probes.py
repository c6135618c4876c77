"""Looks, without sampling, for rare regions that the Gaussian proposal would miss.

A sample cannot show what it has not met: a small term with a large variance that jumps, or a ridge
towards another design point. So a stratum's integrand is traced far out along each term, each
leading axis and each rival design point. Where the variance along such a direction lies beyond a
sample's reach, the proposal gets heavier tails there.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.engine.cubature.heavy_tails import STRONG_STRETCH, HeavyTailedNormals, Shifts
from tailsum.engine.floats import MAX_EXPONENT, TINY
from tailsum.engine.form import Form
from tailsum.engine.integrand import Integrand
from tailsum.engine.line_sampling.design_points import NEGLIGIBLE
from tailsum.engine.line_sampling.proposal import GaussianProposal
from tailsum.engine.margins.base import Convexity
from tailsum.kernels.stretch import log_stretched_density
from tailsum.kernels.tangents import log_departures, probe_points

#: No probes are needed if every Yᵢ has an sd below `_MILD_SD` across the lines, and if the Hessian,
#: grown by exp(2·sd), stays below `_MILD_HESSIAN`. The Gaussian fit then holds six sds out.
_MILD_SD, _MILD_HESSIAN = 0.35, 0.25
#: Probes are this many standard deviations apart, which one shifted component covers. They are
#: further apart if there would be more than `_FIRST_STEPS` of them.
_SPACING, _FIRST_STEPS = 1.5, 10
#: The probes behind the origin.
_STEPS_BACK = 3
#: Probes go on, up to `_MOST_STEPS`, until the log mass has fallen by `_FADED`.
_MOST_STEPS, _FADED = 80, 14.0
#: So many leading axes are probed, both ways.
_AXES = 3
#: Terms are probed in the order of their size at this many standard deviations.
_RANKING_SDS = 4
#: They are probed until `_VALUES` values of Y have been computed, but at least `_LEAST_TERMS`. If
#: the last one still needs help, `_MORE_TERMS` times as many are probed, up to `_MOST_TERMS`.
_VALUES, _LEAST_TERMS, _MORE_TERMS, _MOST_TERMS = 2e6, 8, 4, 1024
#: A stratum with less than this share of the points does not go on to more terms.
_MINOR = 0.2
#: A rival in which a probed term has this weight is covered by that term's own probe.
_DOMINANT = 0.5
#: The log probability of the stretch of line that a probe at the origin stands for.
_LOG_CELL = math.log(_SPACING / math.sqrt(2 * math.pi))
#: A direction needs help beyond this kurtosis; a cubic has 93. The second limit holds if its
#: coefficient of variation is over 1.
_KURTOSIS, _KURTOSIS_IF_NOISY = 160.0, 40.0
#: Mass below `_HARMLESS` of the integrand's sd, or `_INVISIBLE` of its mean, is below any error
#: bar.
_HARMLESS, _INVISIBLE = 3e-5, 1e-13
#: So many leading axes may be stretched for a direction whose cosine with them is at least this.
_STRETCHABLE_AXES, _ALIGNED = 4, 0.7
#: A shift's chance is its mass to this power, since light ones matter more to the variance than to
#: the mean. Those below `_LEAST_CHANCE` of the likeliest, and all beyond `_MOST_SHIFTS`, are
#: dropped.
_FLATTENING, _LEAST_CHANCE, _MOST_SHIFTS = 0.6, 2e-3, 2048


def are_needed(proposal: GaussianProposal) -> bool:
    """For exponential terms around a lone design point. Any other stratum is always probed."""
    sd = np.sqrt(proposal.variance.max())
    return sd >= _MILD_SD or np.abs(proposal.hessian).max() * np.exp(2 * sd) >= _MILD_HESSIAN


class Probes(NamedTuple):
    """What the probes of one stratum need to know.

    Attributes
    ----------
    form : Form
        With a Gaussian Y.
    proposal : GaussianProposal
    weights, t, sensitivity
        Those of the stratum's design point.
    integrals : callable
        From the starts of lines, shape (d, lines), and an integrand, to the logs of its integrals.
    """

    form: Form
    proposal: GaussianProposal
    weights: Floats
    t: float
    sensitivity: float
    integrals: Callable[[Floats, Integrand], Floats]

    def tails(
        self, usual: HeavyTailedNormals, integrand: Integrand, rivals: Floats | None, effort: float
    ) -> tuple[HeavyTailedNormals, bool]:
        """The `usual` normals or heavier ones, and whether they cover all that needs it.

        `rivals` are the weights of design points that have no stratum, shape (d, points). `effort`
        is the share of the usual work to spend.
        """
        convex_event, d = self.form.margins.sum_is_convex and not integrand.right, self.weights.size
        steps = _first_steps(0.0 if convex_event else self.t)
        most = min(d, self.form.margins.most_probed)
        count = min(max(int(effort * _VALUES / (steps.size * d)), _LEAST_TERMS), most)
        while True:
            directions = self._directions(rivals, count)
            departures = self._trace(integrand, directions, steps)
            # The curvature at a design point can make the proposal far too narrow.
            while not (faded := _faded(departures, steps)) and steps.size < _MOST_STEPS:
                steps = _twice_as_far(steps)
                departures = self._trace(integrand, directions, steps)
            profile = _Profile(departures, steps[:-1, None], directions[:, :-1])
            needy = profile.needy(usual.stretches)
            # If even the last of the probed terms needs help, so may those that were not probed.
            complete = count == most or not needy[count - 1] or effort < _MINOR
            if complete or count >= _MOST_TERMS:
                break
            count = min(_MORE_TERMS * count, most, _MOST_TERMS)
        if not needy.any():
            return usual, True

        # Stretching keeps the integrand smooth, so it is the better remedy where it is enough.
        stretches, dimension = usual.stretches.copy(), self.proposal.dimension
        aligned = np.abs(profile.directions[:_STRETCHABLE_AXES, needy]).max(axis=1) > _ALIGNED
        if aligned.any():
            stretches[: aligned.size][aligned] = STRONG_STRETCH
            if not (needy := profile.needy(stretches)).any():
                return HeavyTailedNormals(dimension, stretches), True
        return HeavyTailedNormals(dimension, stretches, profile.shifts(needy)), complete and faded

    def _directions(self, rivals: Floats | None, count: int) -> Floats:
        """Unit vectors in ξ, one a column: `count` terms, the rivals, the axes, and a spare one."""
        proposal = self.proposal
        log_reach = np.log(np.abs(self.weights) + TINY) + _RANKING_SDS * np.sqrt(proposal.variance)
        chosen = np.argsort(-log_reach)[:count]
        directions = [proposal.transposed_times(self.form.latent.unit_vectors(chosen))]
        if rivals is not None:
            mixed = rivals[:, np.abs(rivals[chosen]).max(axis=0) < _DOMINANT][:, :count]
            directions.append(proposal.transposed_times(mixed) / proposal.scales[:, None] ** 2)
        axes = np.eye(proposal.dimension, min(_AXES, proposal.dimension))
        together = np.hstack([*directions, axes, -axes, axes[:, :1]])
        return together / np.sqrt((together * together).sum(axis=0) + TINY)

    def _trace(self, integrand: Integrand, directions: Floats, steps: Floats) -> Floats:
        """log |f/f₀ − 1| in the integrand's worst row, shape (steps − 1, directions − 1).

        f is a weighted replication, and f₀ that of the central line. The last step and the spare
        direction make room for that line.
        """
        proposal, location = self.proposal, self.form.latent.location
        most = max(int(_VALUES / (steps.size * location.size)), _LEAST_TERMS)
        if directions.shape[1] > 2 * most:  # in batches, to bound the memory
            batches = np.array_split(directions[:, :-1], directions.shape[1] // most, axis=1)
            with_spares = (np.hstack([batch, directions[:, -1:]]) for batch in batches)
            return np.hstack([self._trace(integrand, batch, steps) for batch in with_spares])
        if "density" in integrand.payoffs:  # its spikes could lie between the steps
            integrand = integrand._replace(payoffs=("probability", "density"))
        moves = proposal.times(directions)
        moves[:, -1] = 0
        log_shares = np.log(np.abs(self.weights) + TINY)
        # The mean correction is that of exponentials.
        variance = proposal.variance * (self.form.margins.convexity is not Convexity.GENERAL)
        start = probe_points(location, log_shares, moves, variance, steps, self.sensitivity)
        log_g = self.integrals(start, integrand).reshape(integrand.rows, steps.size, -1)
        log_ratios = (1 - proposal.scales**2) / 2 @ (directions * directions)  # at one step
        return log_departures(log_g, steps, log_ratios)


class _Profile(NamedTuple):
    """`Probes._trace`, with its steps, shape (steps, 1), and its directions."""

    log_departures: Floats
    steps: Floats
    directions: Floats

    def needy(self, stretches: Floats) -> np.ndarray:
        """The directions whose variance comes from rare points, and is not harmless."""
        leading = (self.directions[: stretches.size, None] * self.steps).reshape(stretches.size, -1)
        log_gain = log_stretched_density(leading, stretches).reshape(self.log_departures.shape)
        log_chance = log_gain + (_LOG_CELL - self.steps**2 / 2)  # of drawing near each probe
        log_size = self.log_departures - log_gain  # of a replication's departure there
        log_variance = log_chance + 2 * log_size
        top = log_variance.max(axis=0)
        variance = np.exp(log_variance - top)  # in each direction's own unit
        fourth = (variance * variance * np.exp(-log_chance.clip(-MAX_EXPONENT))).sum(axis=0)
        noisy, kurtosis = top > 0, fourth / variance.sum(axis=0) ** 2

        rare = log_chance < -math.log(_KURTOSIS)
        seen_variance = min(np.exp(log_variance[~rare].clip(max=0)).sum(), 1)
        log_harmless = 0.5 * math.log(_HARMLESS**2 * seen_variance + _INVISIBLE**2)
        harmful = noisy | ((log_chance + log_size > log_harmless) & rare).any(axis=0)
        return harmful & (kurtosis > np.where(noisy, _KURTOSIS_IF_NOISY, _KURTOSIS))

    def shifts(self, needy: np.ndarray) -> Shifts:
        """To the outer probes of the `needy` directions, as far as they hold mass."""
        step, direction = np.nonzero(needy & (np.abs(self.steps) > _SPACING))
        log_mass = (self.log_departures - self.steps**2 / 2)[step, direction]
        chances = np.exp(_FLATTENING * (log_mass - log_mass.max()))
        kept = np.argsort(-chances)[: min(_MOST_SHIFTS, np.count_nonzero(chances > _LEAST_CHANCE))]
        vectors = self.directions.T[direction[kept]] * self.steps[step[kept]]
        return Shifts(vectors, chances[kept] / chances[kept].sum())


def _first_steps(distance: float) -> Floats:
    """Out to where any design point that matters could lie, a little way back, and lastly 0."""
    reach = math.sqrt(distance**2 + 2 * NEGLIGIBLE)
    count = min(round(reach / _SPACING), _FIRST_STEPS)
    ahead = np.arange(1, count + 1) * max(_SPACING, reach / count)
    return np.concatenate([ahead, -_SPACING * np.arange(1, _STEPS_BACK + 1), [0.0]])


def _faded(log_departures: Floats, steps: Floats) -> bool:
    """Whether the farthest probes found next to no mass."""
    log_mass = log_departures - steps[:-1, None] ** 2 / 2
    return bool(log_mass[steps.argmax()].max() < max(log_mass.max(), 0) - _FADED)


def _twice_as_far(steps: Floats) -> Floats:
    ahead = steps[steps > 0]
    return np.r_[ahead, ahead[-1] + ahead, steps[steps <= 0]]
