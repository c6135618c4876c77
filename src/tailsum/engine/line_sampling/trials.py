"""Single runs of a sampler: how their points are shared out, and how large the first one is."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from tailsum._types import Floats
from tailsum.engine.budget import Budget
from tailsum.engine.cubature import sobol_sets
from tailsum.engine.form import Form
from tailsum.engine.integrand import Integrand
from tailsum.engine.line_sampling import rounding
from tailsum.engine.line_sampling.planning import Plan
from tailsum.engine.line_sampling.samplers import LARGE_VARIANCE, Sampler
from tailsum.engine.line_sampling.strata import LineStratum
from tailsum.estimate import Estimate
from tailsum.sampling.points import SOBOL_SETS

#: The first run takes about so many seconds, half as long as the set-up before it, within these
#: numbers of points. Each stratum adds to the least.
_FIRST_SECONDS, FEWEST_POINTS, _MOST_FIRST_POINTS, POINTS_A_STRATUM = 5e-4, 512, 4096, 128
#: Without a tolerance it is only a pilot for the choice of a sampler, and takes so many seconds.
_PILOT_SECONDS = 2e-3
#: Some integrands hide their variance from a short run. Their first run has `_WARY_POINTS` points,
#: unless those would take more than `_WARY_SECONDS`.
_WARY_POINTS, _WARY_SECONDS = 2**14, 0.1
#: A density is one of them in up to so many dimensions, if lines may graze the threshold.
_SPIKY_DIMENSIONS = 2
#: This part of the strata's shares of the points follows the errors that the last run showed. The
#: rest stays as planned, in case a stratum was quiet by luck.
_MEASURED_SHARE = 0.8
#: Relative errors are kept between these when runs are compared, since a run that saw nothing has
#: an infinite one, and an exact run none.
LARGEST_ERROR, _SMALLEST_ERROR = 1e3, 1e-14
#: The keys of successive runs are this far apart. Each stratum adds its own index.
_KEY_STEP = 2**16


class Trial(NamedTuple):
    """One run. Its `estimate` is on the integrand's side, and its `average` on the sampler's."""

    sampler: Sampler
    integrand: Integrand
    average: sobol_sets.Average
    estimate: Estimate

    @property
    def n(self) -> int:
        return self.estimate.n

    @property
    def error(self) -> float:
        """The relative error of its worst row."""
        return min(float(self.estimate.error.max()), LARGEST_ERROR) + _SMALLEST_ERROR


class Trials:
    """Runs samplers for one plan, each on fresh points. `spent` is their nominal seconds."""

    def __init__(self, form: Form, plan: Plan, budget: Budget) -> None:
        self._form, self._line_error, self._key = form, plan.line_error, plan.key
        self.budget, self.spent = budget, 0.0

    def run(self, sampler: Sampler, integrand: Integrand, n: float, last: Trial | None) -> Trial:
        """With at least n points. `last` is an earlier run of the same sampler."""
        self._key += _KEY_STEP
        points = sobol_sets.allot(shares_after(sampler, last), n)
        own = integrand._replace(right=sampler.right)
        average = sobol_sets.average(sampler.strata, points, own, self._key, self.budget.mapper)
        self.spent += sum(points) * sampler.seconds(integrand)
        bias_bound = average.estimate.bias_bound + self.bias_bound(sampler, own)
        estimate = replace(average.estimate, bias_bound=bias_bound)
        if sampler.right != integrand.right:
            estimate = estimate.added_to(*self._form.parity(own))
        return Trial(sampler, integrand, average, estimate)

    def bias_bound(self, sampler: Sampler, integrand: Integrand) -> Floats | float:
        """For each row, the relative error that no run of the sampler shows."""
        bias_bound = sampler.bias_bound + self._line_error
        if not rounding.may_matter(self._form, integrand):
            return bias_bound
        heaviest = cast(LineStratum, sampler.strata[int(sampler.shares.argmax())])
        return bias_bound + rounding.relative_error(heaviest, lambda b: b.integrals(integrand))

    def limit(self, sampler: Sampler, integrand: Integrand) -> float:
        """The most points that a run may have."""
        return self.budget.limit(sampler.seconds(integrand))

    def first_size(self, sampler: Sampler, integrand: Integrand) -> float:
        seconds, count = sampler.seconds(integrand), len(sampler.strata)
        allowed = _FIRST_SECONDS if self.budget.rtol else _PILOT_SECONDS
        n = min(max(allowed / seconds, FEWEST_POINTS), _MOST_FIRST_POINTS)
        n = max(n, POINTS_A_STRATUM * count)
        if self._hides_variance(sampler, integrand):
            n = max(n, min(_WARY_POINTS, _WARY_SECONDS / seconds))
        if self.budget.rtol and sampler.exact:
            n = SOBOL_SETS * sobol_sets.LEAST_IN_A_SET * count
        # If the caller's n is not much more, no first run is needed.
        given = self.budget.n
        return given if given and given <= (n if self.budget.rtol else 2 * n) else n

    def _hides_variance(self, sampler: Sampler, integrand: Integrand) -> bool:
        """Whether a density lies in rare spikes, or the design points are at their least sure."""
        form, first = self._form, sampler.strata[0]
        rough = first.roughness(integrand) >= sobol_sets.Roughness.STEPS
        spiky = rough and "density" in integrand.payoffs
        unsure = not form.margins.sum_is_convex and form.latent.variance.max() > LARGE_VARIANCE
        return unsure or (spiky and first.dimension <= _SPIKY_DIMENSIONS)


def shares_after(sampler: Sampler, last: Trial | None) -> Floats:
    """Of the points, for each stratum: mostly Neyman's allocation, by the last run's errors."""
    if last is None or len(sampler.strata) == 1 or not 0 < last.average.errors.sum() < np.inf:
        return sampler.shares
    sds = last.average.errors * np.sqrt(last.average.points)
    return (1 - _MEASURED_SHARE) * sampler.shares + _MEASURED_SHARE * sds / sds.sum()
