"""Plain Monte Carlo: the indicator of the event, or the excess over the threshold.

It serves every model and assumes nothing, which makes it the check of last resort. It needs about
100/p replications for an error of 10% on a probability p. For its quantiles and shortfalls, see
`solve.methods.ranks`; for the warnings that are its own, `solve.methods.crude_checks`.

Where the sum has atoms, a draw within `SAME_ATOM` of the threshold is at it, and so not above it.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.estimators.base import Estimator, Seed
from tailsum.kernels.events import only_where
from tailsum.models import CompoundSum, Model, Problem
from tailsum.sampling.occurrences import too_many_occurrences
from tailsum.sampling.plain import ROUNDING, PlainSampler, drawn_as_logs
from tailsum.sampling.points import Points
from tailsum.sampling.values import ValueSampler, seconds_a_draw

_TIED = (
    "Some draws of the sum equal the threshold to within rounding, so it is not known on which "
    "side of it they lie, and the value may be wrong. Move the threshold a little."
)
#: The rough cost of one occurrence of a term that has a rate, and of netting a sum of any sign.
_OCCURRENCE_SECONDS, _SIGNS_SECONDS = 5e-9, 5e-8


class Crude(Estimator):
    general = True
    needs_matrix = False
    serves = dict.fromkeys(
        ("lognormal", "elliptical", "calls", "kou", "copula", "compound"),
        ("sf", "cdf", "stop_loss", "stop_loss_left"),
    )
    nanoseconds = 2.5

    @classmethod
    def objection(cls, model: Model, quantity: str) -> str | None:
        too_many = too_many_occurrences(model) if isinstance(model, CompoundSum) else None
        return super().objection(model, quantity) or too_many

    @classmethod
    def replication_seconds(cls, model: Model) -> float:
        if not drawn_as_logs(model):
            return seconds_a_draw(model)
        if not isinstance(model, CompoundSum):
            return super().replication_seconds(model) + (0 if model.plain else _SIGNS_SECONDS)
        if not model.poisson:
            return 2 * super().replication_seconds(model.sizes) + _SIGNS_SECONDS
        occurrences = float(model.counts[model.active].sum())
        return (occurrences + 5 * model.d) * _OCCURRENCE_SECONDS + _SIGNS_SECONDS

    def __init__(self, problem: Problem, pilot: Seed) -> None:
        super().__init__(problem, pilot)
        model = problem.model
        self.right = problem.definition.right
        self.probability = problem.definition.is_probability
        self.values = None if drawn_as_logs(model) else ValueSampler(model)
        if self.values:
            self.rows = 1  # it cuts its own blocks
            return
        # Positive terms are divided by the threshold, so that the question is if they exceed 1.
        self.scaled = model.support[0] > -np.inf and problem.threshold > model.offset
        self.law = PlainSampler(model, problem.log_threshold if self.scaled else 0.0)
        self.rows = model.d // 2 + 1

    def draw(self, points: Points) -> Floats:
        if self.values:
            return self._from_values(self.values, points)
        if not self.scaled:
            return self._of_any_sign(points)
        if self.probability and self.problem.model.kind == "lognormal":
            return only_where(self.law.exceeds(points) == self.right, np.zeros(points.size))
        total = self.law.total(points)
        distance = np.abs(total - 1)
        self._look_for_ties(distance < ROUNDING * (1 + abs(self.problem.log_threshold)))
        if self.probability:
            return only_where((total > 1) == self.right, np.zeros(points.size))
        log_excess = np.log(distance + 1e-300) + self.problem.log_threshold
        return only_where((total > 1) == self.right, log_excess)

    def _of_any_sign(self, points: Points) -> Floats:
        sides = self.law.sides(points).less(self.problem.threshold - self.problem.model.offset)
        self._look_for_ties(sides.tied())
        log_values = np.zeros(points.size) if self.probability else sides.log_net()
        return only_where((sides.long > sides.short) == self.right, log_values)

    def _from_values(self, law: ValueSampler, points: Points) -> Floats:
        sums, x = law.sums(points), self.problem.threshold
        beyond = sums.values - x
        if law.atoms:
            beyond[sums.at(x)] = 0
        else:
            self._look_for_ties(np.abs(beyond) <= sums.rounding)
        with np.errstate(divide="ignore"):
            log_values = np.zeros(beyond.size) if self.probability else np.log(np.abs(beyond))
        return only_where((beyond > 0) == self.right, log_values)

    def _look_for_ties(self, tied: np.ndarray) -> None:
        """Terms that cancel can cause them, and so can a τ that is mostly next to 0.

        One in a block may be chance. They add next to nothing to an excess, unless all are ties.
        """
        count = np.count_nonzero(tied)
        if count > 1 and (self.probability or count == tied.size) and _TIED not in self.warnings:
            self.warnings.append(_TIED)


METHOD = Crude
