"""The bookkeeping of sparse grids. An index a stands for the product of rules with aⱼ + 1 nodes."""

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.kernels.compiler import BLOCK, INDEX_BLOCK, REAL, VECTOR, kernel
from tailsum.kernels.elementary import larger


@kernel(VECTOR, VECTOR, REAL)
def simplex(costs: Floats, rebates: Floats, budget: float) -> Indices:
    """Every a within the budget, one a row, counted with the first entry the fastest.

    It costs Σ aⱼ·costsⱼ, less the largest of the `rebates` of the axes with aⱼ > 0.
    """
    out = np.zeros((0, costs.size), np.int64)
    for writing in (False, True):
        a, count, carried = np.zeros(costs.size, np.int64), 0, -1
        while carried < costs.size:
            for j in range(costs.size if writing else 0):
                out[count, j] = a[j]
            count, carried = count + 1, 0
            while carried < costs.size:
                a[carried] += 1
                spent, rebate = 0.0, 0.0
                for j in range(costs.size):
                    spent += a[j] * costs[j]
                    rebate = larger(rebate, rebates[j] * (a[j] > 0))
                if spent - rebate <= budget:
                    break
                a[carried] = 0
                carried += 1
        if not writing:
            out = np.empty((count, costs.size), np.int64)
    return out


@kernel(INDEX_BLOCK, BLOCK, BLOCK)
def product_rules(indices: Indices, nodes: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The points of each index in turn, one a column, and their weights."""
    sizes = np.ones(len(indices), np.int64)
    for k in range(len(indices)):
        for a in indices[k]:
            sizes[k] *= a + 1
    points, products, first = np.zeros((indices.shape[1], sizes.sum())), np.ones(sizes.sum()), 0
    for k in range(len(indices)):
        run = 1
        for i in range(indices.shape[1]):
            a, j = indices[k, i], first
            while a and j < first + sizes[k]:
                for node in range(a + 1):
                    for _ in range(run):
                        points[i, j] = nodes[a, node]
                        products[j] *= weights[a, node]
                        j += 1
            run *= a + 1
        first += sizes[k]
    return points, products


@kernel(INDEX_BLOCK, BLOCK)
def differences(indices: Indices, values: Floats) -> Floats:
    """The mixed backward difference of the rows of `values`, for indices in `simplex`'s order."""
    out, d = values.copy(), indices.shape[1]
    for axis in range(d):
        lower = len(indices) - 1  # the row of a with one less on this axis; it falls as a does
        for k in range(len(indices) - 1, 0, -1):
            if indices[k, axis] == 0:
                continue
            i = 0
            while i < d:
                if indices[lower, i] == indices[k, i] - (i == axis):
                    i += 1
                else:
                    lower, i = lower - 1, 0
            for column in range(out.shape[1]):
                out[k, column] -= out[lower, column]
    return out
