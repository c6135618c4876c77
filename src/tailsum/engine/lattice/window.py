"""The law of the sum on one lattice, from 0 to a *top* just above the thresholds of interest.

Cutting the terms off at the top loses nothing: if one exceeds it, so does the sum, and that case
has a closed form. What is left has every exponential moment, so its masses can be tilted by
exp(tilt·k) until those near an *anchor* are among the largest. The FFT's rounding is then small
beside them, however rare they were.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.engine.lattice.summands import Summands
from tailsum.estimate import FFT, Estimate
from tailsum.kernels import lattice as kernels
from tailsum.models.quantities import Payoff

#: Values can be read from this many cells above 0, and up to this many below the top.
MARGIN = 7
#: For an FFT so many windows long, the nats over one window by which the tilt stays below the
#: saddle point. More would damp what wraps round, but magnify the rounding.
_DAMPING = {2: 10.0, 4: 6.0}
#: The steepest tilt, in nats over a cell and, upwards, over the window.
_STEEPEST, _HIGHEST = 0.5, 600.0
#: Masses are held so many at a time. The tilt is sought anew on lattices that fit.
HELD = 2**21
TRANSFORMED = 2**15  # at a time, to stay in the cache
#: The rounding error of a tilted probability, for each occurrence of a term.
ROUNDING = 1e-14
_ROWS = {"probability": 0, "density": 1, "excess": 2}


class Frame(NamedTuple):
    """A window reaches the level `top`, and is tilted for the tail on one side of `anchor`."""

    top: float
    anchor: float
    right: bool
    lengths: int  # of the window, in the FFT's circle


class Window:
    """A frame, cut into `cells` cells.

    Its errors are those of wrapping round and of rounding, not that of the cells' size. `slope` is
    the saddle point's tilt over the whole window, which a finer window may start from.
    `steep` says that the cells are too large for that tilt. The tilted law has a `spectrum` and a
    `mean`; node k's true mass is its tilted one times exp(log_scale − tilt·k).
    """

    def __init__(self, terms: Summands, frame: Frame, cells: int, slope: float) -> None:
        self.terms, self.top, self.cells = terms, frame.top, cells
        self.log_step, self.circle = frame.top - math.log(cells), frame.lengths * cells
        rows = terms.sd.size if terms.poisson else max(HELD // cells, 1)
        laws = self._laws(slice(rows), terms.poisson)
        if rows >= terms.sd.size:
            high = min(_STEEPEST, _HIGHEST / cells) if frame.right else 0.0
            goal = math.exp(frame.anchor - self.log_step)
            slope = cells * kernels.saddle(
                laws, terms.copies, terms.poisson, goal, slope / cells, -_STEEPEST, high
            )
        self.slope, self.tilt = slope, (slope - _DAMPING[frame.lengths]) / cells
        self.right, self.steep = self.tilt > 0, abs(slope) > _STEEPEST * cells - 1

        nodes = np.arange(float(self.circle))
        self._growth, self._held = np.exp(self.tilt * nodes[: cells + 2]), laws
        spectrum, self.log_scale, mean = self._transform(laws, terms.copies[:rows])
        for start in range(rows, terms.sd.size, rows):
            part = slice(start, start + rows)
            more, log_scale, shift = self._transform(self._laws(part), terms.copies[part])
            spectrum, mean = spectrum * more, mean + shift
            self.log_scale += log_scale
        self.spectrum, self.mean, tilted = spectrum, mean, np.fft.irfft(spectrum)
        self._sums = kernels.tail_sums(tilted, self.tilt)
        # Mass that wraps round lowers the mean by the length of the circle, so it can be measured.
        self._wrapped = abs(mean - tilted @ nodes) / nodes.size
        self.rounding = ROUNDING * (4 + terms.occurrences) * float(np.abs(tilted).sum())

    def _laws(self, part: slice, pooled: bool = False) -> Floats:
        terms = self.terms
        location, count = terms.location[part] - self.log_step, terms.count[part]
        laws = kernels.masses(location, terms.sd[part], count, self.cells, pooled)
        if not terms.poisson:
            laws[:, 0] += 1 - count
        return laws

    def _tilt(self, laws: Floats) -> Floats:
        """In place, and return the totals. Laws of terms that occur at most once add up to 1."""
        laws *= self._growth
        totals = laws.sum(axis=1)
        if not self.terms.poisson:
            laws /= totals[:, None]
        return totals

    def each_law(self, rows: int) -> Iterator[Floats]:
        """The tilted law of every term, at most so many at a time."""
        held = 0 if self.terms.poisson else len(self._held)
        yield from (self._held[row : row + rows] for row in range(0, held, rows))
        for start in range(held, self.terms.sd.size, rows):
            self._tilt(laws := self._laws(slice(start, start + rows)))
            yield laws

    def _transform(self, laws: Floats, copies: Floats) -> tuple[np.ndarray, float, float]:
        """Of the tilted sum of some terms: its spectrum, the log of its scale, and its mean."""
        totals = self._tilt(laws)
        firsts = laws @ np.arange(float(self._growth.size))
        size = self.circle
        if self.terms.poisson:
            spectrum = np.exp(np.fft.rfft(laws[0], size) - totals[0])
            return spectrum, totals[0] - self.terms.occurrences, firsts[0]
        spectrum, rows = np.ones(size // 2 + 1, complex), max(TRANSFORMED // size, 1)
        for start in range(0, len(laws), rows):
            spectra = np.fft.rfft(laws[start : start + rows], size)
            for row in np.flatnonzero(copies[start : start + rows] > 1):
                spectra[row] **= copies[start + row]
            spectrum *= spectra.prod(axis=0)
            spectrum[np.abs(spectrum) < 1e-100] = 0  # subnormal numbers are slow
        return spectrum, float(copies @ np.log(totals)), float(copies @ firsts)

    @cached_property
    def _beyond(self) -> tuple[float, float]:
        return self.terms.beyond(self.top)

    @property
    def shift(self) -> float:
        """From a node to where its probability belongs."""
        return 0.5 if self.right else -0.5

    def at(self, payoff: Payoff, right: bool, levels: Floats) -> Estimate:
        """NaN where a level is too near an end, or the value is lost in the noise."""
        x = np.exp(levels - self.log_step)
        x[(x < MARGIN) | (x > self.cells - MARGIN)] = np.nan
        place = x - self.shift if payoff == "probability" else x
        log_scale = self.log_scale - self.tilt * place
        value = kernels.interpolate(self._sums[_ROWS[payoff]], place)
        noise = self._noise(log_scale)
        if payoff == "excess":
            noise = noise * self.cells / max(abs(self.tilt) * self.cells, 0.5)
        if payoff != "density" and (self.right or right):
            scale = np.exp(log_scale)
            value, noise, log_scale = value * scale, noise * scale + 1e-290, np.zeros(1)
            if self.right:
                chance, mean = self._beyond
                value += chance if payoff == "probability" else mean * self.cells - chance * x
                noise += ROUNDING * (chance if payoff == "probability" else mean * self.cells)
            if right != self.right and payoff == "probability":
                value, noise = 1 - value, noise + ROUNDING
            elif right != self.right:  # put–call parity
                mean = np.exp(self.terms.log_mean - self.log_step)
                value += mean - x if right else x - mean
                noise += ROUNDING * (mean + x) * (1 + abs(self.top))
        unit = (payoff == "excess") - (payoff == "density")
        log_size = np.log(value) + log_scale + unit * self.log_step
        return Estimate.without_replicates(log_size, noise / np.abs(value), FFT)

    def _noise(self, log_scale: Floats) -> Floats:
        """The error of a tilted probability."""
        return self.rounding + 2 * np.minimum(self._wrapped, self.damping(log_scale))

    def damping(self, log_scale: Floats | float) -> Floats | float:
        """The most that a true mass of 1 can add by wrapping round, at places of this scale."""
        return np.inf if self.right else np.exp(self.circle * self.tilt - log_scale)

    def quantiles(self, right: bool, log_p: Floats) -> Floats:
        """The levels with these tails; for those out of reach, levels just too near an end."""
        goals = log_p if right == self.right else np.log(-np.expm1(log_p))
        if self.right:
            goals = np.log(np.maximum(np.exp(goals) - self._beyond[0], 0))
        first, last = MARGIN - 1.0, self.cells - MARGIN + 1.0
        places = kernels.crossings(
            self._sums[0], self.tilt, self.rounding, goals - self.log_scale, first, last
        )
        return np.log(places + self.shift) + self.log_step
