"""The integral over the last normal z, given all else. The logs are then start + slope·z."""

import math

import numpy as np
from scipy import special

from checking.laws import Law, within_doubles

#: Roots are sought on a grid over ±`_REACH` standard deviations. It has `_GRID` points, or
#: `_SINGLE_GRID` for a single case, and a cell that holds a root is halved `_BISECTIONS` times.
_REACH, _GRID, _SINGLE_GRID, _BISECTIONS = 13.0, 53, 5201, 48


def only_the_last_moves(law: Law, slope: np.ndarray) -> bool:
    return law.calls is None and not slope[:-1].any()


def payoffs(law: Law, start: np.ndarray, slope: np.ndarray, x: float, right: bool) -> np.ndarray:
    """The fields of a `Truth` as rows, with a column for each of `start`."""
    solve = _last_term_root if only_the_last_moves(law, slope) else _scanned_roots
    roots, above = solve(law, start, slope, x)
    density, at = np.zeros(above.size), np.zeros(start.shape)
    for z in roots:
        found = np.abs(z) < 40
        effects = _terms(law, start + slope * np.where(found, z, 0))[1]
        rate = np.abs((effects * slope).sum(axis=0)) + 1e-300
        own = np.where(found, np.exp(-z * z / 2) / math.sqrt(2 * math.pi) / rate, 0)
        density, at = density + own, at + own * effects

    chance, means = np.zeros(above.size), np.zeros((2, *start.shape))
    edges = np.vstack([np.full(above.size, -np.inf), roots, np.full(above.size, np.inf)])
    inside = above == right
    for k in range(0, len(roots) + 1, 2):  # every other piece is in the event
        low, high = (
            np.where(inside, edges[j], edges[min(j + 1, len(roots) + 1)]) for j in (k, k + 1)
        )
        chance += _mass(low, high)
        means += _partial_means(law, start, slope, low, high)
    excess = (1 if right else -1) * (means[0].sum(axis=0) - x * chance)
    return np.vstack([chance, density, excess, means[1], at])


def _terms(law: Law, y: np.ndarray) -> np.ndarray:
    """The weighted terms, and their derivatives in the logs."""
    return np.array([law.sizes(i, row) for i, row in enumerate(within_doubles(y))]).swapaxes(0, 1)


def _mass(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    side = np.where(low > 0, -1, 1)
    return np.abs(special.ndtr(side * high) - special.ndtr(side * low))


def _log_mass(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Under fat tails a steep term's mean comes from masses below any double."""
    side = np.where(low > 0, -1, 1)
    ends = special.log_ndtr(side * low), special.log_ndtr(side * high)
    larger, smaller = np.maximum(*ends), np.minimum(*ends)
    return np.where(larger > smaller, larger + np.log(-np.expm1(smaller - larger)), -np.inf)


def _partial_means(
    law: Law, start: np.ndarray, slope: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Of `_terms` between two values of z. For calls, only a single case is affordable."""
    if law.calls is None:
        log_masses, plain = np.empty(start.shape), np.log(_mass(low, high))
        for i, b in enumerate(slope):
            log_masses[i] = _log_mass(low - b, high - b) if b.any() else plain
        return law.weights[:, None] * np.exp(start + slope**2 / 2 + log_masses)
    if low.size > 1:
        return np.full(start.shape, np.nan)
    first, last = np.clip([low[0], high[0]], -20, 20)
    edges = (
        first + (last - first) * np.sin(np.linspace(0, np.pi / 2, 3001)) ** 2
    )  # fine at the ends
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(edges)[:, None] / 2
    z = (edges[:-1, None] + half * (1 + nodes)).ravel()
    masses = (half * weights).ravel() * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return _terms(law, start + slope * z) @ masses[:, None]


def _last_term_root(
    law: Law, start: np.ndarray, slope: np.ndarray, x: float
) -> tuple[np.ndarray, np.ndarray]:
    """The roots, one a row, with +∞ for none; and whether the sum starts above x."""
    shift = start[:-1].max(axis=0, initial=0)
    room = (x * np.exp(-shift) - law.weights[:-1] @ np.exp(start[:-1] - shift)) / law.weights[-1]
    z = np.where(room > 0, (np.log(room) + shift - start[-1]) / slope[-1], np.inf)
    starts_large = (room <= 0) | (slope[-1] < 0)
    return z[None], starts_large == (law.weights[-1] > 0)


def _scanned_roots(
    law: Law, start: np.ndarray, slope: np.ndarray, x: float
) -> tuple[np.ndarray, np.ndarray]:
    """The same from the changes of sign on a grid, which also has the sum's turning points."""
    count, slope = start.shape[1], np.broadcast_to(slope, start.shape)

    def signs(case: np.ndarray, z: np.ndarray, of_slope: bool) -> np.ndarray:
        sizes, effects = _terms(law, start[:, case] + slope[:, case] * z)
        return (effects * slope[:, case]).sum(axis=0) > 0 if of_slope else sizes.sum(axis=0) > x

    def changes(case: np.ndarray, z: np.ndarray, of_slope: bool) -> tuple[np.ndarray, np.ndarray]:
        seen = signs(case, z, of_slope)
        k = np.flatnonzero((seen[1:] != seen[:-1]) & (case[1:] == case[:-1]))
        low, high = z[k], z[k + 1]
        for _ in range(_BISECTIONS // (1 + of_slope)):
            middle = (low + high) / 2
            same = signs(case[k], middle, of_slope) == seen[k]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        return case[k], low

    grid = np.linspace(-_REACH, _REACH, _GRID if count > 1 else _SINGLE_GRID)
    case, z = np.repeat(np.arange(count), grid.size), np.tile(grid, count)
    case, z = map(np.concatenate, zip((case, z), changes(case, z, True), strict=True))
    order = np.lexsort((z, case))
    case, z = changes(case[order], z[order], False)
    rank = np.arange(case.size) - np.searchsorted(case, case)
    roots = np.full((rank.max(initial=0) + 1, count), np.inf)
    roots[rank, case] = z
    return roots, signs(np.arange(count), np.full(count, -_REACH), False)
