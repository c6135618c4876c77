"""The two formulas that turn estimates at a threshold into a quantile and an expected shortfall."""

from dataclasses import replace

import numpy as np

from tailsum._types import Floats
from tailsum.engine.floats import HUGE, MAX_EXPONENT
from tailsum.engine.scale import ThresholdScale
from tailsum.estimate import Estimate


def quantile(
    scale: ThresholdScale, offset: float, roots: Floats, tail: Estimate, slopes: Floats
) -> Estimate:
    """The quantiles at the log thresholds `roots`, where the `tail` has its wanted probabilities.

    By the delta method, a root's error is that of the log tail over the log tail's slope. The
    roots and `slopes` are on the `scale`, which with terms of both signs is asinh and not log.
    """
    sign, log_x = scale.log_sizes(roots)
    factor = -sign / slopes * np.exp(scale.log_slope(roots) - log_x.clip(-HUGE))
    return tail.propagated(log_x, factor, sign).shifted(offset)


def shortfall(
    quantile: Estimate, excess: Estimate, right: bool, log_share: Floats, log_slope: Floats | float
) -> Estimate:
    """x ± excess(x)/share: the mean of the sum beyond its quantile x, in a tail with that share.

    As a function of x this is stationary at the true quantile (Rockafellar and Uryasev 2002), and
    it holds at an atom too. So the quantile's error enters only times the function's mean slope
    between x and the truth, whose log is `log_slope`. That is about half the tail's absolute error,
    over the share.
    """
    beyond = excess.times(-log_share, 1.0 if right else -1.0)
    found = beyond.plus(quantile.sign, quantile.log_size)
    log_factor = (log_slope + quantile.log_size - found.log_size).clip(-MAX_EXPONENT, MAX_EXPONENT)
    inherited = quantile.error * np.exp(log_factor)
    return replace(found, bias_bound=found.bias_bound + inherited)
