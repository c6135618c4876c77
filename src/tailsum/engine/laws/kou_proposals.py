"""Importance sampling of the clocks of Kou's jump diffusion. `kou` chooses the parameters.

An exponential tilt of the logs tilts each clock on its own: by κ, its jumps come 1/(1 − κ) times as
often, and are as many times as long. That fails a rare jump, which it would leave rare and make far
too long. So a proposal sets apart whether a clock runs at all, and how long it then runs.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.engine.terms import Drawn
from tailsum.kernels.jump_clocks import running_clocks
from tailsum.sampling.points import Points

#: A clock's chance to run is a multiple of this probability, or a power of two below it.
_GRAIN = 1 / 32


def on_the_grid(chances: Floats) -> Floats:
    """Near chances that cut a Sobol set between two of its cells, and so add no error there."""
    less = np.minimum(chances, 1 - chances)
    grain = np.minimum(2.0 ** np.floor(np.log2(less)), _GRAIN)
    less = np.round(less / grain) * grain
    return np.where(chances < 0.5, less, 1 - less)


class TiltedClocks:
    """Each clock runs with its chance, and then follows its tilted law given that it runs.

    Parameters
    ----------
    rates : (clocks,) array
        The model's expected number of jumps within the horizon.
    tilts : (clocks,) array
        Each clock's κ, below 1.
    chances : (clocks,) array
        The probability, under this proposal, of at least one jump.
    """

    def __init__(self, rates: Floats, tilts: Floats, chances: Floats) -> None:
        self._own_rates, self._tilts, self._chances = rates, tilts, chances
        self._rates, self.dimension = rates / (1 - tilts), rates.size
        self.nanoseconds = 150 + 15 * float(self._rates.sum())
        #: The longest time that each clock is drawn at all often.
        self.reach = (np.sqrt(self._rates) + 2) ** 2 / (1 - tilts)
        log_still = -rates - np.log1p(-chances)
        log_running = self._rates - rates + np.log(-np.expm1(-self._rates) / chances)
        self._log_all_still, self._log_gains = log_still.sum(), log_running - log_still
        # The clocks that are changed the most get the first coordinates.
        change = np.maximum(self._rates, chances) * (tilts / (1 - tilts)) ** 2 + 1e-3 * chances
        self._coordinates = np.argsort(np.argsort(-change))

    def with_long(self, k: int, time: float) -> "TiltedClocks":
        """The same, but clock k runs for about this time."""
        tilts, chances = self._tilts.copy(), self._chances.copy()
        tilts[k] = 1 - max(np.sqrt(self._own_rates[k] / time), 1 / time)
        chances[k] = max(chances[k], 1 - _GRAIN)
        return TiltedClocks(self._own_rates, tilts, chances)

    def clocks(self, u: Floats) -> Floats:
        tails = (1 - u[self._coordinates]) / self._chances[:, None]
        return running_clocks(self._rates, np.ascontiguousarray(tails)) / (1 - self._tilts)[:, None]

    def log_ratio(self, clocks: Floats) -> Floats:
        """The law's density over this one's."""
        return self._log_all_still + self._log_gains @ (clocks > 0) - self._tilts @ clocks

    def draw(self, points: Points) -> Drawn:
        clocks = self.clocks(points.uniform(self.dimension))
        return Drawn(clocks, self.log_ratio(clocks))


class MixedClocks:
    """Half of the points come from the usual proposal, and the rest from its rivals."""

    def __init__(self, usual: TiltedClocks, rivals: list[TiltedClocks]) -> None:
        self._proposals = [usual, *rivals]
        self._shares = np.r_[0.5, np.full(len(rivals), 0.5 / len(rivals))]
        self.dimension = 1 + usual.dimension
        self.nanoseconds = max(proposal.nanoseconds for proposal in self._proposals)

    def draw(self, points: Points) -> Drawn:
        chosen, u = points.choice(self._shares), points.uniform(self.dimension - 1)
        clocks = np.empty(u.shape)
        for k, proposal in enumerate(self._proposals):
            clocks[:, chosen == k] = proposal.clocks(u[:, chosen == k])
        log_densities = [-proposal.log_ratio(clocks) for proposal in self._proposals]
        return Drawn(clocks, -np.logaddexp.reduce(log_densities + np.log(self._shares)[:, None]))
