"""Sample-size control: how large the next run is, and when a run's error bar can be believed.

Each run is made afresh, and only the last is reported. So its size does not depend on its own
points, and stopping adds next to no bias.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.engine.budget import TAIL_TOLERANCES, Budget
from tailsum.engine.cubature.interpolated_run import Rule
from tailsum.engine.cubature.sobol_sets import Roughness
from tailsum.engine.form import Form
from tailsum.engine.integrand import Integrand
from tailsum.engine.integrator import Verdict
from tailsum.engine.line_sampling.pilots import POWER, PilotSelection
from tailsum.engine.line_sampling.planning import Plan
from tailsum.engine.line_sampling.trials import FEWEST_POINTS, LARGEST_ERROR, Trial, Trials
from tailsum.estimate import CONVINCING, FEW, Estimate

#: A run aims at this share of the tolerance, so that it seldom ends just because its error happened
#: to look low.
_AIM = 0.75
#: A run has between `LEAST_GROWTH` and `GREATEST_GROWTH` times the points of the one before.
LEAST_GROWTH, GREATEST_GROWTH = 2, 32
#: The cap on the factor by which an error is to be cut, which keeps the points needed finite.
_GREATEST_GAIN = 1e6
#: An error bar is doubted if fewer points than this carry the variance.
ENOUGH = 2 * FEW
#: It is also doubted while the side that was sampled has a relative error above this, though the
#: answer, such as a probability near 1, may meet the tolerance. The points that carry that side's
#: mean may not have been drawn yet.
_ROUGH_TAIL = 0.03
#: A doubted run is repeated as if its error were this many tolerances.
_DOUBTED_TOLERANCES = 1.5
#: More points do not help if the noise is below this share of the bias bound.
_NOISE_SHARE = 0.25
#: A run that has this many points, and has not met the event, is given up.
_IN_VAIN = 2**17
#: A run has missed the event if fewer than `_PLENTY` points, and fewer than one in `_SPARSE`, carry
#: its variance. That needs a relative error above `_NOISY`, as a precise density can have spikes.
_PLENTY, _SPARSE, _NOISY = 50, 2000, 0.01
_ASTRAY = (
    "Nearly all replications missed the places where the event happens, so the rarer tail may be "
    "far larger than this says."
)


def growth_needed(tolerances: float) -> float:
    """The factor on the points of a run whose error is so many tolerances."""
    return min(tolerances / _AIM, _GREATEST_GAIN) ** POWER


class Sampling(Rule):
    """Randomised quasi-Monte Carlo across the lines of one plan."""

    def __init__(self, form: Form, plan: Plan, budget: Budget) -> None:
        self.trials = Trials(form, plan, budget)
        self.sampler, self.steepness = plan.sampler, plan.steepness
        self.widest_spacing = plan.widest_spacing
        self._selection, self._rtol = PilotSelection(self.trials, plan.rivals), budget.rtol
        self._last: Trial | None = None
        self._at_limit = False

    def evaluate(self, integrand: Integrand) -> Estimate:
        return self._sample(integrand, self.n or self.trials.first_size(self.sampler, integrand))

    def roughly(self, integrand: Integrand) -> Floats:
        return self.trials.run(self.sampler, integrand, FEWEST_POINTS, None).estimate.log_size

    def best_for(self, integrand: Integrand, n: float) -> Trial:
        """A pilot of the sampler that suits a run of n points, for callers who make that run."""
        self.evaluate(integrand)
        return self._selection.best(self._trial, integrand, lambda trial: n)

    @property
    def trusted(self) -> bool:
        if self._rtol is None:  # the given number of points must be drawn
            return self._at_limit
        rough = self._sampled_noise > max(_ROUGH_TAIL, TAIL_TOLERANCES * self._rtol)
        few_carry = self._trial.estimate.effective_size.min() < ENOUGH
        return self.n >= CONVINCING or not (rough or few_carry)

    def refined(self, integrand: Integrand, error: float) -> Estimate | None:
        rtol, before, trials = self._rtol, self._trial, self.trials
        if self._at_limit or (rtol and self._more_would_not_help()):
            return None

        def needed(trial: Trial) -> float:
            limit = trials.limit(trial.sampler, integrand)
            if rtol is None:
                return limit
            now = _DOUBTED_TOLERANCES if error <= rtol else np.fmin(error, LARGEST_ERROR) / rtol
            return min(trial.n * growth_needed(now * trial.error / before.error), limit)

        self._last = best = self._selection.best(before, integrand, needed)
        self.sampler = best.sampler
        n = min(needed(best), GREATEST_GROWTH * best.n) if rtol else needed(best)
        least: float = LEAST_GROWTH * best.n
        if best is not before:  # a pilot has been made since
            least = trials.first_size(best.sampler, integrand)
        return self._sample(integrand, max(n, least))

    def _more_would_not_help(self) -> bool:
        noise, bias_bound = self._trial.estimate.noise, self._trial.estimate.bias_bound
        never_hit = self.n >= _IN_VAIN and np.isinf(bias_bound).all()
        biased = bias_bound.max() < np.inf and (noise < _NOISE_SHARE * bias_bound).all()
        return bool(self.sampler.exact or never_hit or biased)

    def _sample(self, integrand: Integrand, n: float) -> Estimate:
        seconds = self.sampler.seconds(integrand)
        budget = self.trials.budget
        n = budget.next_size(n, seconds)
        budget.announce(budget.spent + self.trials.spent + n * seconds)
        self._last = self.trials.run(self.sampler, integrand, n, self._last)
        self.n, self.spent = self._last.n, self.trials.spent
        self._at_limit = max(n, self.n) >= self.trials.limit(self.sampler, integrand)
        self.out_of_work = budget.is_overdrawn(self.spent, seconds)
        return self._last.estimate

    @property
    def _trial(self) -> Trial:
        assert self._last is not None
        return self._last

    @property
    def _sampled_noise(self) -> float:
        """The last run's worst relative standard error, on the side that it sampled."""
        return float(self._trial.average.estimate.noise.max())

    def has_steps(self, integrand: Integrand) -> bool:
        return self.sampler.strata[0].roughness(integrand) >= Roughness.STEPS

    def verdict(self, met: np.ndarray, answers: Estimate) -> Verdict:
        """Sampling is the last resort, so it keeps every row."""
        sizes = answers.effective_size
        # Below `FEW`, the solver gives a warning of its own.
        sparse = (sizes >= FEW) & (sizes < min(_PLENTY, self.n / _SPARSE))
        warnings = self.sampler.warnings
        warnings += (_ASTRAY,) if sparse.any() and self._sampled_noise > _NOISY else ()
        at_limit = self._at_limit or self.out_of_work
        return Verdict(np.ones(met.size, bool), np.zeros(met.size, bool), at_limit, warnings)
