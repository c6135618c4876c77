"""The terms' effects on one window.

E[Xᵢᵖ·f(S)] is f against the law of the sum in which term i's law is weighted by Xᵢᵖ. That law's
spectrum is the sum's, with one factor exchanged, so one more FFT for each term gives them all.

A term's size and the mean of its log have the effect Xᵢ. The sd of its log has Xᵢ·(Yᵢ − μᵢ). Given
the factor Z, Yᵢ − μᵢ = bᵢ·Z + sᵢ·εᵢ, and by Stein's identity

    E[Xᵢ·(Yᵢ − μᵢ)·f(S)] = (bᵢ·Z + sᵢ²)·E[Xᵢ·f(S)] + sᵢ²·E[Xᵢ²·f′(S)].

Each f is held as its weights on the tilted masses, one for each node. Arrays of moments have a row
for each place and lastly one for the tail, and a column for each kind and lastly one for a
constant. Lengths are in cells.
"""

import numpy as np

from tailsum._types import Floats
from tailsum.engine.effects import Effects, Moments
from tailsum.engine.fft.convolution import Convolution
from tailsum.engine.fft.window import MEAN_GROWTH, Window
from tailsum.kernels import windows as kernels
from tailsum.kernels.windows import CHANCE, LOG_SCALE, ROUNDING, SLOT, TILT, WEIGHT

#: Slopes in x are taken over this part of a cell.
_STEP = 0.05
#: The five-point central difference: distances in cells, and the weight of each.
_DISTANCES, _DIFFERENCE = np.arange(-2.0, 3), np.array([1, -8, 0, 8, -1]) / 12
#: The nodes that interpolate within a cell, counted from its lower end.
_NODES = np.arange(-2, 4)[:, None]


def moments(window: Window, effects: Effects, log_atom: float) -> Moments:
    """Of the form's own terms, without an atom at 0 of this log probability.

    They have five columns: as found; moved by the noise of the terms, and of the constant; and
    moved by the aliasing of each.
    """
    terms, laws, step = window.terms, window.laws, window.lattice.step
    x = effects.x + _STEP * step * np.sign(effects.steps)
    places, right = terms.orientation * x / step, effects.right == (terms.orientation > 0)
    log_scales = laws[:, LOG_SCALE] - laws[:, TILT] * places[0]
    log_unit = float((log_scales + np.log(laws[:, WEIGHT])).max())
    if effects.beyond:
        tail = window.read("probability", right, places[:1] * step)[:, 0]
        log_unit = float(np.fmax(log_unit, tail[kernels.LOG_UNIT] + np.log(tail[kernels.VALUE])))

    shape = (x.size + 1, terms.copies.size + 1)
    found, noise, harmonics = np.zeros(shape), np.zeros(shape), np.zeros((2, *shape), complex)
    for value, law in enumerate(laws):
        log_weight = np.log(law[WEIGHT]) - log_unit
        units = np.exp([log_weight + log_scales[value], log_weight])
        own, own_noise = _given_the_factor(window, value, effects, places, right, *units)
        found, noise = found + own, noise + own_noise
        if terms.has_factor:
            harmonics += np.exp(1j * value * np.array(kernels.FREQUENCIES))[:, None, None] * own
    if window.outside:
        outside = _only_bounded(window, shape) * window.outside * np.exp(-log_unit)
        if effects.beyond:
            means = MEAN_GROWTH * np.abs(window.means[0][[0, -1]]).max(axis=0)
            outside[-1, :-1] += means * window.outside * np.exp(-log_unit)
        noise += outside
    if effects.beyond and (effects.x < 0) == effects.right:
        found[-1, -1] -= np.exp(log_atom - log_unit)

    rows = np.repeat(found[..., None], 5, axis=-1)
    for column, errors in ((1, noise), (3, 2 * np.abs(harmonics).max(axis=0))):
        if not effects.at_atom:  # errors have a slope too
            errors[:-1] *= 1 + 2 * np.abs(places - places[0])[:, None] * (column == 1)
        rows[:, :-1, column] += errors[:, :-1]
        rows[:, -1, column + 1] += errors[:, -1]
    rows[:, :-1] *= terms.sizes.signs[:, None]
    rows[:-1, -1] /= step
    rows[-1, :-1] *= step
    rows = rows[:, np.append(terms.kinds, -1)]
    return Moments(x, rows[:-1], rows[-1], log_unit)


def _only_bounded(window: Window, shape: tuple[int, ...]) -> Floats:
    """About the most that a probability of 1 adds to the moments, wherever it may lie."""
    length = window.lattice.length
    per_cell = min(1 / (kernels.LEAST_WIDTH * length), 1)
    return np.outer([per_cell] * (shape[0] - 1) + [1], [length] * (shape[1] - 1) + [1])


def _given_the_factor(
    window: Window,
    value: int,
    effects: Effects,
    places: Floats,
    right: bool,
    scale: float,
    unit: float,
) -> tuple[Floats, Floats]:
    """The moments and their noise. A tilted mass of 1 counts `scale`, and a true one `unit`."""
    terms, law, powers = window.terms, window.laws[value], 1 + (effects.parameter == "sd")
    found = np.zeros((powers, places.size + 1, terms.copies.size + 1))
    if law[SLOT] < 0:
        noise = found + _only_bounded(window, found.shape[1:]) * min(scale, unit)
    else:
        noise, (whole, *atoms) = found.copy(), window.convolutions(value)
        functions = _functions(window, law[TILT], effects, places, powers)
        for part, own in zip([whole, *atoms], functions, strict=True):
            share = scale * np.exp(part.log_scale - whole.log_scale)
            expectations, errors = _expectations(window, value, part, own, places[0])
            found, noise = found + share * expectations, noise + share * errors

    if effects.beyond:  # from the law's own side, as far as the window reaches, to the side wanted
        whole_means, beyond = (unit * means[value] for means in window.means)
        if law[TILT] > 0:
            found[0, -1] += np.append(beyond, unit * law[CHANCE])
            noise[0, -1, :-1] += terms.sizes.mean_error * np.abs(beyond)
        if right != (law[TILT] > 0):
            found[:, -1] *= -1
            found[0, -1] += np.append(whole_means, unit)
            noise[0, -1] += np.append(terms.sizes.mean_error * np.abs(whole_means), ROUNDING * unit)
    if powers == 1:
        return found[0], noise[0]
    variances = np.append(terms.sizes.sd**2, 0)
    of_the_first = (
        variances + np.append(terms.loadings * terms.sizes.signs, 0) * window.factor_values[value]
    )
    of_the_first[-1] = 1
    return (
        of_the_first * found[0] + variances * found[1],
        np.abs(of_the_first) * noise[0] + variances * noise[1],
    )


def _functions(
    window: Window, tilt: float, effects: Effects, places: Floats, powers: int
) -> list[Floats]:
    """For each of the window's convolutions its f, shape (powers, rows, circle)."""
    terms, lattice = window.terms, window.lattice
    smooth = _for_a_density(window, tilt, places, powers)
    if effects.at_atom:
        smooth[:, :-1] = 0
    if not terms.has_atoms or (terms.discrete and not lattice.unit):
        return [smooth]
    on_atoms = np.zeros(smooth.shape)
    on_atoms[0, -1] = smooth[0, -1]
    if lattice.unit:
        distances = np.arange(lattice.circle) - lattice.origin - places[0]
        on_the_right = distances > terms.orientation * kernels.AT_ATOM * max(abs(places[0]), 1)
        on_atoms[0, -1] = (on_the_right == (tilt > 0)) * np.exp(-np.abs(tilt * distances))
        on_atoms[0, :-1, lattice.origin + round(places[0])] = effects.at_atom
    # The part with a density is the whole law less its atoms.
    return [on_atoms] if terms.discrete else [smooth, on_atoms - smooth]


def _for_a_density(window: Window, tilt: float, places: Floats, powers: int) -> Floats:
    lattice, half_cell = window.lattice, 0.5 if tilt > 0 else -0.5

    def deltas(at: Floats) -> Floats:
        """For each place, the f whose mean is the density there, on the scale of the first."""
        weights = kernels.interpolation_weights(at % 1) * np.exp(tilt * (places[0] - at))
        functions = np.zeros((at.size, lattice.circle))
        functions[np.arange(at.size), np.floor(at).astype(int) + lattice.origin + _NODES] = weights
        return functions

    around = places[:, None] + (_DISTANCES if powers > 1 else np.zeros(1))
    near = deltas(around.ravel()).reshape(*around.shape, -1)
    at = near[:, around.shape[1] // 2]
    # Reading the tail is a convolution, whose transpose runs the other way.
    edge = deltas(places[:1] - half_cell)[0]
    beyond = kernels.tail_sums(edge, -tilt, True, lattice.circle)[kernels.PROBABILITY]
    # x/S is 1 at x, and makes the terms add up to x in spite of the interpolation.
    functions = np.vstack([at, beyond])
    if not lattice.below:
        functions[:-1] *= places[:, None] / (np.arange(lattice.circle) - lattice.origin).clip(1)
    if powers == 1:
        return functions[None]
    return np.array([functions, np.vstack([-_DIFFERENCE @ near, 2 * half_cell * at[0]])])


def _expectations(
    window: Window, value: int, part: Convolution, functions: Floats, place: float
) -> tuple[Floats, Floats]:
    """E[Xᵢᵖ·fₚ(S)] under one tilted law, and its noise. Shapes (powers, rows, kinds + 1)."""
    lattice, tilt, (powers, rows, _) = window.lattice, window.laws[value, TILT], functions.shape
    # As for the law itself, one more function, S, measures what wraps round by the mean lost.
    identity = np.broadcast_to(part.nodes, (powers, 1, lattice.circle))
    weighted = part.weighted(np.concatenate([functions, identity], axis=1))
    found = np.zeros((powers, rows, weighted.moments.shape[1] + 1))
    found[..., :-1], found[0, :, -1] = weighted.expectations[:, :rows], functions[0] @ part.masses

    wrapped = np.full(found[:, 0].shape, part.wrapped)
    wrapped[:, :-1] = (
        np.abs(weighted.with_the_sum - weighted.expectations[:, rows]) / lattice.circle
    )
    if not lattice.below and tilt <= 0:  # what wraps round is at most the whole true mass
        counts = window.terms.powers * window.terms.given(window.factor_values[value]).chances
        means = np.fmin(window.means[0][value], counts * lattice.cells)
        true_masses = np.append(means, 1) * float(lattice.cells) ** np.arange(powers)[:, None]
        turn = lattice.circle - lattice.origin + place
        wrapped = np.fmin(wrapped, true_masses * np.exp(turn * tilt - part.log_scale))
    errors = 2 * wrapped
    errors[:, :-1] += part.rounding * np.abs(weighted.moments)
    errors[:, -1] += part.rounding
    return found, np.abs(functions).max(axis=-1)[..., None] * errors[:, None]
