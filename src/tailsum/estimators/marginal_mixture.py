"""A mixture of exponential tilts, one for each asset of a Kou model.

    Z = 1{S > γ} / Σᵢ wᵢ·exp(tᵢ·Yᵢ − ψ(tᵢ·eᵢ))

tᵢ is the smallest positive root of ∂ψ(t·eᵢ)/∂t = log(γ/d), since S > γ needs a term above γ/d.
Blanchet and Rojas-Nandayapa, §2.2 and §3.2; their Eq. (12) prints the ratio upside down. They
leave the weights free. Here wᵢ is in proportion to Chernoff's bound on P(Xᵢ > γ/d), which makes Z
at most the sum of those bounds.

For the stop-loss, and so the expected shortfall (their §1), Z is multiplied by S − γ. No tᵢ is then
below 1, which keeps Z bounded.

It is logarithmically efficient, and suits tails that the jumps of one asset carry.
"""

import numpy as np
from scipy.optimize import brentq

from tailsum._types import Floats
from tailsum.estimators._strata import Strata
from tailsum.estimators.base import Estimator, Seed
from tailsum.kernels.blocks import log_sum_exp
from tailsum.kernels.events import only_where
from tailsum.models import KouSum, Problem
from tailsum.sampling.kou import KouSampler
from tailsum.sampling.points import Points


def _tilt(model: KouSum, i: int, level: float) -> float:
    """ψ′ rises over its domain and counts as infinite beyond, so this finds the smallest root."""

    def excess(t: float) -> float:
        return float(np.arctan(model.log_mgf(i, t)[1] - level))

    if excess(0) >= 0:
        return 0.0
    high = 1.0
    while excess(high) < 0:
        high *= 2
    return brentq(excess, 0, high)


class MarginalMixture(Estimator):
    serves = {"kou": ("sf", "stop_loss")}
    nanoseconds = 55.0

    def __init__(self, problem: Problem, pilot: Seed) -> None:
        super().__init__(problem, pilot)
        model, self.d = problem.model, problem.model.d
        assert isinstance(model, KouSum)
        level = problem.log_threshold - np.log(self.d)
        self.excess = problem.quantity == "stop_loss"
        self.tilts = np.array(
            [max(_tilt(model, i, level), self.excess) for i in range(self.d)], float
        )
        log_mgf = np.array([model.log_mgf(i, t)[0] for i, t in enumerate(self.tilts)])
        self.mixture = Strata(log_mgf - self.tilts * level)
        self.log_factors = (self.mixture.log_share - log_mgf)[:, None]
        self.law = KouSampler(model, self.tilts)

    def draw(self, points: Points) -> Floats:
        parts = []
        sizes = points.generator.multinomial(points.size, self.mixture.share)
        for i in np.flatnonzero(sizes).tolist():
            points.next_block(sizes[i])
            parts.append(self.law.draw(points, i))
        y = np.hstack(parts)
        log_ratio = -log_sum_exp(self.tilts[:, None] * y + self.log_factors)
        log_sum = log_sum_exp(y)
        beyond = log_sum - self.problem.log_threshold
        if self.excess:
            log_ratio += log_sum + np.log(-np.expm1(-np.maximum(beyond, 1e-300)))
        return only_where(beyond > 0, log_ratio)


METHOD = MarginalMixture
