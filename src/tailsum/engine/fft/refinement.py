"""Ever finer lattices for one anchor, and Richardson's extrapolation over the last three.

A window has two kinds of error. That of the cells' size falls when they are halved, and shows in
the change between windows. Its *noise*, from rounding and wrapping round, is known from the window
itself. Finer cells do not lower it; a longer FFT or a nearer anchor does.
"""

import math
from collections.abc import Callable

import numpy as np

from tailsum._types import Floats
from tailsum.engine.fft.summands import HELD, Summands
from tailsum.engine.fft.window import LONG_CIRCLE, MARGIN, SHORT_CIRCLE, Frame, Window
from tailsum.engine.resolution import Resolution

#: With fewer cells, the margins would take much of a window. With more, sampling is the quicker.
_FEWEST_CELLS, _MOST_CELLS = 128, 2**19
#: Nominal seconds for a window, and for one cell of one term.
_WINDOW_SECONDS, _CELL_SECONDS = 1e-4, 2e-8
#: What follows the terms' transforms costs as much as this many more terms.
_OVERHEAD_TERMS = 4
#: The windows that an extrapolation with an error needs.
_WINDOWS = 3
#: Halving the cells divides the error by this, or by as little as 4 if most terms fit in one cell.
_GAIN = 16
#: The relative error that the masses themselves may have.
_LEAST_ERROR = 1e-10
#: A tolerance below this gets the long circle at once, and not only if too much wraps round.
_STRICT = 3e-5
#: A point is *quiet* if its noise is below this share of the tolerance. Only then is it refined.
_QUIET = 0.25
#: Points up to this far below the anchor in log x are refined along with it.
_NEAR = 0.5
#: The anchor follows a noisy quantile that lies over this share of the room away from it.
_OFF_ANCHOR = 0.01
#: It moves at most this often. Towards a quantile above the top, its strides grow by this factor.
_MOST_MOVES, _STRIDE_GROWTH = 12, 1.5
#: The first windows get this many more cells, in log₂, than the features of the law need at the
#: anchor. That covers the margin between the anchor and the top.
_LOG2_SPARE = 0.1


class Allowance:
    """The nominal seconds that the FFT may spend without a success, before sampling takes over."""

    def __init__(self, terms: Summands, seconds: float) -> None:
        self._cell_seconds = _CELL_SECONDS * (terms.sd.size + _OVERHEAD_TERMS)
        self._seconds = self._left = seconds

    def covers(self, cells: int) -> bool:
        return cells <= _MOST_CELLS and _WINDOW_SECONDS + self._cell_seconds * cells < self._left

    def charge(self, cells: int) -> None:
        self._left -= _WINDOW_SECONDS + self._cell_seconds * cells

    def renew(self) -> None:
        self._left = self._seconds


class Refinement:
    """The windows of one run. Call `aim` first.

    Parameters
    ----------
    right : bool
        The tail that the tilt is for.
    room : float
        How far in log x a window reaches above its anchor. It is 0 for a given threshold. For a
        quantile, whose place is only guessed, it is positive, and the anchor follows the root.
    long_circle : bool
        Whether to use the long circle from the start.
    """

    _frame: Frame
    _first_cells: int  # of the first window in this frame

    def __init__(
        self,
        terms: Summands,
        resolution: Resolution,
        allowance: Allowance,
        rtol: float,
        right: bool,
        room: float = 0.0,
        long_circle: bool = False,
    ) -> None:
        self._terms, self._resolution = terms, resolution
        self.allowance, self._rtol = allowance, rtol
        self._right, self._room, self._moves = right, room, 0
        self._first_circle = LONG_CIRCLE if long_circle or rtol < _STRICT else SHORT_CIRCLE
        self._windows: list[Window] = []

    @property
    def finest(self) -> Window:
        return self._windows[-1]

    @property
    def complete(self) -> bool:
        """Whether there are enough windows to tell the error of the cells' size."""
        return len(self._windows) == _WINDOWS

    def resolves(self, log_x: Floats) -> np.ndarray:
        """Whether the errors at these points can be believed."""
        if not self.complete:
            return np.zeros(log_x.size, bool)
        return self.finest.log_step <= self._resolution.log_step(log_x)

    def can_aim(self, log_anchor: float) -> bool:
        return self.allowance.covers(self._needed_cells(log_anchor) << (_WINDOWS - 1))

    def aim(self, log_anchor: float) -> bool:
        """Start afresh at this anchor, if the allowance covers that."""
        cells = self._needed_cells(log_anchor)
        if not self.allowance.covers(cells << (_WINDOWS - 1)):
            return False
        # The saddle point can be sought only on a lattice that holds all the terms at once.
        while cells > _FEWEST_CELLS and cells * self._terms.sd.size > HELD:
            cells //= 2
        return self._restart(log_anchor, cells, self._first_circle, 0.0)

    def _needed_cells(self, log_anchor: float) -> int:
        """So many that the third window sees every feature of the law."""
        log_step = float(self._resolution.log_step(np.array(log_anchor)))
        log2_cells = (log_anchor + self._room - log_step) / math.log(2)
        log2_cells = min(log2_cells, _MOST_CELLS.bit_length())
        return max(2 ** math.ceil(log2_cells - (_WINDOWS - 1) + _LOG2_SPARE), _FEWEST_CELLS)

    def extrapolate(
        self, read: Callable[[Window], tuple[Floats, Floats]]
    ) -> tuple[Floats, Floats, Floats]:
        """Values, their errors and their noise, from what `read` takes from a window.

        That is some values and their noise. Until `complete`, the error is just the noise.
        """
        fine, noise = read(self.finest)
        if not self.complete:
            return fine, noise, noise
        coarse, middle = (read(window)[0] for window in self._windows[:-1])
        # The error is taken as the whole of the last change. That may vanish by luck, so it is at
        # least what the change before it foretold.
        change = fine - middle
        error = np.maximum(np.abs(change), np.abs(middle - coarse) / _GAIN)
        return fine + change / (_GAIN - 1), error + noise + _LEAST_ERROR, noise

    def refine(self, log_x: Floats, errors: Floats, noise: Floats, highest: int) -> bool:
        """Add the windows that the points need most. False if none would help, or can be afforded.

        The `errors` and the `noise` of the points are relative, and comparable with the tolerance.
        The point with the index `highest` is the one that the anchor stands for.
        """
        window, (_, log_anchor, _, circle) = self.finest, self._frame
        quiet = noise < _QUIET * self._rtol
        if window.too_steep and (window.slope < 0 or not quiet[highest]):
            return self._restart(log_anchor, 2 * window.cells, circle, window.slope)
        if (
            self._room
            and (target := self._better_anchor(log_x[highest], quiet[highest])) is not None
        ):
            self._moves += 1
            return self._moves < _MOST_MOVES and self.aim(target)
        # Beside a density, what wraps round doubles with each halving of the cells.
        final_noise = noise[highest] * 2 ** (_WINDOWS - len(self._windows))
        if circle == SHORT_CIRCLE and final_noise > self._rtol:
            return self._restart(log_anchor, self._first_cells, LONG_CIRCLE, window.slope)
        if not self.complete:
            return all(self._halve() for _ in range(_WINDOWS - len(self._windows)))
        done = self.resolves(log_x) & (errors <= self._rtol)
        if (~done & quiet & (log_x > log_anchor - _NEAR)).any():
            return self._halve()
        if done[highest] or circle == LONG_CIRCLE:
            return False
        return self._restart(log_anchor, self._windows[0].cells, LONG_CIRCLE, window.slope)

    def _better_anchor(self, root: float, quiet: bool) -> float | None:
        log_top, log_anchor = self._frame[:2]
        if root > log_top + math.log1p(-MARGIN / self.finest.cells):
            return log_anchor + self._room * _STRIDE_GROWTH ** (self._moves + 2)
        far = abs(root - log_anchor) > (_NEAR if quiet else _OFF_ANCHOR * self._room)
        return root if far else None

    def _halve(self) -> bool:
        return self._add(self._frame, self._windows, 2 * self.finest.cells, self.finest.slope)

    def _restart(self, log_anchor: float, cells: int, circle: int, slope: float) -> bool:
        log_top = log_anchor + self._room - math.log1p(-(MARGIN + 0.5) / cells)
        return self._add(Frame(log_top, log_anchor, self._right, circle), [], cells, slope)

    def _add(self, frame: Frame, coarser: list[Window], cells: int, slope: float) -> bool:
        """One more window, if the allowance covers the last that an extrapolation will need."""
        if not self.allowance.covers(cells << max(_WINDOWS - 1 - len(coarser), 0)):
            return False
        self.allowance.charge(cells)
        self._frame, self._first_cells = frame, self._first_cells if coarser else cells
        self._windows = [*coarser[1 - _WINDOWS :], Window(self._terms, frame, cells, slope)]
        return True
