"""Measures how much of an answer is decided by the rounding of doubles.

It is a lot where long and short terms cancel to their last digits, as at the top of a call spread,
or where much of a law lies within rounding of one point, as over one day of Variance-Gamma. Every
line then errs alike, so the spread of a sample shows nothing. Here a few lines are solved twice,
with the sum moved up and down by its rounding error. The two also differ in their quadrature rule
along the lines, if the margins use one, which shows that rule's error.
"""

from collections.abc import Callable

import numpy as np

from tailsum._types import Floats
from tailsum.engine.floats import HUGE, MAX_LOG_THRESHOLD
from tailsum.engine.form import Form
from tailsum.engine.integrand import Integrand
from tailsum.engine.line_sampling.lines import LineBlock
from tailsum.engine.line_sampling.strata import LineStratum
from tailsum.engine.margins.base import Convexity
from tailsum.sampling.points import SobolPoints

#: The lines that are solved twice. They all err alike, so few are enough.
_LINES = 16
#: The further nodes of the second rule. The number is odd, so that no nodes of the two coincide.
_SPARE_NODES = 13
#: The rounding error of a Yᵢ of size 1.
_UNIT_ERROR = 7e-16
#: If a Yᵢ has less variance than this, the rounding of doubles may move the answer.
_LEAST_VARIANCE = 1e-8


def may_matter(form: Form, integrand: Integrand) -> bool:
    """It cannot if the terms are positive and lognormal, and vary in every direction.

    The error of a table is known, unless terms cancel, but not that of its rule for partial means.
    """
    latent, margins = form.latent, form.margins
    if margins.convexity is Convexity.GENERAL and (form.discrete or form.uncancelled == 1):
        return "excess" in integrand.payoffs and margins.partial_mean_error > 0
    return not (form.lognormal and latent.definite and latent.variance.min() > _LEAST_VARIANCE)


def relative_error(stratum: LineStratum, integrals: Callable[[LineBlock], Floats]) -> Floats:
    """Of the mean of each row of `integrals`, which gives logs of shape (rows, lines)."""
    points = SobolPoints(0, stratum.dimension)
    points.next_block(_LINES)
    block, log_ratio, log_control = stratum.sample(points)
    lines, signs = block.lines, block.form.margins.signs[:, None]
    nudge = _UNIT_ERROR * (2 + np.abs(lines.start).clip(max=MAX_LOG_THRESHOLD)) * signs
    if block.form.margins.convexity is Convexity.GENERAL and block.form.uncancelled < 1:
        nudge += block.form.margins.crossing_error * signs

    def log_mean(start: Floats, spare_nodes: int) -> Floats:
        moved = block._replace(lines=lines._replace(start=start, spare_nodes=spare_nodes))
        return np.logaddexp.reduce(integrals(moved) + (log_ratio + log_control), axis=1).clip(-HUGE)

    # The moves differ in size, or a density would be the same on both sides of its spike.
    up, down = log_mean(lines.start + nudge, 0), log_mean(lines.start - nudge / 2, _SPARE_NODES)
    return -np.expm1(-np.abs(up - down))
