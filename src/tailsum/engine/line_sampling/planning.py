"""Where a law's tails lie, roughly, and the plan for integrating one band of them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.engine.form import Form
from tailsum.engine.integrand import Integrand
from tailsum.engine.integrator import TooWide
from tailsum.engine.line_sampling.design_points import DesignPoints, Search
from tailsum.engine.line_sampling.projection import Projection
from tailsum.engine.line_sampling.samplers import Candidate, Sampler, Samplers
from tailsum.kernels.normal import ndtri_exp
from tailsum.models.quantities import Payoff

#: The range of the log probability in one band, with mixing variables or several design points.
BAND_NATS = 5.0
#: A band with one design point may be wider, while those at its ends stay within this many standard
#: deviations of its central line.
_OFF_LINE = 1.0
#: A band's lines are aimed at this share of the way from its shallow end to its deep one.
_AIM = 0.6
#: β is computed at so many thresholds, and interpolated between them.
_SURVEYED = 12
#: Under fat tails, quantiles are sought between so many typical standard deviations from the
#: median.
_NEAREST, _FARTHEST = 0.3, 1e7
#: The second, closer look covers at least this ratio of distances.
_LEAST_RATIO = 1.01
#: A rough log probability is kept this far below 0, so that its β is finite.
_NEARLY_CERTAIN = -1e-3
#: The relative error of the crossings and of the normal cdf, and that of a Yᵢ itself.
_LINE_ROUNDING, _LATENT_ROUNDING = 1e-13, 1e-15
#: In the estimate of that rounding, |t| counts up to `_LARGEST_DISTANCE` and the slope of log S
#: along a line down to `_LEAST_RATE`. Beyond those, the `rounding` module measures it instead;
#: but it cannot see a bounded sum flatten out.
_LARGEST_DISTANCE, _LEAST_RATE = 1e3, 1e-5


class Plan(NamedTuple):
    """How one band is to be integrated.

    Attributes
    ----------
    sampler : Sampler
        The first choice.
    rivals : iterator of Candidate
    line_error : float
        The relative error of the integrals along a line.
    steepness : float
        Roughly the size of the log payoff's slope in the log threshold.
    key : int
        Where its random streams start.
    widest_spacing : float
        Of nodes in the log threshold, between which the payoffs may be interpolated.
    """

    sampler: Sampler
    rivals: Iterator[Candidate]
    line_error: float
    steepness: float
    key: int
    widest_spacing: float = np.inf


class Planner(ABC):
    """Plans for the law of a form's sum, given that some term occurs."""

    def __init__(self, form: Form) -> None:
        self.form = form

    def on_the_right(self, payoff: Payoff, log_thresholds: Floats) -> np.ndarray:
        """Whether the payoff is the smaller on the right of each threshold, at a guess."""
        if payoff == "excess":
            return self.form.scale.values(log_thresholds) > self.form.mean_given_some
        return log_thresholds > self.median

    @property
    @abstractmethod
    def median(self) -> float:
        """Roughly the log threshold of the median."""

    @abstractmethod
    def guess(self, right: bool, betas: Floats) -> Floats:
        """Roughly the log thresholds with these rising reliability indices."""

    @abstractmethod
    def betas_at(self, right: bool, log_thresholds: Floats) -> Floats:
        """Roughly the reliability indices of these rising log thresholds."""

    @abstractmethod
    def plan(
        self, integrand: Integrand, key: int, several: bool = False, lines_only: bool = False
    ) -> Plan:
        """For the range of the integrand's thresholds.

        If that holds `several` questions, it may raise `TooWide`. With `lines_only`, every stratum
        is a `LineStratum` on the integrand's own side.
        """


class DesignPointPlanner(Planner):
    """For terms that all occur. It goes by the design points."""

    def on_the_right(self, payoff: Payoff, log_thresholds: Floats) -> np.ndarray:
        """An atom at an end of the range counts as the search sees it."""
        if self.form.has_atoms and payoff != "excess":
            x = Projection(self.form).reachable(self.form.scale.values(log_thresholds))
            log_thresholds = self.form.scale.of(x)
        return super().on_the_right(payoff, log_thresholds)

    @cached_property
    def median(self) -> float:
        return float(
            Search(self.form, True, "probability").at_distances(np.zeros(1)).log_threshold[0]
        )

    def guess(self, right: bool, betas: Floats) -> Floats:
        latent, search = self.form.latent, Search(self.form, right, "probability")
        if latent.mixing is not None:
            return self._guess_under_mixing(search, betas)
        together = search.at_distances(betas).log_threshold
        if not (right and self.form.lognormal):
            return together
        jumps = latent.location[:, None] + np.sqrt(latent.variance)[:, None] * betas
        return np.maximum(together, jumps.max(axis=0))

    def _guess_under_mixing(self, search: Search, betas: Floats) -> Floats:
        """β grows ever more slowly with the threshold, so this looks far out, and then closer."""
        median, one_sd_out = search.at_distances(np.arange(2.0)).log_threshold
        unit, distances = one_sd_out - median, np.geomspace(_NEAREST, _FARTHEST, _SURVEYED)
        for _ in range(2):
            reached = np.maximum.accumulate(self._betas(search, median + unit * distances))
            found = np.interp(betas, np.r_[0, reached], np.r_[0, distances]) + betas.clip(max=0)
            ends = np.searchsorted(reached, betas[[0, -1]]) - (1, 0)
            near, far = distances[ends.clip(0, _SURVEYED - 1)]
            distances = np.geomspace(near, _LEAST_RATIO * far, _SURVEYED)
        return median + unit * found

    def betas_at(self, right: bool, log_thresholds: Floats) -> Floats:
        places = np.linspace(0, log_thresholds.size - 1, _SURVEYED).round().astype(int)
        some, search = log_thresholds[np.unique(places)], Search(self.form, right, "probability")
        rising = np.maximum.accumulate(search.side * self._betas(search, some))
        return search.side * np.interp(log_thresholds, some, rising)

    def _betas(self, search: Search, log_thresholds: Floats) -> Floats:
        latent, points = self.form.latent, search.central(log_thresholds)
        if latent.mixing is not None:
            return -ndtri_exp(points.log_mass.clip(max=_NEARLY_CERTAIN))
        if search.convex_event or not self.form.lognormal:
            return search.side * points.t
        jumps = (log_thresholds - latent.location[:, None]) / np.sqrt(latent.variance)[:, None]
        return np.minimum(points.t, jumps.min(axis=0))

    def plan(
        self, integrand: Integrand, key: int, several: bool = False, lines_only: bool = False
    ) -> Plan:
        search = Search(self.form, integrand.right, integrand.payoffs[-1])
        ends = np.unique(integrand.log_thresholds[[0, -1]])
        upwards = (_AIM if integrand.right else 1 - _AIM) if several else 0.5
        aim = ends[0] + (ends[-1] - ends[0]) * upwards
        centrals = search.central(np.array([aim, ends[0], ends[-1]] if several else [aim]))
        central = centrals.take(slice(1)) if several else centrals
        points, dropped = search.all_points(central)
        if several:
            _check_width(points, [search.all_points(centrals.take([k]))[0] for k in (1, 2)])
        samplers = Samplers(search, central, points, dropped, integrand.at(ends), key)
        candidates = samplers.candidates(lines_only)

        # An error δ in t changes the log payoff by about decay·δ, and δ in Y moves t by δ/rate.
        margins, decay = self.form.margins, 1 + min(abs(points.t[0]), _LARGEST_DISTANCE)
        sure = self.form.smooth and points.converged[0]
        least_rate = _LATENT_ROUNDING if search.projection and sure else _LEAST_RATE
        moved = _LATENT_ROUNDING * (1 + abs(aim)) / max(points.rate[0], least_rate)
        line_error = decay * (_LINE_ROUNDING * decay + moved + margins.crossing_error)
        line_error += margins.partial_mean_error * ("excess" in integrand.payoffs)
        steepness = 1 + decay / max(points.rate[0], _LATENT_ROUNDING)
        return Plan(next(candidates).build(), candidates, float(line_error), float(steepness), key)


def _check_width(points: DesignPoints, ends: list[DesignPoints]) -> None:
    """Raise `TooWide` unless lines through `points` can serve the design points at both ends."""
    if abs(ends[1].log_mass[0] - ends[0].log_mass[0]) < BAND_NATS:
        return
    if points.mixing_values.size or max(found.size for found in (points, *ends)) > 1:
        raise TooWide
    if not all(end.t[0] ** 2 * (1 - end.cosines(points)[0, 0] ** 2) < _OFF_LINE**2 for end in ends):
        raise TooWide
