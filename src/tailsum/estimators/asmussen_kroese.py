"""The Asmussen–Kroese estimator: integrate out the largest term, given the others.

    Z = Σₖ P(Xₖ > max(γ − S₋ₖ, M₋ₖ) | Y₋ₖ)

S₋ₖ and M₋ₖ are the sum and the maximum without term k. This dependent form is the AK of Asmussen,
Blanchet, Juneja and Rojas-Nandayapa, §5. For exchangeable terms `terms="last"` uses d times the
last summand, as in Botev, Salomone and MacKinlay, Eq. (7).

It is superb for independent heavy terms. It degrades with correlation, and collapses when small
variances make the terms reach the threshold together.
"""

from functools import partial

import numpy as np

from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.estimators._given_others import GivenOthers
from tailsum.estimators.base import EllipticalEstimator, Seed
from tailsum.kernels.blocks import log_shortfall, log_sum_exp, max_of_others, sum_exp
from tailsum.kernels.normal import log_ndtr
from tailsum.models import Problem, checks
from tailsum.sampling.factor import Factor
from tailsum.sampling.points import Points


class AsmussenKroese(EllipticalEstimator):
    serves = {"lognormal": ("sf",)}
    needs_definite = True
    smooth = True
    option_checks = {"terms": partial(checks.one_of, choices=("all", "last"))}
    nanoseconds = 6.0

    def __init__(self, problem: Problem, pilot: Seed, *, terms: str = "all") -> None:
        super().__init__(problem, pilot)
        if terms == "last" and not self.model.exchangeable:
            raise InputError("terms='last' needs exchangeable terms; use terms='all'")
        self.last_only = terms == "last"
        self.factor = Factor(self.model.root)
        self.given_others = GivenOthers(self.model)

    def draw(self, points: Points) -> Floats:
        z = points.normal(self.d)
        y = self.factor.apply(z, self.centre)
        if self.last_only:
            shortfall = np.log(np.maximum(1 - sum_exp(y[:-1]), 1e-300))
            level = np.maximum(shortfall, y[:-1].max(axis=0, initial=-np.inf))
            return np.log(self.d) + log_ndtr((y[-1] - level) / self.model.root[-1, -1] - z[-1])
        level = np.maximum(log_shortfall(y), max_of_others(y))
        return log_sum_exp(log_ndtr(-self.given_others.score(level, y, z)))


METHOD = AsmussenKroese
