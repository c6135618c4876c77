"""The law of the sum on one lattice, from 0 to a *top* just above the thresholds of interest.

Cutting the terms off at the top loses nothing: if one exceeds it, so does the sum, and that case
has a closed form. What is left has every exponential moment, so its masses can be tilted by
exp(tilt·k) until those near an *anchor* are among the largest. The FFT's rounding is then small
beside them, however rare they were.

The FFT is circular, so mass beyond its length wraps round to the start. That is the other error.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.engine.fft.summands import HELD, Lattice, Summands, TiltedSum
from tailsum.engine.floats import MAX_EXPONENT
from tailsum.engine.integrand import parity
from tailsum.kernels import lattice as kernels
from tailsum.models.quantities import Payoff

#: Values can be read from this many cells above 0, and up to this many below the top, since
#: interpolation needs neighbours on both sides.
MARGIN = 7
#: The two lengths of the FFT, in windows.
SHORT_CIRCLE, LONG_CIRCLE = 2, 4
#: For each length, the nats over one window by which the tilt stays below the saddle point. More
#: would damp what wraps round, but magnify the rounding.
_DAMPING = {SHORT_CIRCLE: 10.0, LONG_CIRCLE: 6.0}
#: The steepest tilt, in nats a cell. Beyond it the masses cannot be interpolated.
_STEEPEST = 0.5
#: The rounding error of a tilted probability, for each occurrence of a term.
ROUNDING = 1e-14
#: The transforms themselves round as much as this many occurrences.
_FFT_ROUNDINGS = 4
#: A probability below this is lost to underflow.
_UNDERFLOW = 1e-290
#: For each payoff: its row of `tail_sums`, and the power of the step in its unit.
_ROWS_AND_POWERS = {"probability": (0, 0), "density": (1, -1), "excess": (2, 1)}


class Frame(NamedTuple):
    """A window reaches exp(log_top), and is tilted for the tail on one side of exp(log_anchor)."""

    log_top: float
    log_anchor: float
    right: bool
    circle_length: int


class Window:
    """A frame, cut into `cells` cells. The saddle point is sought from the guess `slope`.

    Attributes
    ----------
    slope : float
        The saddle point's tilt, in nats over the whole window. A finer window may start from it.
    too_steep : bool
        Whether the cells are too large for that tilt.
    tilt : float
        In nats a cell. The true mass of node k is its tilted one times exp(log_scale − tilt·k).
    right : bool
        The side on which tails are summed. It is the one towards which the tilt leans.
    rounding : float
        The rounding error of a tilted probability.
    """

    def __init__(self, terms: Summands, frame: Frame, cells: int, slope: float) -> None:
        self.terms, self.log_top, self.cells = terms, frame.log_top, cells
        self.log_step, self.circle = frame.log_top - math.log(cells), frame.circle_length * cells
        self._lattice, kinds = Lattice(self.log_step, cells, self.circle), terms.sd.size
        rows = kinds if terms.pooled else max(HELD // cells, 1)
        self._held = terms.masses(slice(rows), self._lattice)
        if rows >= kinds:  # otherwise the guess, from a coarser window, must do
            highest = min(_STEEPEST, MAX_EXPONENT / cells) if frame.right else 0.0
            goal = math.exp(frame.log_anchor - self.log_step)
            search = goal, slope / cells, -_STEEPEST, highest
            slope = cells * kernels.saddle(self._held, terms.copies, terms.pooled, *search)
        self.slope, self.tilt = slope, (slope - _DAMPING[frame.circle_length]) / cells
        self.right, self.too_steep = self.tilt > 0, abs(slope) > _STEEPEST * cells - 1

        nodes = np.arange(float(self.circle))
        self._growth = np.exp(self.tilt * nodes[: cells + 2])
        self.spectrum, self.log_scale, self.mean = self._convolve(rows)
        tilted = np.fft.irfft(self.spectrum)
        self._sums = kernels.tail_sums(tilted, self.tilt)
        # Mass that wraps round lowers the mean by the length of the circle, so it can be measured.
        self._wrapped = abs(self.mean - tilted @ nodes) / nodes.size
        roundings = _FFT_ROUNDINGS + terms.occurrences
        self.rounding = ROUNDING * roundings * float(np.abs(tilted).sum())

    def _convolve(self, rows: int) -> TiltedSum:
        """All the terms, so many at a time."""
        terms, tilting = self.terms, (self._growth, self._lattice)
        spectrum, log_scale, mean = terms.convolve(self._held, slice(rows), *tilting)
        for first in range(rows, terms.sd.size, rows):
            part = slice(first, first + rows)
            more = terms.convolve(terms.masses(part, self._lattice), part, *tilting)
            spectrum = spectrum * more.spectrum
            log_scale, mean = log_scale + more.log_scale, mean + more.mean
        return TiltedSum(spectrum, log_scale, mean)

    def weighted_by_each(self, functions: Floats) -> tuple[Floats, Floats]:
        """`Summands.weighted_by_each`, for functions of shape (powers, functions, circle)."""
        duals = np.fft.rfft(functions)
        duals *= self.spectrum.conj()
        return self.terms.weighted_by_each(duals, self._held, self._growth, self._lattice)

    @cached_property
    def _beyond_top(self) -> tuple[float, float]:
        return self.terms.beyond(self.log_top)

    @property
    def half_cell(self) -> float:
        """From a node to the place where its tail probability belongs."""
        return 0.5 if self.right else -0.5

    def at(self, payoff: Payoff, right: bool, log_x: Floats) -> tuple[Floats, Floats]:
        """The log of the payoff's mean at each x, and its relative *noise*.

        The noise is the error of rounding and of wrapping round, but not that of the cells' size.
        Both are NaN where x is too near an end, or the value is lost in the noise.
        """
        row, power = _ROWS_AND_POWERS[payoff]
        x = np.exp(log_x - self.log_step)  # in cells, as is everything below
        x[(x < MARGIN) | (x > self.cells - MARGIN)] = np.nan
        place = x - self.half_cell if payoff == "probability" else x
        log_scale = self.log_scale - self.tilt * place
        value = kernels.interpolate(self._sums[row], place)
        noise = self.rounding + 2 * np.minimum(self._wrapped, self.most_wrapped(log_scale))
        if payoff == "excess":  # it sums probabilities over the cells in which the tilt decays
            noise = noise * self.cells / max(abs(self.tilt) * self.cells, 0.5)
        if payoff != "density" and (self.right or right):
            scale, log_scale = np.exp(log_scale), np.zeros(1)
            value, noise = self._completed(payoff, right, x, value * scale, noise * scale)
        return np.log(value) + log_scale + power * self.log_step, noise / np.abs(value)

    def _completed(
        self, payoff: Payoff, right: bool, x: Floats, value: Floats, noise: Floats
    ) -> tuple[Floats, Floats]:
        """With what lies beyond the top, and turned to the side that is asked for."""
        noise, is_excess = noise + _UNDERFLOW, payoff == "excess"
        if self.right:
            chance, mean = self._beyond_top
            value += mean * self.cells - chance * x if is_excess else chance
            noise += ROUNDING * (mean * self.cells if is_excess else chance)
        if right != self.right:
            mean = np.exp(self.terms.log_mean - self.log_step)
            base, sign = parity(payoff, self.right, x, mean)
            value = base + sign * value
            noise += ROUNDING * ((mean + x) * (1 + abs(self.log_top)) if is_excess else 1)
        return value, noise

    def most_wrapped(self, log_scale: Floats | float) -> Floats | float:
        """The most that a true mass of 1 can add by wrapping round, at places of this scale."""
        return np.inf if self.right else np.exp(self.circle * self.tilt - log_scale)

    def invert(self, right: bool, log_p: Floats) -> Floats:
        """The log x with these log tails; for those out of reach, an x just too near an end."""
        goals = log_p if right == self.right else np.log(-np.expm1(log_p))
        if self.right:
            goals = np.log(np.maximum(np.exp(goals) - self._beyond_top[0], 0))
        first, last = MARGIN - 1.0, self.cells - MARGIN + 1.0
        places = kernels.crossings(
            self._sums[0], self.tilt, self.rounding, goals - self.log_scale, first, last
        )
        return np.log(places + self.half_cell) + self.log_step
