"""Integrate out a Gaussian factor Z on which the terms load unequally.

Given Z = z, the *noisy* terms exp(μᵢ + bᵢz + sᵢεᵢ) are independent, and `conditional` supplies the
law of their sum R. If they are all the terms, the density of log R is its average over z.

*Pinned* terms have sᵢ = 0. Their sum C increases with z, so the log of C + R comes from the formula
for two independent terms, with the density of R taken at the z that C implies.
"""

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.reference import comonotone, convolve
from tailsum.reference.conditional import Interpolated, Shifted
from tailsum.reference.structure import Factor
from tailsum.reference.table import (
    BREAKS,
    LOG_SQRT_2PI,
    PROBES,
    SCORES,
    Grid,
    Table,
    marks_at,
    tabulate,
)
from tailsum.reference.trapezoid import log_integral


def mix(plan: Factor, grid: Grid) -> Table:
    """The law of the log of the sum of a one-factor model."""
    a, b = plan.pinned.mean + np.log(plan.pinned.copies), plan.pinned.loading
    if not plan.noisy.mean.size:
        return _pinned_alone(a, b, grid)
    given = (Interpolated if plan.needs_lattice else Shifted)(plan.noisy, grid)
    grid = grid._replace(tol=max(grid.tol, given.flaw))  # do not chase the noise of a failure
    scores = grid.reach * SCORES
    lowest = given.marks(scores)[:, 0].min()

    def over_factor(_: Indices, t: Floats, floor: Floats) -> tuple[Floats, Floats]:
        def integrand(i: Indices, z: Floats) -> Floats:
            return given(z, t[i, None]) - z * z / 2 - LOG_SQRT_2PI

        return log_integral(integrand, np.tile(scores, (t.size, 1)), grid.tol, floor)

    def over_gap(_: Indices, t: Floats, floor: Floats) -> tuple[Floats, Floats]:
        def integrand(i: Indices, x: Floats) -> Floats:
            pinned, noisy = convolve.split(t[i, None], x)
            z, slope = comonotone.solve(a, b, pinned)
            return given(z, noisy) - z * z / 2 - np.log(slope) - LOG_SQRT_2PI

        z_alone = np.clip(comonotone.solve(a, b, t)[0], scores[0], scores[-1])
        noisy = np.column_stack([np.full(t.size, lowest), given.marks(z_alone)[:, PROBES]])
        pinned = np.tile(comonotone.curve(a, b, scores)[0], (t.size, 1))
        probes = convolve.gap_probes(t[:, None], pinned, noisy)
        return log_integral(integrand, probes, grid.tol, floor)

    # Rough marks of the result: its extremes on circles of (factor, noise) scores.
    angle = np.linspace(0, np.pi, 33)
    breaks = []
    for radius in BREAKS:
        z = grid.reach * radius * np.cos(angle)
        t = marks_at(given.marks(z), radius * np.sin(angle)).diagonal()
        if a.size:
            t = np.logaddexp(t, comonotone.curve(a, b, z)[0])
        breaks.append(t.min() if radius < 0 else t.max())
    return tabulate(over_gap if a.size else over_factor, np.unique(breaks)[None], grid, given.flaw)


def _pinned_alone(a: Floats, b: Floats, grid: Grid) -> Table:
    def density(_: Indices, t: Floats, floor: Floats) -> tuple[Floats, Floats]:
        z, slope = comonotone.solve(a, b, t)
        return -z * z / 2 - np.log(slope) - LOG_SQRT_2PI, np.zeros(t.size)

    return tabulate(density, comonotone.curve(a, b, grid.reach * BREAKS)[0][None], grid, 0.0)
