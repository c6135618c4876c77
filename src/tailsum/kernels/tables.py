"""Terms whose margins are tables of cubic pieces, along lines y(t) = start + slope·t.

A table covers y ≥ 0. Its knots are the y for which y + 2 is a double with only `bits` binary
places, so they lie twice as far apart each time that y + 2 doubles. The bits of y + 2 then name its
piece, and no search or logarithm is needed.

Each term has a table for each sign of its normal score. They hold a function u, from which

    the term's value = clip(shift + rise·eᵘ/(1 + bend·eᵘ) − fall·e⁻ᵘ, low, high).

That one formula serves a support with a lower end, an upper one, both or neither. Near an end, u is
the log of the distance from it, so that distance keeps its relative precision. Under a t copula a
further table, `to_scores`, first takes y to its normal score. A y of −∞ marks a term as absent.
"""

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.kernels.compiler import BLOCK, INDICES, REAL, VECTOR, inline, kernel
from tailsum.kernels.elementary import exp, larger, smaller
from tailsum.kernels.intrinsics import from_bits, select, to_bits

#: The columns of `terms`. The first three are the first piece for a positive score, the first for a
#: negative one, and the binary places of the knots.
ABOVE, BELOW, BITS, SHIFT, RISE, BEND, FALL, LOW, HIGH = range(9)
#: A margin's table spans so many doublings of |score| + 2, and so ends at this score.
DOUBLINGS, LAST_SCORE = 5, 62.0
#: The binary places of the knots of `to_scores`.
SCORE_BITS = 5
#: The limit on |u|, which keeps sums of values finite.
_LARGEST_U = 600.0
_TWO, _MANTISSA_BITS, _JUST_BELOW = np.float64(2).view(np.uint64), 52, 1 - 1e-15
#: Lines are evaluated so many at a time, to stay in the cache.
_TILE = 256
#: The first panel of an integral along a line ends where the normal density has fallen by so many
#: nats. Each further one spans `_PANEL_GROWTH` more than all before it, up to `_LONGEST_PANEL`.
_FIRST_PANEL, _PANEL_GROWTH, _LONGEST_PANEL = 1.5, 2.0, 8.0
#: The panels end at so many nats at the latest.
_LAST_NATS = 700.0


def knots(bits: int, doublings: int) -> Floats:
    """The rising knots of a table, from y = 0."""
    in_a_doubling = 1 + np.arange(2**bits) / 2**bits
    starts = 2.0 ** np.arange(1, doublings + 2)
    return np.append(np.outer(starts[:-1], in_a_doubling), starts[-1]) - 2


@inline
def _cubic(pieces: Floats, first: float, bits: float, y: float) -> tuple[float, float]:
    """A table's value and slope at y ≥ 0. Each piece is four coefficients, of rising powers."""
    dropped = np.uint64(_MANTISSA_BITS - bits)
    piece = (to_bits(y + 2.0) - _TWO) >> dropped
    h = y + 2.0 - from_bits((piece << dropped) + _TWO)
    at = np.uint64(4) * (np.uint64(first) + piece)
    c0, c1 = pieces[at], pieces[at + np.uint64(1)]
    c2, c3 = pieces[at + np.uint64(2)], pieces[at + np.uint64(3)]
    return c0 + h * (c1 + h * (c2 + h * c3)), c1 + h * (2 * c2 + 3 * h * c3)


@inline
def evaluate(
    term: Floats, pieces: Floats, to_scores: Floats, y: Floats, value: Floats, slope: Floats
) -> None:
    """Fill in one term's `value` and `slope` at each y. `term` is its row of `terms`."""
    above, below, bits = term[ABOVE], term[BELOW], term[BITS]
    if to_scores.size:
        last = _JUST_BELOW * (2.0 ** (1 + (to_scores.size >> (SCORE_BITS + 2))) - 2)
        for j in range(y.size):
            score, rate = _cubic(to_scores, 0.0, SCORE_BITS, smaller(abs(y[j]), last))
            value[j], slope[j] = select(y[j] < 0, -score, score), rate
    else:
        for j in range(y.size):
            value[j], slope[j] = y[j], 1.0
    for j in range(y.size):
        first, score = select(value[j] < 0, below, above), abs(value[j])
        u, rate = _cubic(pieces, first, bits, smaller(score, _JUST_BELOW * LAST_SCORE))
        value[j], slope[j] = u, slope[j] * abs(rate)
    shift, rise, bend, fall = term[SHIFT], term[RISE], term[BEND], term[FALL]
    low, high = term[LOW], term[HIGH]
    for j in range(y.size):
        growth = exp(larger(smaller(value[j], _LARGEST_U), -_LARGEST_U))
        share, falling = 1 / (1 + bend * growth), fall / growth
        rising = rise * share * growth
        whole, present = shift + (rising - falling), y[j] > -np.inf
        inside = (whole > low) & (whole < high) & present
        value[j] = select(present, larger(smaller(whole, high), low), 0.0)
        slope[j] = select(inside, slope[j] * (rising * share + falling), 0.0)


@kernel(BLOCK, VECTOR, VECTOR, BLOCK)
def values(terms: Floats, pieces: Floats, to_scores: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Each term's value and slope, for y of shape (d, points)."""
    value, slope = np.empty(y.shape), np.empty(y.shape)
    for i in range(len(terms)):
        evaluate(terms[i], pieces, to_scores, y[i], value[i], slope[i])
    return value, slope


@kernel(BLOCK, VECTOR, VECTOR, VECTOR, BLOCK, BLOCK, INDICES, VECTOR)
def sums(
    terms: Floats,
    pieces: Floats,
    to_scores: Floats,
    signs: Floats,
    start: Floats,
    slope: Floats,
    line: Indices,
    t: Floats,
) -> Floats:
    """At each t of each `line`: the total of the terms that rise with t, of the rest, and dS/dt."""
    out, work, places = np.zeros((3, t.size)), np.empty((4, _TILE)), np.empty(_TILE, np.uint64)
    y, b, value, rate = work[0], work[1], work[2], work[3]
    for first in range(0, t.size, _TILE):
        for i in range(len(terms)):
            m, sign = np.uint64(0), signs[i]
            for j in range(np.uint64(first), np.uint64(min(first + _TILE, t.size))):
                own = np.uint64(line[j])  # only the points where the term is present are kept
                places[m], b[m], y[m] = j, slope[i, own], start[i, own] + slope[i, own] * t[j]
                m += np.uint64(start[i, own] > -np.inf)
            evaluate(terms[i], pieces, to_scores, y[:m], value, rate)
            for k in range(m):
                out[np.uint64(sign * b[k] < 0), places[k]] += sign * value[k]
                out[2, places[k]] += sign * b[k] * rate[k]
    return out


@inline
def _means_of_one_term(
    term: Floats,
    pieces: Floats,
    to_scores: Floats,
    lines: Floats,
    count: int,
    rule: tuple[Floats, Floats, float],
) -> Floats:
    """On the first `count` lines, whose start, slope, low and high are the rows of `lines`."""
    (nodes, weights, last_share), work = rule, np.zeros((10, count))
    nearest, near, far, y, value = work[0], work[1], work[2], work[3], work[4]
    rate, mass, size, added, total = work[5], work[6], work[7], work[8], work[9]
    start, slope, low, high = lines[0], lines[1], lines[2], lines[3]
    for j in range(count):
        nearest[j] = larger(smaller(0.0, high[j]), low[j])
    for side in (1.0, -1.0):
        end, nats = high if side > 0 else low, _FIRST_PANEL
        far[:] = 0.0
        while nats < _LAST_NATS:
            open_lines = 0
            for j in range(count):  # `near` and `far` are distances from the nearest t
                reach = 2 * nats / (np.sqrt(nearest[j] ** 2 + 2 * nats) + abs(nearest[j]))
                near[j], far[j] = far[j], larger(smaller(reach, side * (end[j] - nearest[j])), 0.0)
                open_lines, added[j] = open_lines + (far[j] > near[j]), 0.0
            if not open_lines:
                break
            for k in range(nodes.size):
                node, node_weight = nodes[k], weights[k]
                for j in range(count):
                    step = near[j] + (far[j] - near[j]) * node
                    y[j] = start[j] + slope[j] * (nearest[j] + side * step)
                evaluate(term, pieces, to_scores, y, value, rate)
                for j in range(count):
                    step = near[j] + (far[j] - near[j]) * node
                    y[j] = exp(-step * (abs(nearest[j]) + step / 2)) * (far[j] - near[j])
                for j in range(count):
                    mass[j] += node_weight * y[j]
                    total[j] += node_weight * y[j] * value[j]
                    added[j] += node_weight * y[j] * abs(value[j])
            open_lines = 0
            for j in range(count):
                size[j] += added[j]
                open_lines += added[j] > last_share * size[j]
            if not open_lines:
                break
            nats += smaller(nats + _PANEL_GROWTH, _LONGEST_PANEL)
    return total / np.maximum(mass, 1e-300)


@kernel(BLOCK, VECTOR, VECTOR, BLOCK, BLOCK, BLOCK, BLOCK, VECTOR, VECTOR, REAL)
def conditional_means(
    terms: Floats,
    pieces: Floats,
    to_scores: Floats,
    start: Floats,
    slope: Floats,
    low: Floats,
    high: Floats,
    nodes: Floats,
    weights: Floats,
    last_share: float,
) -> Floats:
    """Each term's mean value given that a standard normal t is between its `low` and `high`.

    Panels of a quadrature rule on (0, 1) are laid outwards from the t that is nearest to 0, until
    one adds less than `last_share`. The same rule gives the mass that is divided by, so its errors
    mostly cancel.
    """
    out, lines = np.zeros(start.shape), np.empty((4, start.shape[1]))
    for i in range(len(terms)):
        own = np.flatnonzero((start[i] > -np.inf) & (low[i] < high[i]))
        for k, j in enumerate(own):
            lines[0, k], lines[1, k] = start[i, j], slope[i, j]
            lines[2, k], lines[3, k] = low[i, j], high[i, j]
        rule = nodes, weights, last_share
        means = _means_of_one_term(terms[i], pieces, to_scores, lines, own.size, rule)
        for k, j in enumerate(own):
            out[i, j] = means[k]
    return out
