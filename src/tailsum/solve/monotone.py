"""Makes the results of one call monotone, as their true values are."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tailsum.models import Problem
from tailsum.result import Result
from tailsum.solve.report import log_of


def monotone(problems: Sequence[Problem], results: Sequence[Result]) -> list[Result]:
    """Where close thresholds come from different runs, noise can reverse their order.

    Each such value moves to the middle of the largest before it and the least after it. That is no
    further from the truth than the worst of them. Results without an error bar stay as they are.
    """
    mended = list(results)
    if len(results) < 2 or not (trend := problems[0].definition.trend):
        return mended
    order = [
        i for i, r in enumerate(results) if r.rel_error < math.inf and 0 < abs(r.value) < math.inf
    ]
    order.sort(key=lambda i: problems[i].threshold, reverse=trend < 0)
    values = np.array([results[i].value for i in order])
    middle = np.maximum.accumulate(values) / 2 + np.minimum.accumulate(values[::-1])[::-1] / 2
    for k in np.flatnonzero(middle != values):
        if (result := results[order[k]]).rel_error:
            mended[order[k]] = replace(result, value=float(middle[k]), log_value=log_of(middle[k]))
    return mended
