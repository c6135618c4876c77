"""Ever finer lattices for one anchor, and Richardson's extrapolation over the last three.

A window has several kinds of error, and each has its own remedy.

- That of the cells' size shows in the change between windows, and falls when they are halved.
- *Noise*, from rounding and wrapping round, falls with a longer FFT or a nearer anchor.
- The rule over the factor is *aliased* if its step is too long.
- Negative terms *leak* past a floor that is too shallow.

Distances are counted from the floor, which lies at minus the *depth*. Without negative terms that
is 0.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.engine.fft import guess
from tailsum.engine.fft.allowance import MOST_CELLS, Allowance
from tailsum.engine.fft.lattice import Lattice, common_unit
from tailsum.engine.fft.summands import Summands
from tailsum.engine.fft.window import LONG_CIRCLE, MARGIN, SHORT_CIRCLE, Frame, Window
from tailsum.engine.floats import TINY
from tailsum.engine.resolution import Resolution

#: A window for a quantile reaches `_ROOM` above the guess in the log of the distance, or
#: `_ROOM_NATS` / |log p| if that is less, as a deep tail falls by many nats over a short range.
_ROOM, _ROOM_NATS = 0.3, 5.0
#: With fewer cells, the margins would take much of a window.
_FEWEST_CELLS = 128
#: The windows that an extrapolation with an error needs.
_WINDOWS = 3
#: Halving the cells divides the error by this, or by as little as 4 if most terms fit in one cell.
_GAIN = 16
#: The relative error that the masses themselves may have: of densities, and of atoms on nodes.
_LEAST_ERROR, _LEAST_EXACT_ERROR = 1e-10, 1e-12
#: A tolerance below this gets the long circle at once, and not only if too much wraps round.
_STRICT = 3e-5
#: A point is *quiet* if its noise is below this share of the tolerance. Only then is it refined.
_QUIET = 0.25
#: Points up to this far below the anchor, in the log of their distance, are refined along with it.
_NEAR = 0.5
#: The anchor follows a noisy quantile that lies over this share of the room away from it.
_OFF_ANCHOR = 0.01
#: It moves at most this often. Towards a quantile above the top, its strides grow by this factor.
_MOST_MOVES, _STRIDE_GROWTH = 12, 1.5
#: The first windows get this many more cells, in log₂, than the features of the law need at the
#: anchor. That covers the margin between the anchor and the top.
_LOG2_SPARE = 0.1
#: With so many cells over the tolerance, what hides within a few of them cannot matter.
_CELLS_TO_HIDE = 4.0
#: A window for the atom at 0 has its anchor at this share of the least usual value.
_TINY_SHARE = 1e-3
#: Distances must lie within this factor of 1, for steps and their inverses to be doubles.
_LARGEST = 1e280
#: The first step of the rule over the factor, and the least.
_FIRST_FACTOR_STEP, _LEAST_FACTOR_STEP = 0.3, 0.004
#: A new step is between these shares of the last.
_STEP_SHARES = (0.3, 0.7)
#: To single out an atom, the aliasing is brought below this share of a unit.
_SHARE_OF_A_UNIT = 0.03
#: The floor starts this many reliability indices beyond the tolerance's, and at least this share
#: of the anchor's size below 0. If too much leaks, it sinks by the factor.
_FLOOR_BETAS, _LEAST_DEPTH, _SINKING = 1.0, 0.3, 1.6
#: A law with a density puts its atoms on nodes if that takes at most so many cells at first.
_MOST_ALIGNED_CELLS = 2**14
#: An exact lattice of more cells is dear. Under a factor it is first scouted by one of the second
#: size, which settles the anchor and the factor's values. Up to the first it has the long circle.
_DEAR_CELLS, _SCOUT_CELLS = 1024, 256
#: Where nothing else helps, the tolerance of the window itself is cut by this factor, so often.
_TIGHTER, _MOST_TIGHTENINGS = 1e-4, 2
#: Where the roughness near a point counts in its error, cells need only show the density's
#: features, and may be so many times longer than those that resolve them; less as the blur grows.
_COARSER_IF_ROUGH = 4
#: Atoms on nodes hide no feature between them if their unit spans so many cells.
_CELLS_IN_A_UNIT = 4


class Reading(NamedTuple):
    """Values from one window, and those of their errors that the window itself can tell.

    Attributes
    ----------
    values : (points,) array
    lasting : (3, points) array
        The noise, the aliasing and the leak, which finer cells do not lower.
    local : (points,) array
        What jumps, lumps and hidden features near the points may add.
    """

    values: Floats
    lasting: Floats
    local: Floats | float


class Refinement:
    """The windows of one run. Call `aim` first.

    Parameters
    ----------
    resolution : Resolution or None
        None for a discrete sum.
    right : bool
        The tail that the tilt is for.
    log_p : (quantiles,) array, optional
        The log tails whose quantiles are sought. Their places are only guessed, so the windows then
        have *room* above the anchor, and the anchor follows the highest root.
    long_circle : bool
        Whether to use the long circle from the start.
    aligns : bool
        Whether to put atoms on nodes where that is affordable.

    Attributes
    ----------
    exhausted : bool
        Whether `refine` has found nothing more to do.
    """

    _frame: Frame
    _first_cells: int  # that were asked for the first window in this frame

    def __init__(
        self,
        terms: Summands,
        resolution: Resolution | None,
        allowance: Allowance,
        rtol: float,
        right: bool,
        log_p: Floats | None = None,
        long_circle: bool = False,
        aligns: bool = True,
    ) -> None:
        self.terms, self._resolution, self.allowance = terms, resolution, allowance
        self.rtol, self._room, self._aligns = rtol, 0.0, aligns and terms.has_atoms
        log_tail = -math.inf
        if log_p is not None:
            log_tail = float(log_p.min())
            self._room = min(_ROOM, -_ROOM_NATS / (log_tail if right else float(log_p.max())))
        long_circle = long_circle or rtol < _STRICT or terms.signed
        self._first_circle = LONG_CIRCLE if long_circle else SHORT_CIRCLE
        self._frame = Frame(0, 0, 0, right, self._first_circle, _FIRST_FACTOR_STEP, rtol, log_tail)
        self._moves = self._rises = self._tightenings = 0
        self.exhausted, self._least_cells = False, _FEWEST_CELLS
        self._windows: list[Window] = []
        self._scouted: Lattice | None = None  # the exact lattice, while its scout is the finest
        self._lumps = 0.0  # their least share in the errors that were last read
        self._spread = self._least_depth = self._depth = 0.0
        if terms.signed:
            beta = np.array([math.sqrt(-2 * math.log(rtol)) + _FLOOR_BETAS])
            self._least_depth = _SINKING * float(
                guess.quantiles(terms, True, beta, negative_parts=True)[0]
            )

    @property
    def finest(self) -> Window:
        return self._windows[-1]

    @property
    def complete(self) -> bool:
        """Whether there are enough windows to tell the error of the cells' size."""
        return len(self._windows) == _WINDOWS or self.finest.exact

    def resolves(self, x: Floats) -> np.ndarray:
        """Whether the finest window sees every feature of the density at these points."""
        lattice = self.finest.lattice
        fine_unit = lattice.unit >= _CELLS_IN_A_UNIT * lattice.step
        return math.log(lattice.step) <= self._log_step(x, fine_unit)

    def _log_step(self, x: Floats, fine_unit: bool) -> Floats:
        if self._resolution is None:
            return np.full(x.shape, np.inf)
        has_teeth = self.terms.atoms.size > 0 and not fine_unit
        log_step = self._resolution.log_step(np.log(np.abs(x) * (not has_teeth) + TINY))
        coarser = _COARSER_IF_ROUGH / (1 + self.terms.occurrences) ** 0.25
        return log_step if self.terms.smooth or coarser < 1 else log_step + math.log(coarser)

    def _depth_at(self, anchor: float) -> float:
        if not self.terms.signed:
            return 0.0
        return max(
            self._least_depth,
            _LEAST_DEPTH * max(anchor, self.terms.least_usual),
            -(1 + _LEAST_DEPTH) * anchor,
        )

    def _anchor_near(self, x: float) -> float:
        """The atom at 0 of a positive sum is read in closed form, from any window."""
        return x if x or self.terms.signed else _TINY_SHARE * self.terms.least_usual

    def can_aim(self, anchor: float) -> bool:
        anchor = self._anchor_near(anchor)
        if not 1 / _LARGEST < anchor + self._depth_at(anchor) < _LARGEST:
            return False
        lattice = self._lattice(anchor, self._needed_cells(anchor), self._first_circle, False)
        return self._covers(lattice, _WINDOWS - 1)

    def aim(self, anchor: float, lowest: float | None = None) -> bool:
        """Start afresh at this anchor, if the allowance covers that. `lowest` will be read too."""
        anchor = self._anchor_near(anchor)
        if not 1 / _LARGEST < (distance := anchor + self._depth_at(anchor)) < _LARGEST:
            return False
        self._depth = self._depth_at(anchor)
        if lowest is not None:
            self._spread = min(-math.log(max(1 - (anchor - lowest) / distance, 1e-9)), _NEAR)
        lowest = distance * math.exp(-self._spread - self._room / 3) - self._depth
        highest = distance * math.exp(self._room / 3) - self._depth
        self._frame = self._frame._replace(anchor=anchor, lowest=lowest, highest=highest)
        return self._restart(self._needed_cells(anchor), 0.0, circle_length=self._first_circle)

    def _needed_cells(self, anchor: float) -> int:
        """So many that the third window sees every feature of the law that can matter."""
        log_step = float(self._log_step(np.array(anchor), self._aligns))
        log2_cells = (math.log(anchor + self._depth_at(anchor)) + self._room - log_step) / math.log(
            2
        )
        log2_cells = min(max(log2_cells, 0), math.log2(_CELLS_TO_HIDE / self.rtol), 62)
        return max(2 ** math.ceil(log2_cells - (_WINDOWS - 1) + _LOG2_SPARE), self._least_cells)

    def _lattice(self, anchor: float, cells: int, circle_length: int, aligned: bool) -> Lattice:
        """Of about so many cells, or of more if that is what puts the atoms on nodes."""
        terms, depth = self.terms, self._depth_at(anchor)
        reach, spare = (anchor + depth) * math.exp(self._room), MARGIN + 1 + terms.signed
        step, unit = reach / (cells - spare), 0.0
        if aligned:
            atoms = terms.atoms[(terms.atoms < 2 * reach) & (terms.atoms > -2 * depth)]
            most = MOST_CELLS if terms.discrete else max(_MOST_ALIGNED_CELLS, cells)
            if 0 < (unit := common_unit(np.abs(atoms), reach / most)) < math.inf:
                step = unit / max(math.floor(unit / step), 1)
                cells = math.ceil(reach / step) + spare
        if terms.discrete and unit and cells <= _DEAR_CELLS:
            circle_length = LONG_CIRCLE
        return terms.lattice(step, cells, math.ceil(depth / step), circle_length, unit)

    def extrapolate(self, read: Callable[[Window], Reading]) -> tuple[Floats, Floats, Floats]:
        """Values, their errors, and the `lasting` parts of those, from what `read` takes.

        Until `complete`, the error of the cells' size is left out.
        """
        if self.complete:
            self.finest.look_for_grains()
        fine, lasting, local = read(self.finest)
        if not self.complete or self.finest.exact:
            return fine, lasting.sum(axis=0) + _LEAST_EXACT_ERROR, lasting
        coarse, middle = (read(window).values for window in self._windows[:-1])
        # The error is taken as the whole of the last change. That may vanish by luck, so it is at
        # least what the change before it foretold.
        change = fine - middle
        error = np.maximum(np.abs(change), np.abs(middle - coarse) / _GAIN)
        error += lasting.sum(axis=0) + local + _LEAST_ERROR
        if self.terms.discrete:
            self._lumps = float(np.fmin.reduce(local / error))
        return fine + change / (_GAIN - 1), error, lasting

    def refine(self, x: Floats, errors: Floats, lasting: Floats, highest: int) -> bool:
        """Add the windows that the points need most. False if none would help, or can be afforded.

        The `errors` of the points and their `lasting` parts are relative, and comparable with the
        tolerance. The point with the index `highest` is the one that the anchor stands for.
        """
        self.exhausted = not self._refine(x, errors, lasting, highest)
        return not self.exhausted

    def _refine(self, x: Floats, errors: Floats, lasting: Floats, highest: int) -> bool:
        window, frame, cells = self.finest, self._frame, self._first_cells
        noise, aliased, leaked = lasting
        quiet = noise < _QUIET * self.rtol
        if window.too_steep and (window.slope < 0 or not quiet[highest]):
            self._least_cells = max(2 * cells, 1 << window.lattice.cells.bit_length())
            return self._restart(self._least_cells, window.slope)
        target = self._better_anchor(x[highest], quiet[highest]) if self._room else None
        if target is not None:
            self._moves += 1
            return self._moves < _MOST_MOVES and self.aim(target)

        near = quiet & (x > (frame.anchor + self._depth) * math.exp(-_NEAR) - self._depth)
        near[highest] = True
        if self.terms.signed and np.fmax.reduce(leaked[near]) > _QUIET * self.rtol:
            self._least_depth = _SINKING * self._depth
            return self.aim(frame.anchor)
        allowed = _QUIET * self.rtol
        if self._room and (exact := self._scouted or (window.lattice if window.exact else None)):
            allowed = min(allowed, _SHARE_OF_A_UNIT / exact.cells)
        if self.terms.has_factor and (worst := np.fmax.reduce(aliased[near])) > allowed:
            step = frame.factor_step * _shorter_step(worst, allowed)
            return self._restart(cells, window.slope, factor_step=step)
        # Beside a density, what wraps round doubles with each halving of the cells.
        final_noise = noise[highest] * (
            1 if self.complete else 2 ** (_WINDOWS - len(self._windows))
        )
        if frame.circle_length == SHORT_CIRCLE and final_noise > self.rtol:
            return self._restart(cells, window.slope, circle_length=LONG_CIRCLE)
        if self._scouted and self._add(self._scouted, window.slope, window, alone=True):
            return True
        if not self.complete:
            return all(self._halve() for _ in range(_WINDOWS - len(self._windows)))
        done = errors <= self.rtol
        if not window.exact and (wanting := ~done & quiet & near).any():
            # The lumps near a point shrink at best with the cells, and an atom never does.
            needed = window.lattice.length * self._lumps * errors[wanting].min() / self.rtol
            return not needed > MOST_CELLS and self._halve()
        if done[highest] and not (window.exact and done.all()):  # or else an atom is in doubt
            return False
        if frame.circle_length == SHORT_CIRCLE and not aliased[highest] > noise[highest]:
            cells = max(cells, 1 << (self._windows[0].lattice.cells - 1).bit_length())
            return self._restart(cells, window.slope, circle_length=LONG_CIRCLE)
        return self._tighten()

    def _tighten(self) -> bool:
        """Leave out fewer values of the factor, and less below the floor."""
        frame, helps = self._frame, self.terms.has_factor or self.terms.signed
        if not helps or self._tightenings == _MOST_TIGHTENINGS:
            return False
        self._tightenings, self._least_depth = self._tightenings + 1, _SINKING * self._depth
        self._depth, step = self._depth_at(frame.anchor), _STEP_SHARES[1] * frame.factor_step
        changes = {"tolerance": _TIGHTER * frame.tolerance, "factor_step": step}
        return self._restart(self._first_cells, self.finest.slope, **changes)

    def _better_anchor(self, root: float, quiet: bool) -> float | None:
        lattice, distance = self.finest.lattice, self._frame.anchor + self._depth
        if root > (lattice.cells - lattice.below - MARGIN) * lattice.step:
            self._rises += 1
            stride = self._room * _STRIDE_GROWTH ** (self._rises + 1)
            return min(distance * math.exp(stride) - self._depth, self.terms.end(upper=True))
        self._rises = 0
        if not root + self._depth > 0:
            return root if self.terms.signed else None  # the atom at 0 is read from any window
        root = min(root, self.terms.end(upper=True)) if self.terms.has_atoms else root
        off = abs(math.log((root + self._depth) / distance))
        return root if off > (_NEAR if quiet else _OFF_ANCHOR * self._room) else None

    def _covers(self, lattice: Lattice, halvings: int, like: Window | None = None) -> bool:
        for _ in range(0 if self.terms.discrete and lattice.unit else halvings):
            lattice = lattice.halved()
        return self.allowance.covers(self.terms, lattice, like)

    def _halve(self) -> bool:
        return self._add(self.finest.lattice.halved(), self.finest.slope, self.finest)

    def _restart(self, cells: int, slope: float, **changes: float) -> bool:
        """A first window, in the frame with these changes."""
        self._frame = frame = self._frame._replace(**changes)  # type: ignore[arg-type]
        if frame.factor_step < _LEAST_FACTOR_STEP:
            return False
        lattice = self._lattice(frame.anchor, cells, frame.circle_length, self._aligns)
        scouted, dear = None, lattice.unit and lattice.cells > max(_DEAR_CELLS, 4 * cells)
        if dear and self.terms.discrete and self.terms.has_factor:
            # Both have the same top, but for less than a unit, so the scout's bounds hold for both.
            unit, count = lattice.unit, max(cells, _SCOUT_CELLS)
            lattice = self._lattice(frame.anchor, count, frame.circle_length, False)
            nodes = int(lattice.top / unit), round(lattice.below * lattice.step / unit)
            scouted = self.terms.lattice(unit, *nodes, frame.circle_length, unit)
        elif lattice.unit and not self._covers(lattice, _WINDOWS - 1):
            lattice = self._lattice(frame.anchor, cells, frame.circle_length, False)
        if self._room and self.terms.discrete and lattice.unit:  # a level may equal an atom's tail
            self._frame = frame._replace(tolerance=min(frame.tolerance, _TIGHTER * self.rtol))
        if not self._add(lattice, slope, None, alone=True):
            return False
        self._first_cells, self._scouted = cells, scouted
        return True

    def _add(
        self, lattice: Lattice, slope: float, coarser: Window | None, alone: bool = False
    ) -> bool:
        """One more window, if the allowance covers the last that an extrapolation will need."""
        earlier, self._scouted = [] if alone else self._windows[1 - _WINDOWS :], None
        if not self._covers(lattice, _WINDOWS - 1 - len(earlier), coarser):
            return False
        self._windows = [*earlier, Window(self.terms, self._frame, lattice, slope, coarser)]
        self.allowance.charge(self.finest, scanned=coarser is None)
        return True


def _shorter_step(aliased: float, allowed: float) -> float:
    """As a share of the last. The log of the aliasing falls at least as the step's inverse does."""
    share = math.log(min(aliased, 0.5)) / math.log(allowed / 2)
    return min(max(share, _STEP_SHARES[0]), _STEP_SHARES[1])
