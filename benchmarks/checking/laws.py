"""A model as its public parameters, from which every truth starts.

The logs are Y = mean + root·Z for standard normal Z, unless a mixing law or jumps say otherwise.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

import tailsum as ts


def within_doubles(y: np.ndarray) -> np.ndarray:
    """Columns of logs, lowered where fat tails would overflow. The sum keeps its sign."""
    return y - (y.max(axis=0) - 600).clip(0)


class Mixing(NamedTuple):
    """Y = mean + τ·skew + √τ·root·Z, with τ generalised inverse Gaussian."""

    lam: float
    chi: float
    psi: float
    skew: np.ndarray

    def log_total(self, psi: float) -> float:
        """log ∫ τ^(λ−1)·exp(−(χ/τ + ψτ)/2) dτ, at any ψ; infinite if that diverges."""
        lam, chi = self.lam, self.chi
        if psi < 0 or (psi == 0 and lam >= 0):
            return math.inf
        if psi == 0 or chi == 0:
            return math.lgamma(abs(lam)) - abs(lam) * math.log((chi + psi) / 2)
        z = math.sqrt(chi * psi)
        return math.log(2 * special.kve(lam, z)) - z + lam / 2 * math.log(chi / psi)


class Jumps(NamedTuple):
    """Over the whole horizon. A jump is τ·mean + √τ·normal, with τ a unit exponential."""

    horizon: float
    common_count: float  # expected
    common_mean: np.ndarray
    common_root: np.ndarray
    own_counts: np.ndarray
    own_means: np.ndarray
    own_variances: np.ndarray


class Calls(NamedTuple):
    strikes: np.ndarray
    volatilities: np.ndarray
    maturities: np.ndarray
    rate: float

    def values(self, i: int, log_price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Black and Scholes's value of call i, and its derivative in the log price."""
        sd = self.volatilities[i] * math.sqrt(self.maturities[i])
        strike = self.strikes[i] * math.exp(-self.rate * self.maturities[i])
        d1 = (log_price - math.log(strike)) / sd + sd / 2
        shares = np.exp(np.minimum(log_price, 600)) * special.ndtr(d1)
        return np.maximum(shares - strike * special.ndtr(d1 - sd), 0), shares


class Counts(NamedTuple):
    means: np.ndarray
    poisson: bool


@dataclass(frozen=True)
class Law:
    """`stated` builds the lognormal sum by one of the constructors, if it was drawn as one."""

    mean: np.ndarray
    root: np.ndarray
    weights: np.ndarray
    mixing: Mixing | None = None
    jumps: Jumps | None = None
    calls: Calls | None = None
    counts: Counts | None = None
    stated: Callable[[], Any] | None = None
    #: The only atom, where nothing occurs, is exact. So it needs none of the care of a `CopulaLaw`.
    has_atoms = discrete = False

    @property
    def d(self) -> int:
        return self.mean.size

    @property
    def variances(self) -> np.ndarray:
        return (self.root**2).sum(axis=1)

    def model(self) -> Any:
        """As a user would state it."""
        cov = self.root @ self.root.T
        if jumps := self.jumps:
            horizon = jumps.horizon
            return ts.KouSum(
                np.exp(self.mean),
                self.variances / 2 / horizon,
                cov / horizon,
                common_rate=jumps.common_count / horizon,
                common_mean=jumps.common_mean,
                common_cov=jumps.common_root @ jumps.common_root.T,
                own_rates=jumps.own_counts / horizon,
                own_means=jumps.own_means,
                own_variances=jumps.own_variances,
                horizon=horizon,
                weights=self.weights,
            )
        if mixing := self.mixing:
            radial = ts.GeneralisedHyperbolic(*mixing[:3])
            model = ts.LogEllipticalSum(self.mean, cov, radial, self.weights, skew=mixing.skew)
        else:
            model = self.stated() if self.stated else ts.LogNormalSum(self.mean, cov, self.weights)
        if self.calls:
            return ts.CallPortfolio(model, *self.calls)
        if self.counts:
            key = "rates" if self.counts.poisson else "probabilities"
            return ts.CompoundSum(model, **{key: self.counts.means})
        return model

    def sizes(self, i: int, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weighted term i at its log y, and its derivative in y."""
        if self.calls:
            value, slope = self.calls.values(i, y)
            return self.weights[i] * value, self.weights[i] * slope
        size = self.weights[i] * np.exp(np.minimum(y, 600))
        return size, size

    def log_moments(self, power: float) -> np.ndarray:
        """log E exp(power·Yᵢ); infinite where there is none."""
        growth = power**2 * self.variances / 2
        if mixing := self.mixing:
            totals = [mixing.log_total(mixing.psi - 2 * t) for t in growth + power * mixing.skew]
            growth = np.array(totals) - mixing.log_total(mixing.psi)
        if jumps := self.jumps:
            common = jumps.common_count, jumps.common_mean, (jumps.common_root**2).sum(axis=1)
            for count, mean, variance in (common, jumps[4:]):
                room = 1 - power * mean - power**2 * variance / 2
                growth += np.where(room > 0, count * (1 / room - 1), np.where(count, np.inf, 0))
        return power * self.mean + growth

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance of each weighted term; for a call, of its weighted share."""
        first, second = self.log_moments(1), self.log_moments(2)
        means = np.where(self.weights, self.weights * np.exp(first), 0)
        relative = np.where(second < np.inf, np.expm1(second - 2 * first), np.inf)
        if counts := self.counts:
            relative = counts.means * (relative + 1 - counts.means * (not counts.poisson))
        variances = np.where((self.weights != 0) & (relative != 0), means**2 * relative, 0)
        return means * (counts.means if counts else 1), np.nan_to_num(variances, nan=np.inf)

    def reaching(self, side: int) -> np.ndarray:
        """Which terms can lie on the right (+1) or on the left (−1) of 0."""
        return np.sign(self.weights) == side

    def resolution(self, x: float) -> float:
        """The distance within which an atom is at x."""
        return 0.0

    def conditioning(self) -> float:
        """What the rounding of the covariance does to its least eigenvalue, relatively."""
        rows = self.root[self.variances > 0] / np.sqrt(self.variances[self.variances > 0])[:, None]
        values = np.linalg.svd(rows, compute_uv=False)
        return float(5e-16 * (values[0] / values[values > 1e-12][-1]) ** 2)

    def take(self, order: np.ndarray) -> Self:
        """With the terms in this order. A term may stand twice."""

        def rows(part: Any) -> Any:
            return part and type(part)(*(v[order] if np.ndim(v) else v for v in part))

        parts = map(rows, (self.mixing, self.jumps, self.calls, self.counts))
        return type(self)(self.mean[order], self.root[order], self.weights[order], *parts)

    def scaled(self, factor: float) -> Self:
        return replace(self, weights=factor * self.weights, stated=None)

    def split(self, i: int, share: float) -> Self | None:
        """The same sum with term i in two parts, if the model can state that."""
        law, factors = self.take(np.r_[np.arange(self.d), i]), np.ones(self.d + 1)
        factors[[i, -1]] = share, 1 - share
        if self.counts and self.counts.poisson:
            counts = Counts(factors * law.counts.means, True)
            return replace(law, counts=counts, root=np.diag(np.sqrt(law.variances)))
        if (self.counts and self.counts.means[i] < 1) or (self.jumps and self.jumps.own_counts[i]):
            return None
        # The difference of two doubles within a factor of 2 is exact, so the parts add up exactly.
        weights = factors * law.weights
        smaller, larger = (i, -1) if share < 0.5 else (-1, i)
        weights[smaller] = self.weights[i] - weights[larger]
        return replace(law, weights=weights)
