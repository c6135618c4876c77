"""The constructions that may suit a band, in the order in which they are worth trying."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.engine.asks import Ask
from tailsum.engine.draws import Part
from tailsum.engine.modes import NEGLIGIBLE, Places, Search, unit_columns
from tailsum.engine.stepwise import Stepwise
from tailsum.engine.strata import Cells, Role, Stratum
from tailsum.engine.terms import SMALL, Terms

#: Only modes within e^this of the heaviest decide which construction comes first.
_HEAVY = 7.0
#: One term leads the sum, or carries it, if it has these shares; the others then move by at most so
#: much.
_LEADS, _CARRIES, _DRAG = 0.3, 0.8, 0.6
#: Strata are the first choice if they take no more than this many seconds to set up.
_QUICK = 0.05
_MOST_STRATA = 1500
#: A stratum with less than this share of the heaviest one's points is not probed.
_LIGHT = 0.1
#: Nearer the origin than this, modes overlap and cells do harm.
_SEPARATE = 1.0
#: Up to this depth on the right, 1 − cdf is a rival to the tail itself.
_BODY = 2.4
#: In a box, steps from the left are even the first choice up to this depth; for the density, that.
_STEPS_LEAD = 2.2, 1.7
#: A term is wild if its log has more variance than this. Its exponential is then far from linear.
WILD = 1.5
#: Wild terms make a box if the square roots of their shares add up to this.
_WALLS = 0.6
_MOST_STEPS = 200
_UNCOVERED = "There are more rival modes than the sampler can cover, so the estimate may be low."
#: The pilots that fit the steps.
_SHORT_FIT, _LONG_FIT = (256, 512), (2048, 4096, 8192)


class Construction(NamedTuple):
    """Parts that add up to the payoffs on one side, and the share of the points that each gets."""

    right: bool
    parts: Sequence[Part]
    shares: Floats
    bias_bound: float = 0.0  # relative mass that no run of practical length would see

    @property
    def exact(self) -> bool:
        """Whether each part is a single line, so that nothing is left to sample."""
        return not any(part.dimension for part in self.parts)

    @property
    def warnings(self) -> tuple[str, ...]:
        covered = all(part.tails.complete for part in self.parts if isinstance(part, Stratum))
        return () if covered else (_UNCOVERED,)


class Choice(NamedTuple):
    """`seconds` is the nominal cost of `build`."""

    seconds: float
    build: Callable[[], Construction]


class Survey(NamedTuple):
    """The search at a level within a band; `ask` has the band's outer levels."""

    search: Search
    together: Places
    modes: Places
    dropped: float
    ask: Ask
    by_lines: bool = False


def choices(survey: Survey, key: int) -> Iterator[Choice]:
    """The likeliest first. None is built until it is called for."""
    search, modes, ask = survey.search, survey.modes, survey.ask
    terms, depth = search.terms, ask.side * modes.t[0]
    if search.unimodal:
        yield from [_lines(terms, modes, ask)] if survey.by_lines else _left(terms, modes, ask, key)
        return
    heavy_excess = "excess" in ask.payoffs and terms.variance.max() > WILD
    near_mean = heavy_excess and terms.mean > terms.axis.values(modes.level)[0] / 10
    body = depth < _BODY if terms.law is None else modes.log_mass[0] > -(_BODY**2) / 2
    left = ask._replace(right=False)
    if survey.by_lines or not (terms.convex and (body or near_mean)):
        yield from _around_the_modes(survey)
    elif depth < _STEPS_LEAD["density" in ask.payoffs] and _boxed(terms, modes):
        yield from _left(terms, modes.take([0]), left, key)
        yield from _around_the_modes(survey)
    else:
        yield from _around_the_modes(survey)
        place = Search(terms, False, search.payoff).together(modes.level[:1])
        yield from _left(terms, place, left, key)


def _around_the_modes(survey: Survey) -> list[Choice]:
    search, modes, ask = survey.search, survey.modes, survey.ask
    terms, mass = search.terms, modes.log_mass
    each, count = _stratum_seconds(terms), min(mass.size, _MOST_STRATA)
    apart = ask.side * modes.t[0] > _SEPARATE
    line_up = [Choice(count * each, lambda: _by_modes(survey, count))]
    if count > 1 and not apart:
        line_up.insert(0, Choice(each, lambda: _by_modes(survey, 1)))
    elif count > 1 and terms.law is None and line_up[0].seconds > _QUICK:
        line_up.insert(0, Choice(each, lambda: _between_modes(survey)))

    leads = (ask.side * modes.w[:, mass >= mass[0] - _HEAVY]).max(axis=0).min()
    able = terms.d > 1 and terms.definite and terms.calls is None
    if able and (leads > _LEADS or _across(terms, modes).max() > WILD):
        alone = search.alone(modes.level[0])
        likely = np.count_nonzero(alone[2] > alone[2].max() - NEGLIGIBLE)
        by_terms = Choice(likely * each, lambda: _by_terms(survey, *alone))
        carries = apart and leads > _CARRIES and _drags_little(modes) and by_terms.seconds <= _QUICK
        if 0 < likely <= _MOST_STRATA:
            line_up.insert(0 if carries and terms.convex else len(line_up), by_terms)
    return line_up


def _boxed(terms: Terms, places: Places) -> bool:
    """Whether the left side is a box with soft walls: several terms that count vary widely."""
    able = terms.d > 4 and _stepwise_serves(terms)
    return able and float(np.sqrt(places.w[:, 0]) @ (_across(terms, places) > WILD)) > _WALLS


def _stepwise_serves(terms: Terms) -> bool:
    return 1 < terms.d <= _MOST_STEPS and terms.definite and terms.plain


def _by_modes(survey: Survey, count: int) -> Construction:
    """A stratum for each of the heaviest modes, and lifts to the others."""
    search, _, modes, dropped, ask, _ = survey
    chosen = modes.take(slice(count))
    cells = Cells.of_modes(search.terms, chosen, ask.side) if count > 1 else None
    rivals = modes.w[:, count:] if count < modes.t.size else None
    roles = [Role((cells, k) if cells else None, rivals) for k in range(count)]
    return _strata(survey, chosen, roles, dropped)


def _by_terms(survey: Survey, depths: Floats, clocks: Floats, log_mass: Floats) -> Construction:
    """A stratum along each likely term, for where it is the largest, as in `modified_ak`."""
    search, _, modes, dropped, ask, _ = survey
    mass = np.exp(log_mass - log_mass.max())
    chosen = np.flatnonzero(mass > np.exp(-NEGLIGIBLE))
    axes = unit_columns(search.terms.d, chosen)
    along, t = ask.side * axes, ask.side * depths[chosen]
    places = search.through(along, t, clocks[:, chosen], modes.level[0])
    cells = Cells(axes.T, np.zeros(chosen.size))
    roles = [Role((cells, k), modes.w, along[:, k]) for k in range(chosen.size)]
    dropped += np.delete(mass, chosen).sum() / mass.sum()
    return _strata(survey, places._replace(log_mass=log_mass[chosen]), roles, dropped)


def _between_modes(survey: Survey) -> Construction:
    """One direction, and lifts to every mode."""
    search, together, modes, dropped, *_ = survey
    mass = modes.log_mass
    if np.abs(together.w).max() < _LEADS and together.log_mass[0] > mass[0] - _HEAVY:
        return _strata(survey, together, [Role(rivals=modes.w)], dropped)
    w = modes.w @ np.exp(mass - np.logaddexp.reduce(mass))[:, None]
    place = search.through(w, modes.t[:1], modes.clocks[:, :1], modes.level[0])
    return _strata(survey, place, [Role(rivals=modes.w, along=w[:, 0])], dropped)


def _strata(survey: Survey, places: Places, roles: list[Role], dropped: float) -> Construction:
    # Light strata get more than their mass, as Sobol points gain less from few.
    shares = np.exp(0.6 * (places.log_mass - places.log_mass.max()))
    efforts = shares * (shares >= _LIGHT) / shares.sum()
    parts = [
        Stratum(survey.search.terms, places.take([k]), survey.ask, role._replace(effort=efforts[k]))
        for k, role in enumerate(roles)
    ]
    return Construction(survey.ask.right, parts, shares / shares.sum(), 3 * dropped)


def _across(terms: Terms, places: Places) -> Floats:
    """The variance of each log across the direction of the first place."""
    return terms.given(places.clocks).variance - places.slope[:, 0] ** 2


def _drags_little(modes: Places) -> bool:
    """Whether the leading term takes the others along by little, so that its own axis will do."""
    slopes = np.sort(modes.slope[:, 0])
    return bool(slopes[-2] < _DRAG * slopes[-1])


def _alone(part: Part) -> Construction:
    return Construction(False, [part], np.ones(1))


def _lines(terms: Terms, place: Places, ask: Ask) -> Choice:
    return Choice(_stratum_seconds(terms), lambda: _alone(Stratum(terms, place, ask)))


def _left(terms: Terms, place: Places, ask: Ask, key: int) -> Iterator[Choice]:
    lines, across = _lines(terms, place, ask), _across(terms, place)
    if not (_stepwise_serves(terms) and across.max() > WILD / 2):
        yield lines
        return

    def fitted(*sizes: int) -> Choice:
        def build() -> Construction:
            return _alone(Stepwise(terms, place.level).fitted(ask, key, sizes))

        return Choice(1e-3 + 1e-7 * terms.d * sum(sizes), build)

    steps = Choice(4e-4 + 1e-7 * terms.d**2, lambda: _alone(Stepwise(terms, place.level)))
    if not _boxed(terms, place):
        yield from (lines, steps, fitted(*_SHORT_FIT))
    elif place.t[0] > -_SEPARATE and "density" not in ask.payoffs:
        yield from (steps, fitted(*_SHORT_FIT), lines)
    else:
        yield from (fitted(*_SHORT_FIT), lines)
    yield fitted(*_LONG_FIT)


def _stratum_seconds(terms: Terms) -> float:
    clocks = 1e-3 * (terms.law is not None)
    if terms.rank <= SMALL:
        return clocks + 4e-4 + 2e-7 * terms.rank**2
    return clocks + 2e-3 + 6e-6 * terms.rank + 1e-8 * terms.operations
