"""The terms' effects on one window.

E[Xᵢᵖ·f(S)] is f against the law of the sum in which term i's law is weighted by Xᵢᵖ. That law's
spectrum is the sum's, with one factor exchanged, so one more FFT for each term gives them all.

A term's size and the mean of its log have the effect Xᵢ. The sd of its log has Xᵢ·(Yᵢ − μᵢ), and by
Stein's identity E[Xᵢ·(Yᵢ − μᵢ)·f(S)] = σᵢ²·E[Xᵢ·f(S) + Xᵢ²·f′(S)].

Each f is held as its weights on the tilted masses, one for each node.
"""

import math

import numpy as np

from tailsum._types import Floats
from tailsum.engine.effects import Effects, Moments
from tailsum.engine.fft.window import ROUNDING, Window
from tailsum.kernels import lattice as kernels

#: Slopes in x are taken over this part of a cell.
_STEP = 0.05
#: The five-point central difference: distances in cells, and the weight of each.
_DISTANCES, _DIFFERENCE = np.arange(-2.0, 3), np.array([1, -8, 0, 8, -1]) / 12
#: The nodes that interpolate within a cell, counted from its lower end.
_NODES = np.arange(-2, 4)[:, None]


def moments(window: Window, effects: Effects) -> Moments:
    """In three columns: as found, then moved by the noise of the terms, and of the last row."""
    terms, cell = window.terms, math.exp(window.log_step)
    places = effects.x / cell + _STEP * np.sign(effects.steps)  # in cells
    log_x = np.log(places) + window.log_step
    log_density, density_noise = window.at("density", effects.right, log_x)
    log_tail, tail_noise = window.at("probability", effects.right, log_x[:1])
    log_unit = float(log_density[0] + log_x[0])
    if effects.beyond:
        log_unit = float(np.fmax(log_unit, log_tail[0]))

    # From here on a row is for each place and lastly the tail, and a column for each term.
    found, noise = _tilted_moments(window, places, effects.parameter == "sd")
    scale = np.exp(window.log_scale - window.tilt * places[0] - log_unit)
    units = scale * np.r_[np.ones(places.size), cell][:, None]
    rises = np.r_[1 + 2 * (places - places[0]), 1][:, None]  # noise has a slope too
    found, noise = found * units, noise * units * rises
    if effects.beyond:
        found[-1], noise[-1] = _on_the_side(window, effects.right, found[-1], noise[-1], log_unit)
    if effects.parameter == "sd":
        found, noise = found * terms.sd**2, noise * terms.sd**2

    constant = np.exp(np.r_[log_density, log_tail] - log_unit)
    constant_noise = constant * np.r_[density_noise, tail_noise] * rises[:, 0]
    if not effects.right:  # the moments leave the atom out
        constant[-1] -= np.exp(terms.log_atom - log_unit)
    rows = np.c_[found[:, terms.kinds], constant][..., None].repeat(3, axis=-1)
    rows[:, :-1, 1] += noise[:, terms.kinds]
    rows[:, -1, 2] += constant_noise
    return Moments(places * cell, rows[:-1], rows[-1], log_unit)


def _on_the_side(
    window: Window, right: bool, means: Floats, noise: Floats, log_unit: float
) -> tuple[Floats, Floats]:
    """From the terms' means over the window's side, as far as it reaches, to the side wanted."""
    whole = np.exp(window.terms.log_means - log_unit)
    if window.right:
        means = means + whole * window.terms.beyond_shares(window.log_top)
    if right == window.right:
        return means, noise
    return whole - means, noise + ROUNDING * whole * (1 + abs(window.log_top))


def _tilted_moments(window: Window, places: Floats, by_sd: bool) -> tuple[Floats, Floats]:
    """The moments and their noise, with cells as the unit, on the scale of the first place."""
    around = places[:, None] + _DISTANCES
    deltas = _deltas(window, around.ravel(), places[0]).reshape(*around.shape, -1)
    at = deltas[:, _DISTANCES.size // 2]
    # Reading the tail is a convolution, whose transpose runs the other way.
    edge = _deltas(window, places[:1] - window.half_cell, places[0])[0]
    beyond = kernels.tail_sums(edge, -window.tilt)[0]
    # x/S is 1 at x, and makes the terms add up to x in spite of the interpolation.
    functions = np.vstack([at * places[:, None] / np.arange(window.circle).clip(1), beyond])
    if not by_sd:
        return _expectations(window, functions[None], places[0])
    derivatives = np.vstack([-_DIFFERENCE @ deltas, at[0] if window.right else -at[0]])
    return _expectations(window, np.array([functions, derivatives]), places[0])


def _deltas(window: Window, places: Floats, origin: float) -> Floats:
    """For each place, the f whose mean is the density there, on the scale of `origin`."""
    in_cell = places % 1 - _NODES[0]
    weights = np.array([kernels.interpolate(node, in_cell) for node in np.eye(_NODES.size)])
    deltas, nodes = np.zeros((places.size, window.circle)), places.astype(int) + _NODES
    deltas[np.arange(places.size), nodes] = weights * np.exp(window.tilt * (origin - places))
    return deltas


def _expectations(window: Window, functions: Floats, place: float) -> tuple[Floats, Floats]:
    """Σₚ E[Xᵢᵖ·fₚ(S)] under the tilted law, and its noise. `functions` is (powers, rows, nodes)."""
    terms, (powers, rows, _) = window.terms, functions.shape
    # As in the window, one more function, S itself, measures what wraps round by the mean lost.
    identity = np.tile(np.arange(float(window.circle)), (powers, 1, 1))
    found, own = window.weighted_by_each(np.concatenate([functions, identity], axis=1))
    masses, others = own[:-1], terms.of_the_others(window.mean, own[0])
    wrapped = np.abs(own[1:] + masses * others - found[:, rows]) / window.circle

    means = np.minimum(np.exp(terms.log_means - window.log_step), terms.count * window.cells)
    true_masses = means * float(window.cells) ** np.arange(powers)[:, None]
    most_wrapped = true_masses * window.most_wrapped(window.log_scale - window.tilt * place)
    noise = window.rounding * np.abs(masses) + 2 * np.fmin(wrapped, most_wrapped)
    return found[:, :rows].sum(axis=0), np.abs(functions).max(axis=-1).T @ noise
