"""Integrate out a Gaussian factor Z on which the terms load unequally.

Given Z = z, the *noisy* terms exp(μᵢ + bᵢz + sᵢεᵢ) are independent, and their sum R is tabulated
on a lattice of z. Between lattice points its log density is interpolated, not at fixed t but at
fixed v, where t = log Σ exp(μᵢ + bᵢz + sᵢv). That coordinate moves with the law, so the lattice
need only follow the law's *shape*, and a correlation of 0.999 costs no more than one of 0.9.

*Pinned* terms have sᵢ = 0. Their sum C increases with z, so the log of C + R comes from the formula
for two independent terms, with the density of R taken at the z that C implies.
"""

import math

import numpy as np
from scipy import special

from tailsum._types import Floats, Indices
from tailsum.reference import comonotone, convolve
from tailsum.reference.structure import Factor, Terms
from tailsum.reference.table import (
    BREAKS,
    LOG_SQRT_2PI,
    PROBES,
    SCORES,
    Grid,
    Law,
    Normal,
    Table,
    marks_at,
    stack,
    tabulate,
)
from tailsum.reference.trapezoid import log_integral

_STENCIL = 14  # lattice points in one interpolation
_MOST_ROWS = 1500


def _given(terms: Terms, z: Floats, grid: Grid) -> Law:
    """The law of log R at each z."""
    laws = ((Normal(mean + b * z, sd, grid), int(n)) for mean, b, sd, n in zip(*terms, strict=True))
    return convolve.total(laws, grid)


class _Shifted:
    """The law of log R given z, where the loadings are equal: z only shifts it."""

    def __init__(self, terms: Terms, grid: Grid) -> None:
        self.law, self.loading = _given(terms, np.zeros(1), grid), terms.loading[0]
        self.flaw = self.law.flaw

    def __call__(self, z: Floats, t: Floats) -> Floats:
        return self.law(np.zeros(1, np.int64), t - self.loading * z)

    def marks(self, z: Floats) -> Floats:
        return self.law.marks + self.loading * z[:, None]


class _Interpolated:
    """The law of log R given z, from a lattice that is halved until interpolation is accurate."""

    def __init__(self, terms: Terms, grid: Grid) -> None:
        self.terms, self.grid = terms, grid
        self.step = min(2.0, (0.9 if grid.tol < 1e-10 else 1.3) / np.ptp(terms.loading))
        self.step *= max(1, grid.tol / 1e-9) ** 0.06
        tables: list[Table] = []
        known: dict[float, int] = {}
        while True:
            count = math.ceil(grid.reach / self.step) + _STENCIL // 2
            count = min(count, _MOST_ROWS // 2)
            self.step = max(self.step, grid.reach / count)
            self.z = self.step * np.arange(-count, count + 1)
            new = [z for z in self.z if z not in known]
            known |= {z: len(known) + i for i, z in enumerate(new)}
            table = _given(terms, np.array(new), grid)
            assert isinstance(table, Table)
            tables.append(table)
            self.table, self.row = stack(tables), np.array([known[z] for z in self.z])
            z = np.broadcast_to(self.z[:, None], (self.z.size, SCORES.size))
            self.v_marks = self._v(z, self.table.marks[self.row])
            error = self._error()
            if error <= 10 * grid.tol or 2 * self.z.size > _MOST_ROWS:
                break
            self.step /= 2
        self.flaw = self.table.flaw + (error if error > 10 * grid.tol else 0.0)

    def _intercepts(self, z: Floats) -> Floats:
        mean, loading, _, copies = (part.reshape(-1, *[1] * z.ndim) for part in self.terms)
        return mean + np.log(copies) + loading * z

    def _t(self, z: Floats, v: Floats) -> Floats:
        return comonotone.curve(self._intercepts(z), self.terms.sd, v)[0]

    def _v(self, z: Floats, t: Floats) -> Floats:
        return comonotone.solve(self._intercepts(z), self.terms.sd, t)[0]

    def _error(self) -> float:
        """The interpolation error, from high differences, weighted by its share of the density."""
        v = np.unique(self.v_marks[:, 4:-4])
        v = np.interp(np.linspace(0, v.size - 1, 60), np.arange(v.size), v)
        t = self._t(self.z[:, None], v[None])
        values = self.table(self.row[:, None], t)
        error = np.abs(np.diff(values, _STENCIL, axis=0)) * 0.2 / 2**_STENCIL
        inner = slice(_STENCIL // 2, -(_STENCIL // 2))
        order = np.argsort(t[inner], axis=None)
        joint = (values - self.z[:, None] ** 2 / 2)[inner].ravel()[order]
        best = np.minimum(np.maximum.accumulate(joint), np.maximum.accumulate(joint[::-1])[::-1])
        enough = joint.max() + self.grid.log_negligible - math.log(self.grid.tol)
        return float((error.ravel()[order] * np.exp(joint - np.maximum(best, enough))).max())

    def __call__(self, z: Floats, t: Floats) -> Floats:
        z, t = np.broadcast_arrays(z, t)
        v = self._v(z, t)
        middle = _STENCIL // 2 - 1
        place = np.clip((z - self.z[0]) / self.step, middle, self.z.size - middle - 1)
        first = np.minimum(place.astype(np.int64) - middle, self.z.size - _STENCIL)
        place -= first
        value, total = np.zeros((2, *z.shape))
        for k in range(_STENCIL):  # Lagrange's formula in barycentric form
            weight = (-1) ** k * special.comb(_STENCIL - 1, k) / (place - k + 1e-100)
            value += weight * self.table(self.row[first + k], self._t(self.z[first + k], v))
            total += weight
        return value / total

    def marks(self, z: Floats) -> Floats:
        v = np.column_stack([np.interp(z, self.z, column) for column in self.v_marks.T])
        return self._t(z[:, None], v)


def mix(plan: Factor, grid: Grid) -> Table:
    """The law of the log of the sum of a one-factor model."""
    a, b = plan.pinned.mean + np.log(plan.pinned.copies), plan.pinned.loading
    if not plan.noisy.mean.size:
        return _pinned_alone(a, b, grid)
    given = (_Interpolated if plan.needs_lattice else _Shifted)(plan.noisy, grid)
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
