"""Many integrals at once, each on Gauss–Lobatto panels that are halved where it is not smooth.

SciPy's vector rules share one subdivision among all integrands. Here each has its own, since
thousands of terms may each have a kink in a different place.
"""

from collections.abc import Callable

import numpy as np

from tailsum._types import Floats, Indices

_FIRST_PANELS, _NODES = 8, 13
#: A panel is done when halving it changes its integral by less than this share of the whole.
_TOLERANCE = 1e-12
#: So many halvings locate even a jump to within that tolerance.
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

    `f(rows, points)` gives integrand `rows[k]` at `points[k]`, with the shape (panels, nodes).
    """
    nodes, weights = _lobatto_rule(_NODES)

    def rule(rows: Indices, starts: Floats, widths: Floats) -> Floats:
        return f(rows, starts[:, None] + widths[:, None] * (1 + nodes) / 2) @ weights * widths / 2

    count = low.size
    rows = np.repeat(np.arange(count), _FIRST_PANELS)
    widths = np.maximum(high - low, 0)[rows] / _FIRST_PANELS
    starts = low[rows] + widths * np.tile(np.arange(_FIRST_PANELS), count)
    wholes = rule(rows, starts, widths)
    totals: Floats = wholes.reshape(count, _FIRST_PANELS).sum(axis=1)
    allowed = _TOLERANCE * np.bincount(rows, np.abs(wholes), count)
    for _ in range(_MOST_HALVINGS):
        starts = np.column_stack([starts, starts + widths / 2]).ravel()
        parents, rows, widths = rows, np.repeat(rows, 2), np.repeat(widths / 2, 2)
        halves = rule(rows, starts, widths)
        changes = halves.reshape(-1, 2).sum(axis=1) - wholes
        totals += np.bincount(parents, changes, count)
        rough = np.abs(changes) > allowed[parents]
        rough &= np.bincount(parents, rough, count)[parents] <= _MOST_ROUGH_PANELS
        if not rough.any():
            break
        kept = np.repeat(rough, 2)
        rows, starts, widths, wholes = rows[kept], starts[kept], widths[kept], halves[kept]
    return totals
