"""Asmussen's density estimator: the density of each term at what the others leave of γ.

    f_A = (1/d)·Σᵢ f(γ − S₋ᵢ | Y₋ᵢ)

Botev, Salomone and MacKinlay, §2.1.1. It suits the body of the distribution. Terms that are small
beside γ add spikes that are rarely hit, so it is noisy when the terms differ much.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.estimators._given_others import GivenOthers
from tailsum.estimators.base import EllipticalEstimator, Seed
from tailsum.kernels.blocks import log_shortfall, log_sum_exp
from tailsum.models import Problem
from tailsum.sampling.factor import Factor
from tailsum.sampling.points import Points, RandomPoints

_RARE = np.log(1e-5)


class ConditionalDensity(EllipticalEstimator):
    serves = {"lognormal": ("pdf",)}
    needs_definite = True
    smooth = True
    nanoseconds = 12.0

    def __init__(self, problem: Problem, pilot: Seed) -> None:
        super().__init__(problem, pilot)
        self.factor = Factor(self.model.root)
        self.given_others = GivenOthers(self.model)
        scale = self.d * np.sqrt(2 * np.pi) * self.given_others.sd
        self.log_scale = np.log(scale) + problem.log_threshold

        # A term's summand has its spikes where the others come within that term's size of γ.
        sample = self.draw(RandomPoints(pilot, 2**16 // self.d + 256))
        log_density = np.logaddexp.reduce(sample) - np.log(sample.size)
        if self.d > 1 and log_density + (self.model.location + self.model.sd).min() < _RARE:
            self.warnings.append(
                "Part of this density lies in spikes that are hardly ever hit, so the estimate may "
                "be too low."
            )

    def draw(self, points: Points) -> Floats:
        z = points.normal(self.d)
        y = self.factor.apply(z, self.centre)
        level = log_shortfall(y)
        score = self.given_others.score(level, y, z)
        # Where nothing is left the score is −∞, and must win over the Jacobian 1/(γ − S₋ᵢ).
        return log_sum_exp(-0.5 * score * score - np.maximum(level, -700) - self.log_scale)


METHOD = ConditionalDensity
