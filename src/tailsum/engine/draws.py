"""Runs Sobol sets through a construction."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from tailsum._types import Floats
from tailsum.engine.asks import Ask
from tailsum.engine.lines import Sample
from tailsum.estimate import LINE_SAMPLING, Estimate
from tailsum.kernels.moments import weighted_sums
from tailsum.sampling.points import SOBOL_SETS, Points, SobolPoints, block_size

#: Calls a function on each of some ranges of sets, given the expected CPU seconds of them all.
Mapper = Callable[[Callable[[range], Floats], list[range], float], Iterable[Floats]]
#: The most nominal seconds for one block of points. Ctrl-C is heard between blocks.
_BLOCK_SECONDS = 0.1
#: The assumed height of a jump in an integrand, in the integrand's standard deviations.
_STEP_HEIGHT = 3.0
#: In up to `_FEW_DIMENSIONS` dimensions, the points of a run are cut into `_MANY_SETS` sets. There
#: a set's error comes mostly from its outermost point, and is as skewed as an exponential variable.
#: With 16 sets, up to one run in 400 would be off by over 6 of its own standard errors.
_FEW_DIMENSIONS, _MANY_SETS = 4, 64
#: The same for an integrand with steps, where a set's error takes only a few values.
_FEW_WITH_STEPS = 10
#: The fewest points in each of `_MANY_SETS` sets. A run with a smaller part keeps `SOBOL_SETS`.
_SMALLEST_CUT = 4


class Part(Protocol):
    """One of the integrals that a construction adds up."""

    dimension: int
    rows: int  # the height of its arrays
    smooth: bool  # whether it is one analytic function of its normals

    def seconds(self, ask: Ask) -> float:
        """The nominal cost of one point."""

    def has_steps(self, ask: Ask) -> bool:
        """Whether the integrand jumps, or has spikes."""

    def draw(self, points: Points, ask: Ask) -> tuple[Floats, Floats]:
        """log f for each row of `ask`, and log w, where E w = 1 and E f·w is the integral."""


class LinePart(Part, Protocol):
    """A part that integrates along lines."""

    def sample(self, points: Points) -> Sample: ...


class Run(NamedTuple):
    """For each part: its number of points, its share of each row, and its worst error."""

    estimate: Estimate
    points: Sequence[int]
    portions: Floats
    errors: Floats


def in_turn(
    work: Callable[[range], Floats], groups: list[range], seconds: float
) -> Iterable[Floats]:
    return map(work, groups)


def run(
    parts: Sequence[Part],
    points: Sequence[int],
    ask: Ask,
    key: int,
    mapper: Mapper = in_turn,
) -> Run:
    """Each part gets its number of `points`, a power of two, in independent Sobol sets.

    The mapper changes no number.
    """
    has_steps = any(part.has_steps(ask) for part in parts)
    few = max(part.dimension for part in parts) <= (
        _FEW_WITH_STEPS if has_steps else _FEW_DIMENSIONS
    )
    sets = _MANY_SETS if few and min(points) >= _MANY_SETS * _SMALLEST_CUT else SOBOL_SETS
    sizes = [count // sets for count in points]
    blocks = max(size / _block(part, ask) for part, size in zip(parts, sizes, strict=True))
    groups = [range(sets)] if blocks < 4 else [range(s, s + 1) for s in range(sets)]
    seconds = sum(part.seconds(ask) * count for part, count in zip(parts, points, strict=True))
    sums = _joined(list(mapper(partial(_sums, parts, sizes, ask, key), groups, seconds)))
    if np.isnan(sums).any():
        raise ArithmeticError("the integral along a line is not a number")

    log_unit = sums[:, :-1, 0].max(axis=0)
    n = np.array(sizes, float)[:, None, None]
    unit = np.exp(sums[:, :-1, :1] - log_unit[:, None]) / n
    f, w = sums[:, :-1, 3:] * unit, sums[:, -1:, 3:] / n
    # Each set's control variate takes its coefficient from the other sets, and so adds no bias.
    others = (f.sum(axis=2, keepdims=True) - f) / (w.sum(axis=2, keepdims=True) - w + 1e-300)
    f -= others * (w - 1)
    means = f.sum(axis=2) / sets
    value = means.sum(axis=0)
    found = value > 0
    value = np.where(found, value, 1)
    f = (f - means[:, :, None]) / value[:, None]
    unit = (unit[:, :, 0] / (sets * value)) ** 2
    m2, m4 = (sums[:, :-1, 1] * unit).sum(axis=0), (sums[:, :-1, 2] * unit * unit).sum(axis=0)
    cv, deviations = np.sqrt(m2 * sum(points)), f.sum(axis=0) / np.sqrt(sets * (sets - 1))
    if has_steps:
        # A step near the edge of a cell can fall alike in every set, which then agree too well.
        # So the spread gains what one point more or less, of a usual step's height, would change.
        # A rare step is higher than that, and shows in the fourth moment.
        one_point = np.maximum(_STEP_HEIGHT * cv / sum(points), np.sqrt(m4 / (m2 + 1e-300)))
        unit_spread = (-1.0) ** np.arange(sets) / np.sqrt(sets)  # a standard error of 1
        deviations = deviations + np.outer(one_point, unit_spread)
    estimate = Estimate(
        log_size=np.where(found, log_unit + np.log(value), -np.inf),
        deviations=deviations,
        bias_bound=np.where(found, 0.0, np.inf),
        cv=cv,
        effective_size=np.where(m2 > 1e-22, m2 * m2 / (m4 + 1e-300), np.inf),
        n=sum(points),
        dof=sets - 1,
        route=LINE_SAMPLING,
    )
    return Run(estimate, points, means / value, np.sqrt((f * f).sum(axis=2).max(axis=1)))


def _block(part: Part, ask: Ask) -> int:
    """The points to draw at a time, a power of two. Ctrl-C waits for no more than these."""
    quick = 1 << max(int(_BLOCK_SECONDS / part.seconds(ask)).bit_length() - 1, 0)
    return min(block_size(part.rows), quick)


def _sums(parts: Sequence[Part], sizes: Sequence[int], ask: Ask, key: int, sets: range) -> Floats:
    """`weighted_sums` of each part over these sets."""
    out = []
    for k, (part, size) in enumerate(zip(parts, sizes, strict=True)):
        block = _block(part, ask)
        together, columns = max(block // size, 1), []
        for first in range(0, len(sets), together):
            some = sets[first : first + together]
            points, blocks = SobolPoints(key + k, part.dimension, sets=some), []
            for _ in range(max(size // block, 1)):
                points.next_block(min(size, block) * len(some))
                blocks.append(weighted_sums(*part.draw(points, ask), len(some)))
            columns.append(_in_one_unit(blocks, add=True))
        out.append(_joined(columns))
    return np.array(out)


def _joined(groups: list[Floats]) -> Floats:
    return _in_one_unit(groups, add=False)


def _in_one_unit(sums: list[Floats], add: bool) -> Floats:
    """Merges sums over further points of the same sets or, without `add`, over further sets."""
    if len(sums) == 1:
        return sums[0]
    stacked = np.array(sums)
    log_unit = stacked[..., :1].max(axis=0)
    factor = np.exp(stacked[..., :1] - log_unit)
    moments = (stacked[..., 1:3] * factor ** (2, 4)).sum(axis=0)
    totals = stacked[..., 3:] * factor
    return np.concatenate([log_unit, moments, *([totals.sum(axis=0)] if add else totals)], axis=-1)
