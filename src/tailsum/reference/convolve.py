"""The two steps from which the law of T = log S is built.

*Add* independent terms. With x = log A − log B, the log of A + B has the density

    g(t) = ∫ f_logA(t − softplus(−x)) · f_logB(t − softplus(x)) dx.

*Blur*: multiply by an independent lognormal, after adding a constant. That is a factor on which
all terms load equally, and also one step back along a Black–Scholes path.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.reference.table import (
    BREAKS,
    LOG_SQRT_2PI,
    PROBES,
    SCORES,
    Grid,
    Law,
    Table,
    marks_at,
    tabulate,
)
from tailsum.reference.trapezoid import Goal, log_integral


def split(t: Floats, x: Floats) -> tuple[Floats, Floats]:
    """The a and b with exp(a) + exp(b) = exp(t) and a − b = x."""
    larger = t - np.log1p(np.exp(-np.minimum(np.abs(x), 200)))
    return larger + np.minimum(x, 0), larger - np.maximum(x, 0)


def remainder(t: Floats, a: Floats | float) -> Floats:
    """log(exp(t) − exp(a)); −inf where a >= t."""
    with np.errstate(divide="ignore"):
        return t + np.log(-np.expm1(np.minimum(a - t, 0)))


def gap_probes(t: Floats, a: Floats, b: Floats) -> Floats:
    """The x of `split` at which either part takes given values. Their first columns are lowest."""
    x = np.hstack([a - remainder(t, a), remainder(t, b) - b])
    return np.clip(x, x[:, [0]], x[:, [a.shape[1]]])


def add(first: Law, second: Law, grid: Grid, rarity: Floats | float) -> Table:
    """The law of log(A + B) from those of log A and log B, row by row."""

    def density(row: Indices, t: Floats, goal: Goal) -> tuple[Floats, Floats]:
        def integrand(i: Indices, x: Floats) -> Floats:
            a, b = split(t[i, None], x)
            return first(row[i, None], a) + second(row[i, None], b)

        probes = gap_probes(t[:, None], first.marks[:, PROBES][row], second.marks[:, PROBES][row])
        return log_integral(integrand, probes, goal)

    breaks = _breaks(first.marks, second.marks, np.logaddexp)
    return tabulate(density, breaks, grid, first.flaw | second.flaw, rarity)


def total(terms: Iterable[tuple[Law, int]], grid: Grid, rarity: Floats | float = 0.0) -> Law:
    """The log of a sum of independent terms, each law repeated some times (by doubling)."""
    result = None
    for law, copies in terms:
        while copies:
            if copies % 2:
                result = law if result is None else add(result, law, grid, rarity)
            copies //= 2
            if copies:
                law = add(law, law, grid, rarity)
    assert result is not None
    return result


def blur(law: Law, log_constant: float, sd: float, grid: Grid) -> Table:
    """The law of log(constant + exp(L)) + sd·Z, for one law of L."""
    noise = sd * grid.reach * SCORES
    marks = law.marks[0, PROBES]

    def density(row: Indices, t: Floats, goal: Goal) -> tuple[Floats, Floats]:
        def integrand(i: Indices, x: Floats) -> Floats:
            lifted = x if log_constant == -math.inf else np.logaddexp(log_constant, x)
            return law(row[i, None], x) - 0.5 * ((t[i, None] - lifted) / sd) ** 2

        matching = remainder(t[:, None] - noise[PROBES], log_constant)
        probes = np.hstack([np.tile(marks, (t.size, 1)), np.clip(matching, marks[0], marks[-1])])
        scale = math.log(sd) + LOG_SQRT_2PI
        value, failed = log_integral(integrand, probes, goal._replace(floor=goal.floor + scale))
        return value - scale, failed

    breaks = _breaks(np.logaddexp(log_constant, law.marks), noise[None], np.add)
    return tabulate(density, breaks, grid, law.flaw)


def _breaks(a: Floats, b: Floats, combine: Callable[[Floats, Floats], Floats]) -> Floats:
    """Rough marks of an increasing function of two variables: its extremes on circles of scores."""
    angle = np.linspace(0, np.pi / 2, 9)
    radius = BREAKS[:, None]
    values = combine(marks_at(a, radius * np.cos(angle)), marks_at(b, radius * np.sin(angle)))
    return np.where(BREAKS < 0, values.min(axis=2), values.max(axis=2))
