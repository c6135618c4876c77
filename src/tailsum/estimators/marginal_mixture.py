"""A mixture of exponential tilts, one for each term of a Kou model or a lognormal sum.

    Z = 1{S > γ} / Σᵢ wᵢ·exp(tᵢ·Yᵢ − ψ(tᵢ·eᵢ))

tᵢ is the smallest positive root of ∂ψ(t·eᵢ)/∂t = log(γ/d), since S > γ needs a term above γ/d.
Blanchet and Rojas-Nandayapa, §2.2 and §3.2; their Eq. (12) prints the ratio upside down. They
leave the weights free. Here wᵢ is in proportion to Chernoff's bound on P(Xᵢ > γ/d), which makes Z
at most the sum of those bounds.

For the stop-loss, and so the expected shortfall (their §1), Z is multiplied by S − γ. No tᵢ is then
below 1, which keeps Z bounded.

It is logarithmically efficient (their Theorem 2), and suits tails that one term carries. With
many lognormal terms of small variance, a term at γ/d is far from enough, and there is no hit.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import brentq

from tailsum._types import Floats
from tailsum.estimators._largest import Strata
from tailsum.estimators.base import Estimator, Seed
from tailsum.kernels.blocks import log_sum_exp
from tailsum.kernels.events import only_where
from tailsum.models import KouSum, LogEllipticalSum, Model, Problem
from tailsum.sampling.factor import Factor
from tailsum.sampling.kou import KouSampler
from tailsum.sampling.points import Points

#: ψ(t·eᵢ) and its derivative in t, from i and t.
LogMgf = Callable[[int, float], tuple[float, float]]


def _gaussian_log_mgf(model: LogEllipticalSum, i: int, t: float) -> tuple[float, float]:
    mean, variance = model.location[i], model.sd[i] ** 2
    return mean * t + variance * t * t / 2, mean + variance * t


class _GaussianSampler:
    """Tilting Yᵢ by tᵢ moves the mean of the logs by tᵢ·Σeᵢ."""

    def __init__(self, model: LogEllipticalSum, tilts: Floats) -> None:
        self._factor = Factor(model.root)
        self._means = model.location + tilts[:, None] * model.dispersion

    def draw(self, points: Points, i: int) -> Floats:
        return self._factor.apply(points.normal(self._factor.rank), self._means[i])


def _tilt(log_mgf: LogMgf, i: int, level: float) -> float:
    """ψ′ rises over its domain and counts as infinite beyond, so this finds the smallest root."""

    def excess(t: float) -> float:
        return float(np.arctan(log_mgf(i, t)[1] - level))

    if excess(0) >= 0:
        return 0.0
    high = 1.0
    while excess(high) < 0:
        high *= 2
    return brentq(excess, 0, high)


class MarginalMixture(Estimator):
    serves = dict.fromkeys(("kou", "lognormal"), ("sf", "stop_loss"))
    nanoseconds = 55.0

    def __init__(self, problem: Problem, pilot: Seed) -> None:
        super().__init__(problem, pilot)
        model, self.d = problem.model, problem.model.sd.size  # constant terms are no part of d
        assert isinstance(model, KouSum | LogEllipticalSum)
        psi = model.log_mgf if isinstance(model, KouSum) else partial(_gaussian_log_mgf, model)
        level = problem.log_threshold - np.log(self.d)
        self.excess = problem.quantity == "stop_loss"
        self.tilts = np.array(
            [max(_tilt(psi, i, level), self.excess) for i in range(self.d)], float
        )
        log_mgf = np.array([psi(i, t)[0] for i, t in enumerate(self.tilts)])
        self.mixture = Strata(log_mgf - self.tilts * level)
        self.log_factors = (self.mixture.log_share - log_mgf)[:, None]
        self.law = (
            KouSampler(model, self.tilts)
            if isinstance(model, KouSum)
            else _GaussianSampler(model, self.tilts)
        )

    @classmethod
    def replication_seconds(cls, model: Model) -> float:
        """Without jumps to draw, a term costs about a fifth as much."""
        return super().replication_seconds(model) / (1 if isinstance(model, KouSum) else 5)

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
