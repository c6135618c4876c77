"""The terms as the FFT sees them: independent given the factor, and sorted into kinds.

A count enters through its generating function. For a term that occurs at most once that is
1 + a·(s − 1), with the probability a. For a negative binomial count of mean r and dispersion c it
is the same with a = −c·r, raised to the power −1/c. So one set of formulas serves both, with a
*chance* a and a *power*. A Poisson count has exp(a·(s − 1)), where the chance a is its rate.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.fft.factor import Structure
from tailsum.engine.fft.lattice import Lattice
from tailsum.engine.fft.sizes import LogNormalSizes, Sizes, TabulatedSizes
from tailsum.engine.form import Form
from tailsum.engine.margins.tabulated import Tabulated
from tailsum.kernels import spreading
from tailsum.kernels.normal import log_ndtr

#: Masses are held so many at a time, which bounds the memory at some tens of megabytes.
HELD = 2**21
#: Beyond this normal score a probability underflows.
_LAST_SCORE = 38.0
#: The groups, each of which is convolved in its own way.
_ROWS, _POISSON, _AMOUNTS = range(3)


class Given(NamedTuple):
    """The terms at one value of the factor; or at several, with a row for each.

    Attributes
    ----------
    centres, chances : (kinds,) arrays
    absences : (kinds,) array
        1 − chances, with all its digits.
    """

    centres: Floats
    chances: Floats
    absences: Floats


class Summands:
    """The terms of a form, times `orientation`, which is 1 or −1.

    Equal terms are one *kind*. Unless stated, arrays have the shape (kinds,).

    Attributes
    ----------
    kinds : (d,) array
        The kind of each of the form's terms.
    copies : array
        The number of terms of each kind.
    powers : array
        Of one term. It is 1 but for a negative binomial count.
    loadings : array
        How far the factor moves the centres.
    rows, poisson, amounts : slice
        The kinds that need a row of masses each; those with Poisson counts; and the fixed amounts
        that occur at most once.
    occurrences : float
        Their mean number.
    random_kinds : int
        The number of kinds that are no fixed amount.
    factors : float
        The number of factors in the sum's spectrum, with their powers.
    signed : bool
        Whether any value can be negative.
    smooth : bool
        Whether all terms are positive and lognormal, so that the density has no jump or kink.
    has_atoms, discrete : bool
        Whether the sum has atoms that must be kept apart, and whether it has nothing else. For
        smooth terms the only atom is at 0, where nothing is read.
    """

    sizes: Sizes

    def __init__(self, form: Form, structure: Structure, orientation: int) -> None:
        self.orientation, self.has_factor = orientation, structure.has_factor
        d, counts, margins = form.latent.d, form.occurrence, form.margins
        table = np.zeros((9, d))
        table[:5] = form.latent.location, *structure.sizes, orientation * margins.signs, np.ones(d)
        if counts is not None:
            table[4], table[5] = counts.means, counts.dispersions
            poisson = counts.repeated & (counts.dispersions == 0)
            table[8] = _POISSON * poisson + _AMOUNTS * (~counts.repeated & (table[2] == 0))
            if structure.occurrences is not None:
                table[6:8] = structure.occurrences
        keys = np.vstack([margins.table[0].T, table]) if isinstance(margins, Tabulated) else table
        terms, self.kinds = _distinct(keys)
        location, loadings, sd, signs, means, dispersions, *rest = table.take(terms, axis=1)
        *self._occurrences, groups = rest
        self.copies = np.bincount(self.kinds).astype(float)
        first, second = np.searchsorted(groups, (_POISSON, _AMOUNTS)).tolist()
        self.rows, self.poisson = slice(0, first), slice(first, second)
        self.amounts = slice(second, terms.size)

        self.powers, self.loadings = np.ones(terms.size), signs * loadings
        if dispersions.any():
            self.powers = np.where(dispersions > 0, -1 / (dispersions + (dispersions == 0)), 1)
        chances = means / self.powers
        self.unconditional = Given(signs * location, chances, 1 - chances)
        self._thresholds = None
        if counts is not None and structure.occurrences is not None:
            self._thresholds = counts.thresholds[terms]
        if isinstance(margins, Tabulated):
            self.sizes = TabulatedSizes(signs, sd, margins, terms)
        else:
            self.sizes = LogNormalSizes(signs, sd, location)

        self.occurrences, self.random_kinds = float(means @ self.copies), int(np.count_nonzero(sd))
        self.factors = float(np.abs(self.powers) @ (self.copies * (groups != _POISSON)))
        self.signed, self.discrete = bool(self.sizes.ends.min() < 0), not self.random_kinds
        lognormal = not isinstance(margins, Tabulated) and self.random_kinds == sd.size
        self.smooth = lognormal and not self.signed
        at_zero = counts is not None and not self.smooth and not counts.sure.any()
        self.has_atoms = form.has_atoms or at_zero
        self._held: dict[tuple[Lattice, int, bool], Floats] = {}

    def given(self, factor: float | Floats) -> Given:
        """At one value of the factor, or at a column of them."""
        centres, chances, absences = self.unconditional
        if self._thresholds is None:
            moved = centres + self.loadings * factor if self.has_factor else centres
            return Given(moved, chances, absences)
        common, own = self._occurrences
        scores = (common * factor - self._thresholds) / own
        smaller, likely = np.exp(log_ndtr(-np.abs(scores))), scores > 0
        chances = np.where(own > 0, np.where(likely, 1 - smaller, smaller), chances)
        absences = np.where(own > 0, np.where(likely, smaller, 1 - smaller), absences)
        return Given(centres, chances, absences)

    def counts(self, given: Given) -> Floats:
        """The mean number of occurrences of each kind, with all its copies."""
        return given.chances * self.powers * self.copies

    @cached_property
    def least_usual(self) -> float:
        """The least size, other than 0, of any atom or of any value one sd above its centre."""
        usual = self.sizes.values((self.unconditional.centres + self.sizes.sd)[:, None])[:, 0]
        sizes = np.abs(np.r_[usual, self.atoms, self.greatest])
        return float(sizes.min(where=sizes > 0, initial=np.inf))

    @cached_property
    def greatest(self) -> float:
        """No value has a probability above this that a double can hold."""
        reach = _LAST_SCORE * np.hypot(self.loadings, self.sizes.sd)
        return float(self.sizes.values((self.unconditional.centres + reach)[:, None]).max())

    @cached_property
    def atoms(self) -> Floats:
        """The values other than 0 that some term takes with a positive probability."""
        if self.smooth:
            return np.empty(0)
        values = self.sizes.ends[self.sizes.has_atom]
        return values[values != 0]

    def end(self, upper: bool) -> float:
        """The greatest possible sum, or the greatest total size of its negative values."""
        ends = self.sizes.ends[1] if upper else -self.sizes.ends[0]
        repeated = self.powers < 0
        repeated[self.poisson] = True
        sure = (self.unconditional.absences == 0) & ~repeated & upper
        return float(
            self.copies
            @ np.where(repeated & (ends > 0), np.inf, np.where(sure, ends, ends.clip(0)))
        )

    def masses(
        self, kinds: slice, given: Given, lattice: Lattice, atomic: bool, pooled: bool = False
    ) -> Floats:
        """The laws of some kinds' values, times their chances; only their atoms if `atomic`.

        They have a row each; or they are `pooled` in one, with all their copies. Mass above the top
        is left out, and mass below the floor is put at the floor.
        """
        weights = given.chances[kinds] * self.copies[kinds] if pooled else given.chances[kinds]
        if self._thresholds is None or weights.size * lattice.width > HELD:
            return self._masses(kinds, given.centres, weights, lattice, atomic, pooled)
        # The factor moves only the chances, so one set of laws serves all its values.
        if (key := (lattice, kinds.start, atomic)) not in self._held:
            self._held = {k: held for k, held in self._held.items() if k[0] == lattice}
            if len(self._held) > 4:
                self._held.clear()
            ones = np.ones(weights.size)
            self._held[key] = self._masses(kinds, given.centres, ones, lattice, atomic, False)
        return weights[None] @ self._held[key] if pooled else weights[:, None] * self._held[key]

    def _masses(
        self,
        kinds: slice,
        centres: Floats,
        weights: Floats,
        lattice: Lattice,
        atomic: bool,
        pooled: bool,
    ) -> Floats:
        sizes, own = self.sizes, np.arange(kinds.start, kinds.stop)
        if not atomic and (self.smooth or sizes.sd[kinds].all()):
            masses = sizes.continuous_masses(own, centres[kinds], weights, lattice, pooled)
        else:
            masses = np.zeros((1 if pooled else own.size, lattice.width))
            if not atomic and (random := sizes.sd[kinds] > 0).any():
                some = own[random], centres[own[random]], weights[random]
                masses[slice(None) if pooled else random] = sizes.continuous_masses(
                    *some, lattice, pooled
                )
        if self.smooth:
            return masses
        if lattice.below and not atomic:
            floored = weights * sizes.chances(lattice.floor, centres, above=False)[kinds]
            masses[:, -lattice.below - lattice.first] += floored.sum() if pooled else floored
        ends = sizes.ends[:, kinds]
        inside = sizes.has_atom[:, kinds] & (ends > lattice.floor) & (ends <= lattice.top)
        if inside.any():
            chances = (sizes.atoms(centres)[:, kinds] * weights)[inside]
            lowest, shares = spreading.spread(places_of(ends[inside], lattice))
            rows = 0 if pooled else inside.nonzero()[1]
            columns = lowest - lattice.first + np.arange(4)[:, None]
            np.add.at(masses, (rows, columns), shares * chances)
        return masses

    def _log_none(self, given: Given, shares: Floats) -> tuple[Floats, Floats]:
        """The log probability that no occurrence has a property of which these `shares` have it.

        Returns that for the whole sum, and that for the others given one occurrence of each kind.
        """
        expected = given.chances * shares
        own = np.log1p(-expected)
        own[..., self.poisson] = -expected[..., self.poisson]
        own = own.clip(-1e4)  # so that the difference below is defined
        total = own @ (self.powers * self.copies)
        own[..., self.poisson] = 0
        return total, total[..., None] - own

    def chance_beyond(self, given: Given, top: float) -> Floats:
        """P(A), where A is the event that some single occurrence exceeds the top."""
        return -np.expm1(self._log_none(given, self.sizes.chances(top, given.centres))[0])

    def means(self, given: Given, lattice: Lattice) -> tuple[Floats, Floats]:
        """Of one term of each kind, with its values raised to the floor: in all, and within A."""
        sizes, centres, counts = self.sizes, given.centres, given.chances * self.powers

        def above(level: float) -> Floats:
            if centres.ndim == 1:
                return sizes.means_above(level, centres)
            return np.array([sizes.means_above(level, row) for row in centres])

        whole, itself = above(lattice.floor), above(lattice.top)
        if lattice.below:
            whole = whole + lattice.floor * sizes.chances(lattice.floor, centres, above=False)
        others = -np.expm1(self._log_none(given, sizes.chances(lattice.top, centres))[1])
        return counts * whole, counts * (itself + (whole - itself) * others)

    def log_nothing(self, given: Given) -> Floats:
        """log P(S = 0), if no term is negative."""
        expected = given.chances * self.sizes.chances(0.0, given.centres)
        rest = given.absences + given.chances * self.sizes.chances(0.0, given.centres, above=False)
        own = np.where(expected < 0.5, np.log1p(-expected), np.log(rest))
        own[..., self.poisson] = -expected[..., self.poisson]
        return own @ (self.powers * self.copies)

    def lattice(
        self, step: float, cells: int, below: int, windows: int, unit: float = 0.0
    ) -> Lattice:
        """One for these terms, whose circle is at least so many `windows` long."""
        circle = 1 << (windows * (cells + below) - 1).bit_length()
        filled = math.ceil(min(max(self.greatest / step + 1, 2), cells))
        return Lattice(step, cells, below, circle, filled, not self.smooth, unit)


def places_of(values: Floats, lattice: Lattice) -> Floats:
    """Of atoms between the floor and the top, in cells."""
    places = (values / lattice.step).clip(-lattice.below, lattice.cells)
    return places.round() if lattice.unit else places


def _distinct(keys: Floats) -> tuple[Indices, Indices]:
    """One of each distinct column, sorted by the last row; and which of those each column is."""
    if keys.shape[1] == 1:
        return np.zeros(1, np.int64), np.zeros(1, np.int64)
    varying = keys[(keys != keys[:, :1]).any(axis=1)]
    if not len(varying):
        return np.zeros(1, np.int64), np.zeros(keys.shape[1], np.int64)
    order = np.lexsort(varying)
    ordered, new = varying[:, order], np.ones(order.size, bool)
    new[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
    kinds = np.empty(order.size, np.int64)
    kinds[order] = new.cumsum() - 1
    return order[new], kinds
