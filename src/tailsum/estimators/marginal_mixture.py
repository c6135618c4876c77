"""A mixture with one component for each term, in which that term is large.

Blanchet and Rojas-Nandayapa, §2.2. S > γ needs a term above γ/d, their (13). So take any sampler
that is good for Σᵢ P(term i > γ/d), and let Z be its likelihood ratio times 1{S > γ}. That is their
(12), which prints the ratio upside down. Constants are first taken from the terms and from γ. For
the stop-loss, and so the expected shortfall (their §1), Z is multiplied by S − γ.

**Kou models and lognormal sums** get exponential tilts of the logs Y, as in their §3.2:

    Z = 1{S > γ} / Σᵢ wᵢ·exp(tᵢ·Yᵢ − ψ(tᵢ·eᵢ))

tᵢ is the smallest positive root of ∂ψ(t·eᵢ)/∂t = log(γ/d). They leave the weights free. Here wᵢ is
in proportion to Chernoff's bound on P(term i > γ/d), which makes Z at most the sum of those bounds.
For the stop-loss no tᵢ is below 1, which keeps Z bounded.

**Copula sums** are conditioned on the chosen term's being above γ/d, as their §1 suggests:

    Z = 1{S > γ} · Σᵢ P(term i > γ/d) / (the number of terms above γ/d)

For the sum of the marginal tails this sampler has no variance at all. See `_conditioned`.

**Theorem 2** says that Z is logarithmically efficient, under any dependence, if the terms are
positive and log P(term > γ/c) / log P(term > γ) → 1 for every c. That is a condition on the *logs*
of the terms, and it is those that may be Gaussian or gamma. So it covers lognormal and Pareto
terms, but not gamma, Weibull, normal or bounded ones.

Outside the theorem Z is still unbiased, for any margins and, in a copula sum, any signs. But with
light tails, or many lognormal terms of small variance, a term at γ/d is far from enough, and there
is no hit. Even with d independent Pareto terms of index α, only one draw in d^α hits. The excess of
a conditioned term is unbounded, so for α ≤ 2 the stop-loss has an infinite variance, and warns. It
also warns where SciPy's tail functions have lost their digits. It refuses terms that may not occur.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import brentq

from tailsum._types import Floats
from tailsum.estimators._conditioned import ConditionedMixture
from tailsum.estimators._heavy_margins import HEAVY_MARGIN, too_heavy
from tailsum.estimators._largest import Strata
from tailsum.estimators.base import Estimator, Seed
from tailsum.kernels.blocks import log_sum_exp
from tailsum.kernels.events import only_where
from tailsum.models import CopulaSum, KouSum, LogEllipticalSum, Model, Problem
from tailsum.models.checks import MAX_DENSE
from tailsum.sampling.factor import Factor
from tailsum.sampling.kou import KouSampler
from tailsum.sampling.points import Points
from tailsum.sampling.values import QUANTILE_SECONDS

_IMPRECISE = (
    "SciPy's tail functions for a margin or for the copula lose their digits this far out, so the "
    "value may be wrong."
)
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


class _TiltedMixture:
    """Draws from the mixture of the exponential tilts."""

    def __init__(
        self, model: KouSum | LogEllipticalSum, log_threshold: float, excess: bool
    ) -> None:
        psi = model.log_mgf if isinstance(model, KouSum) else partial(_gaussian_log_mgf, model)
        d = model.sd.size  # constant terms are no part of it
        log_share = log_threshold - np.log(d)
        self.tilts = np.array([max(_tilt(psi, i, log_share), excess) for i in range(d)], float)
        log_mgf = np.array([psi(i, t)[0] for i, t in enumerate(self.tilts)])
        self.mixture = Strata(log_mgf - self.tilts * log_share)
        self.log_factors = (self.mixture.log_share - log_mgf)[:, None]
        self.law = (
            KouSampler(model, self.tilts)
            if isinstance(model, KouSum)
            else _GaussianSampler(model, self.tilts)
        )

    def draw(self, points: Points) -> tuple[Floats, Floats]:
        """The log likelihood ratio of each draw, and the log of the sum of its random terms."""
        parts = []
        sizes = points.generator.multinomial(points.size, self.mixture.share)
        for i in np.flatnonzero(sizes).tolist():
            points.next_block(sizes[i])
            parts.append(self.law.draw(points, i))
        y = np.hstack(parts)
        return -log_sum_exp(self.tilts[:, None] * y + self.log_factors), log_sum_exp(y)


class MarginalMixture(Estimator):
    serves = dict.fromkeys(("kou", "lognormal", "copula"), ("sf", "stop_loss"))
    general = True
    nanoseconds = 55.0

    @classmethod
    def objection(cls, model: Model, quantity: str) -> str | None:
        if reason := super().objection(model, quantity):
            return reason
        if not isinstance(model, CopulaSum):
            return None if model.plain else "it needs positive weights and no skew"
        if model.sd.size > MAX_DENSE:
            return f"it needs the whole correlation matrix, which is limited to {MAX_DENSE:,} terms"
        return None

    @classmethod
    def replication_seconds(cls, model: Model) -> float:
        """Without jumps to draw, a term costs about a fifth as much; by its quantile, far more."""
        if isinstance(model, CopulaSum):
            return super().replication_seconds(model) + model.sd.size * QUANTILE_SECONDS
        return super().replication_seconds(model) / (1 if isinstance(model, KouSum) else 5)

    def __init__(self, problem: Problem, pilot: Seed) -> None:
        super().__init__(problem, pilot)
        model, self.excess = problem.model, problem.definition.is_stop_loss
        self.mixture: ConditionedMixture | _TiltedMixture
        if not isinstance(model, CopulaSum):
            assert isinstance(model, KouSum | LogEllipticalSum)
            self.mixture = _TiltedMixture(model, problem.log_threshold, self.excess)
            return
        self.mixture = ConditionedMixture(model, problem.threshold)
        self.rows = model.d // 16 + 1  # each call of SciPy has a high cost of its own
        if not self.mixture.precise():
            self.warnings.append(_IMPRECISE)
        if self.excess and too_heavy(model, model.active, 1):
            self.warnings.append(HEAVY_MARGIN)

    def draw(self, points: Points) -> Floats:
        if isinstance(self.mixture, ConditionedMixture):
            log_ratio, beyond = self.mixture.draw(points)
            if self.excess:
                log_ratio += np.log(np.where(beyond > 0, beyond, 1))
        else:
            log_ratio, log_sum = self.mixture.draw(points)
            beyond = log_sum - self.problem.log_threshold
            if self.excess:
                log_ratio += log_sum + np.log(-np.expm1(-np.maximum(beyond, 1e-300)))
        return only_where(beyond > 0, log_ratio)


METHOD = MarginalMixture
