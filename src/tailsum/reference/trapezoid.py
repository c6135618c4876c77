"""Many integrals of positive functions at once, on the log scale.

For a smooth integrand that dies away at both ends, the trapezoid rule converges geometrically:
halving the step squares the error. With nothing negative to cancel, that error is *relative*,
however small the integral. What remains is to find where the integrand lives. The caller offers
probes; a window is cut round each part that matters, and in each the step is then halved.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats, Indices

#: (which integrals, shape (m,); abscissae, shape (m, n)) -> the log integrand, shape (m, n)
Integrand = Callable[[Indices, Floats], Floats]

_BLOCK = 16_384  # values in one call of the integrand, so that its temporaries stay in the cache
_MOST_STEPS = 8192
_MOST_ZOOMS = 12


class Goal(NamedTuple):
    """When m integrals are accurate enough."""

    tol: float  # the relative error wanted
    floor: Floats  # (m,) the log of an absolute error that does not matter
    #: Do not count on the last halving having squared the error. It has not, where a small and
    #: narrow feature sits on a broad one.
    wary: bool = False


def log_integral(integrand: Integrand, probes: Floats, goal: Goal) -> tuple[Floats, Floats]:
    """The logs of m integrals, and the relative error of any that did not converge (else 0).

    Parameters
    ----------
    probes : (m, k) array
        Abscissae that span each integrand, close enough for every peak to show as a local maximum.
    """
    drop = 3 - np.log(goal.tol)
    owner, lo, hi, values = _locate(integrand, np.sort(probes, axis=1), drop)
    # A window need only be as accurate as its share of the integral demands.
    rough = np.full(len(probes), -np.inf)
    np.maximum.at(rough, owner, values.max(axis=1) + np.log((hi - lo) / values.shape[1] + 1e-300))
    floor = np.maximum(goal.floor, rough + np.log(goal.tol))[owner]
    parts, flaws = _refine(integrand, owner, lo, hi, values, goal._replace(floor=floor), drop)
    top = np.full(len(probes), -np.inf)
    np.maximum.at(top, owner, parts)
    shares = np.exp(parts - top[owner])
    total = np.bincount(owner, shares)
    return top + np.log(total), np.bincount(owner, shares * flaws) / total


def _locate(integrand: Integrand, x: Floats, drop: float) -> tuple[Indices, Floats, Floats, Floats]:
    """Windows that the integrands mostly fill: whose each is, its ends, and a grid of values."""
    steps = 2 * round(drop / 1.8)
    owner, found = np.arange(len(x)), []
    owner, lo, hi = _runs(owner, x, _cells(x, _call(integrand, owner, x), drop))
    for zoom in range(_MOST_ZOOMS):
        x = lo[:, None] + (hi - lo)[:, None] * np.linspace(0, 1, steps + 1)
        values = _call(integrand, owner, x)
        cells = _cells(x, values, drop)
        tight = (2 * cells.sum(axis=1) >= steps) | (zoom == _MOST_ZOOMS - 1)
        found.append((owner[tight], lo[tight], hi[tight], values[tight]))
        if tight.all():
            break
        owner, lo, hi = _runs(owner[~tight], x[~tight], cells[~tight])
    owner, lo, hi, values = (np.concatenate(part) for part in zip(*found, strict=True))
    return owner, lo, hi, values


def _refine(
    integrand: Integrand,
    owner: Indices,
    lo: Floats,
    hi: Floats,
    values: Floats,
    goal: Goal,
    drop: float,
) -> tuple[Floats, Floats]:
    """Halve the step in each window until its integral settles."""
    tol, floor, wary = goal
    result, flaw = np.empty((2, len(lo)))
    pending = [(np.arange(len(lo)), values)]
    while pending:
        which, values = pending.pop()
        steps = values.shape[1] - 1
        top = values.max(axis=1)
        values_below_top = values - top[:, None]
        terms = np.exp(np.maximum(values_below_top, -200))
        total, alternating, cosine, sine = (terms @ _waves(steps)).T
        # The change from twice the step can vanish by luck of phase; a nearby frequency cannot.
        change = np.maximum(np.abs(alternating) / total, (np.hypot(cosine, sine) / total) ** 1.15)
        step = np.maximum((hi - lo)[which] / steps, 1e-300)
        result[which] = top + np.log(total * step)
        slack = np.exp(np.minimum(floor[which] - result[which], 5))
        allowed = tol + slack
        enough = np.maximum(0.03 * np.sqrt(allowed), allowed)
        if wary:
            enough = np.minimum(enough, 10 * tol + 1e3 * slack)
        change[_hides_a_peak(values_below_top, drop)] = 1
        rough = (change > enough) & (allowed < 1)
        cut_off = np.maximum(terms[:, 0], terms[:, -1]) / total
        flaw[which] = np.where(rough, change, 0) + np.where(cut_off > allowed, cut_off, 0)
        if steps >= _MOST_STEPS:
            continue
        unfinished = np.flatnonzero(rough)
        for start in range(0, unfinished.size, batch := 64 * _BLOCK // steps):
            part = unfinished[start : start + batch]
            finer = np.empty((part.size, 2 * steps + 1))
            finer[:, ::2] = values[part]
            middles = lo[which[part], None] + step[part, None] * (np.arange(steps) + 0.5)
            finer[:, 1::2] = _call(integrand, owner[which[part]], middles)
            pending.append((which[part], finer))
    return result, flaw


@cache
def _waves(steps: int) -> Floats:
    k = np.arange(steps + 1)
    angle = 0.9 * np.pi * k
    return np.column_stack([np.ones(k.size), (-1.0) ** k, np.cos(angle), np.sin(angle)])


def _call(integrand: Integrand, which: Indices, x: Floats) -> Floats:
    values = np.empty(x.shape)
    rows = max(1, _BLOCK // x.shape[1])
    for i in range(0, len(x), rows):
        values[i : i + rows] = integrand(which[i : i + rows], x[i : i + rows])
    return values


def _cells(x: Floats, values: Floats, drop: float) -> np.ndarray:
    """Which gaps between abscissae may hold log integrand within `drop` of its top."""
    level = values.max(axis=1, keepdims=True) - drop
    matters = values >= level
    left, middle, right = values[:, :-2], values[:, 1:-1], values[:, 2:]
    # A local maximum may stand for a much higher peak between the abscissae.
    # If it is concave, it lies below the chord from each side, carried on to the other side.
    row, i = np.nonzero((middle >= np.maximum(left, right)) & ~matters[:, 1:-1])
    ratio = (x[row, i + 2] - x[row, i + 1] + 1e-12) / (x[row, i + 1] - x[row, i] + 1e-12)
    here = middle[row, i]
    rise = np.maximum((here - left[row, i]) * ratio, (here - right[row, i]) / ratio)
    matters[row, i + 1] = here + rise >= level[row, 0]
    narrow = np.flatnonzero(matters.sum(axis=1) <= 2)  # such a peak may mask a twin beside it
    matters[narrow, 1:] |= matters[narrow, :-1]
    matters[narrow, :-1] |= matters[narrow, 1:]
    return matters[:, :-1] | matters[:, 1:]


def _runs(owner: Indices, x: Floats, cells: np.ndarray) -> tuple[Indices, Floats, Floats]:
    """Join adjacent cells into windows."""
    row, i = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
    ends = x[row, i]
    return owner[row[::2]], ends[::2], ends[1::2]


def _hides_a_peak(values: Floats, drop: float) -> Indices:
    """The rows with a peak that may matter and is narrower than the step. Each row's top is 0."""
    left, middle, right = values[:, :-2], values[:, 1:-1], values[:, 2:]
    row, i = np.nonzero((middle > left) & (middle >= right))
    bend = 2 * middle[row, i] - left[row, i] - right[row, i]
    return row[(bend > 3) & (middle[row, i] + bend / 4 > 3 - drop)]
