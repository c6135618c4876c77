"""The candidate samplers for a band, in the order in which they are worth trying.

A *sampler* divides the event into strata. There are four kinds:

    by design points   a direction and a cell for each design point; the usual choice
    between them       one direction for very many design points, with shifts towards each
    by terms           a direction for each term, in the cell where that term is the largest
    sequential         the left side one term at a time, for large variances

In the body of the law, a sampler of the left side can also serve the right side, by parity. Every
sampler is unbiased, so the order here decides only the time. `docs/estimator.md` says what each
gains.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.engine.cubature.sobol_sets import Stratum
from tailsum.engine.form import Form
from tailsum.engine.integrand import Integrand
from tailsum.engine.latent import FEW_TERMS
from tailsum.engine.line_sampling.design_points import NEGLIGIBLE, DesignPoints, Jumps, Search
from tailsum.engine.line_sampling.sequential import SequentialStratum
from tailsum.engine.line_sampling.strata import Cells, DesignPointStratum, Options
from tailsum.engine.margins.base import Convexity

#: Above this variance of its log, a term is far from linear in its normal.
LARGE_VARIANCE = 1.5
#: Only design points within this many nats of the heaviest decide which sampler comes first.
_HEAVY = 7.0
#: One term *leads* at a design point if it has this share of the sum.
_LEADS = 0.3
#: The term's own axis is the first choice if it has the share `_CARRIES`, and if no other term's
#: slope is over `_DRAG` of its own.
_CARRIES, _DRAG = 0.8, 0.6
#: A sampler of many strata is the first choice only if it takes at most so many seconds to set up.
_QUICK = 0.05
#: The most strata. Their set-up takes about a second.
_MOST_STRATA = 1500
#: A stratum's share of the points is its mass to this power, as Sobol points gain less from few.
_FLATTENING = 0.6
#: A stratum with less than this share of the heaviest one's points is not probed.
_LIGHT = 0.1
#: The mass of dropped design points is rough, so it counts this many times in the bias bound.
_DROPPED_FACTOR = 3
#: Below this distance from the origin, the regions of several design points overlap, and cells do
#: harm.
_SEPARATE = 1.0
#: Up to this distance on the right, one less the left side is a candidate too.
_BODY = 2.4
#: For an excess of terms with large variances, the left side is a candidate at thresholds up to
#: this many times the sum's mean.
_MEANS = 10
#: If the left side is a box, its sequential sampler is even the first choice for the right side: up
#: to `_SEQUENTIAL_DISTANCE` for a probability or an excess, and `_SEQUENTIAL_DENSITY_DISTANCE` for
#: a density.
_SEQUENTIAL_DISTANCE, _SEQUENTIAL_DENSITY_DISTANCE = 2.2, 1.7
#: The left side is a box if there are over `_FEWEST_SIDES` terms, and if the square roots of the
#: shares of those with large variances add up to over `_BOX_SHARES`.
_FEWEST_SIDES, _BOX_SHARES = 4, 0.6
#: The sequential sampler takes one pass of Python for each term, which limits their number.
_MOST_SEQUENTIAL_TERMS = 200
#: The sizes of the pilots of its short fit and of its long one.
_SHORT_FIT, _LONG_FIT = (256, 512), (2048, 4096, 8192)
#: Nominal seconds of set-up: of any stratum; of a pilot fit, a mixing proposal, or the leading axes
#: in many dimensions; and of each entry of a matrix that is factorised.
_STRATUM_SECONDS, _FIT_SECONDS, _AXES_SECONDS, _ENTRY_SECONDS = 4e-4, 1e-3, 2e-3, 1e-7
#: Nominal seconds to find the leading axes: for each normal, and for each multiplication in A·z.
_AXES_NORMAL_SECONDS, _AXES_PRODUCT_SECONDS = 6e-6, 1e-8
_UNCOVERED = "There are more design points than the sampler can cover, so the estimate may be low."
#: A search that has not converged at this distance has found no way to the threshold.
_ASTRAY = 8.0
_NOT_FOUND = (
    "The search found no likely way for the terms to reach this threshold together, so the rarer "
    "tail may be far larger than this says."
)


class Sampler(NamedTuple):
    """Strata that add up to the payoffs on one side.

    Attributes
    ----------
    right : bool
    strata : sequence of Stratum
    shares : (strata,) array
        Of the points, before any run has shown the strata's errors.
    bias_bound : float
        The relative mass that no run of practical length would see.
    warnings : tuple of str
    """

    right: bool
    strata: Sequence[Stratum]
    shares: Floats
    bias_bound: float = 0.0
    warnings: tuple[str, ...] = ()

    @property
    def exact(self) -> bool:
        """Whether each stratum is a single line, so that nothing is left to sample."""
        return not any(stratum.dimension for stratum in self.strata)

    def seconds(self, integrand: Integrand) -> float:
        """The nominal cost of one point."""
        return float(self.shares @ [stratum.seconds(integrand) for stratum in self.strata])


class Candidate(NamedTuple):
    """A sampler that is built only if it is called for. `seconds` is the nominal cost of that."""

    seconds: float
    build: Callable[[], Sampler]


@dataclass(frozen=True)
class Samplers:
    """Makes the samplers of a band from the design points at one threshold within it.

    Attributes
    ----------
    search : Search
    central : DesignPoints
        The one point that is reached from "all terms move together".
    points : DesignPoints
        All that matter, heaviest first.
    dropped : float
        The share of the mass in the others.
    integrand : Integrand
        At the ends of the band.
    key : int
        For the random streams of any pilots.
    """

    search: Search
    central: DesignPoints
    points: DesignPoints
    dropped: float
    integrand: Integrand
    key: int

    @property
    def _form(self) -> Form:
        return self.search.form

    @property
    def _distance(self) -> float:
        return self.integrand.side * self.points.t[0]

    def candidates(self, lines_only: bool) -> Iterator[Candidate]:
        """The likeliest to be best first. With `lines_only`, all are lines on the asked side."""
        points = self.points
        if self.search.convex_event:
            yield from [self._left_lines(points)] if lines_only else self._of_the_left(points)
            return
        if lines_only or not self._left_side_may_serve():
            yield from self._of_the_design_points()
            return
        density = "density" in self.integrand.payoffs
        limit = _SEQUENTIAL_DENSITY_DISTANCE if density else _SEQUENTIAL_DISTANCE
        if self._distance < limit and self._is_box(points):
            yield from self._of_the_left(points.take([0]))
            yield from self._of_the_design_points()
        else:
            yield from self._of_the_design_points()
            left = Search(self._form, False, self.search.payoff)
            yield from self._of_the_left(left.central(points.log_threshold[:1]))

    def _left_side_may_serve(self) -> bool:
        form, points = self._form, self.points
        if not form.margins.sum_is_convex:
            return False
        heavy = "excess" in self.integrand.payoffs and form.latent.variance.max() > LARGE_VARIANCE
        if heavy and form.scale.values(points.log_threshold)[0] < _MEANS * form.mean:
            return True
        if form.latent.mixing is None:
            return self._distance < _BODY
        return points.log_mass[0] > -(_BODY**2) / 2

    def _of_the_design_points(self) -> list[Candidate]:
        form, points, each = self._form, self.points, self._stratum_seconds()
        count, apart = min(points.size, _MOST_STRATA), self._distance > _SEPARATE
        candidates = [Candidate(count * each, lambda: self._by_points(count))]
        if count > 1 and not apart:
            candidates.insert(0, Candidate(each, lambda: self._by_points(1)))
        elif count > 1 and form.latent.mixing is None and count * each > _QUICK:
            candidates.insert(0, Candidate(each, self._between_points))

        heavy = points.log_mass >= points.log_mass[0] - _HEAVY
        least_lead = (self.integrand.side * points.weights[:, heavy]).max(axis=0).min()
        able = (
            form.latent.d > 1
            and form.latent.definite
            and form.margins.convexity is Convexity.LOG_LINEAR
        )
        if able and (least_lead > _LEADS or self._variances_across(points).max() > LARGE_VARIANCE):
            jumps = self.search.jumps(points.log_threshold[0])
            likely = np.count_nonzero(jumps.log_mass > jumps.log_mass.max() - NEGLIGIBLE)
            by_terms = Candidate(likely * each, lambda: self._by_terms(jumps))
            second, steepest = np.sort(points.slope[:, 0])[-2:]
            carries = apart and least_lead > _CARRIES and second < _DRAG * steepest
            first = carries and form.margins.sum_is_convex and by_terms.seconds <= _QUICK
            if 0 < likely <= _MOST_STRATA:
                candidates.insert(0 if first else len(candidates), by_terms)
        return candidates

    def _by_points(self, count: int) -> Sampler:
        """A stratum for each of the heaviest design points. The others are probed."""
        chosen = self.points.take(slice(count))
        cells = Cells.around(self._form.latent, chosen, self.integrand.side) if count > 1 else None
        rivals = self.points.weights[:, count:] if count < self.points.size else None
        options = [Options((cells, k) if cells else None, rivals) for k in range(count)]
        return self._stratified(chosen, options)

    def _between_points(self) -> Sampler:
        """One stratum: along the central point if it is heavy, or else along the points' mean."""
        points, central, mass = self.points, self.central, self.points.log_mass
        if np.abs(central.weights).max() < _LEADS and central.log_mass[0] > mass[0] - _HEAVY:
            return self._stratified(central, [Options(rivals=points.weights)])
        along = points.weights @ np.exp(mass - np.logaddexp.reduce(mass))[:, None]
        first = points.take(slice(1))
        point = self.search.through(along, first.t, first.mixing_values, first.log_threshold[0])
        return self._stratified(point, [Options(rivals=points.weights, along=along[:, 0])])

    def _by_terms(self, jumps: Jumps) -> Sampler:
        """A stratum along each likely term, for where it is the largest, as in `modified_ak`."""
        side, mass = self.integrand.side, np.exp(jumps.log_mass - jumps.log_mass.max())
        chosen = np.flatnonzero(mass > np.exp(-NEGLIGIBLE))
        axes = self._form.latent.unit_vectors(chosen)
        along, t, values = (
            side * axes,
            side * jumps.distances[chosen],
            jumps.mixing_values[:, chosen],
        )
        points = self.search.through(along, t, values, self.points.log_threshold[0])
        cells, rivals = Cells(axes.T, np.zeros(chosen.size)), self.points.weights
        options = [Options((cells, k), rivals, along[:, k]) for k in range(chosen.size)]
        left_out = np.delete(mass, chosen).sum() / mass.sum()
        return self._stratified(points._replace(log_mass=jumps.log_mass[chosen]), options, left_out)

    def _stratified(
        self, points: DesignPoints, options: list[Options], left_out: float = 0.0
    ) -> Sampler:
        shares = np.exp(_FLATTENING * (points.log_mass - points.log_mass.max()))
        efforts = shares * (shares >= _LIGHT) / shares.sum()
        options = [own._replace(effort=efforts[k]) for k, own in enumerate(options)]
        strata = [
            DesignPointStratum(self._form, points.take([k]), self.integrand, own)
            for k, own in enumerate(options)
        ]
        bias_bound = _DROPPED_FACTOR * (self.dropped + left_out)
        shares /= shares.sum()
        warnings, heaviest = _warnings(strata), self.points
        if self.search.projection and not heaviest.converged[0] and abs(heaviest.t[0]) > _ASTRAY:
            warnings += (_NOT_FOUND,)
        return Sampler(self.integrand.right, strata, shares, bias_bound, warnings)

    def _of_the_left(self, point: DesignPoints) -> Iterator[Candidate]:
        """The candidates for the left side of a convex sum, whose one design point is `point`."""
        form, lines, d = self._form, self._left_lines(point), self._form.latent.d
        if not (
            self._sequential_serves() and self._variances_across(point).max() > LARGE_VARIANCE / 2
        ):
            yield lines
            return

        def sequential(pilots: tuple[int, ...]) -> Candidate:
            def build() -> Sampler:
                left = self.integrand._replace(right=False)
                stratum = SequentialStratum(form, point.log_threshold)
                stratum = stratum.fitted(left, self.key, pilots)
                return Sampler(False, [stratum], np.ones(1))

            if pilots:
                return Candidate(_FIT_SECONDS + _ENTRY_SECONDS * d * sum(pilots), build)
            return Candidate(_STRATUM_SECONDS + _ENTRY_SECONDS * d**2, build)

        unfitted, fitted = sequential(()), sequential(_SHORT_FIT)
        if not self._is_box(point):
            yield from (lines, unfitted, fitted)
        elif point.t[0] > -_SEPARATE and "density" not in self.integrand.payoffs:
            yield from (unfitted, fitted, lines)
        else:
            yield from (fitted, lines)
        yield sequential(_LONG_FIT)

    def _left_lines(self, point: DesignPoints) -> Candidate:
        def build() -> Sampler:
            strata = [DesignPointStratum(self._form, point, self.integrand._replace(right=False))]
            return Sampler(False, strata, np.ones(1), warnings=_warnings(strata))

        return Candidate(self._stratum_seconds(), build)

    def _sequential_serves(self) -> bool:
        latent = self._form.latent
        return 1 < latent.d <= _MOST_SEQUENTIAL_TERMS and latent.definite and self._form.lognormal

    def _is_box(self, points: DesignPoints) -> bool:
        """Whether several terms that count have large variances, so that each has its own limit."""
        if not (self._form.latent.d > _FEWEST_SIDES and self._sequential_serves()):
            return False
        large = self._variances_across(points) > LARGE_VARIANCE
        return float(np.sqrt(points.weights[:, 0]) @ large) > _BOX_SHARES

    def _variances_across(self, points: DesignPoints) -> Floats:
        """Of each Yᵢ, across the direction of the first point."""
        return self._form.latent.given(points.mixing_values).variance - points.slope[:, 0] ** 2

    def _stratum_seconds(self) -> float:
        latent = self._form.latent
        seconds = 0.0 if latent.mixing is None else _FIT_SECONDS
        if latent.rank <= FEW_TERMS:  # a product and an eigendecomposition
            return seconds + _STRATUM_SECONDS + 2 * _ENTRY_SECONDS * latent.rank**2
        seconds += _AXES_SECONDS + _AXES_NORMAL_SECONDS * latent.rank
        return seconds + _AXES_PRODUCT_SECONDS * latent.operations


def _warnings(strata: list[DesignPointStratum]) -> tuple[str, ...]:
    return () if all(stratum.covered for stratum in strata) else (_UNCOVERED,)
