"""The terms' effects on one window.

E[Xᵢᵖ·f(S)] is f against the law of the sum in which term i's law is weighted by Xᵢᵖ. That law's
spectrum is the sum's, with one factor exchanged, so one more FFT for each term gives them all.

A term's size and the mean of its log have the effect Xᵢ. The sd of its log has Xᵢ·(Yᵢ − μᵢ), and by
Stein's identity E[Xᵢ·(Yᵢ − μᵢ)·f(S)] = σᵢ²·E[Xᵢ·f(S) + Xᵢ²·f′(S)].
"""

import math

import numpy as np

from tailsum._types import Floats
from tailsum.engine.effects import Moments, Wanted
from tailsum.engine.lattice.window import ROUNDING, TRANSFORMED, Window
from tailsum.kernels import lattice as kernels

#: Slopes in x are taken over this part of a cell.
_STEP = 0.05
#: A derivative from the values at so many cells' distance.
_DISTANCES, _DIFFERENCE = np.arange(-2.0, 3), np.array([1, -8, 0, 8, -1]) / 12
#: The nodes that interpolate within a cell, from its lower end.
_NODES = np.arange(-2, 4)[:, None]


def moments(window: Window, wanted: Wanted) -> Moments:
    """In three columns: as found, then moved by the noise of the terms, and of the last row."""
    terms, cell = window.terms, math.exp(window.log_step)
    places = wanted.x / cell + _STEP * np.sign(wanted.steps)
    levels = np.log(places) + window.log_step
    density = window.at("density", wanted.right, levels)
    tail = window.at("probability", wanted.right, levels[:1])
    log_unit = float(density.log_size[0] + levels[0])
    if wanted.beyond:
        log_unit = float(np.fmax(log_unit, tail.log_size[0]))

    # From here on a row is for each place and lastly the tail, and a column for each term.
    found, noise = _tilted(window, places, wanted.effect == "sd")
    scale = np.exp(window.log_scale - window.tilt * places[0] - log_unit)
    units = scale * np.r_[np.ones(places.size), cell][:, None]
    rises = np.r_[1 + 2 * (places - places[0]), 1][:, None]  # noise has a slope too
    found, noise = found * units, noise * units * rises
    if wanted.beyond:
        found[-1], noise[-1] = _on_the_side(window, wanted.right, found[-1], noise[-1], log_unit)
    if wanted.effect == "sd":
        found, noise = found * terms.sd**2, noise * terms.sd**2

    last = np.exp(np.r_[density.log_size, tail.log_size] - log_unit)
    last_noise = last * np.r_[density.bias_bound, tail.bias_bound] * rises[:, 0]
    if not wanted.right:
        last[-1] -= np.exp(terms.log_atom - log_unit)
    rows = np.c_[found[:, terms.kinds], last][..., None].repeat(3, axis=-1)
    rows[:, :-1, 1] += noise[:, terms.kinds]
    rows[:, -1, 2] += last_noise
    return Moments(places * cell, rows[:-1], rows[-1], log_unit)


def _on_the_side(
    window: Window, right: bool, means: Floats, noise: Floats, log_unit: float
) -> tuple[Floats, Floats]:
    """From the terms' means over the window's side, as far as it reaches, to the side wanted."""
    terms = window.terms
    whole = np.exp(terms.log_means - log_unit)
    if window.right:
        means = means + whole * terms.beyond_shares(window.top)
    if right == window.right:
        return means, noise
    return whole - means, noise + ROUNDING * whole * (1 + abs(window.top))


def _tilted(window: Window, places: Floats, by_sd: bool) -> tuple[Floats, Floats]:
    """Effects and their noise, with cells as the unit, on the scale of the first place."""
    around = places[:, None] + _DISTANCES
    tests = _densities(window, around.ravel(), places[0]).reshape(*around.shape, -1)
    at = tests[:, _DISTANCES.size // 2]
    # Reading the tail is a convolution, whose transpose runs the other way.
    edge = _densities(window, places[:1] - window.shift, places[0])[0]
    beyond = kernels.tail_sums(edge, -window.tilt)[0]
    # x/S is 1 at x, and makes the terms add up to x in spite of the interpolation.
    firsts = np.vstack([at * places[:, None] / np.arange(window.circle).clip(1), beyond])
    if not by_sd:
        return _expectations(window, firsts[None], places[0])
    seconds = np.vstack([-_DIFFERENCE @ tests, at[0] if window.right else -at[0]])
    return _expectations(window, np.array([firsts, seconds]), places[0])


def _densities(window: Window, places: Floats, origin: float) -> Floats:
    """For each place, the weights on the tilted masses that interpolate the density there."""
    weights = np.array([kernels.interpolate(node, 2 + places % 1) for node in np.eye(6)])
    tests, nodes = np.zeros((places.size, window.circle)), places.astype(int) + _NODES
    tests[np.arange(places.size), nodes] = weights * np.exp(window.tilt * (origin - places))
    return tests


def _expectations(window: Window, tests: Floats, place: float) -> tuple[Floats, Floats]:
    """Σₚ E[Xᵢᵖ·testₚ(S)] under the tilted law, and the noise; `tests` is (powers, rows, nodes)."""
    size, terms, (powers, rows, _) = window.circle, window.terms, tests.shape
    nodes, poisson = np.arange(float(size)), terms.poisson
    # As in the window, a last test measures what wraps round by the mean that is lost.
    duals = np.fft.rfft(np.concatenate([tests, np.tile(nodes, (powers, 1, 1))], axis=1))
    duals *= window.spectrum.conj()
    sizes = nodes[: window.cells + 2] ** np.arange(1, powers + 2)[:, None]
    if poisson:  # a weighted term is one more occurrence, so no factor is taken out
        duals = np.fft.irfft(duals)[..., : window.cells + 2] * sizes[:-1, None]
    else:
        duals[..., 1:-1] *= 2
        duals = duals.view(float) / size

    blocks, own = [], []
    for laws in window.each_law(max(TRANSFORMED // size * (8 if poisson else 1), 1)):
        own.append(sizes @ laws.T)
        if poisson:
            blocks.append(duals @ laws.T)
            continue
        spectra = np.fft.rfft(laws, size)
        spectra[spectra == 0] = 1e-100
        exchanged = np.fft.rfft(laws * sizes[:-1, None], size) / spectra
        blocks.append(duals @ exchanged.view(float).swapaxes(1, 2))
    found, own_moments = np.concatenate(blocks, axis=-1), np.hstack(own)
    masses, others = own_moments[:-1], window.mean - (0 if poisson else own_moments[0])
    wrapped = np.abs(own_moments[1:] + masses * others - found[:, rows]) / size
    means = np.minimum(np.exp(terms.log_means - window.log_step), terms.count * window.cells)
    wholes = means * float(window.cells) ** np.arange(powers)[:, None]
    damped = wholes * window.damping(window.log_scale - window.tilt * place)
    noise = window.rounding * np.abs(masses) + 2 * np.fmin(wrapped, damped)
    return found[:, :rows].sum(axis=0), np.abs(tests).max(axis=-1).T @ noise
