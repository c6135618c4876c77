"""A function of the threshold that is tabulated as far as it is asked, and then interpolated.

The table starts with a few knots. A *gap* between two knots is filled when a question falls into
it: the function is computed at the Chebyshev nodes of some *panels* across the gap. A panel is
trusted if the polynomial through every second node predicts the others. Its polynomial is then
stored as a polyline, fine enough for linear interpolation. The nodes of any other panel become
knots, with shorter gaps between them. So a jump or a corner is closed in on, and never smoothed.

A trusted panel never changes, so a question within it always gets the same answer again.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from tailsum._types import Floats, Indices

#: The nodes of a panel, on (−1, 1). Being uneven, they cannot keep step with a staircase.
NODES = -np.cos(np.linspace(0, np.pi, 13))
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(NODES, 12))
_PREDICTION = chebyshev.chebvander(NODES[1::2], 6) @ np.linalg.inv(
    chebyshev.chebvander(NODES[::2], 6)
)
#: A gap gets a panel for each change of this size in the function, up to so many panels.
_PANEL_CHANGE, _MOST_PANELS = 1.5, 4
#: A prediction may miss by the tolerance, or by so many of the nodes' own errors.
_NOISE = 3.0
#: A polyline keeps within this share of the tolerance, with between so many segments.
_POLYLINE_SHARE, _FEWEST_SEGMENTS, _MOST_SEGMENTS = 0.05, 16, 2**16
#: The table is extended beyond a question by this share of its length, ready for the next one.
_OVERSHOOT = 0.1


class Knots(NamedTuple):
    """Points of the function. All arrays have the shape (knots,).

    Attributes
    ----------
    x, values, errors : array
    warnings : object array
        For each knot, a tuple of the reasons to distrust it.
    smooth : bool array
        Whether the segment from each knot to the next belongs to a trusted panel.
    """

    x: Floats
    values: Floats
    errors: Floats
    warnings: np.ndarray
    smooth: np.ndarray

    @classmethod
    def of(cls, x: Floats, values: Floats, errors: Floats | float = 0.0) -> "Knots":
        """Without warnings, and with nothing known between them."""
        warnings = np.empty(x.size, object)
        warnings.fill(())
        return cls(x, values, errors + np.zeros(x.size), warnings, np.zeros(x.size, bool))

    def take(self, rows: np.ndarray | slice) -> "Knots":
        return Knots(*(column[rows] for column in self))


def joined(parts: list[Knots]) -> Knots:
    return Knots(*map(np.concatenate, zip(*parts, strict=True)))


class Axis(NamedTuple):
    """Stretches the range from `low` to `high` over all numbers, so that tails become gentle.

    Near a finite end it is the log of the distance to that end. Without any, it is an asinh around
    `centre`, which is linear within `width`.
    """

    low: float
    high: float
    centre: float
    width: float

    @np.errstate(all="ignore")
    def stretched(self, x: Floats) -> Floats:
        has_low, has_high = math.isfinite(self.low), math.isfinite(self.high)
        if not (has_low or has_high):
            return np.arcsinh((x - self.centre) / self.width)
        from_low = np.log(np.maximum(x - self.low, 0)) if has_low else 0.0
        return from_low - (np.log(np.maximum(self.high - x, 0)) if has_high else np.zeros(1))

    @np.errstate(all="ignore")
    def restored(self, u: Floats) -> Floats:
        has_low, has_high = math.isfinite(self.low), math.isfinite(self.high)
        if has_low and has_high:
            inset = (self.high - self.low) / (1 + np.exp(np.abs(u)))
            return np.where(u < 0, self.low + inset, self.high - inset)
        if has_low or has_high:
            return self.low + np.exp(u) if has_low else self.high - np.exp(-u)
        return self.centre + self.width * np.sinh(u)


class Curve:
    """The table of one function.

    Parameters
    ----------
    compute : callable
        From rising thresholds to their `Knots`.
    tolerance : callable
        From values of the function to the absolute error that is allowed in each.
    axis : Axis
    knots : Knots
        The first, which include both infinite thresholds.
    rising : bool
        Whether the function is known never to fall. Noise is then kept from making it fall.

    Attributes
    ----------
    knots : Knots
    edges : array
        The thresholds of the knots that do not lie within a trusted panel.
    """

    def __init__(
        self,
        compute: Callable[[Floats], Knots],
        tolerance: Callable[[Floats], Floats],
        axis: Axis,
        knots: Knots,
        rising: bool,
    ) -> None:
        self._compute, self._tolerance, self._axis, self._rising = compute, tolerance, axis, rising
        self.knots, self.edges = knots, knots.x

    def segments(self, x: Floats) -> Indices:
        """For each threshold, the last knot that is not above it."""
        return np.searchsorted(self.knots.x, x, side="right") - 1

    def add(self, x: Floats) -> None:
        """Compute the function at these thresholds, unless they are knots or are interpolated."""
        x = np.setdiff1d(x, self.knots.x)
        if (x := x[~self.knots.smooth[self.segments(x)]]).size:
            self._insert(self._in_order(self._compute(x)))
            self.edges = np.union1d(self.edges, x)

    def is_open(self, gaps: Indices) -> np.ndarray:
        """Whether each gap lacks a finite end, so that no panel can span it."""
        ends = np.array([gaps, gaps + 1])
        u = self._axis.stretched(self.knots.x[ends])
        finite = np.isfinite(u) & np.isfinite(self.knots.values[ends])
        return ~(finite[0] & finite[1])

    def extend(self, x: Floats) -> None:
        """Add knots a little beyond those of the thresholds x that lie in open gaps."""
        u, gaps = self._axis.stretched(x), self.segments(x)
        outside = np.isfinite(u) & self.is_open(gaps)
        known = np.r_[u, self._axis.stretched(self.edges)]
        margin = _OVERSHOOT * np.ptp(known[np.isfinite(known)]) if outside.any() else 0.0
        ends = []
        for gap in np.unique(gaps[outside]):
            own = u[outside & (gaps == gap)]
            further = self._axis.restored(np.array([own.min() - margin, own.max() + margin]))
            ends.append(further[(self.knots.x[gap] < further) & (further < self.knots.x[gap + 1])])
        self.add(np.concatenate([np.empty(0), *ends]))

    def fill(self, gaps: Indices) -> None:
        """Lay panels across these gaps, as far as they are not open."""
        knots, gaps = self.knots, np.unique(gaps)
        panels = [nodes for gap in gaps[~self.is_open(gaps)] for nodes in self._panels(gap)]
        if not panels:
            return
        new = np.setdiff1d(panels, knots.x)
        computed = joined([knots, self._in_order(self._compute(new))])
        computed = computed.take(np.argsort(computed.x, kind="stable"))
        parts, edges = [], [self.edges]
        for x in panels:
            nodes = computed.take(np.searchsorted(computed.x, x))
            polyline = self._polyline(nodes)
            own = nodes._replace(smooth=np.zeros(x.size, bool)) if polyline is None else polyline
            parts.append(own.take(slice(-1)))  # its last knot is the first of what follows
            edges.append(x if polyline is None else x[[0, -1]])
        self._insert(joined(parts))
        self.edges = np.unique(np.concatenate(edges))

    def _panels(self, gap: int) -> list[Floats]:
        """The thresholds of each panel's nodes. There are none if doubles cannot part them."""
        x, values = self.knots.x[gap : gap + 2], self.knots.values[gap : gap + 2]
        count = int(np.clip(np.ceil(np.ptp(values) / _PANEL_CHANGE), 1, _MOST_PANELS))
        first, last = self._axis.stretched(x)
        places = (np.arange(count)[:, None] + (1 + NODES) / 2) / count
        nodes = self._axis.restored(first + (last - first) * places)
        nodes[0, 0], nodes[-1, -1] = x
        return list(nodes) if (np.diff(nodes) > 0).all() else []

    def _polyline(self, nodes: Knots) -> Knots | None:
        """The panel with these nodes, if it can be trusted."""
        values, error = nodes.values, nodes.errors.max()
        if not (np.isfinite(values).all() and np.isfinite(error)):
            return None
        tolerance = self._tolerance(values).min()
        if np.abs(_PREDICTION @ values[::2] - values[1::2]).max() > max(tolerance, _NOISE * error):
            return None
        coefficients, (first, last) = _TO_COEFFICIENTS @ values, self._axis.stretched(nodes.x[::12])
        segments = _FEWEST_SEGMENTS
        while segments <= _MOST_SEGMENTS:
            places = np.linspace(-1, 1, 2 * segments + 1)
            x = self._axis.restored(first + (last - first) * (1 + places) / 2)
            y = np.asarray(chebyshev.chebval(places, coefficients), float)
            x[[0, -1]], y[[0, -1]] = nodes.x[[0, -1]], values[[0, -1]]
            if not (np.diff(x) > 0).all():
                return None
            if np.abs(np.interp(x, x[::2], y[::2]) - y).max() <= _POLYLINE_SHARE * tolerance:
                y = np.maximum.accumulate(y.clip(*values[[0, -1]])) if self._rising else y
                polyline = Knots.of(x[::2], y[::2], error)
                polyline.warnings.fill(tuple(dict.fromkeys(sum(nodes.warnings, ()))))
                polyline.smooth.fill(True)
                return polyline
            segments *= 2
        return None

    def _in_order(self, new: Knots) -> Knots:
        """New knots of a rising function, kept between their neighbours and rising themselves."""
        if not self._rising:
            return new
        gaps, values = self.segments(new.x), self.knots.values
        between = new.values.clip(values[gaps], values[gaps + 1])
        return new._replace(values=np.maximum.accumulate(between))

    def _insert(self, new: Knots) -> None:
        """A new knot replaces an old one at the same threshold."""
        both = joined([new, self.knots])
        self.knots = both.take(np.unique(both.x, return_index=True)[1])
