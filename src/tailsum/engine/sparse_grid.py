"""A deterministic rule across the lines, for few terms: a sparse grid of Gauss–Hermite rules.

Write Uₐ for the product of rules with aⱼ + 1 nodes on axis j, and Δₐ for its mixed difference over
the smaller rules. The integral is the sum of all Δₐ, which fall geometrically in each aⱼ, and the
faster the weaker the axis (Smolyak 1963; Choi 2018 for baskets). They are taken in shells of equal
expected size. The error is an estimate, not a bound: it adds up the sizes in the outer shell,
without letting any cancel, and those of the shells to come if they go on shrinking as before.
"""

import math
from collections.abc import Iterator

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.asks import Ask
from tailsum.engine.strata import Stratum
from tailsum.estimate import SPARSE_GRID, Estimate
from tailsum.kernels.compiler import loader
from tailsum.kernels.grids import differences, product_rules, simplex
from tailsum.sampling.points import block_size

_MOST_NODES, _LEAST_SHELLS = 40, 3
#: A node more on the strongest axis is expected to gain between these factors.
_RATIOS = 0.02, 0.3
#: The width of a shell, in such steps; above 1, so that each axis in use is seen to converge.
_SHELL = 1.001
#: The grid converges only if its last two shells have each shrunk, on average, to this share of the
#: one before.
_SHRINKING = 0.4
#: The cap on the share by which the shells to come are taken to shrink. It keeps their sum finite.
_SLOWEST = 0.75


@loader
def _hermite_rules() -> tuple[Floats, Floats]:
    """Row a has the a + 1 nodes, or weights."""
    nodes, weights = np.zeros((2, _MOST_NODES, _MOST_NODES))
    for a in range(_MOST_NODES):
        steps = np.diag(np.sqrt(np.arange(1.0, a + 1)), -1)
        x = np.linalg.eigvalsh(steps)
        basis = np.polynomial.hermite_e.hermevander(x, a) / np.cumprod(np.r_[1, np.diag(steps, -1)])
        nodes[a, : a + 1], weights[a, : a + 1] = x, 1 / (basis * basis).sum(axis=1)
    return nodes, weights


class Grid:
    """Ever finer rules for one stratum and one ask."""

    def __init__(self, stratum: Stratum, ask: Ask) -> None:
        self._stratum, self._ask, frame = stratum, ask, stratum.frame
        rate = max(abs(float(stratum.w @ frame.slope)), 1e-100)
        effect = np.maximum(np.abs(frame.hessian), frame.strength / rate) + 1e-30
        ratios = effect / effect.max(initial=1e-30) * np.clip(effect.max(initial=0), *_RATIOS)
        self._step = -np.log(ratios.max(initial=0.01))
        # Even the weakest axis gets a second node, in the second shell at the latest.
        self._costs = np.minimum(-np.log(ratios) / self._step, 2.0)
        self._indices = np.empty((0, frame.dimension), np.int64)
        self._products, self._log_unit = np.empty((0, ask.rows)), np.empty(0)
        self.shells = 0

    def shells_for(self, tolerance: float) -> int:
        """A guess at what a first grid needs."""
        return max(math.ceil(-math.log(tolerance) / self._step), _LEAST_SHELLS)

    def points(self, shells: int) -> int:
        """How many lines a grid of so many shells takes."""
        if shells * _SHELL >= _MOST_NODES:
            return 2**62
        return int((simplex(self._costs, shells * _SHELL) + 1).prod(axis=1).sum())

    def refined(self, shells: int) -> Estimate:
        """The estimates from so many shells. Unless they converge, the error is infinite."""
        indices = simplex(self._costs, shells * _SHELL)
        shell = np.ceil(indices @ self._costs / _SHELL - 1e-9)
        old, products = shell <= self.shells, np.empty((len(indices), self._ask.rows))
        old &= self.shells > 0
        products[old] = self._products
        products[~old] = np.vstack(list(self._evaluate(indices[~old])))
        self._products, self.shells = products, shells

        deltas = differences(indices, products)
        value = deltas.sum(axis=0)
        sizes = (shell == np.arange(shells + 1)[:, None]) @ np.abs(deltas)
        inner, middle, outer = sizes[-3:]
        floor = 1e-13 * np.abs(value)
        converges = (
            (value > 0) & (outer <= _SHRINKING**2 * inner + floor) & (outer <= middle + floor)
        )
        value = np.where(value > 0, value, 1)
        # Shells can be small by luck. So the outer one is also foretold from those before it, at
        # the slowest pace at which they have shrunk towards it.
        steps = np.arange(shells - 1, 0, -1)[:, None]
        with np.errstate(over="ignore"):  # after a shell of zeros; the pace is then the slowest
            paces = (outer / (sizes[1:-1] + floor + 1e-300)) ** (1 / steps)
            pace = np.maximum(paces.max(axis=0), middle / (inner + floor + 1e-300))
        pace = pace.clip(max=_SLOWEST)
        error = np.maximum(outer, pace * np.maximum(middle, pace * inner)) / (1 - pace)
        bias_bound = np.where(converges, error / value, np.inf)
        return Estimate.without_replicates(self._log_unit + np.log(value), bias_bound, SPARSE_GRID)

    def _evaluate(self, indices: Indices) -> Iterator[Floats]:
        """Uₐ for each row a, in units of the central line's value."""
        sizes = (indices + 1).prod(axis=1)
        ends = np.cumsum(sizes)
        batch = (ends - 1) // block_size(self._stratum.rows)
        for rows in np.split(np.arange(sizes.size), np.flatnonzero(np.diff(batch)) + 1):
            xi, weights = product_rules(indices[rows], *_hermite_rules())
            log_values = self._stratum.values(xi, self._ask)
            if not self._log_unit.size:
                self._log_unit = log_values[:, 0].clip(-1e15)
            values = np.exp((log_values - self._log_unit[:, None]).clip(max=600)) * weights
            yield np.add.reduceat(values, np.cumsum(sizes[rows]) - sizes[rows], axis=1).T
