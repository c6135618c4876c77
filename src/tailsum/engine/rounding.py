"""How much of an answer is decided by the rounding of doubles.

It is a lot where long and short terms cancel to their last digits, as at the top of a call spread,
or where much of a law lies within rounding of one point, as over one day of Variance-Gamma. Every
line then errs alike, so the spread of a sample shows nothing. Here a few lines are solved twice,
with the sum moved up and down by its rounding error. The two also differ in their rule for calls,
which shows that rule's error.
"""

from collections.abc import Callable

import numpy as np

from tailsum._types import Floats
from tailsum.engine.draws import LinePart
from tailsum.engine.lines import Lines
from tailsum.engine.terms import Terms
from tailsum.sampling.points import SobolPoints

#: The lines that are solved twice, and the further nodes in the second rule for calls.
_LINES, _SPARE_NODES = 16, 13
#: The rounding error of a log of size 1.
_LOG_ERROR = 7e-16
#: If the log of a term has less variance than this, the rounding of doubles may move the answer.
_STEADY = 1e-8


def may_matter(terms: Terms) -> bool:
    """It cannot if the terms are positive and lognormal, and vary in every direction."""
    return not (terms.plain and terms.definite and terms.variance.min() > _STEADY)


def relative_error(part: LinePart, integrals: Callable[[Lines], Floats]) -> Floats:
    """Of the mean of each row of `integrals`, which gives logs with a column for each line."""
    points = SobolPoints(0, part.dimension)
    points.next_block(_LINES)
    lines, log_ratio, log_weights = part.sample(points)
    nudge = _LOG_ERROR * (2 + np.abs(lines.start).clip(max=700)) * lines.terms.signs[:, None]
    # The moves differ in size, or a density would be the same on both sides of its spike.
    both = (
        lines._replace(start=lines.start + nudge),
        lines._replace(start=lines.start - nudge / 2, spare_nodes=_SPARE_NODES),
    )
    up, down = (
        np.logaddexp.reduce(integrals(moved) + (log_ratio + log_weights), axis=1).clip(-1e300)
        for moved in both
    )
    return -np.expm1(-np.abs(up - down))
