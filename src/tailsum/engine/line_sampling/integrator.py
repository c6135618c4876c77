"""The two integrators that work along lines. They differ in how they integrate across them."""

from dataclasses import replace

import numpy as np

from tailsum._types import Floats
from tailsum.engine.budget import Budget
from tailsum.engine.cubature.direct_run import Atoms, DirectRun
from tailsum.engine.cubature.interpolated_run import InterpolatedRun
from tailsum.engine.cubature.sparse_grid import FEW_AXES
from tailsum.engine.effects import Effects, EffectsRun
from tailsum.engine.form import Form
from tailsum.engine.integrator import Band, GivesWay, Integrator, Run
from tailsum.engine.latent import FEW_TERMS
from tailsum.engine.line_sampling.effects import SampledEffects
from tailsum.engine.line_sampling.grid import STRICT, Grids
from tailsum.engine.line_sampling.occurrences.planning import OccurrencePlanner
from tailsum.engine.line_sampling.planning import DesignPointPlanner, Plan, Planner
from tailsum.engine.line_sampling.sample_size import Sampling
from tailsum.engine.line_sampling.strata import DesignPointStratum
from tailsum.engine.margins.base import Convexity
from tailsum.engine.margins.steps import Steps
from tailsum.models.quantities import Payoff

#: One proposal serves thresholds over this range of β at little more than the variance of one.
_WIDEST_BAND = 2.4
#: The guesses of quantiles differ by at least this for each unit of β, though an atom may hold all.
_LEAST_SLOPE = 1e-3
#: The keys of successive plans are this far apart. Each run within a plan adds to its key.
_KEY_STEP = 2**32
#: The nominal seconds of making a plan for any margins.
_PLAN_SECONDS = 0.02


def planner_for(form: Form) -> Planner:
    """The planner's own `form` is the one to sample. It has the same law and the same scale."""
    counts = form.occurrence
    if counts and counts.latent and form.discrete and not counts.repeated.any():
        # With fixed amounts, the lines can run through the occurrences themselves.
        amounts = form.margins.signs * form.margins.values(form.latent.location[:, None])[0][:, 0]
        steps = Steps(amounts, counts.thresholds, counts.latent)
        form = Form(counts.latent, steps, form.mean, None, True, form.scale)
    return DesignPointPlanner(form) if form.occurrence is None else OccurrencePlanner(form)


class Plans:
    """The plans of one question. The integrators share them, so that no band is planned twice."""

    def __init__(self, form: Form, key: int) -> None:
        self.planner, self.key = planner_for(form), key
        self.form = self.planner.form
        self._unsampled: dict[tuple[object, ...], Plan] = {}

    def look_at(self, band: Band) -> Plan:
        """The band's plan, for a use that draws no points."""
        if (name := _name(band)) not in self._unsampled:
            self.key += _KEY_STEP
            self._unsampled[name] = self.planner.plan(band.integrand, self.key, band.several)
        return self._unsampled[name]

    def take(self, band: Band) -> Plan:
        """The band's plan, whose random streams no other run will get."""
        self.look_at(band)
        return self._unsampled.pop(_name(band))


def _name(band: Band) -> tuple[object, ...]:
    right, payoffs, log_thresholds = band.integrand
    return right, payoffs, log_thresholds[0], log_thresholds[-1], band.several


class _AlongLines(Integrator):
    widest_band = _WIDEST_BAND

    def __init__(self, plans: Plans, budget: Budget) -> None:
        self._plans, self._form, self._budget = plans, plans.form, budget
        self.scale, self.mean = plans.form.scale, plans.form.mean_given_some
        self.rtol, self.log_atom = budget.rtol or 0.0, plans.form.log_atom

    def sides(self, payoff: Payoff, right: bool, log_thresholds: Floats) -> np.ndarray:
        return self._plans.planner.on_the_right(payoff, log_thresholds)

    def betas_at(self, right: bool, log_thresholds: Floats) -> Floats:
        return self._plans.planner.betas_at(right, log_thresholds)

    def guess(self, right: bool, betas: Floats) -> Floats:
        found = self._plans.planner.guess(right, betas)
        form, apart = self._form, _LEAST_SLOPE * (betas if right else -betas)
        if form.occurrence is None and form.margins.convexity is Convexity.GENERAL:
            found = found.clip(*self.scale.of(form.margins.ends_of_the_sum))
        return found if form.smooth and np.ptp(found) else found + apart


class LineSampling(_AlongLines):
    """Samples across the lines. It serves every form, and declines nothing."""

    def start(self, band: Band) -> Run | None:
        form = self._form
        if not form.smooth:
            DirectRun.check_width(band)
        rule = Sampling(form, self._plans.take(band), self._budget.after(band.spent))
        if form.smooth:
            return InterpolatedRun.start(rule, band)
        atoms = Atoms(form.past_ties, exact_zero=bool(form.margins.common_sign))
        return DirectRun.start(rule, band, atoms if form.has_atoms else None)

    def start_effects(self, effects: Effects) -> EffectsRun:
        return SampledEffects(self._plans.planner, effects, self._budget, self._plans.key)


class BriefLineSampling(LineSampling):
    """Gives way as soon as a band looks like taking more than so many nominal `seconds`."""

    tentative = True

    def __init__(self, plans: Plans, budget: Budget, seconds: float) -> None:
        def announce(ahead: float) -> None:
            if ahead + _PLAN_SECONDS * self._restarts > seconds:
                raise GivesWay
            budget.announce(ahead)

        super().__init__(plans, replace(budget, announce=announce))
        self._restarts = 0  # of the present band, each of which took a new plan

    def start(self, band: Band) -> Run | None:
        self._restarts = self._restarts + 1 if band.spent else 0
        return super().start(band)


class GridAcrossLines(_AlongLines):
    """Uses a sparse grid across the lines. It declines a band whose integrand is not smooth."""

    @staticmethod
    def serves(form: Form, rtol: float) -> bool:
        gaussian = form.latent.mixing is None and form.occurrence is None
        few = form.latent.rank <= (FEW_TERMS if rtol <= STRICT else FEW_AXES + 1)
        return gaussian and few and form.margins.convexity is Convexity.LOG_LINEAR

    def start(self, band: Band) -> Run | None:
        plan = self._plans.look_at(band)
        stratum = plan.sampler.strata[0]
        if not (isinstance(stratum, DesignPointStratum) and stratum.smooth):
            return None
        return InterpolatedRun.start(Grids(self._form, plan, stratum, self._budget), band)
