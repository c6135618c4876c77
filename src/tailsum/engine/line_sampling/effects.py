"""Samples the terms' effects. One set of lines gives all d values; their errors are a jackknife."""

from typing import Any, cast

import numpy as np

from tailsum._types import Floats
from tailsum.engine.budget import Budget
from tailsum.engine.cubature import sobol_sets
from tailsum.engine.effects import Effects, EffectsRun, Formula, Moments, Values
from tailsum.engine.floats import HUGE
from tailsum.engine.form import Form
from tailsum.engine.integrand import Integrand
from tailsum.engine.line_sampling import rounding
from tailsum.engine.line_sampling.effect_integrals import EffectsStratum
from tailsum.engine.line_sampling.planning import Planner
from tailsum.engine.line_sampling.sample_size import (
    ENOUGH,
    GREATEST_GROWTH,
    LEAST_GROWTH,
    Sampling,
    growth_needed,
)
from tailsum.engine.line_sampling.strata import LineStratum
from tailsum.engine.line_sampling.trials import (
    FEWEST_POINTS,
    LARGEST_ERROR,
    POINTS_A_STRATUM,
    shares_after,
)
from tailsum.engine.margins.base import Convexity
from tailsum.estimate import CONVINCING, LINE_SAMPLING, Estimate
from tailsum.models.quantities import Payoff

#: The first run takes about so many seconds, with at most so many points.
_FIRST_SECONDS, _MOST_FIRST_POINTS = 1e-3, 2048
#: Rival samplers are tried before a run of more seconds than this.
_LONG = 0.05
#: The log of the distance in log x over which the tail changes by a factor of e is kept between
#: these, as its pilot is rough.
_LOG_NAT_LIMITS = -30, 3
#: A discrete sum is near x within this many nats of its tail. The pilot that converts this into a
#: distance is taken to have seen the tail fall by between so many nats.
_WINDOW_NATS, _PILOT_NATS = 0.1, (0.3, 10.0)
#: A threshold is clear of an atom so many ties below it; at 0, a tie counts as this.
_TIES_BELOW, _LEAST_TIE = 3, 1e-11
#: The keys of successive runs are this far apart, beyond those of any pilots.
_KEY_STEP = 2**24
#: Two terms are twins if the difference of their Y has less variance than this.
_TWINS = 1e-6
#: Above this variance of its log, a term's variance comes from beyond 4 standard deviations.
_HEAVY_VARIANCE = 4.0
#: Twins are sought for so many terms, those with the largest variances.
_MOST_TWINS = 64
_HEAVY_TWINS = (
    "Two terms with heavy tails nearly cancel each other. Their own values come from outcomes that "
    "hardly move the sum and are seldom drawn, so they may be far too small. Net the two out."
)


class SampledEffects(EffectsRun):
    """The effects of an sd beyond x have two forms, the direct one and Stein's.

    Stein's is up to 20 times the quicker for terms with small variances, and far the slower where
    lines graze x. So it runs first; if that is not enough, the direct form runs too, and the one
    with the smaller error goes on.
    """

    route, must_answer = LINE_SAMPLING, True

    def __init__(self, planner: Planner, effects: Effects, budget: Budget, key: int) -> None:
        self._form, self._effects, self._budget, self._key = planner.form, effects, budget, key
        self._in_window = effects.at and (effects.at_atom or self._form.discrete)
        self._signed = effects.parameter == "sd" or bool(self._form.margins.ranges.min() < 0)
        payoffs: tuple[Payoff, ...] = ("density",) if effects.at and not self._in_window else ()
        payoffs += ("excess",) if effects.beyond or self._in_window else ()
        self._at_x = Integrand(effects.right, payoffs, self._form.scale.of(np.array([effects.x])))
        planned = self._at_x
        if effects.at_atom:  # the atom must be in the event, on either side
            planned = planned.at(self._around_atom()[[0 if effects.right else 1]])
        plan = planner.plan(planned, key, lines_only=True)
        self._sampling = Sampling(self._form, plan, budget)
        self._sampler, self._shares, self._selected = plan.sampler, plan.sampler.shares, False
        steps = self._window(plan.steepness) if self._in_window else self._stepped_thresholds()
        self._at_steps = self._at_x.at(steps)
        self._at_x = planned

        exponentials = self._form.margins.convexity is Convexity.LOG_LINEAR
        self._by_stein = self._comparing = (
            exponentials and effects.parameter == "sd" and effects.beyond and not self._in_window
        )
        self._stein_error = np.inf
        self._sample(0)

    def _stepped_thresholds(self) -> Floats:
        """A short pilot of the tail and the density gives the unit of the steps."""
        log_threshold, steps = self._at_x.log_thresholds, self._effects.steps
        if steps == (0.0,):
            return log_threshold
        both = self._at_x._replace(payoffs=("probability", "density"))
        points = sobol_sets.allot(self._shares, POINTS_A_STRATUM)
        pilot = sobol_sets.average(self._sampler.strata, points, both, self._key - 1).estimate
        log_tail, log_density = pilot.log_size.clip(-HUGE)
        log_nat = log_tail - log_density - self._form.scale.log_slope(log_threshold)
        return log_threshold + np.array(steps) * np.exp(log_nat.clip(*_LOG_NAT_LIMITS))

    def _around_atom(self) -> Floats:
        """Just below the atom, and twice at it."""
        form, at = self._form, self._at_x.log_thresholds
        below = at - _TIES_BELOW * (form.past_ties(at) - at + _LEAST_TIE)
        return np.r_[below, at, at]

    def _window(self, steepness: float) -> Floats:
        """For a discrete sum, a short pilot of the tail on both sides of x gives the width."""
        if self._effects.at_atom:
            return self._around_atom()
        around = self._at_x.log_thresholds + np.arange(-1, 2) / steepness / 2
        tails = Integrand(self._effects.right, ("probability",), around[::2])
        points = sobol_sets.allot(self._shares, FEWEST_POINTS)
        pilot = sobol_sets.average(self._sampler.strata, points, tails, self._key - 1).estimate
        nats = np.ptp(pilot.log_size.clip(-HUGE)).clip(*_PILOT_NATS)
        return around[1] + np.arange(-1, 2) * _WINDOW_NATS / (nats * steepness)

    def _sample(self, wanted: float) -> None:
        """A run of about so many points, or of the first size if that is more."""
        budget, lines = self._budget, cast(list[LineStratum], self._sampler.strata)
        options = self._effects, self._by_stein, self._signed, self._in_window
        self._strata = [EffectsStratum(own, *options) for own in lines]
        each = float(self._shares @ [stratum.seconds(self._at_steps) for stratum in self._strata])
        first = np.clip(_FIRST_SECONDS / each, FEWEST_POINTS, _MOST_FIRST_POINTS)
        first, limit = max(first, POINTS_A_STRATUM * len(lines)), budget.limit(each)
        in_stages = budget.rtol or self._comparing
        n = budget.next_size(max(wanted, first), each) if in_stages else limit
        if n * each > _LONG and n > first and not self._selected:
            pilot = self._sampling.best_for(self._at_x, n)
            self._sampler, self._shares = pilot.sampler, shares_after(pilot.sampler, pilot)
            self._selected = True
            self._sample(n)
            return
        budget.announce(n * each)
        self._key += _KEY_STEP
        points = sobol_sets.allot(self._shares, n)
        average = sobol_sets.average(self._strata, points, self._at_steps, self._key, budget.mapper)
        self._take(average.estimate)
        self._at_limit = self.n >= limit and not self._comparing

    def _take(self, found: Estimate) -> None:
        """The moments from all the Sobol sets, and then with each set left out in turn."""
        rows, sets = self._form.latent.d + 1, found.deviations.shape[1]
        log_unit = float(found.log_size.max(initial=-HUGE))
        means = np.exp(found.log_size - log_unit)
        by_set = means[:, None] * (1 + found.deviations * np.sqrt(sets * (sets - 1)))
        total = by_set.sum(axis=1, keepdims=True)
        columns = np.hstack([total / sets, (total - by_set) / (sets - 1)])
        groups = columns.reshape(-1, rows, sets + 1)
        if self._signed:
            groups = groups[::2] - groups[1::2]
        x, none = self._form.scale.values(self._at_steps.log_thresholds), np.zeros_like(groups[:1])
        if self._in_window:  # the middles of the windows, which at an atom must only differ
            upper = x[1] + 1 + abs(x[1]) if self._effects.at_atom else x[1:].mean()
            x = np.array([x[1], upper])[: len(self._effects.steps)]
        at = groups[: x.size] if self._effects.at else none
        beyond = groups[-1] if self._effects.beyond else none[0]
        self.moments = Moments(x, at, beyond, log_unit + self._form.log_some)
        # Of a term's several rows, the one with the most variance counts.
        noisiest = (means * found.cv).reshape(-1, rows).argmax(axis=0)
        self.effective_sizes = found.effective_size.reshape(-1, rows)[noisiest, np.arange(rows)]
        self.n, self.dof = found.n, found.dof

    def apply(self, formula: Formula) -> Values:
        columns, _, log_unit = formula(self.moments)
        left_out = columns[:, 1:] - columns[:, 1:].mean(axis=1, keepdims=True)
        spread = np.hypot.reduce(left_out, axis=1)  # unlike a sum of squares, it cannot underflow
        return Values(columns[:, 0], np.sqrt(1 - 1 / left_out.shape[1]) * spread, log_unit)

    @property
    def trusted(self) -> bool:
        if self._budget.rtol is None:
            return self._at_limit
        return self.effective_sizes[-1] >= ENOUGH or self.n >= CONVINCING

    def refine(self, errors: Floats, roots: Any = None) -> bool:
        error = errors[0]
        if self._comparing and self._by_stein:
            self._stein_error, self._by_stein = error, False
            self._sample(0)
            return True
        if self._comparing:
            self._by_stein, self._comparing = self._stein_error <= error, False
            error = min(self._stein_error, error)
        elif (
            self._at_limit or self._sampler.exact or (not self.moments.hit and self.n >= CONVINCING)
        ):
            return False
        tolerances = np.fmin(error, LARGEST_ERROR) / (self._budget.rtol or np.inf)
        self._sample(self.n * np.clip(growth_needed(tolerances), LEAST_GROWTH, GREATEST_GROWTH))
        return True

    def bias_bounds(self) -> tuple[float, Floats | float]:
        of_the_event = float(np.max(self._sampling.trials.bias_bound(self._sampler, self._at_x)))
        if self._in_window or not rounding.may_matter(self._form, self._at_steps):
            return of_the_event, 0.0
        heaviest = self._strata[int(self._shares.argmax())]
        return of_the_event, heaviest.rounding_errors(self._at_steps, self._form.latent.d)

    def warnings(self) -> tuple[str, ...]:
        twins = not self._sampler.exact and _has_heavy_twins(self._form)
        return self._sampler.warnings + ((_HEAVY_TWINS,) if twins else ())


def _has_heavy_twins(form: Form) -> bool:
    """Whether a term with a heavy tail has one of the other sign that moves almost as it does.

    The sum then says nothing of how large the two are. Their effects come from their own far tails,
    where no proposal for the sum goes, and where rounding hides the rest of the sum.
    """
    latent, signs = form.latent, form.margins.signs
    heavy = np.flatnonzero((latent.variance > _HEAVY_VARIANCE) | (latent.mixing is not None))
    if form.margins.common_sign or not heavy.size:
        return False
    heavy = heavy[np.argsort(-latent.variance[heavy])[:_MOST_TWINS]]
    covariances = latent.times(latent.transposed_times(latent.unit_vectors(heavy)))
    of_differences = latent.variance[:, None] + latent.variance[heavy] - 2 * covariances
    return bool((of_differences[signs[:, None] != signs[heavy]] < _TWINS).any())
