"""The probability that a line is above the threshold while a chosen term leads."""

from collections.abc import Callable

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.kernels.blocks import log_sum_exp
from tailsum.kernels.lines import leading_interval, lower_root, upper_root


def log_leading_excess(
    start: Floats,
    slope: Floats,
    k: Indices,
    log_between: Callable[[Floats, Floats], Floats],
    falls: bool,
) -> Floats:
    """log P(S > γ and term k is the largest) along y = start + slope·t.

    `log_between` is the law of t. S > γ outside an interval, and term k leads inside another, so
    the event has up to two pieces. `falls=False` promises that the left piece is empty.
    """
    low, high = leading_interval(start, slope, k)
    upper = upper_root(start, slope)
    right = log_between(np.maximum(low, upper), high)
    if not falls:
        return right
    lower = np.minimum(lower_root(start, slope), upper)
    return log_sum_exp(np.stack([right, log_between(low, np.minimum(high, lower))]))
