"""The tilted law of the sum on a lattice, given the factor.

Terms that are cut off have every exponential moment, so their masses can be tilted by exp(tilt·k)
until those near a goal are among the largest. The FFT's rounding is then small beside them, however
rare they were. The FFT is circular, so mass beyond its length wraps round. That is the other error.
"""

import math

import numpy as np

from tailsum._types import Floats
from tailsum.engine.fft.amounts import Amounts
from tailsum.engine.fft.groups import Group, Weighted
from tailsum.engine.fft.lattice import Lattice, nodes_from
from tailsum.engine.fft.poisson import Pool
from tailsum.engine.fft.rows import Rows
from tailsum.engine.fft.summands import Given, Summands
from tailsum.kernels import lattice as kernels
from tailsum.kernels.windows import ROUNDING

#: The transforms themselves round as much as this many occurrences.
_FFT_ROUNDINGS = 4
#: A factor of the spectrum rounds as much as this share of an occurrence, however rare its term.
_FACTOR_ROUNDINGS = 0.02
#: If the masses cannot all be held, the saddle point is chosen from tilts of these shares of the
#: steepest, to each side.
_TRIAL_SHARES = 0.85 ** np.arange(48)
#: Chernoff's bound at the floor is tried with these nats from 0 to there, up to 1 a cell.
_FLOOR_NATS = 8 * 1.4 ** np.arange(13)
_NO_ROWS, _NO_POWERS, _NO_AMOUNTS = np.empty((0, 0)), np.empty(0), np.empty((4, 0))


class Convolution:
    """Of the whole law, or if `atomic` of the outcomes in which every term is at an atom.

    Ask for `saddle` and `leak` first. Then `convolve` sets the attributes.

    Attributes
    ----------
    masses : (circle,) array
        The tilted masses, with node 0 at the lattice's origin. They add up to 1.
    log_scale : float
        The true mass of node k is its tilted one times exp(log_scale − tilt·k).
    rounding, wrapped : float
        The rounding error of a tilted probability, and the tilted mass that wrapped round.
    """

    masses: Floats
    log_scale: float
    rounding: float
    wrapped: float

    def __init__(
        self, terms: Summands, given: Given, lattice: Lattice, atomic: bool = False
    ) -> None:
        self.lattice, self._factors = lattice, terms.factors
        self.occurrences = (
            float(terms.counts(given).sum()) if terms.has_factor else terms.occurrences
        )
        self._groups: list[Group] = [
            group(terms, kinds, given, lattice, atomic)
            for group, kinds in (
                (Rows, terms.rows),
                (Pool, terms.poisson),
                (Amounts, terms.amounts),
            )
            if kinds.stop > kinds.start
        ]

    @property
    def _is_held(self) -> bool:
        """Whether all the masses are in memory, so that `saddle` is cheap."""
        rows = self._groups[0]
        return not isinstance(rows, Rows) or len(rows.held) == rows.powers.size

    def saddle(self, goal: float, guess: float, low: float, high: float) -> tuple[float, float]:
        """Roughly the tilt within these limits that gives the mean `goal`, and its log scale."""
        if not self._is_held:
            tilts = np.r_[low * _TRIAL_SHARES, 0, high * _TRIAL_SHARES]
            log_scales = self._log_mgf(tilts, negative_parts=False)
            best = np.argmin(np.where(np.isfinite(log_scales), log_scales - tilts * goal, np.inf))
            return float(tilts[best]), float(log_scales[best])
        rows, powers, pooled, rate, amounts = _NO_ROWS, _NO_POWERS, _NO_ROWS, 0.0, _NO_AMOUNTS
        for group in self._groups:
            if isinstance(group, Rows):
                rows, powers = group.held, group.powers
            elif isinstance(group, Pool):
                pooled, rate = group.masses, group.rate
            elif isinstance(group, Amounts):
                amounts = group.table
        search = self.lattice.first, self.lattice.below, goal, min(max(guess, low), high), low, high
        return kernels.saddle(rows, powers, pooled, rate, amounts, *search)

    def leak(self) -> float:
        """Chernoff's bound on the chance that the negative values add up to less than the floor."""
        if not (below := self.lattice.below):
            return 0.0
        nats = _FLOOR_NATS[: max(np.searchsorted(_FLOOR_NATS, below), 1)]
        log_mgf = self._log_mgf(-nats / below, negative_parts=True)
        return math.exp(np.fmin.reduce(log_mgf.clip(0) - nats, initial=0))

    def _log_mgf(self, tilts: Floats, negative_parts: bool) -> Floats:
        return np.sum([group.log_mgf(tilts, negative_parts) for group in self._groups], axis=0)

    def convolve(self, tilt: float) -> None:
        lattice, total = self.lattice, self._groups[0].tilted(tilt)
        for group in self._groups[1:]:
            total = total.plus(group.tilted(tilt))
        self._spectrum, self.log_scale, self._mean = total
        self.masses = np.fft.irfft(self._spectrum)
        if lattice.origin:
            self.masses = np.roll(self.masses, lattice.origin)
        # Mass that wraps round moves the mean by the length of the circle, so it can be measured.
        self.wrapped = abs(self._mean - float(self.masses @ self.nodes)) / lattice.circle
        roundings = _FFT_ROUNDINGS + self.occurrences + _FACTOR_ROUNDINGS * self._factors
        self.rounding = ROUNDING * roundings * float(np.abs(self.masses).sum())

    @property
    def nodes(self) -> Floats:
        """Those of the `masses`."""
        return nodes_from(-self.lattice.origin, self.lattice.circle)

    def weighted(self, functions: Floats) -> Weighted:
        """For all kinds, and for `functions` at the `nodes`, shape (powers, functions, circle)."""
        if self.lattice.origin:
            functions = np.roll(functions, -self.lattice.origin, axis=-1)
        duals = np.fft.rfft(functions)
        duals *= self._spectrum.conj()
        parts = [group.weighted(duals, self._mean) for group in self._groups]
        if len(parts) == 1:
            return parts[0]
        return Weighted(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))
