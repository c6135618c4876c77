"""Cuts levels into *bands*, ranges that one set of lines can serve, and plans the runs of each."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from tailsum._types import Floats
from tailsum.engine.asks import Ask
from tailsum.engine.constructions import Survey, choices
from tailsum.engine.ladder import Effort, Ladder
from tailsum.engine.line_rule import RULE_ERROR
from tailsum.engine.modes import Places, Search
from tailsum.engine.terms import Terms
from tailsum.kernels.normal import ndtri_exp
from tailsum.models.quantities import Payoff

#: The range of depths in a band; and, with clocks or where modes compete, of the log probability.
_DEPTHS, NATS = 2.4, 5.0
#: How far a band's outer modes may lie from its central line.
_OFF_LINE = 1.0
#: Where a band's lines are aimed, from its shallow end to its deep one.
_AIM = 0.6
#: Depths are found at so many levels; under fat tails, up to so many usual deviations out.
_SURVEYED, _FARTHEST = 12, 1e7
#: The relative error of roots and of the normal cdf. The logs' own is a hundredth of this.
_ROUNDING = 1e-13


class Planner(ABC):
    """Knows roughly where a law's tails lie, and how to integrate them.

    It is about the law without its atom, if there is one.
    """

    terms: Terms
    log_atom = -np.inf

    @property
    def log_some(self) -> float:
        """The log probability of the rest of the law."""
        return float(np.log(-np.expm1(self.log_atom)))

    def on_the_right(self, payoff: Payoff, levels: Floats) -> np.ndarray:
        """Whether the payoff is the smaller on the right of each level, at a guess."""
        if payoff == "excess":
            return self.terms.axis.values(levels) > self.terms.mean
        return levels > self.middle(levels)

    @abstractmethod
    def middle(self, levels: Floats) -> float:
        """A level near the median, or at least on the same side of each of these."""

    @abstractmethod
    def levels_at(self, right: bool, depths: Floats) -> Floats:
        """Roughly, the levels at these rising depths."""

    @abstractmethod
    def depths_at(self, right: bool, levels: Floats) -> Floats:
        """Roughly, the depths of these rising levels."""

    @abstractmethod
    def plan(
        self, ask: Ask, effort: Effort, key: int, wide: bool, by_lines: bool = False
    ) -> Ladder | None:
        """The runs for the levels of `ask`. If the band is `wide`, None says that it must be split.

        With `by_lines`, every part integrates along lines, and on the side of `ask`.
        """


class Modal(Planner):
    """For terms that all occur. It follows the modes: all terms together, or one jumping."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms

    def middle(self, levels: Floats) -> float:
        terms = self.terms
        if terms.plain:
            low, high = (np.logaddexp.reduce(terms.location + k * terms.variance) for k in (0, 0.5))
            if ((levels < low) | (levels > high)).all():
                return float(low)
        return float(Search(terms, True, "probability").at_depths(np.zeros(1)).level[0])

    def levels_at(self, right: bool, depths: Floats) -> Floats:
        terms = self.terms
        search = Search(terms, right, "probability")
        if terms.law is None:
            levels = search.at_depths(depths).level
            if right and terms.plain:
                jumps = terms.location[:, None] + np.sqrt(terms.variance)[:, None] * depths
                return np.maximum(levels, jumps.max(axis=0))
            return levels
        # Depth grows ever more slowly with the level, so look far out, and then closer.
        middle, first = search.at_depths(np.arange(2.0)).level
        distances = np.geomspace(0.3, _FARTHEST, _SURVEYED)
        for _ in range(2):
            reached = np.maximum.accumulate(_depths(search, middle + (first - middle) * distances))
            found = np.interp(depths, np.r_[0, reached], np.r_[0, distances]) + depths.clip(max=0)
            ends = np.searchsorted(reached, depths[[0, -1]]) - (1, 0)
            near, far = distances[ends.clip(0, _SURVEYED - 1)]
            distances = np.geomspace(near, 1.01 * far, _SURVEYED)
        return middle + (first - middle) * found

    def depths_at(self, right: bool, levels: Floats) -> Floats:
        some = levels[np.unique(np.linspace(0, levels.size - 1, _SURVEYED).round().astype(int))]
        search = Search(self.terms, right, "probability")
        return search.side * np.interp(
            levels, some, np.maximum.accumulate(search.side * _depths(search, some))
        )

    def plan(
        self, ask: Ask, effort: Effort, key: int, wide: bool, by_lines: bool = False
    ) -> Ladder | None:
        terms = self.terms
        search, ends = Search(terms, ask.right, ask.payoffs[-1]), np.unique(ask.levels[[0, -1]])
        aim = ends[0] + (ends[-1] - ends[0]) * (
            0.5 if not wide else _AIM if ask.right else 1 - _AIM
        )
        together = search.together(np.array([aim, *ends] if wide else [aim]))
        central = together.take(slice(1)) if wide else together
        modes, dropped = search.modes(central)
        if wide and not _one_band(modes, [search.modes(together.take([k]))[0] for k in (1, 2)]):
            return None
        outer = ask._replace(levels=ends)
        depth = 1 + min(abs(modes.t[0]), 1e3)
        rounding = _ROUNDING * depth * (depth + 0.01 * (1 + abs(aim)) / max(modes.rate[0], 1e-5))
        if terms.calls is not None and "excess" in ask.payoffs:
            rounding += RULE_ERROR
        survey = Survey(search, central, modes, dropped, outer, by_lines)
        return Ladder(
            terms,
            choices(survey, key),
            effort,
            key,
            float(rounding),
            float(1 + depth / max(modes.rate[0], 1e-15)),
        )


def _depths(search: Search, levels: Floats) -> Floats:
    terms, places = search.terms, search.together(levels)
    if terms.law is not None:
        return -ndtri_exp(places.log_mass.clip(max=-1e-3))
    if search.unimodal or not terms.plain:
        return search.side * places.t
    jumps = (levels - terms.location[:, None]) / np.sqrt(terms.variance)[:, None]
    return np.minimum(places.t, jumps.min(axis=0))


def cut(depths: Floats) -> Iterator[slice]:
    """Runs of monotone depths that each span no more than a band."""
    travelled, first = np.abs(depths - depths[0]), 0
    width = (
        travelled[-1] / max(np.ceil(travelled[-1] / _DEPTHS), 1)
        if travelled[-1] < 4 * _DEPTHS
        else _DEPTHS
    )
    while first < depths.size:
        stop = int(np.searchsorted(travelled, travelled[first] + 1.01 * width, side="right"))
        yield slice(first, stop)
        first = stop


def _one_band(modes: Places, ends: list[Places]) -> bool:
    low, high = (end.take([0]) for end in ends)
    if abs(high.log_mass[0] - low.log_mass[0]) < NATS:
        return True
    if modes.clocks.size or max(places.t.size for places in (modes, *ends)) > 1:
        return False
    return all(end.t[0] ** 2 * (1 - end.cosines(modes)[0, 0] ** 2) < _OFF_LINE**2 for end in ends)
