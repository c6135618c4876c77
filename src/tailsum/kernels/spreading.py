"""Puts fixed amounts and tabulated margins on a lattice.

A point between two nodes is *spread* over the four nodes around it, with the weights of cubic
interpolation. That keeps its mass and its first three moments. Two of the weights are negative.

A tabulated term is described by its rows of `kernels.tables`, and by a row of `laws`. Its value is
sign·size(sign·w), which rises with the normal variable w = centre + sd·t.
"""

import math

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.kernels.compiler import BLOCK, BOOL, INDICES, INT, REAL, VECTOR, inline, kernel
from tailsum.kernels.elementary import exp, larger, smaller
from tailsum.kernels.intrinsics import select
from tailsum.kernels.normal import tail_factor
from tailsum.kernels.tables import LAST_SCORE, evaluate

#: The columns of `laws`. Only the part of the law with `_FIRST` < w < `_LAST` is taken.
_SIGN, _CENTRE, _SD, _FIRST, _LAST = range(5)
#: The axis of t is always cut at these points. Beyond the last, probabilities underflow.
_OUTWARDS = np.r_[np.arange(0.25, 6, 0.25), np.arange(6, 12, 0.5), np.arange(12.0, 38)]
_GRID, _END = np.r_[-_OUTWARDS[::-1], 0, _OUTWARDS], 37.5
#: Gauss–Legendre on (−1, 1): for a piece of a cell, and for a panel of a partial mean.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_PANEL_NODES, _PANEL_WEIGHTS = np.polynomial.legendre.leggauss(5)
#: The edges of the cells are found to this share of a cell, in so many steps at most. The spreading
#: is continuous across an edge, so the error is of the second order in that share.
_EDGE_TOLERANCE, _EDGE_STEPS = 0.01, 16
#: A panel spans at most so much of t, and so many nats of the normal density.
_PANEL_WIDTH, _PANEL_NATS = 0.25, 1.5
#: Panels start no lower than this t, and are evaluated so many at a time.
_LOWEST, _PANELS = -9.0, 16
#: They end once such a batch adds less than the first share. A mean is unknown if more than the
#: second share comes from values so large that the tables cap them.
_FADED, _CAPPED_SHARE, _CAPPED = 1e-14, 1e-9, 1e240
_SQRT_2PI = math.sqrt(2 * math.pi)


@inline
def cubic_weights(u: float) -> tuple[float, float, float, float]:
    """The shares of the nodes −1, 0, 1 and 2 in a point at u. It also serves arrays."""
    inner, outer = (u + 1) * (u - 2) / 2, u * (u - 1) / 6
    return outer * (2 - u), inner * (u - 1), -inner * u, outer * (u + 1)


@kernel(VECTOR)
def spread(places: Floats) -> tuple[Indices, Floats]:
    """The lowest of the four nodes of each place, and their shares, shape (4, places).

    A place on a node takes the third of them, so none lies more than 1 above a whole place.
    """
    lowest, shares = np.empty(places.size, np.int64), np.empty((4, places.size))
    for i in range(places.size):
        cell = np.ceil(places[i]) - 1 + (places[i] == 0)
        lowest[i] = int(cell) - 1
        shares[0, i], shares[1, i], shares[2, i], shares[3, i] = cubic_weights(places[i] - cell)
    return lowest, shares


@inline
def _values(
    term: Floats, pieces: Floats, law: Floats, t: Floats, unit: float, work: Floats
) -> tuple[Floats, Floats]:
    """The term's value in this unit at each t, and its slope in t. They are rows of `work`."""
    y, value, slope = work[0, : t.size], work[1, : t.size], work[2, : t.size]
    sign, centre, sd = law[_SIGN], law[_CENTRE], law[_SD]
    for j in range(t.size):
        y[j] = sign * (centre + sd * t[j])
    evaluate(term, pieces, pieces[:0], y, value, slope)
    for j in range(t.size):
        value[j], slope[j] = value[j] * (sign / unit), slope[j] * (sd / unit)
    return value, slope


@inline
def _cut(term: Floats, pieces: Floats, law: Floats, step: float, cuts: Floats, work: Floats) -> int:
    """Fill `cuts[0]` with the t of the grid and of the cells' edges, in order, and count them."""
    first = max((law[_FIRST] - law[_CENTRE]) / law[_SD], -_END)
    last = min((law[_LAST] - law[_CENTRE]) / law[_SD], _END)
    if not first < last:
        return 0
    t, low, high, edge, grid = cuts[0], cuts[1], cuts[2], cuts[3], cuts[4]
    grid[0], size = first, 1
    for point in _GRID:
        if first < point < last:
            grid[size], size = point, size + 1
    grid[size], size = last, size + 1
    place, count = _values(term, pieces, law, grid[:size], step, work)[0], 0
    for j in range(size):
        t[count] = low[count] = high[count] = grid[j]
        edge[count], count, k = place[j], count + 1, np.floor(place[j]) + 1
        while j + 1 < size and k < place[j + 1] and count + size - j < t.size:
            low[count], high[count], edge[count] = grid[j], grid[j + 1], k
            share = (k - place[j]) / (place[j + 1] - place[j])
            t[count], count, k = grid[j] + share * (grid[j + 1] - grid[j]), count + 1, k + 1
    for _ in range(_EDGE_STEPS):  # Newton's method, within brackets
        place, slope = _values(term, pieces, law, t[:count], step, work)
        missed = 0
        for j in range(count):
            miss = place[j] - edge[j]
            low[j], high[j] = select(miss < 0, t[j], low[j]), select(miss > 0, t[j], high[j])
            new, far = t[j] - miss / slope[j], abs(miss) > _EDGE_TOLERANCE
            inside = (new >= low[j]) & (new <= high[j])
            t[j] = select(inside, new, select(far, (low[j] + high[j]) / 2, t[j]))
            missed += far
        if not missed:
            break
    return count


@kernel(BLOCK, VECTOR, BLOCK, VECTOR, REAL, INT, INT, BOOL)
def masses(
    terms: Floats,
    pieces: Floats,
    laws: Floats,
    weights: Floats,
    step: float,
    first_node: int,
    width: int,
    pooled: bool,
) -> Floats:
    """Weighted laws on `width` nodes from `first_node` on, a row each or `pooled` in one.

    Each piece between two cuts has its exact mass, and a quadrature rule says how to spread it.
    No density of a term is needed, so it may be singular, or narrower than a cell.
    """
    out, room = np.zeros((1 if pooled else len(terms), width)), width + 2 * _GRID.size
    cuts, work, sums = np.empty((5, room)), np.empty((3, room)), np.empty((7, room))
    for i in range(len(terms)):
        count = _cut(terms[i], pieces, laws[i], step, cuts, work) - 1
        if count < 1:
            continue
        t, at, tails, cell, total = cuts[0], cuts[1, :count], cuts[2], sums[0], sums[1]
        for j in range(count + 1):
            tails[j] = tail_factor(abs(t[j])) * exp(-t[j] * t[j] / 2)
        sums[:, :count] = 0.0
        for node in (1, 0, 2):  # the middle one says which cell a piece is in
            for j in range(count):
                at[j] = (t[j] + t[j + 1] + _NODES[node] * (t[j + 1] - t[j])) / 2
            place = _values(terms[i], pieces, laws[i], at, step, work)[0]
            if node == 1:
                for j in range(count):
                    highest = smaller(np.floor(place[j]), first_node + width - 3.0)
                    cell[j] = larger(highest, first_node + 1.0)
            mean, square, cube = sums[2], sums[3], sums[4]
            for j in range(count):
                weight, u = _WEIGHTS[node] * exp((t[j] ** 2 - at[j] ** 2) / 2), place[j] - cell[j]
                total[j] += weight
                mean[j] += weight * u
                square[j] += weight * u * u
                cube[j] += weight * u * u * u
        law = out[0 if pooled else i]
        for j in range(count):
            mass = (tails[j] - tails[j + 1]) * select(t[j] + t[j + 1] > 0, weights[i], -weights[i])
            part, k = mass / total[j], int(cell[j]) - first_node
            u1, u2, u3 = sums[2, j] * part, sums[3, j] * part, sums[4, j] * part
            law[k - 1] += (3 * u2 - 2 * u1 - u3) / 6  # `cubic_weights`, expanded in powers of u
            law[k] += mass + (u3 - u1) / 2 - u2
            law[k + 1] += u1 + (u2 - u3) / 2
            law[k + 2] += (u3 - u1) / 6
    return out


@kernel(BLOCK, VECTOR, VECTOR, REAL)
def crossings(terms: Floats, pieces: Floats, signs: Floats, level: float) -> Floats:
    """For each term the greatest w at which its value is at most `level`, by bisection."""
    out, work, w, law = np.empty(len(terms)), np.empty((3, 15)), np.empty(15), np.zeros(3)
    law[_SD] = 1.0
    for i in range(len(terms)):
        law[_SIGN], low, width = signs[i], -LAST_SCORE, 2 * LAST_SCORE
        for _ in range(14):  # four bits at a time
            width /= 16
            for j in range(w.size):
                w[j] = low + width * (j + 1)
            value = _values(terms[i], pieces, law, w, 1.0, work)[0]
            for j in range(w.size):
                low = select(value[j] <= level, w[j], low)
        out[i] = low
    return out


@kernel(BLOCK, VECTOR, BLOCK)
def partial_means(terms: Floats, pieces: Floats, laws: Floats) -> Floats:
    """E[value; first < w < last] for each term; NaN if too much of it lies beyond any double."""
    out, size = np.zeros(len(terms)), _PANELS * _PANEL_NODES.size
    t, weights, work = np.empty(size), np.empty(size), np.empty((3, size))
    for i in range(len(terms)):
        law, total = laws[i], 0.0
        last = min((law[_LAST] - law[_CENTRE]) / law[_SD], _END)
        start = max((law[_FIRST] - law[_CENTRE]) / law[_SD], min(last, 0.0) + _LOWEST, -_END)
        while start < last:
            for panel in range(_PANELS):
                half = min(_PANEL_WIDTH, _PANEL_NATS / abs(start), max(last - start, 0.0)) / 2
                for node in range(_PANEL_NODES.size):
                    j = panel * _PANEL_NODES.size + node
                    t[j] = start + half * (1 + _PANEL_NODES[node])
                    weights[j] = half * _PANEL_WEIGHTS[node] / _SQRT_2PI
                start += 2 * half
            value, added = _values(terms[i], pieces, law, t, 1.0, work)[0], 0.0
            for j in range(size):
                part = weights[j] * exp(-t[j] * t[j] / 2) * value[j]
                out[i], added = out[i] + part, added + abs(part)
            total += added
            if value[-1] > _CAPPED and added > _CAPPED_SHARE * total:
                out[i] = np.nan
            if start > 0 and added <= _FADED * total:
                break
    return out


@inline
def _turns(frequencies: Indices, roots: Floats) -> Floats:
    """The real and imaginary parts of exp(−iωk), for k = 1, 2 and 3. Shape (6, frequencies)."""
    turns, mask = np.empty((6, frequencies.size)), roots.shape[1] - 1
    for row in range(6):
        for j in range(frequencies.size):
            turns[row, j] = roots[row % 2, (frequencies[j] * (row // 2 + 1)) & mask]
    return turns


@inline
def _of_a_point(
    lowest: int, shares: Floats, frequencies: Indices, roots: Floats, turns: Floats, out: Floats
) -> None:
    """The real and imaginary parts of the spectrum of four masses on neighbouring nodes."""
    a, b, c, d, mask = shares[0], shares[1], shares[2], shares[3], roots.shape[1] - 1
    cosines, sines, real, imaginary = roots[0], roots[1], out[0], out[1]
    for j in range(frequencies.size):
        turn = np.uint64((frequencies[j] * lowest) & mask)
        real[j], imaginary[j] = cosines[turn], sines[turn]
    for j in range(frequencies.size):
        x = a + b * turns[0, j] + c * turns[2, j] + d * turns[4, j]
        y = b * turns[1, j] + c * turns[3, j] + d * turns[5, j]
        real[j], imaginary[j] = x * real[j] - y * imaginary[j], x * imaginary[j] + y * real[j]


@kernel(INDICES, BLOCK, VECTOR, INDICES, INDICES, BLOCK)
def spectrum_of_amounts(
    lowest: Indices,
    shares: Floats,
    absences: Floats,
    copies: Indices,
    frequencies: Indices,
    roots: Floats,
) -> Floats:
    """The real and imaginary parts of the spectrum of a sum of amounts, at some frequencies.

    Each copy of amount i is 0 with the chance `absences[i]`, and has `shares[:, i]` on four nodes
    from `lowest[i]` on. `roots` holds both parts of exp(−2πik/n), where n is a power of 2.
    """
    out, own = np.zeros((2, frequencies.size)), np.empty((2, frequencies.size))
    turns, real, imaginary, x, y = _turns(frequencies, roots), out[0], out[1], own[0], own[1]
    real[:] = 1.0
    for i in range(lowest.size):
        _of_a_point(lowest[i], shares[:, i], frequencies, roots, turns, own)
        power, shift = copies[i], absences[i]
        while power:  # by repeated squaring
            if power & 1:
                for j in range(x.size):
                    a, b = x[j] + shift, y[j]
                    real[j], imaginary[j] = (
                        a * real[j] - b * imaginary[j],
                        a * imaginary[j] + b * real[j],
                    )
            power >>= 1
            if power:
                for j in range(x.size):
                    a, b = x[j] + shift, y[j]
                    x[j], y[j] = a * a - b * b, 2 * a * b
                shift = 0.0
    return out


@kernel(INDICES, BLOCK, VECTOR, INDICES, BLOCK, BLOCK, reassociate=True)
def given_each_amount(
    lowest: Indices,
    shares: Floats,
    absences: Floats,
    frequencies: Indices,
    roots: Floats,
    duals: Floats,
) -> Floats:
    """E[f(S); amount i occurs], shape (functions, amounts), by Parseval's identity.

    `duals` has a row for the real part of each function's dual, and then one for the imaginary.
    """
    out, own = np.zeros((len(duals) // 2, lowest.size)), np.empty((2, frequencies.size))
    turns, x, y = _turns(frequencies, roots), own[0], own[1]
    for i in range(lowest.size):
        _of_a_point(lowest[i], shares[:, i], frequencies, roots, turns, own)
        absence = absences[i]
        for j in range(x.size):  # the spectrum where it occurs, over that of the whole term
            a, b = x[j] + absence, y[j]
            inverse = 1 / (a * a + b * b + 1e-300)
            x[j], y[j] = (x[j] * a + b * b) * inverse, b * absence * inverse
        for row in range(len(out)):
            real, imaginary, total = duals[2 * row], duals[2 * row + 1], 0.0
            for j in range(x.size):
                total += real[j] * x[j] + imaginary[j] * y[j]
            out[row, i] = total
    return out
