"""Encloses P(Z + jumps > level), where Z is standard normal and the jumps are those of Kou's model.

A jump AL(m, G) has the law of up·E − down·E′ for two standard exponentials, where up − down = m and
up·down = G/2. So the probability has a closed form if there is no jump, or just one. Those cases
are the lower bound. The upper bound adds the probability of two jumps or more, or Chernoff's bound
for that case if it is less. The bounds are tight only where jumps are rare.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.reference.bounds.logs import (
    Enclosure,
    log_complement,
    log_mills,
    log_normal_density,
    log_normal_tail,
)

#: The tilts tried in Chernoff's bound, as shares of the largest that could be of use.
_TILTS = np.array([0, 0.25, 0.5, 0.7, 0.85, 0.95, 0.99])[:, None, None]
#: A jump's scale up or down is taken to be at least this, so that it can be divided by.
_LEAST_SCALE = 1e-100


def tail(levels: Floats, rates: Floats, means: Floats, variances: Floats) -> Enclosure:
    """For each level.

    Parameters
    ----------
    levels : (k,) array
    rates, means, variances : (streams, k) array
        For each independent stream of jumps, their expected number, and their m and G.
    """
    larger = (np.abs(means) + np.sqrt(means**2 + 2 * variances)) / 2
    rates = np.where(larger > 0, rates, 0)
    larger = np.where(rates > 0, larger, 0).clip(min=_LEAST_SCALE)
    smaller = np.where(rates > 0, variances / 2 / larger, 0).clip(min=_LEAST_SCALE)
    up, down = np.where(means > 0, larger, smaller), np.where(means > 0, smaller, larger)

    total, no_jump = rates.sum(axis=0), log_normal_tail(levels)
    one_jump = np.logaddexp.reduce(np.log(rates) + _one_jump(levels, no_jump, up, down))
    low = np.logaddexp(no_jump, one_jump) - total

    # E exp(t·jumps) over the cases of two or more is exp(−total)·(eᵘ − 1 − u), where u is the
    # expected number under the tilt t. That bracket is at most eᵘ·min(1, u²/2).
    tilts = _TILTS * np.minimum(1 / up.max(axis=0), np.maximum(levels, 0))
    tilted = (rates / ((1 - tilts * up) * (1 + tilts * down))).sum(axis=1)
    log_mgf = tilted - total + np.minimum(np.log(tilted**2 / 2), 0) + tilts[:, 0] ** 2 / 2
    more_jumps = (log_mgf - tilts[:, 0] * levels).min(axis=0)
    return Enclosure(low, np.minimum(np.logaddexp(low, more_jumps), 0))


def _one_jump(levels: Floats, no_jump: Floats, up: Floats, down: Floats) -> Floats:
    """The jump is up·E with probability up / (up + down), and otherwise −down·E."""
    gained, lost = _log_carried_across(np.array([levels, -levels])[:, None], np.array([up, down]))
    rises, falls = np.logaddexp(no_jump, gained), no_jump + log_complement(lost - no_jump)
    return np.logaddexp(np.log(up) + rises, np.log(down) + falls) - np.log(up + down)


def _log_carried_across(levels: Floats, scale: Floats) -> Floats:
    """log P(Z ≤ level < Z + scale·E), by whichever of two equal forms cancels less."""
    x = 1 / scale - levels
    log_ratio = log_mills(np.abs(x))
    log_tail = np.log1p(-np.exp(log_ratio + log_normal_density(x)))  # P(Z > x), if x ≤ 0
    direct = (0.5 / scale - levels) / scale + log_tail
    return np.where(x > 0, log_normal_density(levels) + log_ratio, direct)
