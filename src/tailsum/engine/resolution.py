"""How fine a grid of thresholds must be to see every feature of a sum with uncertain counts.

Narrow terms that may not occur give the density the teeth of a comb, and the tail a staircase. A
grid that is too coarse for them sees only their smooth trend. It then agrees with other coarse
grids, and a polynomial fits it well, so no comparison would show the error.

Three facts bound the width of the teeth, for independent lognormal terms. If n of them make up x,
the sum has an sd of at least min(sd)·x/√n. The teeth merge once n·sd² passes 2. And terms that
surely occur smooth everything. For other terms this is only a guide.
"""

import math

import numpy as np

from tailsum._types import Floats
from tailsum.engine.form import Form

#: The steps of a grid in the standard deviation of the narrowest feature.
STEPS_IN_A_FEATURE = 8
#: With so many occurrences expected among some terms, half as many are as good as certain.
_MANY = 20
#: The number of occurrences is taken to stay within this many standard deviations of its mean.
_COUNT_SDS = 3


class Resolution:
    def __init__(self, form: Form) -> None:
        sd, occurrence = np.sqrt(form.latent.variance), form.occurrence
        counts = np.ones(sd.size) if occurrence is None else occurrence.means
        least_sd, total = float(sd.min()), float(counts.sum())
        n = 1 + total + _COUNT_SDS * math.sqrt(total)
        steps_in_sd = max(min(n, 2 / least_sd**2), STEPS_IN_A_FEATURE * math.sqrt(n))
        self._log_relative_step = math.log(least_sd / steps_in_sd)

        log_widths = np.log(sd) + form.latent.location - sd**2  # of each term's density at its mode
        sure = log_widths if occurrence is None else log_widths[occurrence.sure]
        log_smoothing = float(np.logaddexp.reduce(2 * sure)) / 2
        if total > 2 * _MANY:
            widest_first = np.argsort(-log_widths)
            enough = widest_first[np.searchsorted(counts[widest_first].cumsum(), _MANY)]
            log_smoothing = max(log_smoothing, log_widths[enough] + math.log(_MANY / 2) / 2)
        self._log_least_step = log_smoothing - math.log(STEPS_IN_A_FEATURE)

    def log_step(self, log_x: Floats) -> Floats:
        """The log of the longest step that sees every feature near each x."""
        return np.maximum(log_x + self._log_relative_step, self._log_least_step)
