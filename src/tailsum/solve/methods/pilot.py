"""Any named method as an `Integrator`, so that the solver's own search finds its quantiles.

That search is only a pilot. The main run then estimates one quantity at the threshold that it
found, like any other task, and `summarising` corrects for what the pilot missed. So a long run for
a quantile can still be cut into shards.
"""

import math
from dataclasses import replace

import numpy as np

from tailsum._types import Floats
from tailsum.engine.cubature.chebyshev import NO_SLOPE
from tailsum.engine.cubature.interpolated_run import InterpolatedRun, Rule
from tailsum.engine.floats import MAX_LOG_THRESHOLD, TINY
from tailsum.engine.integrand import Integrand
from tailsum.engine.integrator import Band, Integrator, Verdict
from tailsum.engine.scale import ThresholdScale
from tailsum.estimate import Estimate
from tailsum.models import Problem
from tailsum.models.quantities import name_of
from tailsum.sampling.plain import PlainSampler, drawn_as_logs
from tailsum.sampling.points import RandomPoints
from tailsum.sampling.values import ValueSampler
from tailsum.simulation.chunks import Prepared
from tailsum.simulation.outcome import Located
from tailsum.simulation.task import Task
from tailsum.solve import quantiles
from tailsum.solve.diagnostics import LOST
from tailsum.solve.methods.summarising import at_threshold

#: A pilot has this share of the main run's replications, within these limits.
_PILOT_SHARE, _SMALLEST_PILOT, _LARGEST_PILOT = 1 / 16, 2**13, 2**19
#: The plain draws from which the first range is guessed, and the levels at −1, 0 and 1 sd.
_PLAIN_DRAWS, _BODY_LEVELS = 1024, (0.16, 0.5, 0.84)
#: The least sd of log S that is assumed, so that the first range is not empty.
_LEAST_SPREAD = 1e-12
#: A threshold stays at least exp(−this) of the offset above it, or the two would be one double.
_RESOLUTION = 34


def locate(task: Task) -> tuple[Located, list[str]]:
    """Where the quantile of a task at a level is, and any warnings."""
    (tail, probability), seed = task.problem.tail, task.pilot_seed()
    size = task.n and min(max(int(_PILOT_SHARE * task.n), _SMALLEST_PILOT), _LARGEST_PILOT)
    method = MethodIntegrator(replace(task, n=size, seed=int(seed.generate_state(1)[0])), seed)
    right, log_p = tail == "sf", np.log([probability])
    (found,) = quantiles.search(method, 0.0, quantiles.Goal(right, log_p, None, log_p))
    at, trend = method.threshold(found.estimate.log_size[0]), -1 if right else 1

    roots = None if LOST in found.estimate.warnings else method.last_run.invert(log_p)
    if roots is None or not trend * roots.slopes[0] > NO_SLOPE:
        return Located(at, trend, math.inf, math.inf), [LOST]
    slope = float(roots.slopes[0])
    slope_error = method.last_run.curves["probability"].slope_errors(roots.log_thresholds)[0]
    return Located(at, slope, float(slope_error / abs(slope)), float(roots.tail.error[0])), []


class MethodIntegrator(Integrator):
    """Runs a task of fixed size at any threshold. The sum must be positive, and have no atom."""

    scale, rtol = ThresholdScale(1), 0.0
    last_run: InterpolatedRun

    def __init__(self, task: Task, seed: np.random.SeedSequence) -> None:
        self.task, self._model, self._seed = task, task.problem.model, seed
        self.mean = self._model.expectation() - self._model.offset

    def threshold(self, log_threshold: float) -> float:
        offset = self._model.offset
        least = math.log(offset) - _RESOLUTION if offset else -MAX_LOG_THRESHOLD
        return offset + math.exp(min(max(log_threshold, least), MAX_LOG_THRESHOLD))

    def guess(self, right: bool, betas: Floats) -> Floats:
        """From the lognormal law that has the body of some plain draws."""
        low, median, high = self._log_body()
        return median + max((high - low) / 2, _LEAST_SPREAD) * (betas if right else -betas)

    def _log_body(self) -> Floats:
        """log(S − offset) at `_BODY_LEVELS`."""
        model, body = self._model, np.zeros(3)
        if not drawn_as_logs(model):
            sums = ValueSampler(model).sums(RandomPoints(self._seed, _PLAIN_DRAWS)).values
            return np.log(np.quantile(sums - model.offset, _BODY_LEVELS).clip(TINY))
        for _ in range(2):  # the second round is centred, so that no term over- or underflows
            sums = PlainSampler(model, body[1]).total(RandomPoints(self._seed, _PLAIN_DRAWS))
            body = body[1] + np.log(np.quantile(sums, _BODY_LEVELS) + TINY)
        return body

    def start(self, band: Band) -> InterpolatedRun:
        run = InterpolatedRun.start(_TaskAtEachNode(self), band)
        assert run is not None
        self.last_run = run
        return run


class _TaskAtEachNode(Rule):
    """Each node has a run of its own, so their errors are independent."""

    most_first_nodes, steepness = 3, 1.0

    def __init__(self, method: MethodIntegrator) -> None:
        self._method = method

    def evaluate(self, integrand: Integrand) -> Estimate:
        task, rows = self._method.task, []
        for payoff in integrand.payoffs:
            for x in map(self._method.threshold, integrand.log_thresholds):
                problem = Problem(task.problem.model, name_of(payoff, integrand.right), x)
                trial = replace(task, problem=problem)
                outcome = Prepared(trial).run(trial, range(trial.chunks))
                rows.append(at_threshold(trial, problem, outcome))
        log_size = np.array([row.log_size[0] if np.min(row.sign) > 0 else -np.inf for row in rows])
        errors = np.nan_to_num([row.error[0] for row in rows], nan=0, posinf=np.inf)
        self.n, hit = rows[0].n, np.isfinite(log_size) & np.isfinite(errors)
        found = Estimate.without_replicates(log_size, np.where(hit, 0, np.inf), task.method)
        return replace(found, deviations=np.diag(np.where(hit, errors, 0)), n=self.n)

    def verdict(self, met: np.ndarray, answers: Estimate) -> Verdict:
        return Verdict(np.ones(met.size, bool), np.zeros(met.size, bool))
