"""Encloses P(skew·τ + √τ·Z > level), where τ is generalised inverse Gaussian and Z is normal.

The line of v = log(τ / mode) is cut into cells. The log density of v is concave, so it lies above
its chord and below its tangents, which encloses the mass of each cell, and that of the two infinite
ends. Given τ the probability is a normal tail, whose range on a cell follows from the cell's edges.
The normalising constant is enclosed in the same way. So nothing is cut off, and a poor choice of
cells can only widen the bounds.
"""

import math
from functools import lru_cache

import numpy as np

from tailsum._types import Floats
from tailsum.models import GeneralisedHyperbolic
from tailsum.reference.bounds.logs import Enclosure, log_sum

_FIRST_CELLS = 128
#: The first cells grow with their distance from the mode, up to the farthest v or the largest fall
#: of the log density. A Variance-Gamma law has mass as far out as v = −1/λ.
_FARTHEST, _LARGEST_FALL = 1e12, 1e5


class Mixing:
    """The law of v, with the density exp(λ·v − left·(e⁻ᵛ − 1) − right·(eᵛ − 1)) / constant."""

    def __init__(self, law: GeneralisedHyperbolic) -> None:
        root = math.hypot(law.lam, math.sqrt(law.chi * law.psi))
        self._mode = (law.lam + root) / law.psi if law.lam > 0 else law.chi / (root - law.lam)
        self._lam = law.lam
        self._left, self._right = law.chi / self._mode / 2, law.psi * self._mode / 2

        width, distances = min(root**-0.5, 1.0), np.geomspace(1e-6, _FARTHEST, 400)
        ends = []
        for v in (-distances, distances):
            ends.append(v[self._log_density(v)[0] > -_LARGEST_FALL][-1])
        first, last = np.arcsinh(np.divide(ends, width))
        self._first_edges = width * np.sinh(np.linspace(first, last, _FIRST_CELLS + 1))
        self._first_masses = self._masses(edges := self._first_edges)
        for cells in (512, 2048):
            masses = self._masses(edges)
            edges = _refined(edges, Enclosure(masses.low[None], masses.high[None]), cells)
        masses = self._masses(edges)
        self._log_beyond = self._log_mass_beyond(edges)
        self._least_constant = log_sum(masses.low)
        self._most_constant = log_sum(np.append(masses.high, self._log_beyond))

    def tail(self, levels: Floats, skews: Floats, cells: int) -> Enclosure:
        """For each level and skew. The bounds differ by a share of about 10 / `cells`."""
        edges = self._first_edges
        parts = self._parts(edges, levels, skews)
        while edges.size <= cells:
            edges = _refined(edges, parts, min(16 * edges.size, cells))
            parts = self._parts(edges, levels, skews)
        low, high = (_log_row_sums(part) for part in parts)
        high = np.logaddexp(high, self._log_beyond)
        return Enclosure(low - self._most_constant, np.minimum(high - self._least_constant, 0))

    def _parts(self, edges: Floats, levels: Floats, skews: Floats) -> Enclosure:
        """What each cell adds to each probability, before normalising. Shape (levels, cells)."""
        from scipy.special import log_ndtr  # only these laws need so many values of it

        root_tau = math.sqrt(self._mode) * np.exp(edges.clip(-1200, 1200) / 2)
        # Given τ, the probability is Φ(skew·√τ − level/√τ), and each of the two is monotone in τ.
        scores = -levels[:, None] / root_tau
        if skews.any():
            drifts = _range(skews[:, None] * root_tau)
            low, high = (log_ndtr(a + b) for a, b in zip(_range(scores), drifts, strict=True))
        else:
            low, high = _range(log_ndtr(scores))
        masses = self._first_masses if edges is self._first_edges else self._masses(edges)
        return Enclosure(low + masses.low, high + masses.high)

    def _log_density(self, v: Floats) -> tuple[Floats, Floats]:
        """Without the constant; and its slope."""
        left = self._left * np.expm1(-v) if self._left else np.zeros(v.size)
        right = self._right * np.expm1(v) if self._right else np.zeros(v.size)
        return self._lam * v - left - right, self._lam + self._left + left - self._right - right

    def _masses(self, edges: Floats) -> Enclosure:
        height, slope = self._log_density(edges)
        width = np.diff(edges)
        chord = height[:-1] + _log_mean_exp(np.diff(height))
        from_left = height[:-1] + _log_mean_exp(slope[:-1] * width)
        from_right = height[1:] + _log_mean_exp(-slope[1:] * width)
        return Enclosure(chord + np.log(width), np.minimum(from_left, from_right) + np.log(width))

    def _log_mass_beyond(self, edges: Floats) -> float:
        """Under the tangents at the two outer edges."""
        height, slope = self._log_density(edges[[0, -1]])
        return log_sum(height - np.log(np.abs(slope)))


@lru_cache(maxsize=16)
def mixing(law: GeneralisedHyperbolic) -> Mixing:
    """A shared `Mixing`."""
    return Mixing(law)


def _refined(edges: Floats, parts: Enclosure, cells: int) -> Floats:
    """New edges between the same ends, closest where the bounds of some row differ most."""
    top = parts.high.max(axis=1, keepdims=True).clip(min=-1e300)
    need = np.sqrt(np.abs(np.exp(parts.high - top) - np.exp(parts.low - top)).max(axis=0))
    need += 0.1 * need.mean() + 1e-12
    total = np.append(0, need.cumsum())
    return np.interp(np.linspace(0, total[-1], cells + 1), total, edges)


def _range(at_edges: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value in each cell of what is monotone along each row."""
    left, right = at_edges[:, :-1], at_edges[:, 1:]
    return np.minimum(left, right), np.maximum(left, right)


def _log_mean_exp(rise: Floats) -> Floats:
    """log ∫ exp(rise·u) du from 0 to 1."""
    size = np.abs(rise) + 1e-300
    return np.maximum(rise, 0) + np.log(-np.expm1(-size) / size)


def _log_row_sums(logs: Floats) -> Floats:
    top = logs.max(axis=1).clip(min=-1e300)
    return top + np.log(np.exp(logs - top[:, None]).sum(axis=1))
