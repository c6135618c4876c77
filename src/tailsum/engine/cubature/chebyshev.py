"""Interpolates the log of an estimate between Chebyshev nodes in the log threshold.

The log of a payoff's mean is smooth in the log threshold, and the same lines serve every node. So
the polynomial through a few nodes has their statistical error and little more. That little is
estimated from its last coefficients (Trefethen, Approximation Theory and Approximation Practice).

The log threshold is that of `ThresholdScale`: log x for positive terms, and asinh for both signs.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from tailsum._types import Floats
from tailsum.engine.floats import HUGE
from tailsum.estimate import Estimate

#: Newton's method takes at most so many steps, and ends once the log value is this near its goal.
_NEWTON_STEPS, _NEWTON_TOLERANCE = 12, 1e-8
#: A root has not been found if its log value misses by more than this, beyond the curve's error.
_MISSED = 1e-7
#: The size of the slope that is reported then. It makes the root's error enormous.
NO_SLOPE = 1e-50
#: A coefficient is taken to be this share of the one before. The first few can fall far faster.
_DECAY = 0.3
#: A coefficient counts only as far as it exceeds this many of its own standard errors.
_NOISE_SDS = 2


def nodes(low: float, high: float, count: int) -> Floats:
    """Rising Chebyshev points of the second kind, which include both ends."""
    return (low + high) / 2 + (high - low) / 2 * _maps(count)[0]


@cache
def _maps(count: int) -> tuple[Floats, Floats, Floats]:
    """The nodes on [−1, 1], and the maps from values there to Chebyshev coefficients.

    The first map gives the coefficients of the polynomial, and the second those of its derivative.
    """
    x = -np.cos(np.linspace(0, np.pi, count))
    to_coefficients = np.linalg.inv(_basis(x, count)).astype(float)
    k = np.arange(count)
    derivative = 2.0 * k * ((k > k[:, None]) & ((k + k[:, None]) % 2 == 1))
    derivative[0] /= 2
    return x, to_coefficients, derivative @ to_coefficients


def _basis(x: Floats, count: int) -> Floats:
    return np.cos(np.arccos(x.clip(-1, 1))[:, None] * np.arange(count))


class Curve:
    """The polynomial through finite estimates at `nodes(low, high, count)`.

    Attributes
    ----------
    interpolation_error : float
        The relative error that it adds to that of the nodes.
    """

    def __init__(self, log_thresholds: Floats, estimate: Estimate) -> None:
        low, high = log_thresholds[0], log_thresholds[-1]
        self._middle, self._half_width = (low + high) / 2, (high - low) / 2
        self._nodes, self._known, self._count = log_thresholds, estimate, log_thresholds.size
        _, self._to_coefficients, self._to_slopes = _maps(self._count)
        self._rises = estimate.log_size - estimate.log_size[0]  # so that no digits are lost

        last_two = self._to_coefficients[-2:]
        noise = last_two @ estimate.deviations
        noise = np.sqrt((noise * noise).sum(axis=1) * (1 - 1 / max(noise.shape[1], 1)))
        second, last = np.maximum(np.abs(last_two @ self._rises) - _NOISE_SDS * noise, 0)
        if self._count == 3:
            # These serve only ranges so short that coefficient k goes as the length to the power k.
            self.interpolation_error = float(2 * last * (second + np.sqrt(last)))
        else:
            self.interpolation_error = float(_DECAY * max(last, _DECAY * second))

    def at(self, log_thresholds: Floats) -> Estimate:
        weights, known = self._basis(log_thresholds) @ self._to_coefficients, self._known
        effective_size = known.effective_size.clip(max=HUGE)
        return replace(
            known,
            log_size=known.log_size[0] + weights @ self._rises,
            deviations=weights @ known.deviations,
            bias_bound=np.abs(weights) @ known.bias_bound + self.interpolation_error,
            cv=np.interp(log_thresholds, self._nodes, known.cv),
            effective_size=np.interp(log_thresholds, self._nodes, effective_size),
        )

    def invert(self, log_values: Floats) -> tuple[Floats, Floats]:
        """The log thresholds at which a monotone curve has these values, and its slopes there."""
        known = self._known.log_size
        trend = 1 if known[-1] > known[0] else -1
        roots = np.interp(log_values, known[::trend], self._nodes[::trend])
        coefficients = np.column_stack(
            [self._to_coefficients @ self._rises, self._to_slopes @ self._rises / self._half_width]
        )
        for _ in range(_NEWTON_STEPS):
            rise, slope = (self._basis(roots) @ coefficients).T
            slope = trend * np.maximum(trend * slope, NO_SLOPE)
            miss = log_values - known[0] - rise
            roots = (roots + miss / slope).clip(self._nodes[0], self._nodes[-1])
            if np.abs(miss).max() < _NEWTON_TOLERANCE:
                break
        missed = np.abs(miss) > _MISSED + self.interpolation_error + self._known.error.min()
        return roots, np.where(missed, trend * NO_SLOPE, slope)

    def curvatures(self, log_thresholds: Floats) -> Floats:
        """The second derivatives."""
        slopes = _basis(_maps(self._count)[0], self._count) @ self._to_slopes @ self._rises
        return self._basis(log_thresholds) @ self._to_slopes @ slopes / self._half_width**2

    def slope_errors(self, log_thresholds: Floats) -> Floats:
        """The absolute errors of the first derivatives."""
        weights = self._basis(log_thresholds) @ self._to_slopes
        noise = np.linalg.norm(weights @ self._known.deviations, axis=1)
        bias = np.abs(weights) @ (self._known.bias_bound + self.interpolation_error)
        return np.hypot(noise, bias) / self._half_width

    def _basis(self, log_thresholds: Floats) -> Floats:
        return _basis((log_thresholds - self._middle) / self._half_width, self._count)
