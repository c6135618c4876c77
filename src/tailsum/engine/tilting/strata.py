"""Strata by the largest occurrence, each with the tilt that minimises its Chernoff bound.

In a stratum, no occurrence is higher than a *cap*, and some are in the *band* between a floor and
that cap. Let K count those in the band. For any θ ≥ 0,

    P(S > x, stratum) ≤ exp(−θx)·E[exp(θS); none above the cap], and also
    P(S > x, stratum) ≤ exp(−θx)·E[K·exp(θS); none above the cap].

Each expectation normalises a proposal. The second *forces* one occurrence into the band, and is
the smaller where the tilt alone would seldom put one there.
"""

import math
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.engine.floats import MAX_EXPONENT, TINY
from tailsum.engine.tilting.cells import Cells

#: From one cap to the next, the mean number of occurrences above it falls by this factor; or by
#: more, if there would be too many strata.
_CAP_FACTOR, _MOST_STRATA = 10.0, 60
#: A stratum is left out if its bound is below this share of the event's probability.
_NEGLIGIBLE = 1e-6
#: The search for θ ends once the log bound is within this of its least, or after so many steps.
_SLACK, _MOST_STEPS = 0.1, 200


class Tilt(NamedTuple):
    """A stratum's proposal at one θ.

    Attributes
    ----------
    theta : float
    log_bound : float
        The log of the Chernoff bound.
    overshoot : float
        The proposal's mean of S, less x. It is the derivative of `log_bound` in θ.
    counts, band_counts : (d,) arrays
        The tilted mean number of each term's occurrences: of all, and of those in the band. Neither
        includes a forced one.
    """

    theta: float
    log_bound: float
    overshoot: float
    counts: Floats
    band_counts: Floats


class Stratum(NamedTuple):
    """The outcomes whose highest occurrence is above `floor` and at most `cap`.

    With a floor of −∞, it also holds the outcome in which nothing occurs.
    """

    floor: float
    cap: float
    forced: bool
    tilt: Tilt


def strata_of(cells: Cells, x: float, log_p: float) -> list[Stratum]:
    """Those that matter for the event S > x, whose log probability is about `log_p`."""
    strata, floor, theta = [], -math.inf, 0.0
    negligible = log_p + math.log(_NEGLIGIBLE)
    for cap in (*_caps(cells, log_p), math.inf):
        law, forced = _CappedSum(cells, floor, cap, x), floor > -math.inf
        if cap == math.inf:  # this band is no likelier than the event, so it needs no tilt
            tilt = law.tilted(0.0, forced)
        else:
            tilt = _best_tilt(law, forced, theta or law.first_theta(), negligible)
            if forced and tilt.band_counts.sum() > 1:
                forced, tilt = False, _best_tilt(law, False, tilt.theta, negligible)
        if tilt.log_bound > negligible:
            strata.append(Stratum(floor, cap, forced, tilt))
        floor, theta = cap, tilt.theta
    return strata


def _caps(cells: Cells, log_p: float) -> list[float]:
    """Rising heights, above which the mean number of occurrences falls from 1 to exp(`log_p`)."""
    order = np.argsort(cells.heights, axis=None)[::-1]
    at_or_above = np.cumsum(np.outer(cells.counts, cells.masses).ravel()[order])
    steps = min(math.ceil(-log_p / math.log(_CAP_FACTOR)), _MOST_STRATA)
    counts = np.exp(np.linspace(0, log_p, steps + 1))
    places = np.searchsorted(at_or_above, counts, side="right").clip(max=order.size - 1)
    return np.unique(cells.heights.ravel()[order[places]]).tolist()


class _CappedSum:
    """The sum without its cells above the `cap`, with each cell's mass moved to its two ends."""

    def __init__(self, cells: Cells, floor: float, cap: float, x: float) -> None:
        self._cells, self._x, allowed = cells, x, cells.heights <= cap
        self._tops = highest_values(cells, allowed)
        self._below_top = np.minimum(cells.edges - self._tops[:, None], 0)
        self._masses = self._at_edges(allowed, cells.upper_shares)
        band = allowed & (cells.heights > floor)
        self._band_terms = rows = np.flatnonzero(band.any(axis=1))
        self._band_masses = self._at_edges(band[rows], cells.upper_shares[rows])

    def _at_edges(self, chosen: np.ndarray, upper_shares: Floats) -> Floats:
        masses = chosen * self._cells.masses
        at_edges = np.zeros((len(masses), masses.shape[1] + 1))
        at_edges[:, 1:] = masses * upper_shares
        at_edges[:, :-1] += masses - at_edges[:, 1:]
        return at_edges

    def first_theta(self) -> float:
        """Where a search may start: a tilt that matters only over the whole way to x."""
        return 1 / (abs(self.tilted(0.0, False).overshoot) + TINY)

    @np.errstate(all="ignore")
    def tilted(self, theta: float, forced: bool) -> Tilt:
        """If θ is too large for a count, the bound and the overshoot are not finite."""
        cells, rows = self._cells, self._band_terms
        factors = np.exp(theta * self._below_top)
        totals, means = _moments(self._masses, factors, self._below_top)
        band_totals, band_means = _moments(self._band_masses, factors[rows], self._below_top[rows])

        log_totals, counts = _tilted_counts(cells, np.log(totals) + theta * self._tops)
        band_counts = np.zeros(counts.size)
        band_counts[rows] = counts[rows] * band_totals / (totals[rows] + TINY)
        term_means = counts * (self._tops + means)
        log_bound, mean = log_totals.sum() - theta * self._x, term_means.sum()
        if forced:
            # The forced occurrence multiplies the mean count of its term's others by 1 + κ.
            gains = self._tops[rows] + band_means + (cells.dispersions * term_means)[rows]
            log_bound += np.log(band_counts.sum())
            mean += band_counts[rows] @ gains / band_counts.sum()
        return Tilt(theta, float(log_bound), float(mean - self._x), counts, band_counts)


def highest_values(cells: Cells, allowed: np.ndarray) -> Floats:
    """Of each term, within its `allowed` cells. Tilts are relative to it, so none overflows."""
    return cells.edges[np.arange(len(allowed)), allowed.sum(axis=1)]


def _moments(masses: Floats, factors: Floats, values: Floats) -> tuple[Floats, Floats]:
    """For each row, the total of the tilted masses, and the mean of the values under them."""
    totals = np.einsum("ij,ij->i", masses, factors)
    return totals, np.einsum("ij,ij,ij->i", masses, factors, values) / (totals + TINY)


def _tilted_counts(cells: Cells, log_z: Floats) -> tuple[Floats, Floats]:
    """log E zᴺ for each term's count N, and the mean of N once its law is tilted by zᴺ."""
    counts, kappa = cells.counts, cells.dispersions
    log_once = np.logaddexp(np.log1p(-counts), np.log(counts) + log_z)
    chances = np.where(log_z > -np.inf, np.exp(np.log(counts) + log_z - log_once), 0)
    growth = counts * np.expm1(log_z.clip(max=MAX_EXPONENT))
    log_repeated = np.where(kappa > 0, -np.log1p(-kappa * growth) / kappa, growth)
    rates = counts * np.exp(log_z) / (1 - kappa * growth).clip(0)
    repeated = cells.repeated
    return np.where(repeated, log_repeated, log_once), np.where(repeated, rates, chances)


def _best_tilt(law: _CappedSum, forced: bool, guess: float, negligible: float) -> Tilt:
    """By bisection, from below. The log bound is convex in θ, which limits what is left to gain."""
    low, high, growth = law.tilted(0.0, forced), math.inf, 1.2
    for _ in range(_MOST_STEPS):
        if low.log_bound <= negligible or not -low.overshoot * (high - low.theta) > _SLACK:
            break
        trial = law.tilted(guess, forced)
        if trial.overshoot < 0 or trial.log_bound == -math.inf:
            low = trial
        else:
            high = guess
        if high == math.inf:
            guess *= growth
        else:
            guess = math.sqrt(low.theta) * math.sqrt(high) if low.theta else high / growth
        growth = min(growth**2, 1e3)
    return low
