"""Draws from a Kou model, plain or with one coordinate exponentially tilted.

N jumps of law AL(m, G) add up to T·m + √T·N(0, G) with T ~ Gamma(N): a Gaussian on a gamma clock.
Tilting by exp(t·Yᵢ) keeps that form. With c = 1/(1 − t·mᵢ − t²·Gᵢᵢ/2), the rate of jumps and the
scale of the clock are multiplied by c, and m moves by t·G·eᵢ. This follows from the moment
generating function; the parameters printed in Blanchet and Rojas-Nandayapa, §3.2, differ.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.models import KouSum
from tailsum.sampling.factor import symmetric_root
from tailsum.sampling.points import Points


class KouSampler:
    """Draws log terms. `tilts[i]` is the t used for coordinate i; 0 gives the plain law."""

    def __init__(self, model: KouSum, tilts: Floats) -> None:
        self._model, self._tilts = model, tilts
        self._diffusion = symmetric_root(model.cov * model.horizon)
        self._common = symmetric_root(model.common_cov)

    def draw(self, points: Points, tilted: int) -> Floats:
        """A block of log terms, under the tilt of coordinate `tilted`."""
        model, i, t = self._model, tilted, self._tilts[tilted]
        y = self._diffusion @ points.normal(model.d)
        y += (model.location + t * model.horizon * model.cov[i])[:, None]
        if model.common_rate:
            clock = self._clock(
                points, model.common_rate, t, model.common_mean[i], model.common_cov[i, i]
            )
            y += np.outer(model.common_mean + t * model.common_cov[i], clock)
            y += np.sqrt(clock) * (self._common @ points.normal(model.d))
        for k in np.flatnonzero(model.own_rates):
            own_t, mean, variance = t * (k == i), model.own_means[k], model.own_variances[k]
            clock = self._clock(points, model.own_rates[k], own_t, mean, variance)
            y[k] += (mean + own_t * variance) * clock
            y[k] += np.sqrt(variance * clock) * points.normal(1)[0]
        return y

    def _clock(self, points: Points, rate: float, t: float, mean: float, variance: float) -> Floats:
        c = 1 / (1 - t * mean - t * t * variance / 2)
        jumps = points.generator.poisson(c * rate * self._model.horizon, points.size)
        return c * points.generator.standard_gamma(jumps)
