"""Reads tails from tilted laws on a lattice, and mixes them over the values of a factor.

Lengths are in cells. Each *conditional law* has a row of `laws`. If it was convolved, it also has
three rows of `tail_sums` in `rest`, for its part with a density, and three in `atoms`. Either array
may be empty. Its true mass at x is the tilted one times exp(log scale − tilt·x).
"""

import math

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.compiler import BLOCK, BOOL, INT, REAL, VECTOR, inline, kernel

#: The rows of `tail_sums`.
PROBABILITY, DENSITY, EXCESS = range(3)
#: The columns of `laws`:
#: - its weight in the mixture, its log scale and its tilt;
#: - its place among those that were convolved, or −1 if only Chernoff's bound is known;
#: - the rounding of a tilted probability, and the tilted mass that wrapped round;
#: - the chance that the negative terms pass the window's floor;
#: - how far the spreading of its terms blurs it;
#: - P(A), E[S; A] and E S, where A is the event that some term passes the window's top.
WEIGHT, LOG_SCALE, TILT, SLOT, ROUNDED, WRAPPED, LEAK, BLUR, CHANCE, MEAN_BEYOND, MEAN = range(11)
#: The entries of `shape`:
#: - the index of node 0, and the nodes of the window and of the circle;
#: - 1 if the atoms lie on nodes, and 0 if they are spread;
#: - 1 if an atom at x counts as left of it, and −1 if as right;
#: - 1 if no term is negative;
#: - the relative error of the means;
#: - two bounds on spread atoms, from `amounts.graininess`.
ORIGIN, LENGTH, CIRCLE, ALIGNED, LEAN, ONE_SIDED, MEAN_ERROR, GRAIN_MASS, GRAIN_LENGTH = range(9)
#: The rows of `read`. All but the first are in the unit exp(first).
LOG_UNIT, VALUE, NOISE, ALIASED, LEAKED, ROUGH, HIDDEN, LUMPS = range(8)

#: A threshold within this share of an atom is at it. It is the engine's `TIE`.
AT_ATOM = 1e-11
#: The rounding error of a probability, for each occurrence of a term.
ROUNDING = 1e-14
#: A probability below this is lost to underflow.
_UNDERFLOW = 1e-290
#: Of Lagrange's formula on the nodes −2, …, 3.
_DIVISORS = (-120.0, 24.0, -12.0, 12.0, -24.0, 120.0)
#: The sixth difference, scaled so that a jump of the density gives 5/8 of that jump.
_SIXTH_DIFFERENCE = (1 / 16, -6 / 16, 15 / 16, -20 / 16, 15 / 16, -6 / 16, 1 / 16)
#: A lump of mass that is blurred across x is misplaced by at most about this share.
_MISPLACED = 0.6
#: Mass of which only a bound is known is taken to cover at least this share of the window.
LEAST_WIDTH = 1 / 32
#: A trapezoid rule errs by the integrand's Fourier coefficient at 2π a step. Its nodes show those
#: up to π, which are larger. That at π can vanish by luck of phase, so a lower one counts too.
FREQUENCIES = (0.8 * math.pi, math.pi)


@kernel(VECTOR, REAL, BOOL, INT)
def tail_sums(tilted: Floats, tilt: float, smooth: bool, kept: int) -> Floats:
    """The probability, the mass and the excess at the first `kept` nodes, tilted as the masses are.

    They are those of the right side if the tilt is positive, else of the left. For a `smooth` law
    the probability is half a cell to that side of its node, and the sums have the Euler–Maclaurin
    correction. Otherwise it is that of the nodes strictly beyond.
    """
    out, decay, correction = np.empty((3, kept)), math.exp(-abs(tilt)), 1.0 if smooth else 0.0
    beyond = excess = outer = 0.0
    for j in range(tilted.size if tilt > 0 else kept):
        k = tilted.size - 1 - j if tilt > 0 else j
        beyond = decay * (beyond + outer)
        excess = decay * excess + beyond
        if k < kept:
            out[PROBABILITY, k] = beyond + correction * (tilted[k] - decay * outer) * (1 / 24)
            out[DENSITY, k] = tilted[k]
            out[EXCESS, k] = excess + correction * tilted[k] * (1 / 12)
        outer = tilted[k]
    return out


@inline
def _between(values: Floats, place: float) -> float:
    node = int(place)
    total = 0.0
    for j in range(6):
        weight = 1 / _DIVISORS[j]
        for other in range(6):
            if other != j:
                weight *= place - (node - 2 + other)
        total += weight * values[node - 2 + j]
    return total


@kernel(VECTOR)
def interpolation_weights(shares: Floats) -> Floats:
    """Those of the nodes −2, …, 3 for points at these shares of the cell (0, 1). Shape (6, n)."""
    out, units = np.empty((6, shares.size)), np.eye(6)
    for node in range(6):
        for j in range(shares.size):
            out[node, j] = _between(units[node], 2 + shares[j])
    return out


@inline
def node_left_of(x: float, lean: float) -> float:
    """The last node that counts as left of x."""
    return np.floor(x + lean * AT_ATOM * max(abs(x), 1.0))


@inline
def _tilted(rest: Floats, atoms: Floats, law: Floats, shape: Floats, row: int, x: float) -> float:
    """A payoff on the side to which the law's tilt leans, on the tilted scale at x."""
    first, tilt, value = 3 * int(law[SLOT]), law[TILT], 0.0
    if first < 0:
        return 0.0
    half = 0.0 if row != PROBABILITY else 0.5 if tilt > 0 else -0.5
    if len(rest):
        value += _between(rest[first + row], shape[ORIGIN] + x - half)
    if len(atoms) and row != DENSITY and not shape[ALIGNED]:
        value += _between(atoms[first + row], shape[ORIGIN] + x - half)
    value *= math.exp(tilt * half)
    if len(atoms) and row != DENSITY and shape[ALIGNED]:
        node = node_left_of(x, shape[LEAN]) + (tilt <= 0)
        k = int(node + shape[ORIGIN])
        own = atoms[first + PROBABILITY, k]
        if row == EXCESS:
            own = atoms[first + EXCESS, k] - abs(x - node) * own
        value += own * math.exp(tilt * (x - node))
    return value


@inline
def _noise(rest: Floats, law: Floats, shape: Floats, x: float) -> float:
    """Of a tilted probability at x."""
    tilt, log_scale = law[TILT], law[LOG_SCALE] - law[TILT] * x
    if law[SLOT] < 0:
        return min(1.0, math.exp(-log_scale))
    wrapped = law[WRAPPED]
    if shape[ONE_SIDED] and tilt <= 0:  # what a true mass of 1 can add by wrapping round
        wrapped = min(wrapped, math.exp((shape[CIRCLE] - shape[ORIGIN]) * tilt - log_scale))
    noise = law[ROUNDED] + 2 * wrapped
    if shape[ALIGNED] and not len(rest):  # the tail starts only at the next node
        noise *= math.exp(tilt * (x - node_left_of(x, shape[LEAN]) - (tilt > 0)))
    return noise


@inline
def _roughness(masses: Floats, place: float) -> float:
    """It is tiny where the density is smooth, and about as large as any jump or lump nearby."""
    largest = 0.0
    for centre in range(int(place) - 1, int(place) + 3):
        difference = 0.0
        for j in range(7):
            difference += _SIXTH_DIFFERENCE[j] * masses[centre - 3 + j]
        largest = max(largest, abs(difference))
    return largest


@inline
def _near(masses: Floats, place: float, radius: float, tilt: float) -> float:
    """The most that blurring over this radius can have moved across the place."""
    total = 0.0
    for k in range(max(int(place - radius) + 1, 0), min(int(place + radius) + 1, masses.size)):
        total += abs(masses[k]) * math.exp(tilt * (place - k))
    return _MISPLACED * total


@kernel(BLOCK, BLOCK, BLOCK, VECTOR, INT, BOOL, VECTOR, REAL, REAL)
def read(
    rest: Floats,
    atoms: Floats,
    laws: Floats,
    shape: Floats,
    row: int,
    right: bool,
    at: Floats,
    lowest: float,
    highest: float,
) -> Floats:
    """The mixture's payoff on one side of each x, with its errors. Shape (8, points).

    `NOISE` is that of rounding, of wrapping round and of the laws that were only bounded. `ALIASED`
    is the error of the rule over the factor, and `LEAKED` that of the floor. `ROUGH` and `LUMPS`
    come from jumps of the density and from spread atoms near x. `HIDDEN` is the most that features
    finer than the lattice could change. All are NaN unless `lowest` ≤ x ≤ `highest`.
    """
    out, length = np.zeros((8, at.size)), shape[LENGTH]
    per_cell = min(1 / (LEAST_WIDTH * length), 1.0)
    for p in range(at.size):
        x, found, lower, alternating = at[p], out[:, p], 0j, 0.0
        if not lowest <= x <= highest:
            found[:] = np.nan
            continue
        for j in range(len(laws)):
            law = laws[j]
            tilt, first, place, blur = law[TILT], 3 * int(law[SLOT]), x + shape[ORIGIN], law[BLUR]
            value, noise = _tilted(rest, atoms, law, shape, row, x), _noise(rest, law, shape, x)
            rough = hidden = lumps = 0.0
            if first >= 0 and len(rest):
                rough = _roughness(rest[first + DENSITY], place)
                hidden = _near(rest[first + DENSITY], place, blur, tilt)
            if first >= 0 and len(atoms) and row != DENSITY and not shape[ALIGNED]:
                lumps = _near(atoms[first + DENSITY], place, blur, tilt)
                lumps = min(lumps, shape[GRAIN_MASS] + lumps * shape[GRAIN_LENGTH] / blur)
            if row == EXCESS:  # it sums probabilities over the cells in which the tilt decays
                noise *= max(length / max(abs(tilt) * length, 0.5), 1.0)
                hidden, lumps = hidden * blur, lumps * blur
            elif row == DENSITY and first < 0:
                noise *= per_cell

            # A lone law that needs no constant added keeps its own scale, and cannot underflow.
            log_scale = law[LOG_SCALE] - tilt * x
            if len(laws) == 1 and not law[LEAK] and (row == DENSITY or not (right or tilt > 0)):
                found[LOG_UNIT], scale = log_scale, 1.0
            else:
                scale = math.exp(min(log_scale, 700.0))
                value, noise = value * scale, noise * scale + _UNDERFLOW
            if row == PROBABILITY and tilt > 0:
                value, noise = value + law[CHANCE], noise + ROUNDING * law[CHANCE]
            elif row == EXCESS and tilt > 0:
                value += law[MEAN_BEYOND] - law[CHANCE] * x
                noise += shape[MEAN_ERROR] * abs(law[MEAN_BEYOND])
            if row == PROBABILITY and right != (tilt > 0):
                value, noise = 1 - value, noise + ROUNDING
            elif row == EXCESS and right != (tilt > 0):
                value += law[MEAN] - x if right else x - law[MEAN]
                size = abs(law[MEAN]) + (0.0 if shape[ONE_SIDED] else length * LEAST_WIDTH)
                noise += shape[MEAN_ERROR] * size + ROUNDING * abs(x) * (1 + math.log(length))

            weight = law[WEIGHT]
            if law[LEAK]:  # the floor raises the right tail by at most that share of itself
                tail = _tilted(rest, atoms, law, shape, PROBABILITY, x) * scale
                tail = abs(tail + law[CHANCE] if tilt > 0 else 1 - tail)
                reach = per_cell if row == DENSITY else length * LEAST_WIDTH
                leaked = tail if row == PROBABILITY else abs(value) + tail * reach
                found[LEAKED] += weight * law[LEAK] * leaked
            found[VALUE] += weight * value
            found[NOISE] += weight * noise
            found[ROUGH] += weight * scale * rough
            found[HIDDEN] += weight * scale * hidden
            found[LUMPS] += weight * scale * lumps
            if len(laws) > 1:
                lower += weight * value * np.exp(1j * FREQUENCIES[0] * j)
                alternating = weight * value - alternating
        found[ALIASED] = 2 * max(abs(lower), abs(alternating))
    return out


@kernel(VECTOR)
def aliased(values: Floats) -> float:
    """The error of a trapezoid rule with these weighted values, as `read` estimates it."""
    lower, alternating = 0j, 0.0
    for j in range(values.size):
        lower += values[j] * np.exp(1j * FREQUENCIES[0] * j)
        alternating = values[j] - alternating
    return 2 * max(abs(lower), abs(alternating))


@kernel(BLOCK, BLOCK, BLOCK, VECTOR, BOOL, VECTOR, REAL, REAL)
def crossings(
    rest: Floats,
    atoms: Floats,
    laws: Floats,
    shape: Floats,
    right: bool,
    log_goals: Floats,
    first: float,
    last: float,
) -> Floats:
    """Where the mixture's tail meets each goal; `first` or `last` if that is beyond them.

    Each law's rounding is added to its tail, which keeps that from faking a crossing.
    """
    out = np.empty(log_goals.size)
    for p in range(out.size):
        low, high, log_goal = first, last, log_goals[p]
        whole = math.exp(min(-log_goal, 700.0))  # a probability of 1, in the unit of the goal
        while high - low > 1e-14 * max(abs(low), abs(high), 1.0):
            x, tail = (low + high) / 2, 0.0
            for j in range(len(laws)):
                law = laws[j]
                own = max(_tilted(rest, atoms, law, shape, PROBABILITY, x) + law[ROUNDED], 0.0)
                own *= math.exp(min(law[LOG_SCALE] - law[TILT] * x - log_goal, 700.0))
                own = min(own + (law[CHANCE] * whole if law[TILT] > 0 else 0.0), whole)
                tail += law[WEIGHT] * (own if right == (law[TILT] > 0) else whole - own)
            if (tail > 1) == right:
                low = x
            else:
                high = x
        out[p] = last if high == last else low
    return out
