"""The FFT as an `Integrator`. It covers the whole law, with its atoms.

A run is anchored at the highest point of its band. It answers the points that end within the
tolerance, and leaves the lower ones to further runs. Values that a window cannot give are NaN.

Windows need a sum that is positive, or the right tail of one with both signs. So for a negative sum
and for the left tail of a signed one they hold the *mirrored* sum, −S.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from tailsum._types import Floats
from tailsum.engine.budget import TAIL_TOLERANCES
from tailsum.engine.effects import Effects, EffectsRun, Formula, Moments, Values, total_size
from tailsum.engine.fft import guess
from tailsum.engine.fft.allowance import Allowance
from tailsum.engine.fft.effects import moments
from tailsum.engine.fft.factor import Structure, structure_of
from tailsum.engine.fft.refinement import Reading, Refinement
from tailsum.engine.fft.summands import Summands
from tailsum.engine.fft.window import Window
from tailsum.engine.floats import TINY
from tailsum.engine.form import Form
from tailsum.engine.integrator import Band, Integrator, Roots, Run, TooWide, Verdict
from tailsum.engine.margins.exponential import Exponentials
from tailsum.engine.margins.tabulated import Tabulated
from tailsum.engine.resolution import Resolution
from tailsum.engine.scale import ThresholdScale
from tailsum.estimate import FFT, Estimate
from tailsum.kernels.normal import ndtri_exp
from tailsum.kernels.windows import HIDDEN, LEAKED, LOG_UNIT, LUMPS, NOISE, ROUGH, VALUE
from tailsum.models.quantities import Payoff

#: A root's slope is checked over this many of the tail's errors to each side.
_ERRORS_AROUND = 2
#: A tail within this share of a level is equal to it, but for rounding.
_EQUAL = 1e-9
#: The tail on the other side of an atom is read this share of a cell away.
_PAST_ATOM = 1e-4
#: The error of the margins' tables, times the root of the number of occurrences, may be this many
#: tolerances: for a value at a threshold, and for a quantile, whose tail need not be as precise.
_TABLE_SHARE, _TABLE_SHARE_OF_A_QUANTILE = 0.1, 0.5
#: A run that fails while the tables take `_TABLES_TO_BLAME` of the tolerance is tried again, with
#: tables for `_SHARPER_TABLES` of it.
_TABLES_TO_BLAME, _SHARPER_TABLES = 0.05, 0.003
#: A table's slope errs by up to so many times its value, which matters for a density.
_SLOPE_ERRORS = 10.0
#: The relative rounding of a root that is no atom. It keeps its error from being 0.
_ROUNDED_ROOT = 1e-12
#: With a larger relative error a value means nothing, and may overflow what is made of it.
_LOST = 1.0
#: Until it is known, a quantile's relative error is taken to be its tail's over this.
_USUAL_SLOPE = 3.0
#: Within this reliability index of the middle of a signed sum, either side can be integrated.
_MIDDLE = np.ones(1)


class Fft(Integrator):
    """For a form that has a `structure`. It gives up after `seconds` of nominal work in vain."""

    def __init__(
        self, form: Form, rtol: float, seconds: float, structure: Structure | None = None
    ) -> None:
        self.scale, self.mean, self.rtol = form.scale, form.mean, rtol
        structure = structure or structure_of(form)
        assert structure is not None
        self._sign, self._log_atom = form.margins.common_sign, form.log_atom
        self._form, self._structure = form, structure
        self._terms: dict[int, Summands] = {}  # by their orientation
        self._allowance, self._last_resort = Allowance(seconds), math.isinf(seconds)
        self._sharpened = False
        self._tabulate(_TABLE_SHARE_OF_A_QUANTILE)

    def _tabulate(self, share: float) -> None:
        """Make finer tables of the margins if their errors, which add up, are above this share."""
        form = self._form
        count = form.latent.d if form.occurrence is None else form.occurrence.means.sum()
        if form.margins.crossing_error > share * (each := self.rtol / math.sqrt(max(count, 1))):
            self._form, self._terms = form.within(min(share, _TABLE_SHARE) * each), {}

    def _sharpen_tables(self) -> bool:
        """Make the tables finer still, once. They count for more in a deep or a heavy tail."""
        if self._sharpened:
            return False
        self._sharpened, self._terms = True, {}
        self._form = self._form.within(_SHARPER_TABLES * self.rtol)
        return True

    @staticmethod
    def structure(form: Form) -> Structure | None:
        """How the terms depend on each other, or None if the FFT cannot serve the form."""
        return structure_of(form) if type(form.margins) in (Exponentials, Tabulated) else None

    def _oriented(self, right: bool) -> tuple[Summands, bool]:
        """The terms whose windows hold this tail, and the side that it has there."""
        orientation = self._sign or (1 if right else -1)
        if orientation not in self._terms:
            self._terms[orientation] = Summands(self._form, self._structure, orientation)
        return self._terms[orientation], right == (orientation > 0)

    @cached_property
    def _resolution(self) -> Resolution | None:
        own_sd = self._structure.sizes.own
        return Resolution(self._form, own_sd) if own_sd.any() else None

    def _refinement(self, terms: Summands, right: bool, **options: Any) -> Refinement:
        return Refinement(terms, self._resolution, self._allowance, self.rtol, right, **options)

    @np.errstate(all="ignore")
    def _guess(self, right: bool, betas: Floats) -> Floats:
        terms, right = self._oriented(right)
        found = guess.quantiles(terms, right, betas)
        return terms.orientation * (found if terms.signed else found.clip(TINY))

    def guess(self, right: bool, betas: Floats) -> Floats:
        return self.scale.of(self._guess(right, betas))

    def sides(self, payoff: Payoff, right: bool, log_thresholds: Floats) -> np.ndarray:
        """A window of a signed sum holds only one tail, so it must be the smaller."""
        if self._sign or (payoff == "excess" and not math.isfinite(self.mean)):
            return super().sides(payoff, right, log_thresholds)
        low, high = (self._guess(side, _MIDDLE)[0] for side in (False, True))
        border = (low + high) / 2 if payoff == "density" else low if right else high
        return self.scale.values(log_thresholds) > border

    @np.errstate(all="ignore")
    def start(self, band: Band) -> Run | None:
        if band.log_p is None:
            self._tabulate(_TABLE_SHARE)
        terms, right = self._oriented(band.integrand.right)
        right |= band.integrand.payoffs == ("density",)  # such a window may tilt either way
        ends = band.integrand.log_thresholds[[0, -1]]
        highest = -int(terms.orientation > 0)
        if band.log_p is not None:
            # The range reaches equally far beyond the first quantile and the last.
            margin = (band.span - np.ptp(ndtri_exp(band.log_p))) / 2
            ends = ends + (ends[::-1] - ends) * margin / band.span
            highest = int(band.log_p.argmin() if right else band.log_p.argmax())
        lowest, anchor = sorted(_values(self.scale, terms, ends).tolist())
        if band.log_p is not None and terms.has_atoms and not terms.signed:
            anchor = max(anchor, terms.least_usual)  # a guess can lie far below every atom but 0
        refinement = self._refinement(terms, right, log_p=band.log_p)
        if refinement.aim(anchor, lowest):
            run = _FftRun(refinement, self.scale, right, highest, self._sharpen_tables)
            run.complete(band)
            return run
        if band.several and refinement.can_aim(lowest):  # lower points need fewer cells
            raise TooWide
        return None

    @np.errstate(all="ignore")
    def start_effects(self, effects: Effects) -> EffectsRun | None:
        self._tabulate(_TABLE_SHARE / (_SLOPE_ERRORS if effects.at else 1))
        terms, right = self._oriented(effects.right)
        refinement = self._refinement(
            terms,
            right or not effects.beyond,  # a window for the right may tilt either way
            # Without an FFT for each term, the long circle is cheaper than starting again.
            long_circle=terms.rows.stop == terms.amounts.stop - terms.amounts.start == 0,
            aligns=effects.at_atom or not (terms.discrete and effects.at),
        )
        if not refinement.aim(terms.orientation * effects.x):
            return None
        return _FftEffects(refinement, effects, right, self._log_atom, self._last_resort)


def _values(scale: ThresholdScale, terms: Summands, log_thresholds: Floats) -> Floats:
    """The thresholds as the windows of these terms see them."""
    x = terms.orientation * scale.values(log_thresholds)
    return x if scale.sign else np.where(log_thresholds == 0, 0, x)


def _errors(
    refinement: Refinement, window: Window, found: Floats, x: Floats
) -> tuple[Floats, Floats | float]:
    """The `lasting` and the `local` errors of a `Reading`, in the unit of what was `found`."""
    if window is not refinement.finest or not refinement.complete:
        return found[NOISE : LEAKED + 1], 0.0
    local = found[HIDDEN] * ~refinement.resolves(x)
    if not window.terms.smooth:
        local += found[ROUGH] + found[LUMPS]
    return found[NOISE : LEAKED + 1], local


def _smaller_tail(window: Window, x: Floats) -> tuple[Floats, Floats]:
    """What `Window.read` gives for the less likely side of each x, and the log of that tail."""
    left, right = (window.read("probability", side, x) for side in (False, True))
    logs = [
        np.log(np.abs(found[VALUE]) + found[NOISE]) + found[LOG_UNIT] for found in (left, right)
    ]
    return np.where(logs[0] < logs[1], left, right), np.minimum(*logs)


def _of_the_tables(window: Window, log_tails: Floats, density: bool = False) -> Floats:
    """The relative error of these tails that the tables of the margins cause.

    A shift of every score by e moves the sum of n terms by e·√n of its sd.
    """
    shift = window.terms.sizes.score_error * math.sqrt(max(window.occurrences, 1))
    return shift * (np.sqrt(1 - 2 * np.fmin(log_tails, 0)) + _SLOPE_ERRORS * density)


class _FftRun(Run):
    """It remembers the points that were last read, and what shares of their errors are lasting.

    `sharpen_tables` gives later runs finer tables of the margins, and says whether it could.
    """

    _x: Floats

    def __init__(
        self,
        refinement: Refinement,
        scale: ThresholdScale,
        right: bool,
        highest: int,
        sharpen_tables: Callable[[], bool],
    ) -> None:
        self._sharpen_tables, self._table_errors = sharpen_tables, np.zeros(1)
        self._refinement, self._scale, self._right = refinement, scale, right
        self._terms, self._highest = refinement.terms, highest
        self._shares: Floats | float = 0.0
        self._tail_errors: Floats | float = 0.0
        self._in_doubt: np.ndarray | bool = False  # between two atoms of an exact lattice
        self.steepness = 1 + abs(refinement.finest.slope)

    def complete(self, band: Band) -> None:
        """Settle the frame and add windows until they tell their error, if that can be afforded."""
        refinement, payoff = self._refinement, band.integrand.payoffs[0]
        while not (refinement.complete or refinement.exhausted):
            window = refinement.finest
            if band.log_p is None:
                x = _values(self._scale, self._terms, band.integrand.log_thresholds)
            else:
                x = window.invert(self._right, band.log_p)[0]
            found = window.read(payoff, self._right, x)
            size = np.abs(found[VALUE])
            if band.log_p is not None:
                size = _USUAL_SLOPE * np.maximum(size, np.exp(band.log_p - found[LOG_UNIT]))
            lasting = found[NOISE : LEAKED + 1] / size
            refinement.refine(x, lasting.sum(axis=0), lasting, self._highest)

    @np.errstate(all="ignore")
    def at(self, payoff: Payoff, log_thresholds: Floats) -> Estimate:
        x = self._x = _values(self._scale, self._terms, log_thresholds)

        def read(window: Window) -> Reading:
            found = window.read(payoff, self._right, x)
            logs = np.log(found[VALUE]) + found[LOG_UNIT]
            return Reading(
                logs, *_errors(self._refinement, window, found / np.abs(found[VALUE]), x)
            )

        log_size, error, lasting = self._refinement.extrapolate(read)
        if self._terms.sizes.score_error:
            window = self._refinement.finest
            log_tails = log_size if payoff == "probability" else _smaller_tail(window, x)[1]
            self._table_errors = _of_the_tables(window, log_tails, payoff == "density")
        error = self._with_table_errors(error, lasting)
        return Estimate.without_replicates(np.where(error < _LOST, log_size, np.nan), error, FFT)

    def _tail_over(self, x: Floats, log_p: Floats) -> tuple[Floats, Floats]:
        """The tail at x over exp(log_p), and its error relative to the larger of the two."""

        def read(window: Window) -> Reading:
            found = window.read("probability", self._right, x)
            found *= np.exp(found[LOG_UNIT] - log_p)
            return Reading(found[VALUE], *_errors(self._refinement, window, found, x))

        ratio, error, lasting = self._refinement.extrapolate(read)
        if self._terms.sizes.score_error:
            window = self._refinement.finest
            self._table_errors = _of_the_tables(window, log_p) * np.maximum(ratio, 1)
        return ratio, self._with_table_errors(error, lasting) / np.maximum(ratio, 1)

    def _with_table_errors(self, error: Floats, lasting: Floats) -> Floats:
        """The whole error. The tables' part counts as noise, since finer cells do not lower it."""
        error, lasting[0] = error + self._table_errors, lasting[0] + self._table_errors
        self._shares = np.maximum(self._shares, lasting / error)
        return error

    @np.errstate(all="ignore")
    def invert(self, log_p: Floats) -> Roots:
        """The finest window's roots, moved by a secant step on the extrapolated tail."""
        window, right, terms = self._refinement.finest, self._right, self._terms
        # The quantile is the least x with the tail, so a tie must fall towards the left of S.
        leftwards = 1 if right == (terms.orientation > 0) else -1
        goals = log_p + _EQUAL * leftwards * terms.has_atoms
        roots, at_atom = window.invert(right, goals)
        self._x, (ratio, error) = roots, self._tail_over(roots, log_p)
        if terms.has_atoms and (inner := at_atom & ((roots != 0) | terms.signed)).any():
            past = roots - inner * terms.orientation * _PAST_ATOM * window.lattice.step
            error = np.maximum(error, self._tail_over(past, log_p)[1])

        # In a gap of the law the density is no guide to a root's error. So the roots are also found
        # for tails that are a few errors lower and higher, and the secants to those give the slope.
        miss = np.where(at_atom, 0, -np.log(ratio))
        error = np.maximum(error, np.abs(miss) - _EQUAL)
        reach = _ERRORS_AROUND * error
        ends, ends_at_atoms = window.invert(right, np.concatenate([goals - reach, goals + reach]))
        to_lower, to_higher = ends.reshape(2, -1) - roots
        width = np.maximum(np.abs(to_lower), np.abs(to_higher))
        width += (_ROUNDED_ROOT * np.abs(roots) + TINY) * ~at_atom
        slopes = reach / width  # of the log tail in x
        if terms.has_atoms:  # there the error is all of the way to the next atom
            slopes[at_atom | ends_at_atoms.reshape(2, -1).any(axis=0)] /= _ERRORS_AROUND
            self._in_doubt, self._tail_errors = window.exact & (width > 0), error
        step = np.where(miss > 0, to_higher, to_lower) * np.minimum(np.abs(miss) / reach, 1)
        roots = np.where(np.isfinite(step), roots + step, roots)
        log_thresholds = self._scale.of(terms.orientation * roots + 0.0)
        slopes *= -leftwards * np.exp(self._scale.log_slope(log_thresholds))
        tail = Estimate.without_replicates(log_p, error, FFT)
        return Roots(log_thresholds, tail, slopes, np.zeros(roots.size))

    @property
    def trusted(self) -> np.ndarray:
        complete = np.full(self._x.size, self._refinement.complete)
        return complete if self._refinement.exhausted else complete > self._in_doubt

    @np.errstate(all="ignore")
    def refine(self, errors: Floats, roots: Roots | None) -> bool:
        # The gap between two atoms is no error that the window itself makes.
        own = np.where(self._in_doubt, self._tail_errors / TAIL_TOLERANCES, errors)
        own = np.where(np.isnan(own), _LOST, own)  # finer cells may yet recover a lost value
        lasting, self._shares = own * self._shares, 0.0
        refinement = self._refinement
        return not refinement.exhausted and refinement.refine(
            self._x, errors, lasting, self._highest
        )

    def verdict(self, met: np.ndarray, answers: Estimate) -> Verdict:
        retried = ~met
        retried[self._highest] = False
        if met[self._highest]:
            self._refinement.allowance.renew()
        elif (self._table_errors > _TABLES_TO_BLAME * self._refinement.rtol).any():
            retried[self._highest] = self._sharpen_tables()
        return Verdict(met, retried)


class _FftEffects(EffectsRun):
    """It extrapolates the log of the values' total size, and each value as a fraction of that.

    As the `last_resort` it answers also where features of the density may be hidden. The values
    are then those of the outcomes near x.
    """

    route = FFT

    def __init__(
        self,
        refinement: Refinement,
        effects: Effects,
        right: bool,
        log_atom: float,
        last_resort: bool,
    ) -> None:
        self._refinement, self._effects, self._right = refinement, effects, right
        self._x = np.array([refinement.terms.orientation * effects.x])
        self._log_atom, self._last_resort = log_atom, last_resort
        self._lasting = np.zeros((3, 1))
        self._read: dict[Window, tuple[Moments, Values]] = {}  # each takes an FFT for every term

    @np.errstate(all="ignore")
    def apply(self, formula: Formula) -> Values:
        earlier, self._read = self._read, {}

        def read(window: Window) -> Reading:
            if window not in earlier:
                found = moments(window, self._effects, self._log_atom)
                earlier[window] = found, formula(found)
            _, (columns, _, log_unit) = self._read[window] = earlier[window]
            values, size = columns[:, 0], total_size(columns[:, 0])
            moves, lasting = np.abs(columns[:, 1:] - columns[:, :1]), np.zeros((3, values.size + 1))
            lasting[:2, 1:] = moves.reshape(-1, 2, 2).sum(axis=2).T / size
            local = np.zeros(values.size + 1)
            if window is self._refinement.finest and not window.terms.smooth:
                lasting[2, 0], local[0] = self._of_the_event(window)
            return Reading(np.append(np.log(size) + log_unit, values / size), lasting, local)

        found, errors, lasting = self._refinement.extrapolate(read)
        self.moments, (_, _, log_unit) = self._read[self._refinement.finest]
        size, fractions = np.exp(found[0] - log_unit), found[1:]
        self._lasting = lasting[:, 1:].max(axis=1, keepdims=True)
        self._lasting += lasting[:, :1] * np.abs(fractions).max()
        errors = errors[1:] * (fractions != 0) + errors[0] * np.abs(fractions)
        return Values(size * fractions, size * errors, log_unit)

    def _of_the_event(self, window: Window) -> tuple[float, float]:
        """The relative errors that all the moments share: the leak, and the local errors."""
        effects, reads = self._effects, []
        if effects.at and not (effects.at_atom or window.terms.discrete):
            reads.append(window.read("density", self._right, self._x))
            reads[0][HIDDEN] = 0
        tail, self._log_tail = _smaller_tail(window, self._x)
        # Moments at a quantile are divided by each other, and need no finer tail than it does.
        tail[LUMPS] /= TAIL_TOLERANCES if effects.at else 1
        errors = [
            _errors(self._refinement, window, found / np.abs(found[VALUE]), self._x)
            for found in (*reads, tail)
        ]
        return sum(lasting[2, 0] for lasting, _ in errors), np.sum([local for _, local in errors])

    @property
    def trusted(self) -> bool:
        refinement = self._refinement
        if self._effects.at_atom and not refinement.finest.lattice.unit:
            return False
        return refinement.complete and (self._last_resort or bool(refinement.resolves(self._x)[0]))

    @np.errstate(all="ignore")
    def refine(self, errors: Floats, roots: Any = None) -> bool:
        refinement = self._refinement
        if refinement.complete and not self.trusted:
            if self._effects.at_atom and not refinement.finest.lattice.unit:
                return False
            errors = np.full(1, np.inf)
        return refinement.refine(self._x, errors, self._lasting, 0)

    @np.errstate(all="ignore")
    def bias_bounds(self) -> tuple[float, Floats | float]:
        window = self._refinement.finest
        if not window.terms.sizes.score_error:
            return 0.0, 0.0
        return float(_of_the_tables(window, self._log_tail, self._effects.at)[0]), 0.0
