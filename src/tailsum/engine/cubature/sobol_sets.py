"""Randomised quasi-Monte Carlo for a sum of integrals, the *strata*.

Every stratum is averaged over the same number of Sobol sets, each with its own nested scramble
(Owen 1997). The sets are independent and unbiased, so their spread gives the standard error.
"""

from collections.abc import Sequence
from enum import IntEnum
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from tailsum._types import Floats
from tailsum.engine.budget import Mapper, in_turn
from tailsum.engine.floats import TINY
from tailsum.engine.integrand import Integrand
from tailsum.estimate import LINE_SAMPLING, Estimate
from tailsum.kernels.moments import weighted_sums
from tailsum.sampling.points import SOBOL_SETS, Points, SobolPoints, block_size

#: The most nominal seconds for one block of points. Ctrl-C is heard between blocks.
_BLOCK_SECONDS = 0.1
#: Sets of at least this many blocks are separate jobs, which workers can share.
_BLOCKS_IN_A_JOB = 4
#: The assumed height of a jump in an integrand, in the integrand's standard deviations.
_STEP_HEIGHT = 3.0
#: The assumed height of a spike, in the integrand's means.
_SPIKE_HEIGHT = 5.0
#: In up to `_FEW_DIMENSIONS` dimensions, the points of a run are cut into `_MANY_SETS` sets. There
#: a set's error comes mostly from its outermost point, and is as skewed as an exponential variable.
#: With 16 sets, up to one run in 400 would be off by over 6 of its own standard errors.
_FEW_DIMENSIONS, _MANY_SETS = 4, 64
#: The same for an integrand with steps, where a set's error takes only a few values.
_FEW_WITH_STEPS = 10
#: The fewest points that a stratum has in one set.
LEAST_IN_A_SET = 4
#: Below this relative variance of the mean, the integrand is constant but for rounding.
_CONSTANT = 1e-22

#: The columns of `weighted_sums`: the log of a row's unit, its second and fourth moments, and then
#: its total in each set. Its rows are those of the integrand, and last the control variate.
_LOG_UNIT, _SECOND, _FOURTH, _FIRST_SET = range(4)


class Roughness(IntEnum):
    """What an integrand may hide from the spread of a few Sobol sets."""

    SMOOTH = 0
    #: It jumps, by about as much as it varies elsewhere.
    STEPS = 1
    #: It may also be several times its mean on a set so thin that no point falls there.
    RARE_SPIKES = 2


class Stratum(Protocol):
    """One of the integrals that add up to the answer."""

    dimension: int  # the coordinates that a point needs
    rows: int  # the height of its arrays; blocks are cut so that these fit the cache

    def seconds(self, integrand: Integrand) -> float:
        """The nominal cost of one point."""

    def roughness(self, integrand: Integrand) -> Roughness: ...

    def draw(self, points: Points, integrand: Integrand) -> tuple[Floats, Floats]:
        """log f, shape (rows, points), and log w, shape (points,).

        The integral is E f·w. As E w = 1, w also serves as a control variate.
        """


class Average(NamedTuple):
    """The outcome of one run.

    Attributes
    ----------
    estimate : Estimate
        The total of the strata.
    points : sequence of int
        The points of each stratum.
    portions : (strata, rows) array
        Each stratum's share of the total.
    errors : (strata,) array
        Each stratum's part in the relative error, in its worst row and up to a common factor.
    """

    estimate: Estimate
    points: Sequence[int]
    portions: Floats
    errors: Floats


def average(
    strata: Sequence[Stratum],
    points: Sequence[int],
    integrand: Integrand,
    key: int,
    mapper: Mapper = in_turn,
) -> Average:
    """Give each stratum its number of `points`, a power of two. The `key` fixes the scrambles."""
    roughness = max(stratum.roughness(integrand) for stratum in strata)
    few = _FEW_WITH_STEPS if roughness >= Roughness.STEPS else _FEW_DIMENSIONS
    low_dimensional = max(stratum.dimension for stratum in strata) <= few
    many = low_dimensional and min(points) >= _MANY_SETS * LEAST_IN_A_SET
    sets = _MANY_SETS if many else SOBOL_SETS
    sizes = [count // sets for count in points]

    blocks = max(size / _block(s, integrand) for s, size in zip(strata, sizes, strict=True))
    jobs = [range(sets)] if blocks < _BLOCKS_IN_A_JOB else [range(k, k + 1) for k in range(sets)]
    seconds = sum(s.seconds(integrand) * count for s, count in zip(strata, points, strict=True))
    work = partial(_sums, strata, sizes, integrand, key)
    sums = _merged(list(mapper(work, jobs, seconds)), same_sets=False)
    if np.isnan(sums).any():
        raise ArithmeticError("the integral along a line is not a number")
    return _summary(sums, points, roughness)


def _summary(sums: Floats, points: Sequence[int], roughness: Roughness) -> Average:
    """From `weighted_sums` for each stratum, shape (strata, rows + 1, 3 + sets)."""
    rows, control, sets = sums[:, :-1], sums[:, -1:], sums.shape[2] - _FIRST_SET
    log_unit = rows[..., _LOG_UNIT].max(axis=0)
    size = np.array(points, float)[:, None, None] / sets
    unit = np.exp(rows[..., _LOG_UNIT, None] - log_unit[:, None]) / size
    f, w = rows[..., _FIRST_SET:] * unit, control[..., _FIRST_SET:] / size  # the mean in each set

    # Each set's control variate takes its coefficient from the other sets, and so adds no bias.
    coefficient = (f.sum(axis=2, keepdims=True) - f) / (w.sum(axis=2, keepdims=True) - w + TINY)
    f -= coefficient * (w - 1)
    means = f.sum(axis=2) / sets
    total = means.sum(axis=0)
    hit = total > 0
    total = np.where(hit, total, 1)
    departures = (f - means[:, :, None]) / total[:, None]
    deviations = departures.sum(axis=0) / np.sqrt(sets * (sets - 1))

    squared_unit = (unit[:, :, 0] / (sets * total)) ** 2
    second = (rows[..., _SECOND] * squared_unit).sum(axis=0)
    fourth = (rows[..., _FOURTH] * squared_unit * squared_unit).sum(axis=0)
    cv = np.sqrt(second * sum(points))
    if roughness >= Roughness.STEPS:
        # A step near the edge of a cell can fall alike in every set, which then agree too well.
        # So the spread gains what one point more or less, of a usual step's height, would change.
        # A rare step is higher than that, and shows in the fourth moment.
        one_point = np.maximum(_STEP_HEIGHT * cv / sum(points), np.sqrt(fourth / (second + TINY)))
        if roughness is Roughness.RARE_SPIKES:
            one_point = np.maximum(one_point, _SPIKE_HEIGHT / sum(points))
        unit_spread = (-1.0) ** np.arange(sets) / np.sqrt(sets)  # a standard error of 1
        deviations = deviations + np.outer(one_point, unit_spread)
    estimate = Estimate(
        log_size=np.where(hit, log_unit + np.log(total), -np.inf),
        deviations=deviations,
        bias_bound=np.where(hit, 0.0, np.inf),
        cv=cv,
        effective_size=np.where(second > _CONSTANT, second * second / (fourth + TINY), np.inf),
        n=sum(points),
        dof=sets - 1,
        route=LINE_SAMPLING,
    )
    errors = np.sqrt((departures * departures).sum(axis=2).max(axis=1))
    return Average(estimate, points, means / total, errors)


def _block(stratum: Stratum, integrand: Integrand) -> int:
    """The points to draw at a time, a power of two."""
    quick = 1 << max(int(_BLOCK_SECONDS / stratum.seconds(integrand)).bit_length() - 1, 0)
    return min(block_size(stratum.rows), quick)


def _sums(
    strata: Sequence[Stratum], sizes: Sequence[int], integrand: Integrand, key: int, sets: range
) -> Floats:
    """`weighted_sums` of each stratum over these sets. Small sets are drawn several to a block."""
    by_stratum = []
    for k, (stratum, size) in enumerate(zip(strata, sizes, strict=True)):
        block = _block(stratum, integrand)
        together, by_group = max(block // size, 1), []
        for first in range(0, len(sets), together):
            group = sets[first : first + together]
            points, by_block = SobolPoints(key + k, stratum.dimension, sets=group), []
            for _ in range(max(size // block, 1)):
                points.next_block(min(size, block) * len(group))
                by_block.append(weighted_sums(*stratum.draw(points, integrand), len(group)))
            by_group.append(_merged(by_block, same_sets=True))
        by_stratum.append(_merged(by_group, same_sets=False))
    return np.array(by_stratum)


def _merged(sums: list[Floats], same_sets: bool) -> Floats:
    """Merges sums over further points of the same sets, or over further sets, in one unit."""
    if len(sums) == 1:
        return sums[0]
    stacked = np.array(sums)
    log_unit = stacked[..., _LOG_UNIT, None].max(axis=0)
    factor = np.exp(stacked[..., _LOG_UNIT, None] - log_unit)
    moments = (stacked[..., _SECOND:_FIRST_SET] * factor ** (2, 4)).sum(axis=0)
    totals = stacked[..., _FIRST_SET:] * factor
    columns = [totals.sum(axis=0)] if same_sets else totals
    return np.concatenate([log_unit, moments, *columns], axis=-1)


def allot(shares: Floats, n: float) -> list[int]:
    """The points of each stratum: a power of two near its share, and at least n in all."""
    in_a_set = max(1 << (int(np.ceil(n / SOBOL_SETS)) - 1).bit_length(), 1)
    if shares.size == 1:
        return [SOBOL_SETS * in_a_set]
    rounded = power_shares(shares, LEAST_IN_A_SET / in_a_set)
    return [SOBOL_SETS * int(share * in_a_set) for share in rounded]


def power_shares(wanted: Floats, least: float = 0.0) -> Floats:
    """Powers of two near the shares `wanted`, of at least `least`, that add up to 1 if they can."""
    shares = 2.0 ** np.floor(np.log2(np.maximum(wanted, max(least, TINY))))
    while (room := 1 - shares.sum()) >= shares.min():
        shares[np.argmax(np.where(shares <= room, wanted / shares, -1))] *= 2
    return shares
