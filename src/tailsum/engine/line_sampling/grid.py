"""A sparse grid across the lines, in place of sampling, for a smooth stratum of few normals."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from tailsum.engine.budget import Budget
from tailsum.engine.cubature.interpolated_run import Rule
from tailsum.engine.cubature.sparse_grid import FEW_AXES, LEAST_SHELLS, SparseGrid
from tailsum.engine.floats import SMALL
from tailsum.engine.form import Form
from tailsum.engine.integrand import Integrand
from tailsum.engine.integrator import Verdict
from tailsum.engine.line_sampling.planning import Plan
from tailsum.engine.line_sampling.strata import DesignPointStratum
from tailsum.engine.line_sampling.trials import Trials
from tailsum.estimate import Estimate
from tailsum.sampling.points import block_size

#: With more than `FEW_AXES`, a grid of the fewest shells usually takes more lines than sampling.
#: That is not so at tolerances up to `STRICT`, if the curvatures of all axes add up to at most
#: `_LEADING_AXES` times the largest. They do for an average over time, as in an Asian option.
STRICT, _LEADING_AXES = 1e-4, 4.0
#: The first grid has what the tolerance needs, but at most `_FIRST_SHELLS` shells. It gets up to
#: twice as many, or enough for `_FINEST_ERROR`, while it takes at most `_FREE_POINTS` lines: those
#: cost less than the set-up did.
_FIRST_SHELLS, _FINEST_ERROR, _FREE_POINTS = 5, 1e-12, 1000
#: One more shell is expected to divide the error by this.
_SHELL_GAIN = 12
#: Sampling would need at least `_SAMPLED_POINTS` / rtol lines, and `_FEWEST_SAMPLED` in any case. A
#: larger grid is not tried.
_SAMPLED_POINTS, _FEWEST_SAMPLED = 4, 2000


class Grids(Rule):
    """Ever finer grids, while they converge and cost less than sampling would."""

    def __init__(self, form: Form, plan: Plan, stratum: DesignPointStratum, budget: Budget) -> None:
        assert budget.rtol
        self._stratum, self._sampler, self.steepness = stratum, plan.sampler, plan.steepness
        self._trials, self._rtol, self._shells = Trials(form, plan, budget), budget.rtol, 0
        # In the body of the law the Hessian vanishes, but the integrand still bends with log S.
        bending = stratum.proposal.importance / max(abs(stratum.rate), SMALL)
        self._curvatures = np.maximum(np.abs(stratum.proposal.hessian), bending)
        self._integrand: Integrand | None = None

    def evaluate(self, integrand: Integrand) -> Estimate | None:
        curvatures = self._curvatures
        if curvatures.size > FEW_AXES and curvatures.sum() > _LEADING_AXES * curvatures.max():
            return None
        return self._with_more_shells(integrand, 0)

    def refined(self, integrand: Integrand, error: float) -> Estimate | None:
        if self._sampler.exact or not error < math.inf:
            return None
        more = math.ceil(math.log(max(error / self._rtol, 2), _SHELL_GAIN))
        return self._with_more_shells(integrand, more)

    def _with_more_shells(self, integrand: Integrand, more: int) -> Estimate | None:
        if integrand is not self._integrand:
            log_f = partial(self._stratum.log_values, integrand)
            block = block_size(self._stratum.rows)
            self._grid, self._integrand = SparseGrid(log_f, self._curvatures, block), integrand
        self._shells = self._shells + more if self._shells else self._first_shells()
        sampled = max(_SAMPLED_POINTS / self._rtol, _FEWEST_SAMPLED)
        points = self._grid.points(self._shells)
        if points > min(sampled, self._trials.limit(self._sampler, integrand)):
            return None
        self._trials.budget.announce(points * self._sampler.seconds(integrand))
        found = self._grid.integrate(self._shells)
        if not np.isfinite(found.bias_bound).all():
            return None
        unseen = self._trials.bias_bound(self._sampler, integrand)
        return replace(found, bias_bound=found.bias_bound + unseen)

    def _first_shells(self) -> int:
        if self._curvatures.size > FEW_AXES:  # a shell takes ten times the last one's lines
            return LEAST_SHELLS
        shells = min(self._grid.shells_for(self._rtol), _FIRST_SHELLS)
        most = min(self._grid.shells_for(_FINEST_ERROR), 2 * _FIRST_SHELLS)
        while shells < most and self._grid.points(shells + 1) <= _FREE_POINTS:
            shells += 1
        return shells

    def verdict(self, met: np.ndarray, answers: Estimate) -> Verdict:
        """If one row needs sampling, that serves the whole band at no further cost."""
        return Verdict(np.full(met.size, met.all()), np.zeros(met.size, bool))
