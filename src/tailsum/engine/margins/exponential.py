"""gᵢ(y) = ±exp(y): lognormal and log-elliptical terms. Their weights are part of Y's location.

Along a line, every integral has a closed form in the normal cdf. If all terms are positive, log S
is convex in t, so a line crosses a threshold at most twice. With both signs it can cross many
times, and intervals are halved until each holds at most one crossing.
"""

from collections.abc import Callable

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.floats import FAR, LOG_SQRT_2PI, MAX_EXPONENT
from tailsum.engine.margins.base import (
    Convexity,
    Crossing,
    LineCosts,
    Lines,
    Margins,
    Segment,
    Targets,
    as_crossings,
)
from tailsum.kernels.lines import add_partial_means, rising_crossings
from tailsum.kernels.signed_lines import all_crossings

#: Room is made for this many crossings of a line. A block that has more is solved again.
_USUAL_CROSSINGS = 6
#: Nominal nanoseconds for each term: of one crossing of a convex sum, of all crossings of any other
#: sum, of one Taylor series, and of a partial mean.
_CONVEX_COST, _SIGNED_COST, _SERIES_COST, _MEAN_COST = 5, 12, 100, 8
#: The same for each line, whatever its number of terms.
_SIGNED_OVERHEAD, _SERIES_OVERHEAD = 200, 300
_NO_STRIKES = np.empty((2, 0))


class Exponentials(Margins):
    convexity = Convexity.LOG_LINEAR
    crossing_error = partial_mean_error = 0.0

    def log_sizes(self, y: Floats) -> tuple[Floats, Floats]:
        return y, np.ones((1, 1))

    def take(self, terms: Indices) -> "Exponentials":
        return Exponentials(self.signs[terms])

    def inverse(self, log_size: Floats | float) -> Floats:
        return np.full(self.signs.size, log_size)

    def curvatures(self, y: Floats) -> Floats:
        return np.ones(y.size)

    def crossings(self, lines: Lines, targets: Targets) -> list[Crossing]:
        if not self.sum_is_convex or targets.sign[0] < 0:
            return crossings_by_halving(self.signs, _NO_STRIKES, lines, targets)
        log_x = targets.log_size
        t, rate = rising_crossings(lines.start, lines.slope, log_x, 1.0, lines.hint)
        upper = Crossing(t, rate, log_x[:, None])
        if not lines.any_falls:
            return [upper]
        t, rate = rising_crossings(lines.start, lines.slope, log_x, -1.0, np.inf)
        return [Crossing(np.minimum(-t, upper.t), rate, upper.log_unit), upper]

    def partial_means(self, lines: Lines, segment: Segment, total: Floats) -> None:
        add_partial_means(lines.start, lines.slope, *segment, total)

    def partial_slopes(self, lines: Lines, segment: Segment, centre: Floats | None) -> Floats:
        means = np.zeros(lines.start.shape)
        self.partial_means(lines, segment, means)
        if centre is None:
            return means
        # By parts, E[X·t; a < t < b] = slope·E[X; a < t < b] + X(a)·φ(a) − X(b)·φ(b).
        times_t = lines.slope * means
        for sign, t in zip((1, -1), np.clip(segment[:2], -FAR, FAR), strict=True):
            log_weight = -t * t / 2 - LOG_SQRT_2PI - segment.log_unit
            log_edge = lines.start + lines.slope * t + log_weight
            times_t += sign * np.exp(log_edge.clip(max=MAX_EXPONENT))
        return (lines.start - centre) * means + lines.slope * times_t

    def costs(self, slope: Floats, trial: Callable[[], tuple[Lines, Targets]]) -> LineCosts:
        d = self.signs.size
        if self.sum_is_convex:
            return LineCosts(_CONVEX_COST * d * (2 if slope.min() < 0 else 1), _MEAN_COST * d)
        series = series_needed(self.signs, _NO_STRIKES, *trial())
        hedging = series * (_SERIES_OVERHEAD + _SERIES_COST * d)
        return LineCosts(_SIGNED_OVERHEAD + _SIGNED_COST * d + hedging, _MEAN_COST * d)


def crossings_by_halving(
    signs: Floats, strikes: Floats, lines: Lines, targets: Targets
) -> list[Crossing]:
    """For exponentials of any sign or, with `strikes`, calls on them; see `all_crossings`."""
    t, log_rates, count, _ = _solved(signs, strikes, lines, targets, _USUAL_CROSSINGS)
    if count > _USUAL_CROSSINGS:
        t, log_rates, count, _ = _solved(signs, strikes, lines, targets, count)
    return as_crossings(t[:count], log_rates[:count])


def series_needed(signs: Floats, strikes: Floats, lines: Lines, targets: Targets) -> float:
    """The Taylor series that `crossings_by_halving` forms for a line and a threshold, on average.

    They are many if long and short terms hedge closely, or if the lines graze the threshold.
    """
    *_, series = _solved(signs, strikes, lines, targets, _USUAL_CROSSINGS)
    return series / (lines.start.shape[1] * targets.sign.size)


def _solved(
    signs: Floats, strikes: Floats, lines: Lines, targets: Targets, rows: int
) -> tuple[Floats, Floats, int, int]:
    x, search = (targets.sign, targets.log_size), (lines.hint, targets.reach, targets.tolerance)
    return all_crossings(lines.start, lines.slope, signs, strikes, *x, *search, rows)
