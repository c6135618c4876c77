"""Cuts the thresholds or levels of a question into *bands*, each of which one run can serve."""

from collections.abc import Callable, Iterator

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.integrator import TooWide
from tailsum.solve.answers import Answers, BandOutcome

#: A range of up to this many bands is cut evenly, so that the last band is not left nearly empty.
_EVENLY_CUT = 4
#: A band may be this much wider than planned, so that rounding does not leave one point over.
_LEEWAY = 1.01


def band_by_band(
    betas: Floats, widest: float, solve: Callable[[Indices], BandOutcome]
) -> Iterator[Answers]:
    """Solve entries with these monotone reliability indices, in bands no wider than `widest`.

    A band that proves `TooWide` is halved.
    """
    waiting = list(_cut(betas, widest))[::-1]
    while waiting:
        members = waiting.pop()
        try:
            answers, retried = solve(members)
        except TooWide:
            waiting += [members[members.size // 2 :], members[: members.size // 2]]
            continue
        if answers is not None:
            yield answers
        if retried.size:
            waiting.append(retried)


def _cut(betas: Floats, widest: float) -> Iterator[Indices]:
    travelled, first = np.abs(betas - betas[0]), 0
    count = max(np.ceil(travelled[-1] / widest), 1)
    width = travelled[-1] / count if travelled[-1] < _EVENLY_CUT * widest else widest
    while first < betas.size:
        stop = int(np.searchsorted(travelled, travelled[first] + _LEEWAY * width, side="right"))
        yield np.arange(first, stop)
        first = stop
