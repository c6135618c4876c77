"""Answers the thresholds, or the probabilities, of a question on ever finer lattices.

The highest point still open is the anchor of a window. Its cells are halved until the anchor and
its neighbours are within the tolerance, and every point that is then within it is done.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.lattice.summands import Summands
from tailsum.engine.lattice.window import HELD, MARGIN, Frame, Window
from tailsum.engine.solving import TAIL_TOLERANCES
from tailsum.estimate import FFT, Estimate
from tailsum.models.quantities import Payoff

_FEWEST_CELLS, _MOST_CELLS = 128, 2**19
#: Nominal seconds for a window, and for one cell of one term.
_WINDOW_SECONDS, _CELL_SECONDS = 1e-4, 2e-8
#: Halving the cells divides the error by this, or by as little as 4 if most terms fit in one cell.
_GAIN = 16
#: The relative error that the masses themselves may have.
_LEAST_ERROR = 1e-10
#: A tolerance below this gets the longer FFT at once, and not only if too much wraps round.
_STRICT = 3e-5
#: Points up to this far below the anchor's level are its neighbours.
_NEAR = 0.5
#: A window for a quantile reaches this far above the guess, or this many nats of a deep tail.
_ROOM, _ROOM_NATS = 0.3, 5.0
_MOVES = 12
#: Over so short a range of levels, a tail is straight.
_STRAIGHT = 1e-9


class _Reading(NamedTuple):
    """What one window says of some points.

    `logs` and `errors` have a row for each answer, and may end with one for a quantile. An error
    counts `weights` times against the tolerance.
    """

    levels: Floats
    logs: Floats
    errors: Floats
    weights: Floats | float = 1.0


_Reader = Callable[[Window, Indices], _Reading]


class Lattice:
    """Values within `rtol`. What it cannot give so, it declines: the error is then infinite.

    It gives up once it has spent `seconds` of nominal work since its last success.
    """

    def __init__(self, terms: Summands, rtol: float, seconds: float = 5.0) -> None:
        self._terms, self._rtol = terms, rtol
        self._seconds = self._left = seconds

    def at_levels(self, payoff: Payoff, right: bool, levels: Floats) -> Estimate:
        """The payoff on one side of the thresholds with these finite logs."""

        def read(window: Window, points: Indices) -> _Reading:
            found = window.at(payoff, right, levels[points])
            return _Reading(levels[points], found.log_size[None], found.bias_bound[None])

        found = _unknown(1, levels.size)
        waiting = np.argsort(-levels)
        with np.errstate(all="ignore"):
            while waiting.size and self._left > 0:
                self._refine(read, waiting, levels[waiting[0]], 0.0, right, found)
                waiting = waiting[1:][found.errors[0, waiting[1:]] == np.inf]
        return Estimate.without_replicates(found.logs[0], found.errors[0], FFT)

    def entries(
        self, level: float, right: bool, count: int, read: Callable[[Window], tuple[Floats, Floats]]
    ) -> tuple[Floats, Floats]:
        """The `count` numbers that `read` takes, with their noise, from a window for one level.

        Their errors are absolute. All are within the tolerance, or all are declined.
        """

        def reading(window: Window, points: Indices) -> _Reading:
            values, noise = read(window)
            return _Reading(np.array([level]), values[:, None], noise[:, None])

        found = _unknown(count, 1)
        with np.errstate(all="ignore"):
            # Poisson terms share one FFT, so the longer one is cheaper than starting again.
            self._refine(reading, np.zeros(1, int), level, 0.0, right, found, self._terms.poisson)
        return found.logs[:, 0], found.errors[:, 0]

    def at_probabilities(
        self, right: bool, shortfall: bool | None, log_p: Floats
    ) -> tuple[Estimate, Floats]:
        """Quantiles with these log probabilities on one side. Within the atom they are exactly 0.

        With `shortfall`, the mean of the sum beyond each: on its right if True, else on its left.
        The logs of the quantiles come second in either case.
        """
        terms, found = self._terms, _unknown(1 if shortfall is None else 2, log_p.size)
        log_values, errors_found = found.logs[0], found.errors[0]
        log_share = log_p if shortfall in (None, right) else np.log(-np.expm1(log_p))

        def read(window: Window, points: Indices) -> _Reading:
            levels = window.quantiles(right, log_p[points])
            tail = window.at("probability", right, levels)
            slope = np.exp(window.at("density", right, levels).log_size + levels - log_p[points])
            error, weight = 2 * tail.bias_bound / slope, np.maximum(slope / TAIL_TOLERANCES, 1)
            if shortfall is None:
                if (error > _STRAIGHT).any():  # in a gap of the law the slope here is no guide
                    ends = (log_p[points] + side * 2 * tail.bias_bound for side in (-1, 1))
                    apart = (np.abs(window.quantiles(right, end) - levels) for end in ends)
                    error = np.maximum(error, np.maximum(*apart))
                return _Reading(levels, levels[None], error[None], weight)
            excess = window.at("excess", shortfall, levels)
            gap = np.exp(excess.log_size - log_share[points] - levels)
            ratio = 1 + gap if shortfall else 1 - gap  # stationary at the quantile
            own = (gap * excess.bias_bound + error * tail.bias_bound) / ratio
            logs, errors = np.array([levels + np.log(ratio), levels]), np.array([own, error])
            return _Reading(levels, logs, errors, np.array([np.ones(gap.size), weight]))

        with np.errstate(all="ignore"):
            zero = log_p >= np.log(-np.expm1(terms.log_atom)) if right else log_p <= terms.log_atom
            found.logs[-1, zero] = -np.inf
            log_values[zero] = terms.log_mean - log_share[zero] if shortfall else -np.inf
            errors_found[zero] = 0.0
            waiting = np.argsort(log_p if right else -log_p)
            while (waiting := waiting[errors_found[waiting] == np.inf]).size and self._left > 0:
                first = float(log_p[waiting[0]])
                anchor, room = terms.guess(right, first), min(_ROOM, -_ROOM_NATS / first)
                for move in range(_MOVES):
                    level = self._refine(read, waiting, anchor, room, right, found)
                    if level is None:
                        break
                    anchor = level if level < math.inf else anchor + room * 1.5 ** (move + 2)
                waiting = waiting[1:]
        return Estimate.without_replicates(log_values, errors_found, FFT), found.logs[-1]

    def _refine(
        self,
        read: _Reader,
        points: Indices,
        anchor: float,
        room: float,
        right: bool,
        found: _Reading,
        long_fft: bool = False,
    ) -> float | None:
        """Enter in `found` what one window settles, if it reaches `room` above the `anchor`.

        If the first point proves to lie elsewhere, return its level; infinite if above the window.
        """
        terms, rtol, slope = self._terms, self._rtol, 0.0
        cells, lengths = self._first_cells(anchor, room), 4 if long_fft or rtol < _STRICT else 2
        readings: list[_Reading] = []
        while self._affordable(cells << max(2 - len(readings), 0)):
            if not readings:
                top = anchor + room - math.log1p(-(MARGIN + 0.5) / cells)
                frame = Frame(top, anchor, right, lengths)
            window = Window(terms, frame, cells, slope)
            self._left -= self._cost(cells)
            readings.append(last := read(window, points))
            level, noise = last.levels[0], (last.errors * last.weights).max(axis=0)
            slope, cells = window.slope, 2 * cells
            if window.steep and (slope < 0 or not noise[0] < rtol / 4):
                readings.clear()  # smaller cells also let the top come closer
                continue
            if room and level > top + math.log1p(-2 * MARGIN / cells):
                return math.inf
            if room and abs(level - anchor) > (_NEAR if noise[0] < rtol / 4 else room / 100):
                return level
            # Beside a density, what wraps round doubles with each halving of the cells.
            if lengths == 2 and noise[0] * 2 ** max(3 - len(readings), 0) > rtol:
                readings, cells, lengths = [], cells >> len(readings), 4
            if len(readings) < 3:
                continue
            logs, errors = _extrapolated(*readings[-3:])
            excess = (errors * last.weights).max(axis=0) / rtol
            seen = window.log_step <= terms.log_longest_step(last.levels)
            done = seen & (excess <= 1)
            found.logs[:, points[done]] = logs[:, done]
            found.errors[:, points[done]] = errors[:, done]
            hopeful = ~done & (noise < rtol / 4) & (last.levels > anchor - _NEAR)
            if hopeful.any():
                continue
            if done[0] or lengths == 4:
                break
            readings, cells, lengths = [], cells // 8, 4
        if found.errors[0, points[0]] < np.inf:
            self._left = self._seconds
        return None

    def _first_cells(self, anchor: float, room: float) -> int:
        """So many that the third lattice sees every feature, if the tilt can be sought on it."""
        log_cells = anchor + room - float(self._terms.log_longest_step(np.array(anchor)))
        cells = max(2 ** math.ceil(min(log_cells, 30) / math.log(2) - 1.9), _FEWEST_CELLS)
        if not self._affordable(4 * cells):
            return cells  # declined at once
        while cells > _FEWEST_CELLS and cells * self._terms.sd.size > HELD:
            cells //= 2
        return cells

    def _affordable(self, cells: int) -> bool:
        return cells <= _MOST_CELLS and self._cost(cells) < self._left

    def _cost(self, cells: int) -> float:
        return _WINDOW_SECONDS + _CELL_SECONDS * cells * (self._terms.sd.size + 4)


def _unknown(rows: int, points: int) -> _Reading:
    """A table to be filled in as the points are settled."""
    return _Reading(np.empty(0), np.full((rows, points), np.nan), np.full((rows, points), np.inf))


def _extrapolated(coarse: _Reading, middle: _Reading, fine: _Reading) -> tuple[Floats, Floats]:
    """Richardson's step. The error is taken as the whole of the last change.

    That may vanish by luck, so it is taken as at least what the change before it foretold.
    """
    change = fine.logs - middle.logs
    error = np.maximum(np.abs(change), np.abs(middle.logs - coarse.logs) / _GAIN)
    return fine.logs + change / (_GAIN - 1), error + fine.errors + _LEAST_ERROR
