"""The law of the sum on one lattice, from 0 to a *top* just above the thresholds of interest.

Cutting the terms off at the top loses nothing: if one exceeds it, so does the sum, and that case
has a closed form. With negative terms this holds only if they add up to more than a *floor*. So the
top lies that much higher, and the chance that they do not, the *leak*, is part of the error.

Given the factor the terms are independent. Their laws at evenly spaced values of it are mixed by
the trapezoid rule, and each is tilted towards the *anchor* by its own saddle point. Most of them
lie almost wholly on one side of the thresholds. Chernoff's bound shows that without a convolution.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.engine.fft.amounts import graininess
from tailsum.engine.fft.convolution import Convolution
from tailsum.engine.fft.lattice import Lattice
from tailsum.engine.fft.summands import Given, Summands
from tailsum.engine.floats import LOG_SQRT_2PI, MAX_EXPONENT, TINY
from tailsum.kernels import windows as kernels
from tailsum.kernels.windows import (
    ALIASED,
    AT_ATOM,
    BLUR,
    CHANCE,
    GRAIN_LENGTH,
    GRAIN_MASS,
    LEAK,
    LOG_SCALE,
    LOG_UNIT,
    MEAN,
    MEAN_BEYOND,
    NOISE,
    ROUNDED,
    ROUNDING,
    SLOT,
    TILT,
    VALUE,
    WEIGHT,
    WRAPPED,
)
from tailsum.models.quantities import Payoff

#: Values can be read from this many cells above the floor, and up to this many below the top,
#: since interpolation needs neighbours on both sides.
MARGIN = 7
#: The two lengths of the FFT, in windows.
SHORT_CIRCLE, LONG_CIRCLE = 2, 4
#: For each length, the nats over one window by which the tilt stays below the saddle point. More
#: would damp what wraps round, but magnify the rounding.
_DAMPING = {SHORT_CIRCLE: 10.0, LONG_CIRCLE: 6.0}
#: The steepest tilt, in nats a cell: of masses that are to be interpolated, and of atoms on nodes.
_STEEPEST, _STEEPEST_ON_NODES = 0.5, 50.0
#: A saddle point below this share of the steepest tilt was not held back by that limit.
_NOT_CLIPPED = 0.9
#: For each payoff: its row of `tail_sums`, and the power of the step in its unit.
_ROWS_AND_POWERS = {
    "probability": (kernels.PROBABILITY, 0),
    "density": (kernels.DENSITY, -1),
    "excess": (kernels.EXCESS, 1),
}
#: A value of the factor is not convolved if it can change the tail by less than this many
#: tolerances. The rule's range ends where the same holds for all that lies beyond.
_NEGLIGIBLE = 1e-4
#: Values of the factor are convolved in rounds: those within this share of the weightiest left.
_ONE_ROUND = 1e-3
#: The range of the factor starts at ± the first of these, and grows by the second up to the third.
_FIRST_RANGE, _RANGE_STRIDE, _LAST_RANGE = 5.5, 1.5, 36.0
#: Beyond that range the mean of the sum is at most about so many times that at its ends.
MEAN_GROWTH = 4
#: Spreading n occurrences blurs the sum over 1 + `_BLUR`·n^¼ cells to each side.
_BLUR = 1.5
#: For a quantile, no tilt brings Chernoff's bound more than so many nats below its tail; or the
#: second number where such bounds must show that a value of the factor is negligible.
_SPARE_NATS, _SPARE_NATS_OF_A_BOUND = 5.0, 30.0
_NO_SUMS = np.empty((0, 0))


class Frame(NamedTuple):
    """What a window is for, whatever the size of its cells.

    Attributes
    ----------
    anchor : float
        The tilt is for the tail on one side of this threshold.
    lowest, highest : float
        The range of thresholds over which no value of the factor that matters is left out.
    right : bool
        That side.
    circle_length : int
    factor_step : float
    tolerance : float
    log_tail : float
        For quantiles, the log of the smallest tail that is sought. Otherwise it is −∞.
    """

    anchor: float
    lowest: float
    highest: float
    right: bool
    circle_length: int
    factor_step: float
    tolerance: float
    log_tail: float


class Window:
    """A frame on a lattice. It takes the factor's values from a `coarser` one of the same frame.

    Without one, the saddle point is sought from the guess `slope`, in nats over the whole window.

    Attributes
    ----------
    factor_values : (values,) array
    laws : (values, 11) array
        The conditional laws, as `kernels.windows` describes them.
    exact : bool
        Whether the sum has only atoms, and they lie on nodes. The cells then cause no error.
    convolved : int
        The number of laws that were.
    slope, occurrences : float
        Of the law that matters most: its saddle point, and its mean number of occurrences.
    """

    factor_values: Floats
    laws: Floats
    _saddles: Floats  # in nats a cell

    def __init__(
        self,
        terms: Summands,
        frame: Frame,
        lattice: Lattice,
        slope: float,
        coarser: "Window | None" = None,
    ) -> None:
        self.terms, self.frame, self.lattice = terms, frame, lattice
        self.exact, self.convolved = terms.discrete and bool(lattice.unit), 0
        self._rest = self._atoms = _NO_SUMS
        self._new_sums: tuple[list[Floats], list[Floats]] = [], []
        self._kept: list[Convolution] = []
        self._means: list[Floats] = []  # shared by the windows that have the same ends
        self._has_means = False
        nodes = lattice.origin, lattice.length, lattice.circle, bool(lattice.unit)
        of_the_terms = terms.orientation, not lattice.below, terms.sizes.mean_error
        self._shape, self._main = np.array([*nodes, *of_the_terms, np.inf, 0]), 0
        self.occurrences = terms.occurrences
        if coarser is not None:
            self._inherit(coarser)
        elif terms.has_factor:
            self._scan()
        else:
            self.factor_values, self.laws = np.zeros(1), np.zeros((1, MEAN + 1))
            self.laws[0, WEIGHT], self._saddles = 1, np.array([slope / lattice.length])
            self.laws[0, CHANCE] = terms.chance_beyond(self.given, lattice.top)
            self._convolve([0])
        if terms.has_factor:
            weights = self._bounds(np.array([frame.anchor]))[:, 0]
            self._main = int(np.where(self.laws[:, SLOT] < 0, -1, weights).argmax())
            self.occurrences = float(terms.counts(self._given_at(self._main)).sum())
        self.slope = float(self._saddles[self._main]) * lattice.length

    def _inherit(self, coarser: "Window") -> None:
        """Convolve the same values of the factor, and keep the bounds on the others."""
        self.factor_values, self.laws = coarser.factor_values, coarser.laws.copy()
        ratio = self.lattice.step / coarser.lattice.step
        self.laws[:, TILT] *= ratio
        self._saddles = coarser._saddles * ratio
        if (self.lattice.top, self.lattice.floor) == (coarser.lattice.top, coarser.lattice.floor):
            self._means = coarser._means
        else:
            self.laws[:, CHANCE] = self.terms.chance_beyond(self.given, self.lattice.top)
        values = [j for j, slot in enumerate(self.laws[:, SLOT].tolist()) if slot >= 0]
        self._convolve(values, known_below=_NOT_CLIPPED * _STEEPEST * ratio)

    @property
    def too_steep(self) -> bool:
        """Whether the cells are too large for the tilt."""
        slope = self.slope if self.lattice.below else abs(self.slope)
        return not self.exact and slope > _STEEPEST * self.lattice.length - 1

    @cached_property
    def given(self) -> Given:
        return self.terms.given(self.factor_values[:, None])

    def _given_at(self, value: int) -> Given:
        return self.terms.given(float(self.factor_values[value]))

    def _saddle(self, whole: Convolution, guess: float) -> tuple[float, float]:
        frame, lattice = self.frame, self.lattice
        steepest = _STEEPEST_ON_NODES if self.exact else _STEEPEST
        low = -min(steepest, MAX_EXPONENT / (lattice.below + 2))
        high = min(steepest, MAX_EXPONENT / lattice.filled) * (frame.right or self.terms.has_factor)
        goal = frame.anchor / lattice.step
        if self.exact and frame.right == (self.terms.orientation > 0):  # the tail leaves x out
            goal += 0.5 if frame.right else -0.5
        goal = max(goal, 0.25 - lattice.below)
        tilt, log_scale = whole.saddle(goal, guess, low, high)
        # An anchor in a gap, or beyond the quantile, would get a tilt that hides all but itself.
        # The log scale is convex in the tilt, so the same share of it is still a bound.
        least = frame.log_tail - (_SPARE_NATS_OF_A_BOUND if self.terms.has_factor else _SPARE_NATS)
        share = least / log_bound if (log_bound := log_scale - tilt * goal) < least else 1
        return tilt * share, log_scale * share if share else least

    def _scan(self) -> None:
        """Bound the laws over a range of the factor, and convolve those that can matter."""
        frame, step = self.frame, self.frame.factor_step
        self.factor_values, self.laws = np.zeros(1), np.zeros((1, MEAN + 1))
        self._saddles = np.zeros(1)
        self._bound(0, 0.0)
        reach, points = _FIRST_RANGE, np.array([frame.lowest, frame.anchor, frame.highest])
        while True:
            if (added := math.ceil(reach / step) - self.factor_values.size // 2) > 0:
                self._widen(added)
            sides = [self._read(kernels.PROBABILITY, side, points) for side in (False, True)]
            smaller = np.fmin(*(np.abs(side[VALUE]) + side[NOISE] for side in sides))
            smaller = np.maximum(smaller, math.exp(frame.log_tail - _SPARE_NATS))
            allowed = _NEGLIGIBLE * frame.tolerance * smaller + TINY
            if self.outside > np.fmin.reduce(allowed) and reach < _LAST_RANGE:
                reach += _RANGE_STRIDE
                continue
            excesses = np.fmax.reduce(self._bounds(points) / allowed, axis=1)
            excesses[self.laws[:, SLOT] >= 0] = 0
            if not (wanted := excesses > max(1, _ONE_ROUND * excesses.max())).any():
                return
            self._convolve(np.flatnonzero(wanted).tolist(), known_below=np.inf)

    def _widen(self, added: int) -> None:
        """So many more values of the factor at each end."""
        self.laws = np.pad(self.laws, ((added, added), (0, 0)))
        self._saddles = np.pad(self._saddles, added)
        count = len(self.laws)
        self.factor_values = (np.arange(count) - count // 2) * np.float64(self.frame.factor_step)
        log_densities = -(self.factor_values**2) / 2 - LOG_SQRT_2PI
        self.laws[:, WEIGHT] = self.frame.factor_step * np.exp(log_densities)
        for outwards in range(added):
            low, high = added - 1 - outwards, count - added + outwards
            self._bound(low, self._saddles[low + 1])
            self._bound(high, self._saddles[high - 1])
        vars(self).pop("given", None)
        self.laws[:, CHANCE] = self.terms.chance_beyond(self.given, self.lattice.top)

    def _bound(self, value: int, guess: float) -> None:
        whole, law = Convolution(self.terms, self._given_at(value), self.lattice), self.laws[value]
        law[TILT], law[LOG_SCALE] = self._saddle(whole, guess)
        law[SLOT], law[ROUNDED], law[LEAK] = -1, 1, whole.leak()
        self._saddles[value] = law[TILT]

    def _bounds(self, x: Floats) -> Floats:
        """Chernoff's, on each law's weighted tail on the side of its tilt. Shape (values, x)."""
        laws = self.laws[..., None]
        log_bounds = laws[:, LOG_SCALE] - laws[:, TILT] * (x / self.lattice.step)
        return np.nan_to_num(laws[:, WEIGHT] * np.exp(log_bounds.clip(max=0)), nan=1.0)

    @property
    def outside(self) -> float:
        """The probability that the factor is beyond the rule's range."""
        end = float(self.factor_values[-1])
        return math.erfc(end / math.sqrt(2)) if end else 0.0

    def _convolve(self, values: list[int], known_below: float = 0.0) -> None:
        """Saddle points that are less steep than `known_below` are not sought again."""
        terms, lattice, (rest, atoms) = self.terms, self.lattice, self._new_sums
        kept = lattice.origin + lattice.cells - lattice.below + 1
        for value in values:
            law, whole = self.laws[value], Convolution(terms, self._given_at(value), lattice)
            if not abs(self._saddles[value]) < known_below:
                self._saddles[value] = self._saddle(whole, self._saddles[value])[0]
            # With negative terms, a tilt to the left would raise what lies below the floor.
            saddle = max(self._saddles[value], 0) if lattice.below else self._saddles[value]
            law[TILT] = tilt = saddle - _DAMPING[self.frame.circle_length] / lattice.length
            law[LEAK], law[SLOT], self.convolved = whole.leak(), self.convolved, self.convolved + 1
            parts = self._parts(value, whole)
            law[LOG_SCALE], law[ROUNDED] = whole.log_scale, whole.rounding
            law[WRAPPED], masses = whole.wrapped, whole.masses
            law[BLUR] = 1 + _BLUR * min(4 + 2 * whole.occurrences, lattice.length) ** 0.25
            if terms.has_atoms:
                share = math.exp(min(parts[-1].log_scale - whole.log_scale, 1))
                atomic = share * parts[-1].masses
                atoms.append(kernels.tail_sums(atomic, tilt, not lattice.unit, kept))
                law[WRAPPED] = max(whole.wrapped, share * parts[-1].wrapped)
                masses = masses - atomic
            if not terms.discrete:
                rest.append(kernels.tail_sums(masses, tilt, True, kept))
            self._kept = [] if terms.has_factor else parts
        self._rest, self._atoms = _stacked(rest), _stacked(atoms)
        self._new_sums = [self._rest] * bool(rest), [self._atoms] * bool(atoms)

    def _parts(self, value: int, whole: Convolution) -> list[Convolution]:
        parts = [whole]
        if self.terms.has_atoms and not self.terms.discrete:
            parts.append(Convolution(self.terms, self._given_at(value), self.lattice, atomic=True))
        for part in parts:
            part.convolve(float(self.laws[value, TILT]))
        return parts

    def convolutions(self, value: int) -> list[Convolution]:
        """At one value of the factor: the whole law, and its atoms if it has more than those."""
        return self._kept or self._parts(
            value, Convolution(self.terms, self._given_at(value), self.lattice)
        )

    @cached_property
    def means(self) -> tuple[Floats, Floats]:
        """`Summands.means` in cells, each of the shape (values, kinds)."""
        if not self._means:
            self._means += map(np.atleast_2d, self.terms.means(self.given, self.lattice))
        return self._means[0] / self.lattice.step, self._means[1] / self.lattice.step

    def look_for_grains(self) -> None:
        """Tighten the bound on the lumps of a discrete sum that is spread. It takes a long FFT."""
        is_spread = self.terms.discrete and not self.exact and self.convolved
        if is_spread and not self._shape[GRAIN_LENGTH]:
            law, given = self.laws[self._main], self._given_at(self._main)
            mass, length = graininess(
                self.terms, given, self.lattice, law[TILT], law[BLUR], self.frame.tolerance
            )
            self._shape[GRAIN_MASS], self._shape[GRAIN_LENGTH] = mass, length + TINY

    @property
    def _ends(self) -> tuple[float, float]:
        """Of the places that can be read."""
        lattice = self.lattice
        return MARGIN * (not self.exact) - lattice.below, lattice.cells - lattice.below - MARGIN

    def _read(self, row: int, right: bool, x: Floats) -> Floats:
        sums, places = (self._rest, self._atoms, self.laws, self._shape), x / self.lattice.step
        return kernels.read(*sums, row, right, places, *self._ends)

    def read(self, payoff: Payoff, right: bool, x: Floats) -> Floats:
        """The payoff's mean at each x with its errors, in the rows of `kernels.windows.read`.

        They are NaN where x is too near an end.
        """
        (row, power), laws = _ROWS_AND_POWERS[payoff], self.laws
        if payoff == "excess" and not self._has_means:
            laws[:, MEAN], laws[:, MEAN_BEYOND] = (part @ self.terms.copies for part in self.means)
            self._has_means = True
        found = self._read(row, right, x)
        if self.terms.has_atoms and not self.lattice.below and not x.all():
            found[:, x == 0] = self._at_zero(payoff, right)[:, None]
        if outside := self.outside:
            if payoff == "excess":
                means = MEAN_GROWTH * np.abs(laws[[0, -1], MEAN]).max()
                outside *= np.abs(x) / self.lattice.step + means * (right or self.terms.signed)
            found[NOISE] += outside / (self.lattice.length if payoff == "density" else 1)
        if power:
            found[LOG_UNIT] += power * math.log(self.lattice.step)
        return found

    def _at_zero(self, payoff: Payoff, right: bool) -> Floats:
        """As `read`, in closed form, if no term is negative."""
        found, values = np.zeros(kernels.LUMPS + 1), self.laws[:, MEAN] * right
        if payoff != "excess":
            log_nothing = self.terms.log_nothing(self.given)
            values = -np.expm1(log_nothing) if right else np.exp(log_nothing)
        weighted = self.laws[:, WEIGHT] * values
        found[VALUE] = np.nan if payoff == "density" else weighted.sum()
        found[NOISE] = found[VALUE] * (
            self.terms.sizes.mean_error if payoff == "excess" else ROUNDING
        )
        found[ALIASED] = kernels.aliased(weighted) * self.terms.has_factor
        return found

    def invert(self, right: bool, log_p: Floats) -> tuple[Floats, np.ndarray]:
        """The x with these log tails, and whether the tail jumps past them there, at an atom.

        For those out of reach it is an x that is too near an end to be read.
        """
        first, last = self._ends
        sums = self._rest, self._atoms, self.laws, self._shape
        places = kernels.crossings(*sums, right, log_p, first - 0.5, last + 0.5)
        if not self.terms.has_atoms:
            if not (right or self.lattice.below) and (low := places < first).any():
                places[low] = np.fmin(self._by_a_power_law(log_p[low]), places[low])
            return places * self.lattice.step, np.zeros(places.size, bool)
        nodes = places.round()
        at_atom = np.abs(places - nodes) <= 2 * AT_ATOM * np.maximum(np.abs(nodes), 1)
        at_atom &= bool(self.lattice.unit)
        if not self.lattice.below:
            in_zero = (np.log(self._at_zero("probability", right)[VALUE]) <= log_p) == right
            nodes[in_zero], at_atom = 0, at_atom | in_zero
        return np.where(at_atom, nodes, places) * self.lattice.step, at_atom

    def _by_a_power_law(self, log_p: Floats) -> Floats:
        """Roughly the places of left tails that lie below the first that can be read."""
        places = MARGIN * np.array([2.0, 4.0])
        found = self._read(kernels.PROBABILITY, False, places * self.lattice.step)
        lower, upper = np.log(found[VALUE]) + found[LOG_UNIT]
        return places[0] * 2 ** ((log_p - lower) / (upper - lower))


def _stacked(sums: list[Floats]) -> Floats:
    return np.concatenate(sums) if len(sums) > 1 else sums[0] if sums else _NO_SUMS
