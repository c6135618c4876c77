"""The multivariate Kou jump diffusion."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tailsum.errors import InputError
from tailsum.models import checks
from tailsum.models.base import Model


class KouSum(Model):
    """S = Σ wᵢ·exp(Yᵢ), where Y is a Brownian motion with common and own jumps, at `horizon`.

    Blanchet and Rojas-Nandayapa, Eq. (23). A jump AL(m, G) is τ·m + √τ·N(0, G) with τ ~ Exp(1).

    Parameters
    ----------
    prices : (d,) array_like
        The prices at time 0.
    drift : float or (d,) array_like
        μ; the diffusion part of Yᵢ has mean (μᵢ − covᵢᵢ/2)·horizon.
    cov : (d, d) array_like
        The covariance of the diffusion for one unit of time, with positive diagonal.
    common_rate, common_mean, common_cov
        Jumps that hit all assets: their rate λ₀ and their law AL(m, G).
    own_rates, own_means, own_variances : float or (d,) array_like
        Each asset's own jumps: their rate λᵢ and their law AL(νᵢ, βᵢ).
    horizon : float
    weights : (d,) array_like, optional
        The holdings, positive; all 1 by default.

    Attributes
    ----------
    location : (d,) array
        The mean of log wᵢ + Yᵢ when no jump occurs.
    """

    kind = "kou"

    def __init__(
        self,
        prices: ArrayLike,
        drift: ArrayLike,
        cov: ArrayLike,
        *,
        common_rate: float = 0.0,
        common_mean: ArrayLike = 0.0,
        common_cov: ArrayLike | None = None,
        own_rates: ArrayLike = 0.0,
        own_means: ArrayLike = 0.0,
        own_variances: ArrayLike = 0.0,
        horizon: float = 1.0,
        weights: ArrayLike | None = None,
    ) -> None:
        self.prices = checks.vector("prices", prices, sign="positive")
        self.d = d = self.prices.size
        self.drift = checks.vector("drift", drift, d)
        self.cov = checks.covariance("cov", cov, d)
        self.common_rate = checks.scalar("common_rate", common_rate, "non-negative")
        self.common_mean = checks.vector("common_mean", common_mean, d)
        self.common_cov = checks.covariance(
            "common_cov", np.zeros((d, d)) if common_cov is None else common_cov, d
        )
        self.own_rates = checks.vector("own_rates", own_rates, d, "non-negative")
        self.own_means = checks.vector("own_means", own_means, d)
        self.own_variances = checks.vector("own_variances", own_variances, d, "non-negative")
        self.horizon = checks.scalar("horizon", horizon, "positive")
        self.weights = checks.weights("weights", weights, d)
        for name, values in (("weights", self.weights), ("the diagonal of cov", np.diag(self.cov))):
            if not values.all():
                raise InputError(f"{name} must be positive in a Kou model; leave that asset out")
        self.location = checks.frozen(
            np.log(self.weights * self.prices) + (self.drift - np.diag(self.cov) / 2) * self.horizon
        )

    def _content(self) -> tuple[Any, ...]:
        common = self.common_rate, self.common_mean, self.common_cov
        own = self.own_rates, self.own_means, self.own_variances
        return self.location, self.cov, self.horizon, *common, *own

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

    def expectation(self) -> float:
        return float(np.exp([self.log_mgf(i, 1.0)[0] for i in range(self.d)]).sum())
