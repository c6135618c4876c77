"""The law of one occurrence of each term: its masses on a lattice, its atoms and its tail.

A term's *value* is its size with its sign. It is written as a rising function of a normal variable
w, which for a negative term is minus the latent Yᵢ. Given the factor, w has a *centre* and an sd.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.fft.lattice import Lattice
from tailsum.engine.floats import MAX_EXPONENT
from tailsum.engine.margins.tabulated import Tabulated
from tailsum.kernels import lattice as lognormal
from tailsum.kernels import spreading, tables
from tailsum.kernels.normal import log_ndtr
from tailsum.kernels.windows import ROUNDING

#: A quadrature rule over a table errs by at most about this share of the table's own error, as its
#: wiggles average out; and by the second number for an exact table.
_SHARE_OF_TABLE_ERROR, _RULE_ERROR = 0.05, 1e-10


class Sizes(ABC):
    """For some kinds of term. Arrays have the shape (kinds,), as do arguments called `centres`.

    Attributes
    ----------
    signs, sd : arrays
        The sd of w is 0 for a fixed amount.
    ends : (2, kinds) array
        The least and the greatest value.
    corners : (2, kinds) array
        Below the first w the value is the least, and above the second the greatest. So a finite
        corner makes an atom. Both corners of a fixed amount are +∞.
    mean_error, score_error : float
        The relative error of `means_above`, and the error of the margins as a shift of w.
    """

    ends: Floats
    corners: Floats
    mean_error: float
    score_error = 0.0

    def __init__(self, signs: Floats, sd: Floats) -> None:
        self.signs, self.sd = signs, sd
        self._crossings: dict[float, Floats] = {}

    @abstractmethod
    def values(self, w: Floats) -> Floats:
        """For w of shape (kinds, points)."""

    @abstractmethod
    def _crossing(self, level: float) -> Floats:
        """The w at which each value is this level. It counts only for a level between the ends."""

    @abstractmethod
    def continuous_masses(
        self, kinds: Indices, centres: Floats, weights: Floats, lattice: Lattice, pooled: bool
    ) -> Floats:
        """The weighted laws of some random `kinds` between the floor and the top, less their atoms.

        They have a row each, or are `pooled` in one. The `centres` and `weights` are their own.
        """

    @abstractmethod
    def _continuous_means(self, centres: Floats, first: Floats) -> Floats:
        """E[value; w > first], less the atoms. It counts only for random kinds."""

    def crossing(self, level: float) -> Floats:
        """The w above which each value exceeds the level."""
        if level not in self._crossings:
            above, below = self.ends[0] > level, self.ends[1] <= level
            found = 0.0 if (above | below).all() else self._crossing(level)
            found = np.where(self.ends[0] == level, self.corners[0], found)
            self._crossings[level] = np.where(above, -np.inf, np.where(below, np.inf, found))
        return self._crossings[level]

    def chances(self, level: float, centres: Floats, above: bool = True) -> Floats:
        """P(value > level), or P(value ≤ level). The centres may have a row for each law."""
        scores = (centres - self.crossing(level)) / self.sd
        return np.exp(log_ndtr(scores if above else -scores))

    def means_above(self, level: float, centres: Floats) -> Floats:
        """E[value; value > level]."""
        means = self._continuous_means(centres, self.crossing(level))
        if not self.has_atom.any():
            return means
        counted = np.where(self.has_atom & (self.ends > level), self.ends, 0)
        return np.where(self.sd > 0, means, 0) + (counted * self.atoms(centres)).sum(axis=0)

    @cached_property
    def has_atom(self) -> np.ndarray:
        """At each of the `ends`."""
        return np.array([self.corners[0] > -np.inf, self.corners[1] < np.inf])

    def atoms(self, centres: Floats) -> Floats:
        """The probabilities of the `ends`."""
        return np.exp(log_ndtr((self.corners - centres) * [[1], [-1]] / self.sd))


class LogNormalSizes(Sizes):
    """The value is ±exp(±w). Everything has a closed form."""

    def __init__(self, signs: Floats, sd: Floats, location: Floats) -> None:
        super().__init__(signs, sd)
        self.ends = np.where(signs > 0, [[0.0], [np.inf]], [[-np.inf], [0.0]])
        self.corners = np.where(sd > 0, [[-np.inf], [np.inf]], np.inf)
        self._positive = bool((signs * sd).min() > 0)
        if not (self._positive or sd.all()):
            self.ends = np.where(sd > 0, self.ends, signs * np.exp(location))
        self.mean_error = ROUNDING * (1 + float((np.abs(location) + sd**2).max()))

    def values(self, w: Floats) -> Floats:
        signs = self.signs[:, None]
        return signs * np.exp(np.minimum(signs * w, MAX_EXPONENT))

    def crossing(self, level: float) -> Floats:
        if self._positive and level > 0:  # the usual case needs no look at the ends
            return self._crossing(level)
        return super().crossing(level)

    def _crossing(self, level: float) -> Floats:
        return self.signs * (math.log(abs(level)) if level else -math.inf)

    def continuous_masses(
        self, kinds: Indices, centres: Floats, weights: Floats, lattice: Lattice, pooled: bool
    ) -> Floats:
        signs, sd, zero = self.signs[kinds], self.sd[kinds], -lattice.first
        location = signs * centres - math.log(lattice.step)
        if not zero:
            return lognormal.masses(location, sd, weights, lattice.filled, pooled)
        masses = np.zeros((1 if pooled else sd.size, lattice.width))
        for sign, cells in ((1, lattice.filled), (-1, lattice.below)):
            if (own := signs == sign).any():
                part = lognormal.masses(location[own], sd[own], weights[own], cells, pooled)
                rows = slice(None) if pooled else own
                if sign > 0:
                    masses[rows, zero:] += part
                else:
                    masses[rows, zero - cells - 1 : zero + 1] += part[:, ::-1]
        return masses

    def _continuous_means(self, centres: Floats, first: Floats) -> Floats:
        log_shares = log_ndtr((centres - first) / self.sd + self.signs * self.sd)
        return self.signs * np.exp(self.signs * centres + self.sd**2 / 2 + log_shares)


class TabulatedSizes(Sizes):
    """The `terms` of some tabulated margins."""

    def __init__(self, signs: Floats, sd: Floats, margins: Tabulated, terms: Indices) -> None:
        super().__init__(signs, sd)
        table, self._pieces, _ = margins.table
        self._table = np.ascontiguousarray(table[terms])
        self.ends = np.sort(signs * margins.ranges[:, terms], axis=0) + 0.0
        corners = np.sort(signs * margins.corners[:, terms], axis=0)
        self.corners = np.where(sd > 0, corners, np.inf)
        self.score_error = margins.crossing_error
        self.mean_error = _SHARE_OF_TABLE_ERROR * self.score_error + _RULE_ERROR * sd.any()
        self.mean_error += ROUNDING

    def values(self, w: Floats) -> Floats:
        signs = self.signs[:, None]
        y = np.ascontiguousarray(signs * w)
        return signs * tables.values(self._table, self._pieces, np.empty(0), y)[0]

    def _crossing(self, level: float) -> Floats:
        return spreading.crossings(self._table, self._pieces, self.signs, level)

    def _laws(self, kinds: Indices, centres: Floats, first: Floats, last: Floats) -> Floats:
        """As the kernels take them, for the part of each law within these w and its corners."""
        first, last = np.maximum(first, self.corners[0]), np.minimum(last, self.corners[1])
        return np.column_stack(
            [self.signs[kinds], centres, self.sd[kinds], first[kinds], last[kinds]]
        )

    def continuous_masses(
        self, kinds: Indices, centres: Floats, weights: Floats, lattice: Lattice, pooled: bool
    ) -> Floats:
        ends = self.crossing(lattice.floor), self.crossing(lattice.filled * lattice.step)
        laws, nodes = self._laws(kinds, centres, *ends), (lattice.first, lattice.width)
        table = self._table[kinds], self._pieces
        return spreading.masses(*table, laws, weights, lattice.step, *nodes, pooled)

    def _continuous_means(self, centres: Floats, first: Floats) -> Floats:
        means, kinds = np.zeros(centres.size), np.flatnonzero(self.sd)
        laws = self._laws(kinds, centres[kinds], first, self.corners[1])
        means[kinds] = spreading.partial_means(self._table[kinds], self._pieces, laws)
        return means
