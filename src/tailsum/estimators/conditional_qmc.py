"""The project's own method, for one threshold, in the shape of the other estimators.

The public functions give a whole question to `tailsum.engine`, which then shares one set of lines
among all its thresholds. Shards, and the samplers other than "sobol", come through here. The engine
picks a construction from pilots that are discarded, and the replications are unbiased.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.engine.asks import Ask, at_zero
from tailsum.engine.ladder import Effort, other_side, power_shares
from tailsum.engine.laws import KINDS, planner_of
from tailsum.estimators.base import Estimator, Reading, Seed, Signed
from tailsum.models import Model, Problem
from tailsum.models.quantities import AT_THRESHOLDS
from tailsum.sampling.points import FixedPoints, Points


class ConditionalQmc(Estimator):
    serves = dict.fromkeys(KINDS, AT_THRESHOLDS)
    general = smooth = True
    needs_matrix = False
    sampler = "sobol"
    nanoseconds = 17.0

    @classmethod
    def cost(cls, model: Model) -> float:
        return 0.005 + 0.0005 * model.d

    def __init__(self, problem: Problem, pilot: Seed) -> None:
        super().__init__(problem, pilot)
        self._key = int(pilot.generate_state(1, np.uint64)[0])

    def expect(self, n: int) -> None:
        planner, (payoff, right, _) = planner_of(self.problem.model), self.problem.definition
        terms, x = planner.terms, np.array([self.problem.threshold - self.problem.model.offset])
        levels, self._log_some = terms.axis.level_of(x), planner.log_some
        ask = Ask(bool(planner.on_the_right(payoff, levels)[0]), (payoff,), levels)
        ladder = planner.plan(ask, Effort(None, n), self._key, wide=False)
        assert ladder is not None
        pilot = ladder.choose(ask, n)
        construction = pilot.construction
        self._parts, self._ask = construction.parts, ask._replace(right=construction.right)

        # The first coordinate picks the part. Aligned powers of two give each part a whole net.
        self._shares = power_shares(ladder.shares)
        self._order = np.argsort(-self._shares, kind="stable")
        self._log_unit = max(float(pilot.run.estimate.log_size[0]), -1e15)
        self._usual = pilot.run.portions[:, 0]
        self.dimension = max(part.dimension for part in self._parts) + (len(self._parts) > 1)
        self.rows = max(self._parts[0].rows // len(self._parts), 1)

        base, sign = other_side(terms, self._ask) if right != construction.right else ([0], [1])
        known = base[0] * np.exp(self._log_some) + at_zero(payoff, right, x) * np.exp(
            planner.log_atom
        )
        self.reading = Reading(float(known[0]), float(sign[0]), ladder.bias_bound, exact=True)
        self.warnings += construction.warnings

    def draw(self, points: Points) -> Signed:
        if len(self._parts) == 1:
            values = self._departures(0, points)
        else:
            u, rest = points.uniform(1)[0], points.uniform(self.dimension - 1)
            ranks, values = np.argsort(u), np.empty(points.size)
            groups = np.split(
                ranks, np.searchsorted(u[ranks], np.cumsum(self._shares[self._order]))
            )
            for k, lanes in zip(self._order, groups[:-1], strict=True):
                if lanes.size:
                    own = FixedPoints(rest.take(lanes, axis=1))
                    values[lanes] = self._departures(k, own) / self._shares[k]
        values += self._usual.sum()
        with np.errstate(divide="ignore"):
            return Signed(
                np.log(np.abs(values)) + (self._log_unit + self._log_some), np.sign(values)
            )

    def _departures(self, k: int, points: Points) -> Floats:
        """(f − usual)·w for part k. As E w = 1, adding `usual` back leaves no bias."""
        log_f, log_w = self._parts[k].draw(points, self._ask)
        log_fw = np.minimum(log_f[0] + log_w - self._log_unit, 600)
        return np.exp(log_fw) - self._usual[k] * np.exp(log_w)


METHOD = ConditionalQmc
