"""The modified Asmussen–Kroese estimator (MAK): Kortschak and Hashorva, §3, Eq. (3.6).

Choose k with probability pₖ ∝ P(Xₖ > γ), write Y = start + slope·t with t the standardised Yₖ, and
integrate t out:

    Z = P(S > γ, Xₖ is the largest | start) / pₖ

Its relative error vanishes far in the tail, and it is the best published method when one term
carries the sum. Like AK it collapses when small variances make the terms rise together.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.estimators._crossing import log_leading_excess
from tailsum.estimators._largest import Regression, Strata
from tailsum.estimators._unsampled import ByLargestTerm
from tailsum.estimators.base import Seed
from tailsum.kernels.blocks import sum_exp
from tailsum.kernels.normal import log_between, log_ndtr
from tailsum.models import Problem
from tailsum.sampling.factor import Factor
from tailsum.sampling.points import Points


class ModifiedAsmussenKroese(ByLargestTerm):
    serves = {"lognormal": ("sf",)}
    needs_definite = True
    smooth = True
    nanoseconds = 9.0

    def __init__(self, problem: Problem, pilot: Seed) -> None:
        super().__init__(problem, pilot)
        self.dimension = self.d + 1
        self.strata = Strata.by_tail(self.model, problem.log_threshold)
        self.regression = Regression(self.model, self.centre)
        self.falls = bool((self.model.dispersion < 0).any())
        self.diagonal = Factor(self.model.root) if self.model.independent else None

    def draw(self, points: Points) -> Floats:
        k, z = points.choice(self.strata.share), points.normal(self.d)
        if self.diagonal is None:
            start, slope, _ = self.regression.split(z, k)
            excess = log_leading_excess(start, slope, k, log_between, self.falls)
        else:  # only Xₖ moves with t, so the root has a closed form
            others = self.diagonal.apply(z, self.centre)
            others[k, np.arange(k.size)] = -np.inf
            level = np.maximum(np.log(np.maximum(1 - sum_exp(others), 1e-300)), others.max(axis=0))
            excess = log_ndtr((self.centre[k] - level) / self.model.sd[k])
        return excess - self.strata.log_share[k]


METHOD = ModifiedAsmussenKroese
