"""How fine a grid of thresholds must be to see every feature of a sum with uncertain counts.

Narrow terms that may not occur give the density the teeth of a comb, and the tail a staircase. A
grid that is too coarse for them sees only their smooth trend. It then agrees with other coarse
grids, and a polynomial fits it well, so no comparison would show the error.

Three facts bound the width of the teeth, for independent lognormal terms. If n of them make up x,
the sum has an sd of at least min(sd)·x/√n. The teeth merge once n·sd² passes 2. And terms that
surely occur smooth everything. For other terms this is only a guide. Their relative sds and widths
come from their slopes near the median, and fixed amounts are left out.
"""

import math

import numpy as np

from tailsum._types import Floats
from tailsum.engine.floats import TINY
from tailsum.engine.form import Form
from tailsum.engine.margins.tabulated import Tabulated
from tailsum.kernels.normal import log_between
from tailsum.kernels.tables import LAST_SCORE

#: The steps of a grid in the standard deviation of the narrowest feature.
STEPS_IN_A_FEATURE = 8
#: With so many occurrences expected among some terms, half as many are as good as certain.
_MANY = 20
#: The number of occurrences is taken to stay within this many standard deviations of its mean.
_COUNT_SDS = 3
#: A tabulated term's slope is looked at within this normal score of its layer's likeliest part,
#: and at least this share of the layer away from its corners.
_SCORE, _OFF_CORNER = 0.7, 0.05
#: A relative sd is taken to be at least this, so that its square is a double.
_LEAST_SD = 1e-100


class Resolution:
    """For a form with some term that is no fixed amount.

    `own_sd` is that of each latent coordinate given any factor; by default, its whole sd.
    """

    def __init__(self, form: Form, own_sd: Floats | None = None) -> None:
        sd, occurrence = (
            np.sqrt(form.latent.variance) if own_sd is None else own_sd,
            form.occurrence,
        )
        counts = np.ones(sd.size) if occurrence is None else occurrence.means
        sure = np.ones(sd.size, bool) if occurrence is None else occurrence.sure
        random, total = sd > 0, float(counts.sum())
        if isinstance(form.margins, Tabulated):
            relative_sd, log_widths, continuous = _of_tables(form.margins, sd)
            counts, sure = counts * continuous, sure & (continuous == 1)
        else:  # the widths are those of each term's density at its mode
            relative_sd, log_widths = sd, np.log(sd + TINY) + form.latent.location - sd**2
        if not random.all():
            relative_sd, log_widths = relative_sd[random], log_widths[random]
            counts, sure = counts[random], sure[random]

        least_sd, n = float(relative_sd.min()), 1 + total + _COUNT_SDS * math.sqrt(total)
        steps_in_sd = max(min(n, 2 / least_sd**2), STEPS_IN_A_FEATURE * math.sqrt(n))
        self._log_relative_step = math.log(least_sd / steps_in_sd)

        log_smoothing = float(np.logaddexp.reduce(2 * log_widths[sure])) / 2
        if not (form.lognormal and random.all()):  # whatever occurs is as wide as the narrowest
            log_smoothing = max(log_smoothing, float(log_widths.min()))
        if counts.sum() > 2 * _MANY and not (occurrence and occurrence.latent):
            widest_first = np.argsort(-log_widths)
            enough = widest_first[np.searchsorted(counts[widest_first].cumsum(), _MANY)]
            log_smoothing = max(log_smoothing, log_widths[enough] + math.log(_MANY / 2) / 2)
        self._log_least_step = log_smoothing - math.log(STEPS_IN_A_FEATURE)

    def log_step(self, log_x: Floats) -> Floats:
        """The log of the longest step that sees every feature near each x."""
        return np.maximum(log_x + self._log_relative_step, self._log_least_step)


def _of_tables(margins: Tabulated, sd: Floats) -> tuple[Floats, Floats, Floats]:
    """Each term's relative sd, its log width, and the probability that it is at no atom."""
    first, last = margins.corners.clip(-LAST_SCORE, LAST_SCORE)[..., None]
    inset = _OFF_CORNER * np.minimum(last - first, 1)
    scores = (np.clip(0, first, last) + _SCORE * np.arange(-1, 2)).clip(first + inset, last - inset)
    values, slopes = margins.values(scores)
    widths = np.minimum(slopes * sd[:, None], np.diff(margins.ranges, axis=0).T) + TINY
    relative_sd = (widths / (np.abs(values) + widths)).min(axis=1).clip(_LEAST_SD)
    continuous = np.exp(log_between(*np.ascontiguousarray(margins.corners)))
    return relative_sd, np.log(widths.min(axis=1)), continuous
