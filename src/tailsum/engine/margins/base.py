"""What the engine asks of the margins gᵢ, the functions that turn Yᵢ into the terms.

For a standard normal Yᵢ, the margin F⁻¹(Φ(y)) gives the term the marginal distribution F.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.floats import MAX_EXPONENT, MAX_LOG_THRESHOLD, SMALL, TINY
from tailsum.engine.margins import subdivision
from tailsum.models.checks import MAX_DIMENSION

#: `inverse` bisects asinh(y) between ± this, which is |y| up to 1,490, in so many steps.
_INVERSE_REACH, _INVERSE_STEPS = 8.0, 24
#: The step in y of the difference that gives `curvatures`.
_CURVATURE_STEP = 1e-3
#: The assumed cost of `log_sizes` for one value, in nanoseconds.
_EVALUATION_NANOSECONDS = 50.0
#: About how often the default crossings, and the default partial means, evaluate each term.
_CROSSING_EVALUATIONS, _MEAN_EVALUATIONS = 40, 150


class Convexity(Enum):
    """What is known of the sizes |gᵢ(y)|. The more that is, the more shortcuts apply."""

    LOG_LINEAR = auto()  # exp(y)
    CONVEX = auto()  # convex and rising
    MONOTONE = auto()  # positive, smooth and rising
    GENERAL = auto()  # rising or flat, and of any sign


class Lines(NamedTuple):
    """Lines y(t) = start + slope·t in the latent space, along which t is standard normal.

    Attributes
    ----------
    start, slope : (d, lines) arrays
    any_falls : bool
        Whether any slope is negative.
    hint : float
        A t near which the lines are expected to cross the thresholds.
    spare_nodes : int
        Further nodes for any quadrature rule along the lines, to measure that rule's error.
    """

    start: Floats
    slope: Floats
    any_falls: bool
    hint: float
    spare_nodes: int = 0


class Targets(NamedTuple):
    """Rising thresholds x = sign·exp(log_size), and how thoroughly their crossings are sought.

    Attributes
    ----------
    sign, log_size : (thresholds,) arrays
    reach : float
        Crossings beyond t = ±reach hold no mass that matters.
    tolerance : float
        The relative error that is allowed in dS/dt at a crossing.
    """

    sign: Floats
    log_size: Floats
    reach: float
    tolerance: float

    @property
    def values(self) -> Floats:
        """The thresholds themselves."""
        return self.sign * np.exp(self.log_size.clip(max=MAX_LOG_THRESHOLD))


class Smoothed(NamedTuple):
    """A smooth, strictly rising stand-in h for each term: h, log h′ and h″/h′ at some points."""

    values: Floats
    log_slopes: Floats
    curvatures: Floats


class Crossing(NamedTuple):
    """A t at which S = x, with |dS/dt| = rate·exp(log_unit) there. Shapes (thresholds, lines)."""

    t: Floats
    rate: Floats | float
    log_unit: Floats


class Segment(NamedTuple):
    """The part low < t < high of each line, and the log of a unit for results. Shapes (lines,)."""

    low: Floats
    high: Floats
    log_unit: Floats


class LineCosts(NamedTuple):
    """Nominal nanoseconds for one line and one threshold, and those that all thresholds share.

    They size runs, and are never timed.
    """

    crossings: float
    partial_means: float
    shared: float = 0.0


class Margins(ABC):
    """gᵢ(y) = signs[i]·hᵢ(y), where the *size* hᵢ rises with y.

    If the sizes are positive, smooth and strictly rising, a subclass need only define `log_sizes`,
    and may replace any other method by a faster one. If they are `GENERAL`, it must also define
    `ranges`, `values`, `smoothed`, `crossings` and `partial_means`.

    Attributes
    ----------
    ranges : (2, d) array
        The least and the greatest size of each term.
    has_corners : bool
        Whether any size has a flat stretch.
    smoothed_is_mean : bool
        Whether `smoothed` gives the sizes' means across a line, and so needs no mean correction.
    most_probed : int
        The most terms along which the probes look for rare regions.
    absent : float
        A y at which every size is 0. It stands for a term that does not occur.
    """

    convexity = Convexity.MONOTONE
    #: The usual relative errors of `crossings` and `partial_means`, beyond rounding.
    crossing_error, partial_mean_error = 1e-9, 1e-7

    has_corners, smoothed_is_mean, most_probed, absent = False, False, MAX_DIMENSION, -1e5

    def __init__(self, signs: Floats) -> None:
        self.signs, self.ranges = signs, np.repeat([[0], [np.inf]], signs.size, axis=1)

    def take(self, terms: Indices) -> "Margins":
        """The margins of some terms, which may repeat. Terms that occur several times need this."""
        raise NotImplementedError(f"terms of {type(self).__name__} cannot have an uncertain count")

    def within(self, rtol: float | None) -> "Margins":
        """The same, as precise as an answer with this tolerance needs them."""
        return self

    def doubts(self, right: bool, log_p: Floats, counts: Floats | float) -> tuple[Floats, int]:
        """The relative error of tails with these log probabilities that the margins' source causes.

        `counts` are the mean numbers of occurrences. The second value is the model's term that is
        most to blame.
        """
        return np.zeros(log_p.size), 0

    def values(self, y: Floats) -> tuple[Floats, Floats]:
        """The sizes themselves and their derivatives in y, for y of shape (d, points)."""
        logs, elasticities = self.log_sizes(y)
        sizes = np.exp(logs.clip(max=MAX_EXPONENT))
        return sizes, sizes * elasticities

    def smoothed(self, y: Floats) -> Smoothed:
        """What the searches follow, as they cannot cross a flat stretch. Shapes (d, points)."""
        sizes, slopes = self.values(y)
        further = self.values(y + _CURVATURE_STEP)[1]
        log_slopes = np.log(slopes + TINY)
        return Smoothed(sizes, log_slopes, (np.log(further + TINY) - log_slopes) / _CURVATURE_STEP)

    def reaching(self, values: Floats) -> Floats:
        """Roughly the y at which each term has a size of its own. Shapes (d,)."""
        return self.inverse(np.log(np.maximum(values, TINY)))

    def near_the_ends(self) -> Floats:
        """How near `smoothed` is to each end of the `ranges` at a corner; 0 without one."""
        return np.zeros(self.ranges.shape)

    def search_starts(self) -> Indices | None:
        """The terms from which design points are sought, if not all."""
        return None

    def scores(self, y: Floats) -> tuple[Floats, Floats]:
        """Under a t copula, the normal scores of any y, and their slopes in y."""
        return y, np.ones((1, 1))

    def latent_at(self, scores: Floats) -> Floats:
        """Under a t copula, the y with these normal scores."""
        return scores

    @abstractmethod
    def log_sizes(self, y: Floats) -> tuple[Floats, Floats]:
        """log |gᵢ(y)| and its derivative in y, the *elasticity*, for y of shape (d, points).

        Both must be finite even for |y| in the millions, which searches and empty segments reach.
        They need be accurate only where the event has mass. So work on the log scale, with an
        asymptote where a tail would underflow.
        """

    def _finite_log_sizes(self, y: Floats) -> tuple[Floats, Floats]:
        """For the defaults below, which would take a NaN for a term that crosses nothing."""
        logs, elasticities = self.log_sizes(y)
        if not (finite := np.isfinite(logs) & np.isfinite(elasticities)).all():
            raise ArithmeticError(
                f"{type(self).__name__}.log_sizes is not finite at y = {y[~finite][0]:g}"
            )
        return logs, elasticities

    @cached_property
    def common_sign(self) -> int:
        """The sign that all terms share; 0 if they differ."""
        alike = self.signs.min() == self.signs.max() and self.ranges.min() >= 0
        return int(self.signs[0]) if alike else 0

    @cached_property
    def ends_of_the_sum(self) -> Floats:
        """The least and the greatest total of the terms, if each counts once."""
        return np.sort(self.signs * self.ranges, axis=0).sum(axis=1)

    @cached_property
    def sum_is_convex(self) -> bool:
        """Whether S is convex in Y. The event S ≤ x is then convex, and has one design point."""
        return self.common_sign > 0 and self.convexity in (Convexity.LOG_LINEAR, Convexity.CONVEX)

    def log_scales(self, location: Floats) -> Floats:
        """The log of a typical size of each term, if Y is centred on `location`. Shape (d,)."""
        return self.log_sizes(location[:, None])[0][:, 0]

    def inverse(self, log_size: Floats | float) -> Floats:
        """Roughly the y at which each term has this size, or each its own. Shape (d,)."""
        guess, step = np.zeros((self.signs.size, 1)), _INVERSE_REACH
        log_size = np.reshape(log_size, (-1, 1))
        for _ in range(_INVERSE_STEPS):
            step /= 2
            guess += np.where(self._finite_log_sizes(np.sinh(guess))[0] < log_size, step, -step)
        return np.sinh(guess[:, 0])

    def curvatures(self, y: Floats) -> Floats:
        """Roughly g″/g′ of each term, which shapes the proposal across the lines. Shapes (d,)."""
        logs, elasticities = self.log_sizes(y[:, None] + (-_CURVATURE_STEP, _CURVATURE_STEP))
        log_slopes = logs + np.log(elasticities + SMALL)
        return (log_slopes[:, 1] - log_slopes[:, 0]) / (2 * _CURVATURE_STEP)

    def crossings(self, lines: Lines, targets: Targets) -> list[Crossing]:
        """Every point where a line crosses a threshold, in rising order of t.

        S ≤ x just before the last crossing, and the sides alternate from there. A line with fewer
        crossings than others is padded with infinite ones.
        """
        terms, x = (self._finite_log_sizes, self.signs), (targets.sign, targets.log_size)
        found = subdivision.crossings(*terms, lines.start, lines.slope, *x, targets.reach)
        return as_crossings(*found)

    def partial_means(self, lines: Lines, segment: Segment, total: Floats) -> None:
        """Add E[|gᵢ(y(t))|; t in the segment] to `total`, shape (d, lines)."""
        for _, sizes, _ in self._at_nodes(lines, segment):
            total += sizes

    def partial_slopes(self, lines: Lines, segment: Segment, centre: Floats | None) -> Floats:
        """E[|gᵢ′(y)|·(y − centre); t in the segment], or without a `centre` E[|gᵢ′(y)|; the same].

        These are the derivatives of `partial_means` in the spread and in the location of Yᵢ.
        """
        total = np.zeros(lines.start.shape)
        for y, sizes, elasticities in self._at_nodes(lines, segment):
            total += sizes * elasticities * (1 if centre is None else y - centre)
        return total

    def rule(self, lines: Lines, segment: Segment) -> Iterator[tuple[Floats, Floats]]:
        """A quadrature rule for each term on each line: for each node, t and its log weight.

        Both have shape (d, lines), and the weight includes the normal density.
        """
        bounds = segment.low, segment.high
        ends = subdivision.bulk(self._finite_log_sizes, lines.start, lines.slope, *bounds)
        return subdivision.gauss_legendre(ends, subdivision.NODES + lines.spare_nodes)

    def costs(self, slope: Floats, trial: Callable[[], tuple[Lines, Targets]]) -> LineCosts:
        """For lines with this `slope`, shape (d,). `trial` makes a few, if some must be solved."""
        evaluation = _EVALUATION_NANOSECONDS * self.signs.size
        return LineCosts(_CROSSING_EVALUATIONS * evaluation, _MEAN_EVALUATIONS * evaluation)

    def _at_nodes(self, lines: Lines, segment: Segment) -> Iterator[tuple[Floats, Floats, Floats]]:
        """For each node of the rule: y, the sizes times the node's weight, and the elasticities."""
        for t, log_weight in self.rule(lines, segment):
            y = lines.start + lines.slope * t
            logs, elasticities = self.log_sizes(y)
            log_weighted = logs + (log_weight - segment.log_unit)
            yield y, np.exp(log_weighted.clip(max=MAX_EXPONENT)), elasticities


def as_crossings(t: Floats, log_rates: Floats) -> list[Crossing]:
    """From arrays of shape (crossings, thresholds, lines), in which S ≤ x from row 0 to row 1."""
    all_start_within = t[0].max() == -np.inf
    return [Crossing(t[k], 1.0, log_rates[k]) for k in range(int(all_start_within), len(t))]
