"""Nested adaptive quadrature, with all the integrals of one depth done together."""

from collections.abc import Callable, Sequence

import numpy as np

#: Takes an array for each variable, and gives a row for each integrand.
Integrand = Callable[..., np.ndarray]

_PANELS, _HALVINGS, _TOLERANCE, _MOST_POINTS = 10, 42, 3e-6, 400_000


class TooHard(Exception):
    """The integral needs more points than a cross-check can afford."""


def _clenshaw_curtis(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1]. The ends are nodes, so no step in a panel goes unseen."""
    nodes, degrees = -np.cos(np.linspace(0, np.pi, count)), np.arange(count)
    integrals = [0 if k % 2 else 1 / (1 - k * k) for k in degrees]
    basis = np.polynomial.chebyshev.chebvander(nodes, count - 1)
    return (nodes + 1) / 2, np.linalg.solve(basis.T, integrals)


(_NODES, _FINE), (_, _COARSE) = _clenshaw_curtis(17), _clenshaw_curtis(9)


def integrate(
    integrand: Integrand, ranges: Sequence[tuple[float, float]], *outer: np.ndarray
) -> np.ndarray:
    """Over the `ranges`, outermost first, with a column for each value of the `outer` variables.

    The first three rows, a probability, a density and an excess, decide where a panel is halved.
    """
    if not ranges:
        return integrand(*outer)
    count, edges = outer[0].size if outer else 1, np.linspace(*ranges[0], _PANELS + 1)
    owner, low = np.repeat(np.arange(count), _PANELS), np.tile(edges[:-1], count)
    width, total = edges[1] - edges[0], 0.0
    for halving in range(_HALVINGS + 1):
        if owner.size * _NODES.size * (300 if ranges[1:] else 1) > _MOST_POINTS:
            raise TooHard
        points = (low[:, None] + width * _NODES).ravel()
        given = (np.repeat(variable[owner], _NODES.size) for variable in outer)
        values = integrate(integrand, ranges[1:], *given, points).reshape(-1, low.size, _NODES.size)
        fine, coarse = width * values @ _FINE, width * values[:3, :, ::2] @ _COARSE
        sizes = np.abs((total + _by_owner(fine, owner, count))[:3])
        sizes = np.maximum(sizes, np.nan_to_num(sizes).max(axis=1, keepdims=True) / 30)
        rough = (np.abs(fine[:3] - coarse) > _TOLERANCE * sizes[:, owner]).any(axis=0)
        # A step in the probability is a spike in the density, however little the step adds.
        step, span = np.abs(np.diff(values[0])).max(axis=1), np.ptp(values[0], axis=1)
        stepping = (step > 0.6 * span) & (step > _TOLERANCE * sizes[0, owner])
        rough = (rough | stepping) & (halving < _HALVINGS)
        if halving == _HALVINGS:
            fine[1, stepping] = np.nan
        total = total + _by_owner(fine[:, ~rough], owner[~rough], count)
        if not rough.any():
            break
        width /= 2
        owner, low = np.tile(owner[rough], 2), np.r_[low[rough], low[rough] + width]
    return total


def _by_owner(rows: np.ndarray, owner: np.ndarray, count: int) -> np.ndarray:
    return np.array([np.bincount(owner, row, count) for row in rows])
