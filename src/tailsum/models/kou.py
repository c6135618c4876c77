"""The multivariate Kou jump diffusion."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.models import checks
from tailsum.models.base import Model
from tailsum.models.covariance import covariance, expanded
from tailsum.models.factors import FactorCovariance
from tailsum.models.labels import Arguments

_JUMPS = "common_rate", "common_mean", "common_cov", "own_rates", "own_means", "own_variances"


class KouSum(Model):
    """S = Σ wᵢ·exp(Yᵢ), where Y is a Brownian motion with common and own jumps, at `horizon`.

    Blanchet and Rojas-Nandayapa, Eq. (23). A jump AL(m, G) is τ·m + √τ·N(0, G) with τ ~ Exp(1).

    Parameters
    ----------
    prices : (d,) array_like
        The prices at time 0.
    drift : float or (d,) array_like
        μ; the diffusion part of Yᵢ has mean (μᵢ − covᵢᵢ/2)·horizon.
    cov : (d, d) array_like or FactorCovariance
        The covariance of the diffusion for one unit of time, with positive diagonal.
    common_rate, common_mean, common_cov
        Jumps that hit all assets: their rate λ₀ and their law AL(m, G).
    own_rates, own_means, own_variances : float or (d,) array_like
        Each asset's own jumps: their rate λᵢ and their law AL(νᵢ, βᵢ).
    horizon : float
    weights : (d,) array_like, optional
        The holdings, of either sign; all 1 by default.
    names : sequence of str, optional
        As in `LogNormalSum`.

    Attributes
    ----------
    location : (d,) array
        The mean of log |wᵢ| + Yᵢ when no jump occurs.
    """

    kind = "kou"

    def __init__(
        self,
        prices: ArrayLike,
        drift: ArrayLike,
        cov: ArrayLike | FactorCovariance,
        *,
        common_rate: float = 0.0,
        common_mean: ArrayLike = 0.0,
        common_cov: ArrayLike | FactorCovariance | None = None,
        own_rates: ArrayLike = 0.0,
        own_means: ArrayLike = 0.0,
        own_variances: ArrayLike = 0.0,
        horizon: float = 1.0,
        weights: ArrayLike | None = None,
        names: Iterable[Any] | None = None,
    ) -> None:
        assets = {"prices": prices, "drift": drift, "cov": cov, "weights": weights}
        common = {"common_mean": common_mean, "common_cov": common_cov}
        own = {"own_rates": own_rates, "own_means": own_means, "own_variances": own_variances}
        given = Arguments(names, None, **assets, **common, **own)
        self.d, self.names = d, names = given.d, given.names
        self.prices = given.vector("prices", "positive")
        self.drift = given.vector("drift")
        self.cov = expanded(covariance("cov", given["cov"], d, names))
        self.common_rate = checks.scalar("common_rate", common_rate, "non-negative")
        self.common_mean = given.vector("common_mean")
        jumps = np.zeros((d, d)) if common_cov is None else given["common_cov"]
        self.common_cov = expanded(covariance("common_cov", jumps, d, names))
        self.own_rates = given.vector("own_rates", "non-negative")
        self.own_means = given.vector("own_means")
        self.own_variances = given.vector("own_variances", "non-negative")
        self.horizon = checks.scalar("horizon", horizon, "positive")
        self.weights = given.weights()
        for name, values in (("weights", self.weights), ("the diagonal of cov", np.diag(self.cov))):
            for i in np.flatnonzero(values == 0)[:1]:
                asset = checks.term(i, names)
                raise InputError(f"{name} cannot be 0 in a Kou model; leave out {asset}")
        self.active, self.constants = np.ones(d, bool), np.zeros(d)
        of_common = self.common_rate * (np.diag(self.common_cov) + 2 * self.common_mean**2)
        of_own = self.own_rates * (self.own_variances + 2 * self.own_means**2)
        self.sd = np.sqrt(self.horizon * (np.diag(self.cov) + of_common + of_own))
        self.signs = checks.frozen(np.sign(self.weights))
        self.location = checks.frozen(
            np.log(np.abs(self.weights) * self.prices)
            + (self.drift - np.diag(self.cov) / 2) * self.horizon
        )

    def _content(self) -> tuple[Any, ...]:
        common = self.common_rate, self.common_mean, self.common_cov
        own = self.own_rates, self.own_means, self.own_variances
        return (
            self.location,
            self.cov,
            self.horizon,
            *common,
            *own,
            *[self.signs] * (not self.plain),
        )

    def log_mgf(self, i: int, t: float) -> tuple[float, float]:
        """ψ(t·eᵢ) = log E (wᵢ·exp(Yᵢ))^t and its derivative in t; infinite past its domain."""
        variance = self.cov[i, i] * self.horizon
        value = self.location[i] * t + variance * t * t / 2
        slope = self.location[i] + variance * t
        for rate, mean, spread in (
            (self.common_rate, self.common_mean[i], self.common_cov[i, i]),
            (self.own_rates[i], self.own_means[i], self.own_variances[i]),
        ):
            if rate == 0:
                continue
            room = 1 - t * mean - t * t * spread / 2
            if room <= 0:
                return np.inf, np.inf
            value += rate * self.horizon * (1 / room - 1)
            slope += rate * self.horizon * (mean + t * spread) / room**2
        return float(value), float(slope)

    def term_means(self, shift: float = 0.0, stretch: float = 1.0) -> Floats:
        logs = [
            self.log_mgf(i, stretch)[0] + (1 - stretch) * self.log_mgf(i, 0.0)[1]
            for i in range(self.d)
        ]
        with np.errstate(over="ignore"):
            return self.signs * np.exp(np.add(logs, shift))

    def holding(self, weights: Floats) -> "KouSum":
        jumps = {key: getattr(self, key) for key in _JUMPS}
        rest = {"horizon": self.horizon, "weights": weights, "names": self.names}
        return KouSum(self.prices, self.drift, self.cov, **jumps, **rest)  # type: ignore[arg-type]

    def _part(self, members: np.ndarray) -> "KouSum":
        """The other assets are left out, since no weight may be 0."""
        given = {key: getattr(self, key) for key in ("prices", "drift", "cov", "weights", *_JUMPS)}
        kept = {
            key: value[np.ix_(*[members] * value.ndim)]
            for key, value in given.items()
            if np.ndim(value)
        }
        return KouSum(**given | kept, horizon=self.horizon)

    def finite_means(self) -> np.ndarray:
        return np.array([self.log_mgf(i, 1.0)[0] < np.inf for i in range(self.d)])
