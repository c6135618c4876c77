"""What answering thresholds and answering probabilities share."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol, Self

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.asks import Ask
from tailsum.engine.bands import Planner
from tailsum.engine.interpolation import Curve
from tailsum.engine.ladder import Effort, Ladder
from tailsum.estimate import FEW, Estimate
from tailsum.models.quantities import Payoff

#: Nodes for a range of up to so many in depth. More are added if the curve proves rough.
_NODES = ((0.02, 3), (0.2, 5), (1.0, 7), (np.inf, 9))
MOST_NODES = 17
#: The error of interpolating may be this share of the error at the nodes, or this small.
_ROUGHNESS, _EXACT = 0.25, 1e-9
#: A quantile runs until its tail probability, too, is within this many tolerances.
TAIL_TOLERANCES = 10
#: A run whose variance rests on fewer than `ENOUGH` points is repeated, larger, until it has `SURE`
#: points.
ENOUGH, SURE = 2 * FEW, 2**16
#: A run is also repeated, up to `SURE` points, while the relative error of the side that it
#: integrated is above `_ROUGH_TAIL`: the points that carry the mean may not have been drawn yet.
_ROUGH_TAIL = 0.03
#: A run has gone astray if fewer than `_PLENTY` points, and fewer than one in `_SPARSE`, carry its
#: variance.
_PLENTY, _SPARSE = 50, 2000
#: A run with a smaller relative error has not gone astray: a precise density can have spikes.
_NOISY = 0.01
#: A run that has this many points, and has not met the event, is given up.
_IN_VAIN = 2**17
LOST = (
    "The search for the quantile did not converge, so this value is only a guess. The distribution "
    "function may be flat at this level."
)
FLAT = (
    "The distribution function is nearly flat at this level, as it is in a gap between two "
    "clusters of outcomes. The quantile may lie anywhere in that gap, whatever its error bar says."
)
ASTRAY = (
    "Nearly all replications missed the places where the event happens, so the rarer tail may be "
    "far larger than this says."
)
ROUNDED = (
    "The error is above rtol, and more replications would not lower it: it comes from the rounding "
    "of doubles, as where terms cancel, or from parts of the event that were left out."
)


class Answers(NamedTuple):
    """The rows of `estimate` answer the entries `indices` of a question."""

    indices: Indices
    estimate: Estimate
    unmet: np.ndarray  # for each row, whether the work limit came before the tolerance
    quantiles: Floats | None = None  # under shortfalls, less the offset

    @classmethod
    def met(cls, indices: Indices, estimate: Estimate, quantiles: Floats | None = None) -> Self:
        """Answers that no work limit has cut short."""
        return cls(indices, estimate, np.zeros(indices.size, bool), quantiles)

    def shifted(self, offset: float) -> Self:
        return self._replace(estimate=self.estimate.shifted(offset))

    def warned(self, *warnings: str) -> Self:
        return self._replace(estimate=self.estimate.warned(*warnings))

    def spread(self, where: Indices) -> Self:
        """For a longer question, whose entry i is entry `where[i]` of this one."""
        own = np.flatnonzero((self.indices[0] <= where) & (where <= self.indices[-1]))
        return self.take(where[own] - self.indices[0])._replace(indices=own)

    def take(self, rows: Indices) -> Self:
        return self._replace(
            indices=self.indices[rows],
            estimate=self.estimate.take(rows),
            unmet=self.unmet[rows],
            quantiles=None if self.quantiles is None else self.quantiles[rows],
        )


class Answerer(Protocol):
    """Gives the answers to a question in runs of neighbouring indices."""

    def at_thresholds(self, payoff: Payoff, right: bool, x: Floats) -> Iterator[Answers]:
        """The payoff on one side of rising thresholds, from which the offset has been taken."""

    def at_probabilities(
        self, right: bool, shortfall: bool | None, log_p: Floats
    ) -> Iterator[Answers]:
        """Quantiles with these distinct, monotone log probabilities on one side.

        With `shortfall`, the mean of the sum beyond each: on its right if True, else on its left.
        """


class Solver:
    """One question's planner and effort. The random streams of its bands follow from `key`."""

    def __init__(self, planner: Planner, effort: Effort, key: int) -> None:
        self.planner, self.terms, self._effort, self._key = planner, planner.terms, effort, key

    @property
    def rtol(self) -> float:
        """0 if the number of points is given instead."""
        return self._effort.rtol or 0.0

    def plan(self, ask: Ask, wide: bool, spent: float = 0.0) -> Ladder | None:
        """`spent` is the nominal seconds that earlier attempts at the same answer took."""
        self._key += 2**32
        return self.planner.plan(ask, self._effort.after(spent), self._key, wide)

    def excess(self, ladder: Ladder, errors: Floats, nodes: Estimate) -> float:
        """How many times too large the worst error is; 0 if the run is to be the last."""
        if ladder.final:
            return 0.0
        if self._effort.rtol is None:
            return np.inf
        if ladder.construction.exact or (ladder.n >= _IN_VAIN and np.isinf(nodes.bias_bound).all()):
            return 0.0
        stuck = (
            nodes.noise < _ROUGHNESS * nodes.bias_bound
        ).all() and nodes.bias_bound.max() < np.inf
        if ladder.n and stuck:  # more points would not help
            return 0.0
        excess = float(errors.max()) / self._effort.rtol
        # A probability near 1 meets its tolerance even if the tail that was integrated is rough.
        rough = ladder.noise > max(_ROUGH_TAIL, TAIL_TOLERANCES * self._effort.rtol)
        if excess <= 1 and (rough or nodes.effective_size.min() < ENOUGH) and ladder.n < SURE:
            return 1.5
        return 0.0 if excess <= 1 else min(excess, 1e300)

    def answers(self, indices: Indices, ladder: Ladder, found: Estimate, errors: Floats) -> Answers:
        unmet = ~(errors <= (self._effort.rtol or np.inf))
        warnings = ladder.construction.warnings
        sparse = (found.effective_size >= FEW) & (
            found.effective_size < min(_PLENTY, ladder.n / _SPARSE)
        )
        if sparse.any() and ladder.noise > _NOISY:
            warnings += (ASTRAY,)
        if not ladder.final and (unmet & np.isfinite(errors)).any():
            warnings, unmet = (*warnings, ROUNDED), np.zeros(unmet.size, bool)
        return Answers(indices, found.warned(*warnings), unmet)


def node_count(depths: float) -> int:
    return next(count for most, count in _NODES if depths <= most)


def more_nodes(count: int) -> int:
    return min(2 * count - 1, MOST_NODES)


def curve_through(levels: Floats, nodes: Estimate) -> Curve | None:
    return Curve(levels, nodes) if np.isfinite(nodes.log_size - nodes.bias_bound).all() else None


def smooth(curve: Curve, nodes: Estimate) -> bool:
    return curve.roughness <= max(_ROUGHNESS * float(np.median(nodes.error)), _EXACT)


def halves(count: int) -> tuple[slice, slice]:
    return slice(count // 2), slice(count // 2, None)
