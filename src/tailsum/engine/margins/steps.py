"""gᵢ(y) = a fixed amount if y is above a corner, and otherwise 0.

With the Y of correlated occurrences, these are the losses of Vasicek's model and of CreditMetrics.
Lines then run through the factors that make loans default together, and are integrated exactly.
"""

from collections.abc import Callable

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.floats import FAR, LOG_SQRT_2PI, MAX_EXPONENT, TINY
from tailsum.engine.latent import Latent
from tailsum.engine.margins import bracketed
from tailsum.engine.margins.base import (
    Convexity,
    Crossing,
    LineCosts,
    Lines,
    Margins,
    Segment,
    Smoothed,
    Targets,
    as_crossings,
)
from tailsum.kernels import staircases
from tailsum.kernels.normal import log_between, log_ndtr

#: A step is smoothed over at least this distance in y.
_LEAST_WIDTH = 0.2
#: The searches for design points start from at most so many terms, and so do the probes. No term
#: can jump by more than its amount, so the small ones hide nothing.
_MOST_STARTS = 16
#: A sum within this share of all the amounts is 0, but for rounding.
_ROUNDING = 1e-14
#: Nominal nanoseconds for each term: of the crossings of a line, and of a partial mean.
_CROSSING_COST, _MEAN_COST = 4.0, 20.0
#: Nominal nanoseconds that do not grow with the terms: for a line, for each threshold on it, and
#: for each segment after the first on which the sum is beyond that threshold.
_LINE_COST, _THRESHOLD_COST, _SEGMENT_COST = 500.0, 30.0, 400.0


class Steps(Margins):
    """Term i is `amounts[i]` where Yᵢ > `corners[i]`. `latent` is the law of Y, of variance 1."""

    convexity, has_corners, smoothed_is_mean = Convexity.GENERAL, True, True
    most_probed = _MOST_STARTS
    crossing_error = partial_mean_error = 0.0

    def __init__(self, amounts: Floats, corners: Floats, latent: Latent) -> None:
        super().__init__(np.sign(amounts))
        self._amounts, self._corners, self._latent = amounts, corners[:, None], latent
        self._sizes = np.abs(amounts)[:, None]
        self.ranges = np.array([0 * amounts, np.abs(amounts)])
        # The sd of the part of each Yᵢ that is its own, or else lies across the main direction.
        own = latent.specific
        if own is None:
            together = latent.times(latent.direction(amounts)[:, None])[:, 0]
            own = np.sqrt((1 - together**2).clip(0))
        self._widths = np.maximum(own, _LEAST_WIDTH)[:, None]

    def values(self, y: Floats) -> tuple[Floats, Floats]:
        return self._sizes * (y > self._corners), np.zeros(y.shape)

    def smoothed(self, y: Floats) -> Smoothed:
        """The mean loss, if a normal of the term's own is added to y."""
        scores = (y - self._corners) / self._widths
        log_slopes = np.log(self._sizes / self._widths) - scores * scores / 2 - LOG_SQRT_2PI
        return Smoothed(self._sizes * np.exp(log_ndtr(scores)), log_slopes, -scores / self._widths)

    def log_sizes(self, y: Floats) -> tuple[Floats, Floats]:
        return np.log(self.values(y)[0] + TINY), np.zeros(y.shape)

    def log_scales(self, location: Floats) -> Floats:
        return np.log(self._sizes[:, 0])

    def curvatures(self, y: Floats) -> Floats:
        return self.smoothed(y[:, None]).curvatures[:, 0]

    def near_the_ends(self) -> Floats:
        return np.tile(self._sizes[:, 0] / 2, (2, 1))

    def search_starts(self) -> Indices:
        """Large terms that have little in common, so that each sector is among them."""
        apart, chosen = np.ones(self._amounts.size), []
        for _ in range(min(_MOST_STARTS, apart.size)):
            chosen.append(int(np.argmax(apart * np.sqrt(self._sizes[:, 0]))))
            axis = self._latent.unit_vectors(np.array(chosen[-1:]))
            correlations = self._latent.times(self._latent.transposed_times(axis))[:, 0]
            apart = np.minimum(apart, (1 - correlations * self.signs * self.signs[chosen[-1]]) ** 2)
        return np.unique(chosen)

    def crossings(self, lines: Lines, targets: Targets) -> list[Crossing]:
        zero, x = _ROUNDING * self._sizes.sum(), targets.values
        x = np.where(np.abs(x) < zero, zero, x)
        problem = lines.start, lines.slope, self._corners[:, 0], self._amounts, x, targets.reach
        room = 2 * x.size * lines.start.shape[1]
        cells, t, first, count = staircases.crossings(*problem, room)
        if count > room:
            cells, t, first, count = staircases.crossings(*problem, count)
        found = bracketed.Found(
            cells[0, :count], cells[1, :count], t[:count], np.full(count, np.inf)
        )
        return as_crossings(*bracketed.in_order(found, first <= x[:, None]))

    def partial_means(self, lines: Lines, segment: Segment, total: Floats) -> None:
        """A staircase that goes up and down has many segments, each on only a few of the lines."""
        met = np.flatnonzero(segment.low < segment.high)  # the lines that have this segment
        if not met.size:
            return
        start, slope = lines.start[:, met], lines.slope[:, met]
        with np.errstate(over="ignore"):
            stairs = ((self._corners - start) / (slope + TINY)).clip(-FAR, FAR)
        low = np.maximum(segment.low[met], np.where(slope >= 0, stairs, -FAR))
        high = np.minimum(segment.high[met], np.where(slope >= 0, FAR, stairs))
        log_mass = log_between(low.ravel(), high.ravel()).reshape(low.shape) - segment.log_unit[met]
        total[:, met] += self._sizes * np.exp(log_mass.clip(max=MAX_EXPONENT))

    def costs(self, slope: Floats, trial: Callable[[], tuple[Lines, Targets]]) -> LineCosts:
        moves, segments = self.signs * slope, 1.0
        if moves.min() < 0 < moves.max():
            crossed = np.isfinite([crossing.t for crossing in self.crossings(*trial())])
            segments += crossed.sum(axis=0).max() / 2
        shared = _LINE_COST + _CROSSING_COST * slope.size
        threshold = _THRESHOLD_COST + _SEGMENT_COST * (segments - 1)
        return LineCosts(threshold, _MEAN_COST * slope.size * segments, shared)
