"""Tabulates F⁻¹(Φ(y)) from SciPy's functions, and finds where those lose their digits.

SciPy takes microseconds for a quantile, and a line needs hundreds of them. So each standard law is
evaluated once, at some knots, and interpolated by cubic Hermite pieces in nanoseconds. The knots
are doubled until that is precise enough. `kernels.tables` describes the format.

Many of SciPy's distributions compute a far tail as 1 less the other, which ends at 1e-16. So each
quantile is put back into the tail function. From the first that does not return its probability,
the table continues as a power of that probability. At a finite end and in a Pareto tail that is the
limit which extreme value theory gives. Elsewhere it is a guess, and is marked as such.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.floats import LOG_SQRT_2PI, TINY
from tailsum.errors import InputError
from tailsum.kernels import tables
from tailsum.kernels.normal import log_ndtr, ndtri_exp
from tailsum.models.families import Function
from tailsum.models.marginals import Marginals

#: The fewest and the most binary places of the knots.
_FEWEST_BITS, _MOST_BITS = 3, 10
#: Beyond this normal score a probability underflows, so SciPy is not asked.
_LAST_ASKED = 37.5
#: The error of interpolation is judged up to this score. Further out u is nearly a parabola.
_LAST_JUDGED = 10.0
#: Every other knot is interpolated from the rest. With them all, the error is taken to be so many
#: times less; for a smooth function it is 16.
_HALVING_GAIN = 10
#: If even the most knots fall short, the law has a gap or a kink, where halving gains only 1 or 2.
_IF_ROUGH = 5
#: A quantile is used if it returns its probability within this share.
_MISMATCH = 1e-4
#: What lies beyond the last good knot is of no account if it spans less than this share of the
#: distance from the median to a finite end, or if it starts above `_NEAR_OVERFLOW`.
_NARROW, _NEAR_OVERFLOW = 1e-5, 1e100
#: A cubic piece is monotone if its slopes are within this many chords (Fritsch and Carlson 1980).
_STEEPEST_CHORDS = 3
#: Without an end, u is nearly linear between these normal scores.
_LINEAR_SCORE = 2.0
#: So many knots, over all laws, are evaluated at a time.
_KNOTS_AT_A_TIME = 2**20
#: The table of a t copula's scores ends at this log probability, or after so many doublings.
_LEAST_LOG_P, _MOST_DOUBLINGS = -680.0, 125
#: Doubts are recorded at these scores.
DOUBTED_SCORES = tables.knots(_FEWEST_BITS, tables.DOUBLINGS)
_FUNCTIONS_OF_THE_TAILS: list[tuple[Function, Function]] = [("isf", "logsf"), ("ppf", "logcdf")]


class QuantileTables(NamedTuple):
    """Of each standard law: Z = anchor + rise·eᵘ/(1 + bend·eᵘ) − fall·e⁻ᵘ, with u tabulated.

    Attributes
    ----------
    pieces : (4·pieces,) array
    columns : (7, laws) array
        The first piece above and below the score 0, the bits, and the four constants above.
    errors : (laws,) array
        Of interpolation, as a distance in the normal score.
    doubts : (laws, 2, scores) array
        The relative error that SciPy's probabilities may have up to each of `DOUBTED_SCORES`, in
        the right tail and in the left. It is 1 where nothing is known.
    """

    pieces: Floats
    columns: Floats
    errors: Floats
    doubts: Floats


def tabulate(marginals: Marginals, tolerance: float) -> QuantileTables:
    """Tables whose error is within `tolerance` in the normal score, as far as that can be had."""
    count = marginals.law_ends.shape[1]
    columns, errors = np.zeros((7, count)), np.zeros(count)
    doubts = np.zeros((count, 2, DOUBTED_SCORES.size))
    wanted_bits, pieces, used = np.full(count, _FEWEST_BITS), [], 0
    for bits in range(_FEWEST_BITS, _MOST_BITS + 1):
        if not (waiting := np.flatnonzero(wanted_bits == bits)).size:
            continue
        y = tables.knots(bits, tables.DOUBLINGS)
        for laws in np.array_split(waiting, 1 + waiting.size * y.size // _KNOTS_AT_A_TIME):
            u, slopes, columns[3:, laws], doubt = _at_knots(marginals, laws, y)
            errors[laws] = _interpolation_errors(y, u, slopes, doubt)
            doubts[laws] = np.maximum.accumulate(doubt, axis=2)[..., :: 2 ** (bits - _FEWEST_BITS)]
            more = np.ceil(np.log2(np.maximum(errors[laws] / tolerance, 1)) / 4)
            wanted_bits[laws] = np.minimum(bits + more, _MOST_BITS)
            done = wanted_bits[laws] == bits
            errors[laws[done & (more > 0)]] *= _IF_ROUGH
            first = used + 2 * (y.size - 1) * np.arange(np.count_nonzero(done))
            columns[:3, laws[done]] = first, first + y.size - 1, np.full(first.size, bits)
            pieces.append(_hermite(y, u[done], slopes[done]).ravel())
            used += pieces[-1].size // 4
    return QuantileTables(np.concatenate([*pieces, np.empty(0)]), columns, errors, doubts)


@np.errstate(all="ignore")
def _at_knots(marginals: Marginals, laws: Indices, y: Floats) -> tuple[Floats, ...]:
    """u, du/dy and the doubts at the scores y and −y, shape (laws, 2, knots); and the constants."""
    log_p, asked = log_ndtr(-y), np.count_nonzero(y <= _LAST_ASKED)
    z, mismatch = np.full((2, laws.size, 2, y.size), np.nan)
    for side, (quantile, log_tail) in enumerate(_FUNCTIONS_OF_THE_TAILS):
        z[:, side, :asked] = found = marginals.standard(quantile, np.exp(log_p[:asked]), laws)
        mismatch[:, side, :asked] = np.abs(
            marginals.standard(log_tail, found, laws) - log_p[:asked]
        )
    z[:, 1, 0] = z[:, 0, 0]
    log_density = marginals.standard("logpdf", z.reshape(laws.size, -1), laws).reshape(z.shape)

    ends = marginals.law_ends[:, laws, None, None]
    unit = np.ptp(z[..., np.searchsorted(y, _LINEAR_SCORE)], axis=1)[:, None, None]
    u, log_stretch, constants = _transformed(z, ends, unit)
    outward = np.array([[1.0], [-1.0]])
    slopes = outward * np.exp(log_stretch - y * y / 2 - LOG_SQRT_2PI - log_density)

    advances = np.diff(u * outward, prepend=-np.inf) > 0
    good = np.logical_and.accumulate((mismatch < _MISMATCH) & np.isfinite(u) & advances, axis=2)
    for k in np.flatnonzero(~good[..., 1].all(axis=1))[:1]:
        term = int(np.argmax(marginals.law_of == laws[k]))
        raise InputError(
            f"the quantile function and the cdf of margin {term + 1} disagree next to its median, "
            "or are not finite there; it must be a continuous distribution"
        )

    def at_the_last(values: Floats, back: int = 0) -> Floats:
        last = good.sum(axis=2, keepdims=True) - 1 - back
        return np.take_along_axis(np.broadcast_to(values, u.shape), last, axis=2)

    power = (at_the_last(u) - at_the_last(u, 1)) / (at_the_last(log_p) - at_the_last(log_p, 1))
    u = np.where(good, u, at_the_last(u) + power * (log_p - at_the_last(log_p)))
    slopes = np.where(good, slopes, -power * np.exp(-y * y / 2 - LOG_SQRT_2PI - log_p))

    end = np.concatenate(ends[::-1], axis=1)
    narrow = np.abs(end - at_the_last(z)) < _NARROW * np.abs(end - z[..., :1])
    unknown = ~(narrow | (np.abs(at_the_last(z)) > _NEAR_OVERFLOW))
    return u, _monotone(y, u, slopes), constants, np.where(good, mismatch, unknown)


def _transformed(z: Floats, ends: Floats, unit: Floats) -> tuple[Floats, Floats, Floats]:
    """u, log du/dz, and the constants of `QuantileTables`, by which ends the support has."""
    (low, high), (has_low, has_high), median = ends, np.isfinite(ends), z[:, :1, :1]
    log_above, log_below, scaled = np.log(z - low), np.log(high - z), (z - median) / unit
    zero, one, cases = (
        np.zeros(low.shape),
        np.ones(low.shape),
        [has_low & has_high, has_low, has_high],
    )
    u = np.select(cases, [log_above - log_below, log_above, -log_below], np.arcsinh(scaled))
    log_stretch = np.select(
        cases,
        [np.log(high - low) - log_above - log_below, -log_above, -log_below],
        -np.log(unit * np.hypot(1, scaled)),
    )
    choices = [[low, high - low, one, zero], [low, one, zero, zero], [high, zero, zero, one]]
    constants = np.select(cases, np.array(choices), np.array([median, unit / 2, zero, unit / 2]))
    return u, log_stretch, constants[..., 0, 0]


def _monotone(y: Floats, u: Floats, slopes: Floats) -> Floats:
    """The slopes, limited where the density is 0 or unknown."""
    chords = np.abs(np.diff(u)) / np.diff(y)
    before = np.concatenate([chords[..., :1], chords], axis=-1)
    after = np.concatenate([chords, chords[..., -1:]], axis=-1)
    sizes = np.where(np.isnan(slopes), (before + after) / 2, np.abs(slopes))
    return np.copysign(np.minimum(sizes, _STEEPEST_CHORDS * np.minimum(before, after)), [[1], [-1]])


def _interpolation_errors(y: Floats, u: Floats, slopes: Floats, doubts: Floats) -> Floats:
    """For each law the largest, in the score, beyond what SciPy's own errors explain."""
    count = int(np.searchsorted(y, _LAST_JUDGED)) // 2 * 2
    left, middle, right = slice(0, count, 2), slice(1, count, 2), slice(2, count + 1, 2)
    width, rise = y[right] - y[left], np.abs(u[..., right] - u[..., left])
    bulge = (slopes[..., left] - slopes[..., right]) * width / 8
    missed = (
        np.abs((u[..., left] + u[..., right]) / 2 + bulge - u[..., middle]) * width / (rise + TINY)
    )
    noise = doubts[..., left] + doubts[..., middle] + doubts[..., right]
    return (missed - noise).max(axis=(1, 2), initial=0) / _HALVING_GAIN


def _hermite(y: Floats, u: Floats, slopes: Floats) -> Floats:
    """The coefficients of the pieces between the knots, on a new last axis."""
    h, first, second = np.diff(y), slopes[..., :-1], slopes[..., 1:]
    chord = np.diff(u) / h
    square, cube = (3 * chord - 2 * first - second) / h, (first + second - 2 * chord) / h**2
    return np.stack([u[..., :-1], first, square, cube], axis=-1)


@lru_cache(maxsize=16)
def student_scores(df: float) -> Floats:
    """The pieces of Φ⁻¹(T(y)) for y ≥ 0, where T is the cdf of Student's t."""
    from scipy.special import betaln, stdtr  # slow to import

    with np.errstate(divide="ignore"):
        at_doublings = np.log(stdtr(df, -tables.knots(0, _MOST_DOUBLINGS)))
    y = tables.knots(tables.SCORE_BITS, int(np.count_nonzero(at_doublings[1:] > _LEAST_LOG_P)))
    scores = -ndtri_exp(np.log(stdtr(df, -y)))
    log_density = -(df + 1) / 2 * np.log1p(y * y / df) - np.log(df) / 2 - betaln(df / 2, 1 / 2)
    return _hermite(y, scores, np.exp(log_density + scores**2 / 2 + LOG_SQRT_2PI)).ravel()
