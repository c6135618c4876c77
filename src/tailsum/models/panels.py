"""Many integrals at once, each on Gauss–Lobatto panels that are halved where it is not smooth.

SciPy's vector rules share one subdivision among all integrands. Here each has its own, since
thousands of terms may each have a kink in a different place.
"""

from collections.abc import Callable

import numpy as np

from tailsum._types import Floats, Indices

#: A range starts as 8 equal panels of 13 nodes. For a smooth integrand, one halving confirms them.
_FIRST_PANELS, _NODES = 8, 13
#: A panel is done when halving it changes its integral by less than this share of ∫|f|.
_TOLERANCE = 1e-12
#: 2⁻⁴⁰ is about `_TOLERANCE`, so 40 halvings locate even a jump closely enough.
_MOST_HALVINGS = 40
#: An integrand that is still rough on more panels than this is noisy, and halving will not help.
_MOST_ROUGH_PANELS = 128


def _lobatto_rule(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [−1, 1]. The ends are nodes, so no kink can hide next to one."""
    legendre = np.polynomial.Legendre.basis(count - 1)
    nodes = np.r_[-1, legendre.deriv().roots(), 1]
    return nodes, 2 / (count * (count - 1) * legendre(nodes) ** 2)


def integrals(f: Callable[[Indices, Floats], Floats], low: Floats, high: Floats) -> Floats:
    """The integral of integrand i from `low[i]` to `high[i]`, or 0 if that range is empty.

    `f(owners, points)` gives integrand `owners[k]` at `points[k]`, the nodes of panel k. The points
    and the result have the shape (panels, nodes).
    """
    nodes, weights = _lobatto_rule(_NODES)

    def rule(owners: Indices, starts: Floats, widths: Floats) -> Floats:
        return f(owners, starts[:, None] + widths[:, None] * (1 + nodes) / 2) @ weights * widths / 2

    count = low.size
    owners = np.repeat(np.arange(count), _FIRST_PANELS)
    widths = np.maximum(high - low, 0)[owners] / _FIRST_PANELS
    starts = low[owners] + widths * np.tile(np.arange(_FIRST_PANELS), count)
    unhalved = rule(owners, starts, widths)
    totals: Floats = unhalved.reshape(count, _FIRST_PANELS).sum(axis=1)
    allowed = _TOLERANCE * np.bincount(owners, np.abs(unhalved), count)
    for _ in range(_MOST_HALVINGS):
        starts = np.column_stack([starts, starts + widths / 2]).ravel()
        parents, owners, widths = owners, np.repeat(owners, 2), np.repeat(widths / 2, 2)
        halves = rule(owners, starts, widths)
        changes = halves.reshape(-1, 2).sum(axis=1) - unhalved
        totals += np.bincount(parents, changes, count)
        rough = np.abs(changes) > allowed[parents]
        rough &= np.bincount(parents, rough, count)[parents] <= _MOST_ROUGH_PANELS
        if not rough.any():
            break
        kept = np.repeat(rough, 2)
        owners, starts, widths, unhalved = owners[kept], starts[kept], widths[kept], halves[kept]
    return totals
