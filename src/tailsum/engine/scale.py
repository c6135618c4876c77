"""The scale on which the engine handles thresholds.

The log of a tail probability is a smooth function of log x, so thresholds are interpolated and
searched on that scale. It also holds the quantiles of fat tails, which can exceed any double.
"""

from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.engine.floats import MAX_LOG_THRESHOLD, TINY

#: Above exp of this, asinh(x) is log(2x) to the last digit.
_ASINH_IS_LOG = 30.0


class ThresholdScale(NamedTuple):
    """Maps a threshold x to its *log threshold*, which rises with x, and back.

    The log threshold is log x if all terms are positive, and −log(−x) if all are negative. With
    both signs it is asinh(x/unit), which is linear around 0 and like a log far from it.

    Attributes
    ----------
    sign : int
        The sign that all terms share; 0 if they differ.
    log_unit : float
        With both signs, the log of the size of x at which the scale turns from linear to log.
    """

    sign: int
    log_unit: float = 0.0

    def of(self, x: Floats) -> Floats:
        """The log thresholds of the thresholds x."""
        with np.errstate(divide="ignore"):
            return self.of_log_sizes(np.sign(x), np.log(np.abs(x)))

    def of_log_sizes(self, sign: Floats, log_size: Floats) -> Floats:
        """The log thresholds of x = sign·exp(log_size)."""
        if self.sign:
            return self.sign * log_size
        relative = log_size - self.log_unit
        near = np.arcsinh(np.exp(relative.clip(max=_ASINH_IS_LOG)))
        return sign * (near + np.maximum(relative - _ASINH_IS_LOG, 0))

    def log_sizes(self, log_thresholds: Floats) -> tuple[Floats, Floats]:
        """The sign of each x, and log |x|."""
        if self.sign:
            return np.full(log_thresholds.shape, float(self.sign)), self.sign * log_thresholds
        size = np.abs(log_thresholds)
        log_sinh = size + np.log(TINY - np.expm1(-2 * size) / 2)
        return np.copysign(1.0, log_thresholds), log_sinh + self.log_unit

    def values(self, log_thresholds: Floats) -> Floats:
        """The thresholds x themselves, capped near the largest double."""
        sign, log_size = self.log_sizes(log_thresholds)
        return sign * np.exp(log_size.clip(max=MAX_LOG_THRESHOLD))

    def log_slope(self, log_thresholds: Floats) -> Floats:
        """The log of dx / d(log threshold).

        It is a good unit for amounts near x, as it does not vanish where the terms cancel to 0.
        """
        if self.sign:
            return self.sign * log_thresholds
        return np.logaddexp(log_thresholds, -log_thresholds) - np.log(2) + self.log_unit
