"""The project's own method, for one threshold, in the shape of the other estimators.

The public functions give a whole question to the solver, which shares one set of lines among all
its thresholds. Shards, and the samplers other than "sobol", come through here. The engine chooses
a sampler by pilots that are discarded, so the replications are unbiased.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.engine.budget import Budget
from tailsum.engine.cubature.sobol_sets import power_shares
from tailsum.engine.floats import LOG_ZERO, MAX_EXPONENT
from tailsum.engine.forms import form_of, has_form
from tailsum.engine.integrand import Integrand, payoff_at_zero
from tailsum.engine.line_sampling.integrator import planner_for
from tailsum.engine.line_sampling.sample_size import Sampling
from tailsum.engine.line_sampling.trials import shares_after
from tailsum.estimators.base import Estimator, Reading, Seed, Signed
from tailsum.models import Model, Problem
from tailsum.models.quantities import AT_THRESHOLDS
from tailsum.sampling.points import FixedPoints, Points


class ConditionalQmc(Estimator):
    serves = dict.fromkeys(
        ("lognormal", "elliptical", "kou", "calls", "copula", "compound"), AT_THRESHOLDS
    )
    general = smooth = True
    needs_matrix = False
    sampler = "sobol"
    nanoseconds = 17.0

    @classmethod
    def objection(cls, model: Model, quantity: str) -> str | None:
        """It also serves any other kind of model that states its form."""
        served = has_form(model) and quantity in AT_THRESHOLDS
        return None if served else super().objection(model, quantity)

    @classmethod
    def cost(cls, model: Model) -> float:
        return 0.005 + 0.0005 * model.d

    def __init__(self, problem: Problem, pilot: Seed) -> None:
        super().__init__(problem, pilot)
        self._key = int(pilot.generate_state(1, np.uint64)[0])

    def expect(self, n: int) -> None:
        model, (payoff, right, _) = self.problem.model, self.problem.definition
        planner, x = (
            planner_for(form_of(model)),
            model.less_offset(np.array([self.problem.threshold])),
        )
        form = planner.form
        log_threshold, self._log_some = form.scale.of(x), form.log_some
        smaller_side = bool(planner.on_the_right(payoff, log_threshold)[0])
        integrand = Integrand(smaller_side, (payoff,), log_threshold)
        plan = planner.plan(integrand, self._key)
        pilot = Sampling(form, plan, Budget(None, n)).best_for(integrand, n)
        sampler = pilot.sampler
        self._strata, self._integrand = sampler.strata, integrand._replace(right=sampler.right)

        # The first coordinate picks the stratum. Aligned powers of two give each a whole net.
        self._shares = power_shares(shares_after(sampler, pilot))
        self._order = np.argsort(-self._shares, kind="stable")
        self._log_unit = max(float(pilot.average.estimate.log_size[0]), LOG_ZERO)
        self._usual = pilot.average.portions[:, 0]
        self.dimension = max(s.dimension for s in self._strata) + (len(self._strata) > 1)
        self.rows = max(self._strata[0].rows // len(self._strata), 1)

        base, sign = ([0], [1]) if right == sampler.right else form.parity(self._integrand)
        of_the_atom = payoff_at_zero(payoff, right, x)[0] * np.exp(form.log_atom)
        known, bias_bound = base[0] * np.exp(form.log_some) + of_the_atom, sampler.bias_bound
        self.reading = Reading(
            float(known), float(sign[0]), bias_bound + plan.line_error, exact=True
        )
        self.warnings += sampler.warnings

    def draw(self, points: Points) -> Signed:
        if len(self._strata) == 1:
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
        """(f − usual)·w for stratum k. As E w = 1, adding `usual` back leaves no bias."""
        log_f, log_w = self._strata[k].draw(points, self._integrand)
        log_fw = np.minimum(log_f[0] + log_w - self._log_unit, MAX_EXPONENT)
        return np.exp(log_fw) - self._usual[k] * np.exp(log_w)


METHOD = ConditionalQmc
