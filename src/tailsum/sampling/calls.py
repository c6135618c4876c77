"""Black–Scholes values of the calls in a `CallPortfolio`, and where their sum crosses a level.

The method `polar` uses these. It shares no code with the engine's calls, and so can check them.
"""

import numpy as np
from scipy.optimize import brentq

from tailsum._types import Floats
from tailsum.kernels.blocks import along
from tailsum.kernels.normal import log_ndtr
from tailsum.models import CallPortfolio


class CallValues:
    """The calls' values as fractions of a level, as functions of the log prices y."""

    def __init__(self, model: CallPortfolio, log_level: float) -> None:
        self._log_strike = model.log_strike[:, None]
        self._volatility = model.total_volatility[:, None]
        self._log_level = log_level
        #: For each call, the log price at which it alone is worth the level.
        self.enough = np.array([self._log_price_for_level(i) for i in range(len(self._log_strike))])

    def __call__(self, y: Floats) -> tuple[Floats, Floats]:
        """The values, and their derivatives in y."""
        d1 = (y - self._log_strike) / self._volatility + self._volatility / 2
        shares = np.exp(np.minimum(y - self._log_level + log_ndtr(d1), 700))
        log_loan = self._log_strike - self._log_level + log_ndtr(d1 - self._volatility)
        return shares - np.exp(np.minimum(log_loan, 699)), shares

    def _log_price_for_level(self, i: int) -> float:
        def excess(y: float) -> float:
            return np.log(self(np.full(self._log_strike.shape, y))[0][i, 0] + 1e-300)

        # A call is worth less than the share, and more than the share less the strike.
        high = np.logaddexp(self._log_level, self._log_strike[i, 0])
        return brentq(excess, self._log_level - 1, high + 1)

    def upper_root(self, start: Floats, slope: Floats) -> Floats:
        """sup {t : the portfolio at start + slope·t is within the level}, as in `kernels.lines`.

        The value is convex in t, so Newton's method from the right never passes the root.
        """
        gaps = self.enough[:, None] - start
        t = np.divide(gaps, slope, out=np.full(gaps.shape, np.inf), where=slope > 0).min(axis=0)
        busy = np.flatnonzero(np.isfinite(t))
        for _ in range(1000):
            if not busy.size:
                return t
            own_slope = slope.take(busy, axis=1)
            values, deltas = self(along(start.take(busy, axis=1), own_slope, t[busy]))
            excess, rise = values.sum(axis=0) - 1, (deltas * own_slope).sum(axis=0)
            t[busy] -= np.divide(excess, rise, out=np.full(busy.size, np.inf), where=rise > 0)
            busy = busy[(rise > 0) & (excess > 1e-7)]
        raise RuntimeError("Newton's method did not find where the portfolio crosses the level")
