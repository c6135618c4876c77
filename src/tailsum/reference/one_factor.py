"""Integrate out a Gaussian factor Z on which the terms load unequally.

Given Z = z, the *noisy* terms exp(μᵢ + bᵢz + sᵢεᵢ) are independent, and `conditional` supplies the
law of their sum R. If they are all the terms, the density of log R is its average over z.

*Pinned* terms have sᵢ = 0. If their sum C increases with z, the log of C + R comes from the formula
for two independent terms, with the density of R taken at the z that C implies. If C falls and then
rises, its least value is set aside as a constant, and each side of the valley is treated so.
"""

import math

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.reference import comonotone, convolve
from tailsum.reference.given_factor import Interpolated, Shifted
from tailsum.reference.structure import Factor
from tailsum.reference.table import (
    BREAKS,
    LOG_SQRT_2PI,
    PROBES,
    Flaw,
    Grid,
    Table,
    UnresolvedError,
    marks_at,
    tabulate,
)
from tailsum.reference.trapezoid import Goal, log_integral


class _Rising:
    """log C as a function of z, for positive loadings."""

    bottom = -math.inf

    def __init__(self, a: Floats, b: Floats) -> None:
        self.a, self.b = a, b

    def __call__(self, z: Floats) -> Floats:
        return comonotone.curve(self.a, self.b, z)[0]

    def inverse(self, level: Floats) -> tuple[Floats, Floats]:
        """The z at a level, and the log of the slope there."""
        z, slope = comonotone.solve(self.a, self.b, level)
        return z, np.log(slope)

    def probes(self, z: Floats, t: Floats) -> Floats:
        """Levels that span all that matters for each t, the lowest first."""
        return np.tile(self(z), (t.size, 1))


class _Valley:
    """log(C − min C) as a function of z, on one side of the minimum.

    At a distance δ from it, C − min C = Σ wⱼ·(exp(bⱼδ) − 1 − bⱼδ), with nothing to cancel.
    """

    def __init__(self, a: Floats, b: Floats, side: int) -> None:
        self.bottom, self.side = comonotone.lowest(a, b)[0], side
        self.log_weight, self.rate = a + b * self.bottom, side * b

    def _at(self, log_distance: Floats) -> tuple[Floats, Floats]:
        """The level, and its slope in log δ."""
        log_y = log_distance[..., None] + np.log(np.abs(self.rate))
        y = np.sign(self.rate) * np.exp(np.maximum(log_y, -100))
        small, high = np.abs(y) < 0.05, np.maximum(y, 0)
        # exp(−high) times expm1(y) / y, and times (expm1(y) − y) / y².
        first = -np.expm1(-np.abs(y)) / np.abs(y)
        series = np.polyval([1 / math.factorial(k) for k in range(9, 1, -1)], y * small)
        second = np.where(small, series * np.exp(-high), (first - np.exp(-high)) / y)
        logs = self.log_weight + 2 * log_y + high + np.log(second)
        level = np.logaddexp.reduce(logs, axis=-1)
        return level, (np.exp(logs - level[..., None]) * first / second).sum(axis=-1)

    def __call__(self, z: Floats) -> Floats:
        return self._at(np.log(np.maximum(self.side * (z - self.bottom), 1e-300)))[0]

    def inverse(self, level: Floats) -> tuple[Floats, Floats]:
        """The z at a level, and the log of the slope there, by Newton's method from above."""
        rising = self.rate > 0
        alone = level[..., None] - self.log_weight[rising] + math.log(2)
        log_y = np.minimum(alone / 2, np.log(np.logaddexp(alone, math.log(2))))
        u = (log_y - np.log(self.rate[rising])).min(axis=-1)
        for _ in range(comonotone.NEWTON_STEPS):
            value, slope = self._at(u)
            u = u - (value - level) / slope
            miss, tolerance = np.abs(value - level), 1e-13 * (1 + np.abs(level)) * slope
            if (miss <= tolerance).all():
                break
        if not (miss <= comonotone.NEAR_ENOUGH * tolerance).all():
            raise UnresolvedError
        return self.bottom + self.side * np.exp(u), np.log(slope) - u

    def probes(self, z: Floats, t: Floats) -> Floats:
        """Levels that span all that matters for each t, the lowest first."""
        near = self(self.bottom + self.side * np.array([1e-3, 0.1]))
        levels = np.r_[near, self(z[self.side * (z - self.bottom) > 0.1])]
        # Towards the bottom the density falls only like exp(level / 2).
        low = np.minimum(t, near[0])[:, None] - np.array([90, 40, 10, 1])
        return np.hstack([low, np.tile(levels, (t.size, 1))])


def mix(plan: Factor, grid: Grid) -> Table:
    """The law of the log of the sum of a one-factor model, less its least value."""
    a, b = plan.pinned.intercept, plan.pinned.loading
    if not plan.noisy.mean.size:
        return _pinned_alone(_Rising(a, b), grid)
    branches: list[_Rising | _Valley] = []
    if a.size:
        branches += [_Valley(a, b, -1), _Valley(a, b, 1)] if plan.opposed else [_Rising(a, b)]
    given = Interpolated(*plan, grid) if plan.needs_lattice else Shifted(plan.noisy, grid)
    grid = grid._replace(tol=max(grid.tol, given.noise))
    scores = grid.reach * np.linspace(-1.5, 1.5, int(np.clip(2 * grid.reach, 25, 200)))
    lowest = given.marks(scores)[:, 0].min()

    def over_gap(branch: _Rising | _Valley, t: Floats, goal: Goal) -> tuple[Floats, Floats]:
        def integrand(i: Indices, x: Floats) -> Floats:
            pinned, noisy = convolve.split(t[i, None], x)
            z, log_slope = branch.inverse(pinned)
            return given(z, noisy) - z * z / 2 - log_slope - LOG_SQRT_2PI

        z_alone = np.clip(branch.inverse(t)[0], scores[0], scores[-1])
        noisy = np.column_stack([np.full(t.size, lowest), given.marks(z_alone)[:, PROBES]])
        probes = convolve.gap_probes(t[:, None], branch.probes(scores, t), noisy)
        return log_integral(integrand, probes, goal)

    def density(_: Indices, t: Floats, goal: Goal) -> tuple[Floats, Floats]:
        def integrand(i: Indices, z: Floats) -> Floats:
            return given(z, t[i, None]) - z * z / 2 - LOG_SQRT_2PI

        if not branches:
            return log_integral(integrand, np.tile(scores, (t.size, 1)), goal)
        logs, failed = np.stack([over_gap(branch, t, goal) for branch in branches], axis=1)
        value = np.logaddexp.reduce(logs)
        return value, (failed * np.exp(logs - value)).sum(axis=0)

    # Rough marks of the result: its extremes on circles of (factor, noise) scores.
    breaks = []
    for radius in BREAKS:
        span = grid.reach * abs(radius)
        z = span * np.cos(np.linspace(0, np.pi, 65))
        z = np.r_[z, [np.clip(branch.bottom, -span, span) for branch in branches]]
        own = np.sign(radius) * np.sqrt(np.abs(span**2 - z**2)) / grid.reach
        t = marks_at(given.marks(z), own).diagonal()
        for branch in branches:
            t = np.logaddexp(t, branch(z))
        breaks.append(t.min() if radius < 0 else t.max())
    return tabulate(density, np.unique(breaks)[None], grid, given.flaw)


def _pinned_alone(curve: _Rising, grid: Grid) -> Table:
    def density(_: Indices, t: Floats, goal: Goal) -> tuple[Floats, Floats]:
        z, log_slope = curve.inverse(t)
        return -z * z / 2 - log_slope - LOG_SQRT_2PI, np.zeros(t.size)

    return tabulate(density, curve(grid.reach * BREAKS)[None], grid, Flaw())
