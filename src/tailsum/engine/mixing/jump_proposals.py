"""Importance sampling of the jump times of Kou's model. `jumps` chooses the parameters.

An exponential tilt of Y tilts each time on its own: by κ, its jumps come 1/(1 − κ) times as often,
and are as many times as long. That fails a rare jump, which it would leave rare and make far too
long. So a proposal sets apart whether a source jumps at all, and how long its time then is.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.engine.mixing.base import MixingDraws
from tailsum.kernels.jump_times import positive_times
from tailsum.sampling.points import Points

#: Nominal nanoseconds for a draw: in all, and for each expected jump.
_DRAW_COST, _JUMP_COST = 150, 15
#: The root of a time is often drawn up to this far above its mean, which is about 3 sds.
_REACH = 2
#: Untilted sources are ordered by their chances, which count this much beside any tilt.
_UNTILTED = 1e-3
#: A source whose time is to be long jumps with at least this probability.
_NEARLY_SURE = 31 / 32
#: The share of the points that the usual proposal gets, beside its rivals.
_USUAL_SHARE = 0.5


class TiltedTimes:
    """Each source jumps with its chance, and its time then follows the tilted law given a jump.

    Parameters
    ----------
    rates : (sources,) array
        The model's expected number of jumps within the horizon.
    tilts : (sources,) array
        Each source's κ, below 1.
    chances : (sources,) array
        The probability, under this proposal, of at least one jump.

    Attributes
    ----------
    reach : (sources,) array
        The longest time that is drawn at all often.
    """

    def __init__(self, rates: Floats, tilts: Floats, chances: Floats) -> None:
        self._own_rates, self._tilts, self._chances = rates, tilts, chances
        self._rates, self.dimension = rates / (1 - tilts), rates.size
        self.nanoseconds = _DRAW_COST + _JUMP_COST * float(self._rates.sum())
        self.reach = (np.sqrt(self._rates) + _REACH) ** 2 / (1 - tilts)
        log_still = -rates - np.log1p(-chances)
        log_jumping = self._rates - rates + np.log(-np.expm1(-self._rates) / chances)
        self._log_all_still, self._log_gains = log_still.sum(), log_jumping - log_still
        # The sources that are changed the most get the first coordinates.
        change = np.maximum(self._rates, chances) * (tilts / (1 - tilts)) ** 2 + _UNTILTED * chances
        self._coordinates = np.argsort(np.argsort(-change))

    def with_long(self, k: int, time: float) -> "TiltedTimes":
        """The same, but source k has about this time."""
        tilts, chances = self._tilts.copy(), self._chances.copy()
        tilts[k] = 1 - max(np.sqrt(self._own_rates[k] / time), 1 / time)
        chances[k] = max(chances[k], _NEARLY_SURE)
        return TiltedTimes(self._own_rates, tilts, chances)

    def times(self, u: Floats) -> Floats:
        """By inversion of the uniforms u. Both have shape (sources, points)."""
        tails = np.ascontiguousarray((1 - u[self._coordinates]) / self._chances[:, None])
        return positive_times(self._rates, tails) / (1 - self._tilts)[:, None]

    def log_ratio(self, times: Floats) -> Floats:
        """The log of the law's density over this one's."""
        return self._log_all_still + self._log_gains @ (times > 0) - self._tilts @ times

    def draw(self, points: Points) -> MixingDraws:
        times = self.times(points.uniform(self.dimension))
        return MixingDraws(times, self.log_ratio(times))


class MixedTimes:
    """A defensive mixture of the usual proposal and its rivals."""

    def __init__(self, usual: TiltedTimes, rivals: list[TiltedTimes]) -> None:
        self._proposals = [usual, *rivals]
        self._shares = np.r_[_USUAL_SHARE, np.full(len(rivals), (1 - _USUAL_SHARE) / len(rivals))]
        self.dimension = 1 + usual.dimension
        self.nanoseconds = max(proposal.nanoseconds for proposal in self._proposals)

    def draw(self, points: Points) -> MixingDraws:
        chosen, u = points.choice(self._shares), points.uniform(self.dimension - 1)
        times = np.empty(u.shape)
        for k, proposal in enumerate(self._proposals):
            times[:, chosen == k] = proposal.times(u[:, chosen == k])
        log_densities = [-proposal.log_ratio(times) for proposal in self._proposals]
        log_mixture = np.logaddexp.reduce(log_densities + np.log(self._shares)[:, None])
        return MixingDraws(times, -log_mixture)
