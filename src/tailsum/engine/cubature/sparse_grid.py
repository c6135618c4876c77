"""A sparse grid of Gauss–Hermite rules, for smooth functions of a few standard normals.

Write Uₐ for the product of rules with aⱼ + 1 nodes on axis j, and Δₐ for its mixed difference over
the smaller rules. The integral is the sum of all Δₐ, which fall geometrically in each aⱼ, and the
faster the weaker the axis (Smolyak 1963; Choi 2018 for baskets). They are taken in *shells* of
equal expected size. The error is an estimate, not a bound: it adds up the sizes in the outer shell,
without letting any cancel, and those of the shells to come if they go on shrinking as before.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.floats import LOG_ZERO, MAX_EXPONENT, TINY
from tailsum.estimate import SPARSE_GRID, Estimate
from tailsum.kernels.compiler import loader
from tailsum.kernels.grids import differences, product_rules, simplex

#: The most nodes on one axis. A function that needs more is better sampled.
_MOST_NODES = 40
#: The fewest shells from which convergence can be judged.
LEAST_SHELLS = 3
#: One more node on the strongest axis is expected to shrink Δₐ by a factor within these limits.
_LEAST_RATIO, _GREATEST_RATIO = 0.02, 0.3
#: No axis counts as weaker than this, so that every ratio has a log.
_LEAST_CURVATURE = 1e-30
#: The width of a shell, in nodes of the strongest axis. It is above 1, so that each axis in use is
#: seen to converge.
_SHELL = 1.001
#: Even the weakest axis gets a second node, in this shell at the latest.
_LATEST_SHELL = 2.0
#: With more axes than this, all their pairs would then soon follow. So each keeps its own width,
#: but the weakest axis of an index counts as the strongest. All single axes are then in the first
#: shell, where their many small terms cannot make the later shells shrink slowly.
FEW_AXES = 12
#: The grid converges only if its last two shells have each shrunk, on average, to this share of the
#: one before.
_SHRINKING = 0.4
#: The cap on the share by which the shells to come are taken to shrink. It keeps their sum finite.
_SLOWEST = 0.75
#: A shell below this share of the integral is rounding.
_ROUNDING = 1e-13
#: Keeps an index that lies exactly on the border of two shells in the inner one.
_BORDER = 1e-9


@loader
def _hermite_rules() -> tuple[Floats, Floats]:
    """Row a has the a + 1 nodes, or weights, by the method of Golub and Welsch."""
    nodes, weights = np.zeros((2, _MOST_NODES, _MOST_NODES))
    for a in range(_MOST_NODES):
        steps = np.diag(np.sqrt(np.arange(1.0, a + 1)), -1)
        x = np.linalg.eigvalsh(steps)
        basis = np.polynomial.hermite_e.hermevander(x, a) / np.cumprod(np.r_[1, np.diag(steps, -1)])
        nodes[a, : a + 1], weights[a, : a + 1] = x, 1 / (basis * basis).sum(axis=1)
    return nodes, weights


class SparseGrid:
    """Ever finer rules for E f(ξ). A finer rule reuses every value of the coarser ones.

    Parameters
    ----------
    log_f : callable
        From points ξ, shape (axes, points), to log f, shape (rows, points).
    curvatures : (axes,) array
        The size of the second derivative of log f along each axis.
    block : int
        About how many points `log_f` is to be given at a time.
    """

    def __init__(self, log_f: Callable[[Floats], Floats], curvatures: Floats, block: int) -> None:
        self._log_f, self._block = log_f, block
        curvatures = curvatures + _LEAST_CURVATURE
        strongest = curvatures.max(initial=_LEAST_CURVATURE)
        leading_ratio = min(max(strongest, _LEAST_RATIO), _GREATEST_RATIO)
        self._log_gain = -math.log(leading_ratio)  # of one shell
        log_ratios = np.log(curvatures / strongest * leading_ratio)
        widths, many = -log_ratios / self._log_gain, curvatures.size > FEW_AXES  # of one node
        self._widths = widths if many else np.minimum(widths, _LATEST_SHELL)
        self._rebates = (self._widths - 1) * many
        self._products: Floats = np.empty(0)
        self._log_unit: Floats = np.empty(0)
        self._shells = 0

    def shells_for(self, tolerance: float) -> int:
        """A guess at the shells that this relative error needs."""
        return max(math.ceil(-math.log(tolerance) / self._log_gain), LEAST_SHELLS)

    def points(self, shells: int) -> float:
        """How many values of f so many shells take; ∞ if the rules do not go so far."""
        if shells * _SHELL >= _MOST_NODES:
            return math.inf
        return int((simplex(self._widths, self._rebates, shells * _SHELL) + 1).prod(axis=1).sum())

    def integrate(self, shells: int) -> Estimate:
        """With more shells than in the last call. Unless they converge, the error is infinite."""
        indices = simplex(self._widths, self._rebates, shells * _SHELL)
        costs = indices @ self._widths - ((indices > 0) * self._rebates).max(axis=1, initial=0)
        shell = np.ceil(costs / _SHELL - _BORDER)
        known = (shell <= self._shells) & (self._shells > 0)
        new = np.vstack(list(self._product_rules(indices[~known])))
        products = np.empty((len(indices), new.shape[1]))
        products[known], products[~known] = self._products.reshape(-1, new.shape[1]), new
        self._products, self._shells = products, shells

        deltas = differences(indices, products)
        value = deltas.sum(axis=0)
        sizes = (shell == np.arange(shells + 1)[:, None]) @ np.abs(deltas)
        error = np.where(value > 0, _error(sizes, _ROUNDING * np.abs(value)), np.inf)
        value = np.where(value > 0, value, 1)
        log_value = self._log_unit + np.log(value)
        return Estimate.without_replicates(log_value, error / value, SPARSE_GRID)

    def _product_rules(self, indices: Indices) -> Iterator[Floats]:
        """Uₐ for each row a of `indices`, in the unit of f(0). Shape (indices, rows), in blocks."""
        sizes = (indices + 1).prod(axis=1)
        block = (np.cumsum(sizes) - 1) // self._block
        for rows in np.split(np.arange(sizes.size), np.flatnonzero(np.diff(block)) + 1):
            xi, weights = product_rules(indices[rows], *_hermite_rules())
            log_values = self._log_f(xi)
            if not self._log_unit.size:
                self._log_unit = log_values[:, 0].clip(LOG_ZERO)
            values = np.exp((log_values - self._log_unit[:, None]).clip(max=MAX_EXPONENT)) * weights
            yield np.add.reduceat(values, np.cumsum(sizes[rows]) - sizes[rows], axis=1).T


def _error(sizes: Floats, rounding: Floats) -> Floats:
    """The absolute error, from the total of |Δₐ| in each shell, shape (shells + 1, rows)."""
    inner, middle, outer = sizes[-3:]
    converges = (outer <= _SHRINKING**2 * inner + rounding) & (outer <= middle + rounding)
    # Shells can be small by luck. So the outer one is also foretold from those before it, at the
    # slowest pace at which they have shrunk towards it.
    steps = np.arange(len(sizes) - 2, 0, -1)[:, None]
    with np.errstate(over="ignore"):  # after a shell of zeros; the pace is then the slowest
        paces = (outer / (sizes[1:-1] + rounding + TINY)) ** (1 / steps)
        pace = np.maximum(paces.max(axis=0), middle / (inner + rounding + TINY))
    pace = pace.clip(max=_SLOWEST)
    error = np.maximum(outer, pace * np.maximum(middle, pace * inner)) / (1 - pace)
    return np.where(converges, error, np.inf)
