"""A payoff between the nodes of a band.

Its log is smooth in the level, and the same lines serve every node. So the polynomial through a few
Chebyshev nodes has the nodes' statistical error and little more; what more is estimated from its
last coefficients.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from tailsum._types import Floats
from tailsum.estimate import Estimate

_NEWTON_STEPS = 12
#: A coefficient is taken to be this share of the one before. The first few can fall far faster.
_DECAY = 0.3


def nodes(low: float, high: float, count: int) -> Floats:
    return (low + high) / 2 + (high - low) / 2 * _chebyshev(count)[0]


@cache
def _chebyshev(count: int) -> tuple[Floats, Floats, Floats]:
    """Rising nodes on [−1, 1], and the maps from values there to coefficients and to slopes."""
    x = -np.cos(np.linspace(0, np.pi, count))
    inverse = np.linalg.inv(_basis(x, count)).astype(float)
    k = np.arange(count)
    derivative = 2.0 * k * ((k > k[:, None]) & ((k + k[:, None]) % 2 == 1))
    derivative[0] /= 2
    return x, inverse, derivative @ inverse


def _basis(x: Floats, count: int) -> Floats:
    return np.cos(np.arccos(x.clip(-1, 1))[:, None] * np.arange(count))


class Curve:
    """From finite estimates at `nodes(low, high, count)`."""

    def __init__(self, levels: Floats, estimate: Estimate) -> None:
        self._middle, self._half = (levels[0] + levels[-1]) / 2, (levels[-1] - levels[0]) / 2
        self._levels, self._nodes, self._count = levels, estimate, levels.size
        _, self._inverse, self._slopes = _chebyshev(levels.size)
        centred = estimate.log_size - estimate.log_size[0]
        # A coefficient counts only as far as it stands out from its own noise.
        noise = self._inverse[-2:] @ estimate.deviations
        noise = np.sqrt((noise * noise).sum(axis=1) * (1 - 1 / max(noise.shape[1], 1)))
        second, last = np.maximum(np.abs(self._inverse[-2:] @ centred) - 2 * noise, 0)
        # Three nodes serve only ranges so short that each coefficient is a power of their length.
        beyond = (
            2 * last * (second + np.sqrt(last))
            if levels.size == 3
            else _DECAY * max(last, _DECAY * second)
        )
        #: The relative error of interpolating.
        self.roughness = float(beyond)

    def at(self, levels: Floats) -> Estimate:
        weights, known = self._basis(levels) @ self._inverse, self._nodes
        sizes = np.abs(weights)
        return replace(
            known,
            log_size=known.log_size[0] + weights @ (known.log_size - known.log_size[0]),
            deviations=weights @ known.deviations,
            bias_bound=sizes @ known.bias_bound + self.roughness,
            cv=np.interp(levels, self._levels, known.cv),
            effective_size=np.interp(levels, self._levels, known.effective_size.clip(max=1e300)),
        )

    def solve(self, log_values: Floats) -> tuple[Floats, Floats]:
        """The levels at which a monotone curve has these values, and its slopes there.

        Where Newton's method does not settle, the slope is next to 0, which makes the error large.
        """
        known = self._nodes.log_size
        step = 1 if known[-1] > known[0] else -1
        levels = np.interp(log_values, known[::step], self._levels[::step])
        both = np.column_stack(
            [self._inverse @ (known - known[0]), self._slopes @ (known - known[0]) / self._half]
        )
        for _ in range(_NEWTON_STEPS):
            value, slope = (self._basis(levels) @ both).T
            slope = step * np.maximum(step * slope, 1e-50)
            miss = log_values - known[0] - value
            levels = (levels + miss / slope).clip(self._levels[0], self._levels[-1])
            if np.abs(miss).max() < 1e-8:
                break
        unsettled = np.abs(miss) > 1e-7 + self.roughness + self._nodes.error.min()
        return levels, np.where(unsettled, step * 1e-50, slope)

    def bends(self, levels: Floats) -> Floats:
        """The curve's second derivatives."""
        known = self._nodes.log_size - self._nodes.log_size[0]
        slopes = _basis(_chebyshev(self._count)[0], self._count) @ self._slopes @ known
        return self._basis(levels) @ self._slopes @ slopes / self._half**2

    def _basis(self, levels: Floats) -> Floats:
        return _basis((levels - self._middle) / self._half, self._count)
