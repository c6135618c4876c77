"""Where the event happens if terms may not occur: by many of them together, or by one jump."""

from functools import cached_property

import numpy as np

from tailsum._types import Floats
from tailsum.engine.asks import Ask
from tailsum.engine.bands import NATS, Planner
from tailsum.engine.compound.counts import Counts
from tailsum.engine.compound.mixture import Aim, Mixture
from tailsum.engine.constructions import Choice, Construction
from tailsum.engine.ladder import Effort, Ladder
from tailsum.engine.modes import NEGLIGIBLE
from tailsum.engine.terms import Terms
from tailsum.kernels.normal import log_ndtr, ndtri_exp
from tailsum.sampling.points import SobolPoints

#: So many sums show the body of the law, at these depths.
_SUMS, _SEEN = 256, np.array([-2.0, -1.0, 0.0, 1.0, 2.0])
#: The tilt of the likeliest way together is tried at these strengths, and a jump at these lengths.
_STRENGTHS, _LENGTHS = np.array([0.0, 0.5, 1.0, 1.6]), np.array([0.0, 0.6, 1.0])
#: Tilts are not tried if jumps are e^this times likelier, and stay within these limits.
_HOPELESS, _TILTS = 15.0, (-100.0, 30.0)
#: Rounds of the search, and the tilts on its first grid, in the reciprocal of the sum's sd.
_ROUNDS, _GRID = 4, np.r_[0, np.geomspace(1e-4, 1e4, 25)]
#: The share of the forced occurrences and jumps that is spread evenly, so that each term is seen.
_EVEN = 0.2
#: For a density, the lines lean towards every term, and by this share of the largest weight towards
#: all that occur. A term that jumps must move along its line, or the density there is a spike that
#: no sample meets.
_LEAST_LEAN = 0.5
_ROUNDING = 1e-11


class Occurring(Planner):
    """Plans for the law of the sum given that some term occurs, which has no atom."""

    def __init__(self, terms: Terms, counts: Counts, log_atom: float) -> None:
        self.terms, self.log_atom, self._counts = terms, log_atom, counts
        self._sd, self._log_counts = np.sqrt(terms.variance), np.log(counts.means)

    @cached_property
    def _body(self) -> Floats:
        """The levels at the depths `_SEEN`."""
        terms, means = self.terms, self._counts.means[None]
        plain = Aim(np.ones(terms.d), 0 * means.T, 0 * means, means / means.sum(), 0.0)
        part = Mixture(terms, self._counts, self.log_some, plain, 1.0)
        points = SobolPoints(0, part.dimension + 1)
        points.next_block(_SUMS)
        t, (lines, log_ratio, _) = points.normal(1), part.sample(points)
        sums = lines.terms.signs @ np.exp((lines.start + lines.slope * t).clip(max=600))
        levels, weights = terms.axis.level_of(sums), np.exp(log_ratio - log_ratio.max())
        order = np.argsort(levels)
        below = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
        return np.interp(np.exp(log_ndtr(_SEEN)), below, levels[order]) + 1e-9 * _SEEN

    def middle(self, levels: Floats) -> float:
        return float(self._body[2])

    def levels_at(self, right: bool, depths: Floats) -> Floats:
        terms, side = self.terms, 1.0 if right else -1.0
        body = side * self._body[:: int(side)]
        found = np.interp(depths, _SEEN, body) + (body[-1] - body[-2]) * (depths - 2).clip(0)
        if (able := terms.signs == side).any():
            log_p = log_ndtr(-depths) + self.log_some - self._log_counts[able, None]
            scores = -ndtri_exp(log_p.clip(max=-1e-9).ravel()).reshape(log_p.shape)
            log_sizes = (terms.location[able, None] + self._sd[able, None] * scores).max(axis=0)
            alone = side * terms.axis.level(np.full(depths.size, side), log_sizes)
            # With both signs, the other terms may well undo a jump in the body.
            far = (depths > _SEEN[-1]) | bool(terms.axis.sign)
            found = np.where(far, np.maximum(found, alone), found)
        return side * found

    def depths_at(self, right: bool, levels: Floats) -> Floats:
        depths, side = np.r_[_SEEN, np.geomspace(2.5, 1e3, 40)], 1.0 if right else -1.0
        reached = np.maximum.accumulate(side * self.levels_at(right, depths))
        return np.interp(side * levels, reached, depths)

    def plan(
        self, ask: Ask, effort: Effort, key: int, wide: bool, by_lines: bool = False
    ) -> Ladder | None:
        if wide and np.ptp(self.depths_at(ask.right, ask.levels[[0, -1]]).clip(0) ** 2) > 2 * NATS:
            return None
        outer = ask._replace(levels=np.unique(ask.levels[[0, -1]]))
        aim = self._aim(outer, by_lines)
        part = Mixture(self.terms, self._counts, self.log_some, aim, ask.side)
        steepness = 1 + (1 + aim.depth) / self._sd.max()
        built = Construction(ask.right, [part.fitted(outer, key)], np.ones(1))
        return Ladder(
            self.terms, iter([Choice(0.0, lambda: built)]), effort, key, _ROUNDING, steepness
        )

    def _aim(self, ask: Ask, each_term: bool) -> Aim:
        terms, counts = self.terms, self._counts
        x = float(terms.axis.values(ask.levels.mean(keepdims=True))[0])
        sizes, tilt, log_together = self._together(x, ask.side)
        jumps, log_alone = self._alone(x, ask.side)
        if "density" in ask.payoffs:
            lean = _LEAST_LEAN * (sizes * self._sd).max() / np.sqrt(1 + counts.means.sum())
            sizes = np.maximum(sizes, lean / self._sd)
        log_mass, useful = np.logaddexp.reduce(log_alone), terms.signs == ask.side
        tilts = np.outer(tilt, _STRENGTHS).clip(*_TILTS)
        if counts.poisson:  # the slots grow with the rates
            tilts = np.minimum(tilts, np.log(2 * np.exp(tilt.clip(0)) + 1 / counts.means)[:, None])
        if useful.any() and log_together < log_mass - _HOPELESS:
            tilts = tilts[:, :1]

        chances = _flattened(log_alone)
        if "excess" in ask.payoffs and useful.any():
            log_means = self._log_counts + terms.location + terms.variance / 2
            beyond = np.where(useful, log_means + log_ndtr(self._sd - jumps), -np.inf)
            chances = (chances + _flattened(beyond)) / 2
            jumps = np.maximum(jumps, self._sd * useful)
        if each_term and useful.any():
            # A jump that is nothing to the sum can be most of a minor term's own share.
            log_usual = self._log_counts + terms.location + terms.variance / 2 + log_mass
            own = np.exp((log_alone + np.log(abs(x) + 1e-300) - log_usual).clip(-600, 0))
            chances = (chances + own / own.sum()) / 2
        forced = (1 - _EVEN) * counts.means / counts.means.sum() + _EVEN / terms.d
        depth = np.sqrt(2 * max(self.log_some - max(log_together, log_mass), 0))
        return Aim(
            sizes, tilts, np.outer(_LENGTHS, jumps), np.array([forced, chances, chances]), depth
        )

    def _alone(self, x: float, side: float) -> tuple[Floats, Floats]:
        """The jump with which each term reaches x, and its log probability.

        If all terms pull the other way, one of them must be small, and the only one to occur.
        """
        terms, useful = self.terms, self.terms.signs == side
        if not useful.any():
            jumps = ((np.log(abs(x) + 1e-300) - terms.location) / self._sd).clip(max=0)
            return jumps, self._log_counts + log_ndtr(jumps) + max(self.log_atom, -1e4)
        usual = float(terms.axis.values(self._body[2:3])[0]) * np.exp(self.log_some)
        need = max(side * (x - usual), abs(x) / 4, 1e-300)
        jumps = ((np.log(need) - terms.location) / self._sd).clip(0) * useful
        return jumps, np.where(useful, self._log_counts + log_ndtr(-jumps), -np.inf)

    def _together(self, x: float, side: float) -> tuple[Floats, Floats, float]:
        """Sizes, tilts and log probability, when the law is tilted by θ·S to have the mean x.

        Each round takes S as linear in the logs at the last sizes, and finds θ on a grid.
        """
        terms, counts = self.terms, self._counts
        signs, variance = terms.signs[:, None], terms.variance[:, None]
        centre = terms.location[:, None] + np.minimum(variance / 2, 0.5)
        moved = np.zeros((terms.d, 1))
        for _ in range(_ROUNDS):
            sizes = signs * np.exp(centre + moved - (centre + moved).max()).clip(1e-100)
            thetas = side * _GRID / np.sqrt(counts.means @ (sizes**2 * (1 + variance))[:, 0])
            for _ in range(2):
                tilts = (thetas * sizes).clip(*_TILTS)
                means, log_totals = counts.tilted(tilts)
                others = terms.times(terms.back(means * sizes)) - variance * means * sizes
                moves = thetas * (others + variance * sizes)
                totals = (signs * means * np.exp((centre + moves).clip(max=600))).sum(axis=0)
                reached = np.flatnonzero(side * (totals - x) >= 0)
                k = reached[0] if reached.size else thetas.size - 1
                theta, thetas = thetas[k], np.linspace(thetas[max(k - 1, 0)], thetas[k], 12)
            moved = (moved + moves[:, k, None]) / 2
        cost = means[:, k] @ (tilts[:, k] + theta * sizes[:, 0] * moves[:, k] / 2) - log_totals[k]
        return np.abs(sizes[:, 0]), tilts[:, k], -float(cost)


def _flattened(log_mass: Floats) -> Floats:
    """Chances that give the lighter terms more than their mass.

    That mass is rough, as it leaves out the help of the other terms. So a share is spread evenly
    over all whose jump is not hopeless.
    """
    relative = log_mass - log_mass.max()
    chances, possible = np.exp(0.7 * relative), relative > -NEGLIGIBLE
    return (1 - _EVEN) * chances / chances.sum() + _EVEN * possible / possible.sum()
