"""Decides which construction runs next, and how long.

Set-up is paid in stages. The first construction runs briefly, and often that is the answer. A rival
is built only when the work still to do is several times what the rival costs to try. Every decision
rests on nominal costs, never on timings, so a seed always gives the same numbers.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from tailsum._types import Floats
from tailsum.engine import draws, rounding
from tailsum.engine.asks import Ask
from tailsum.engine.constructions import WILD, Choice, Construction
from tailsum.engine.sparse_grid import Grid
from tailsum.engine.strata import Stratum
from tailsum.engine.terms import Terms
from tailsum.estimate import FEW, Estimate
from tailsum.sampling.points import SOBOL_SETS

#: The first run takes about so many seconds, within these numbers of points.
_FIRST_SECONDS, _FIRST_POINTS = 2e-3, (512, 4096)
#: Where terms of both signs are wild, the search for modes is least sure. The first run then has
#: `_WARY_POINTS` points, unless those would take more than `_WARY_SECONDS`.
_WARY_POINTS, _WARY_SECONDS = 2**14, 0.1
#: So has that of a density in up to so many dimensions, if lines may graze the threshold: much of
#: it then lies in rare spikes.
_SPIKY_AXES = 2
_LEAST_SET = 4
#: A run aims at this share of the tolerance, so that it seldom ends just because its error looked
#: low.
MARGIN = 0.75
#: Points needed grow as this power of the error to be gained, and by at most this factor a run.
POWER, LEAP = 1.5, 32
#: A rival is tried if the work ahead is this many times its cost; trials take this share of that
#: work.
_WORTH, _TRIAL = 4, 1 / 32
_LONGEST_TRIAL, _CLEAR = 0.25, 30
#: A grid is tried for so many axes, and is refined to this error while it is nearly free.
_GRID_AXES, _GRID_ERROR, _FREE_POINTS = 12, 1e-12, 1000
_FIRST_SHELLS = 5
#: Relative errors are capped here when runs are compared, since one that saw nothing has none.
_WORST = 1e3
#: A run that wants over this share of the default limit takes all of it, and is the last. Runs of a
#: half and then the whole would take longer, since no run reuses another's points.
_NEAR_LIMIT = 0.25
#: However long earlier attempts took, another gets this share of the default limit.
_LEAST_LEFT = 1 / 16


@dataclass(frozen=True)
class Effort:
    """Run until the error is within `rtol`, with at most `n` points; without `rtol`, exactly `n`.

    With only `rtol`, the limit is a run of about `seconds` of nominal work. `give_up` is told the
    seconds of work that lie ahead, and may raise.
    """

    rtol: float | None
    n: int | None
    seconds: float = 30.0
    mapper: draws.Mapper = draws.in_turn
    give_up: Callable[[float], None] | None = None

    def limit(self, seconds_a_point: float) -> float:
        """The most points in a run: `n`, or the power of two that takes nearest to `seconds`."""
        return self.n or 2.0 ** max(round(math.log2(self.seconds / seconds_a_point)), 1)

    def after(self, spent: float) -> "Effort":
        """What is left for another attempt, once earlier ones have taken `spent` seconds."""
        return replace(self, seconds=max(self.seconds - spent, _LEAST_LEFT * self.seconds))

    def next_size(self, wanted: float, seconds_a_point: float) -> float:
        """The points of the next run. One that comes near the default limit goes all the way."""
        limit = self.limit(seconds_a_point)
        return limit if self.n is None and wanted > _NEAR_LIMIT * limit else min(wanted, limit)


class Rung(NamedTuple):
    """A run of a construction, with its estimates turned to the side that was asked for."""

    construction: Construction
    ask: Ask
    run: draws.Run
    estimate: Estimate

    @property
    def n(self) -> int:
        return sum(self.run.points)


class Ladder:
    """The runs of one band.

    `n` is the number of points in the last, 0 for a grid. `spent` is the nominal seconds of all.
    """

    def __init__(
        self,
        terms: Terms,
        choices: Iterator[Choice],
        effort: Effort,
        key: int,
        floor: float,
        steepness: float,
    ) -> None:
        self.steepness = steepness  # roughly, the slope of the log payoff in the level
        self._floor = floor  # the relative error of the integrals along a line
        self._terms, self._choices, self._effort, self._key = terms, choices, effort, key
        self.construction = next(choices).build()
        self._waiting: list[Choice] | None = None
        self._rung: Rung | None = None
        self._grid: tuple[Grid, Ask] | None = None
        self.n, self.final, self.spent = 0, False, 0.0

    def start(self, ask: Ask) -> Estimate:
        """A first, short run."""
        rtol, part = self._effort.rtol, self.construction.parts[0]
        few = isinstance(part, Stratum) and part.smooth and part.dimension <= _GRID_AXES
        if rtol and few and (estimate := self._refine(ask, 0)):
            return estimate
        return self._sample(ask, self._first_size(self.construction, ask))

    @property
    def bias_bound(self) -> float:
        """The relative error that no run of the construction shows."""
        return self.construction.bias_bound + self._floor

    @property
    def noise(self) -> float:
        """The last run's worst relative error, on the side that it integrated."""
        return float(self._rung.run.estimate.noise.max()) if self._rung else 0.0

    def choose(self, ask: Ask, n: float) -> Rung:
        """A pilot of the construction that suits a run of n points."""
        self._sample(ask, self._first_size(self.construction, ask))
        return self.race(ask, lambda _: n)

    def again(self, ask: Ask) -> Estimate:
        """A run like the last, at other levels."""
        if self._rung is None:
            return self._refine(ask, 0) or self._sample(
                ask, self._first_size(self.construction, ask)
            )
        return self._sample(ask, self.n)

    def climb(self, ask: Ask, excess: float) -> Estimate:
        """A better run, since the last one's error is `excess` times too large."""
        if self._rung is None:
            estimate = self._refine(ask, math.ceil(math.log(max(excess, 2), 12)))
            return estimate or self._sample(ask, self._first_size(self.construction, ask))
        rtol, before = self._effort.rtol, self._rung
        excess = min(excess, _WORST / (rtol or 1))

        def wanted(rung: Rung) -> float:
            """The points that the construction of `rung` needs in all."""
            limit = self._limit(rung.construction, ask)
            gain = min(excess * _worst(rung) / _worst(before) / MARGIN, 1e6)
            return min(rung.n * gain**POWER, limit) if rtol else limit

        best = self.race(ask, wanted)
        n = min(wanted(best), LEAP * best.n) if rtol else wanted(best)
        return self._sample(
            ask, max(n, 2 * best.n if best is before else self._first_size(best.construction, ask))
        )

    def race(self, ask: Ask, wanted: Callable[[Rung], float]) -> Rung:
        """Try each rival that the work ahead is worth, and keep the best."""
        assert self._rung is not None
        best = self._rung

        def ahead() -> float:
            return wanted(best) * self._seconds(best.construction, ask)

        def trial(construction: Construction, last: Rung | None) -> Rung:
            n = min(_TRIAL * ahead(), _LONGEST_TRIAL) / self._seconds(construction, ask)
            n = max(n, self._first_size(construction, ask))
            return (
                last
                if last and last.n > n / 4 and last.ask is ask
                else self._run(construction, ask, n, last)
            )

        if self._effort.give_up:
            self._effort.give_up(ahead())
        if self._waiting is None and ahead() > _WORTH * _FIRST_SECONDS:
            self._waiting = sorted(self._choices, key=lambda choice: choice.seconds)
        while self._waiting and ahead() > _WORTH * (self._waiting[0].seconds + _FIRST_SECONDS):
            rival = trial(self._waiting.pop(0).build(), None)
            # A close call needs runs of like size.
            if best.ask is not ask or 1 / _CLEAR < self._need(rival, best) < _CLEAR:
                best = trial(best.construction, best)
            best = rival if self._beats(rival, best, ask) else best
        self._rung, self.construction, self.n = best, best.construction, best.n
        return best

    def _need(self, rung: Rung, other: Rung) -> float:
        """The points that `rung` needs for some error, over those that `other` needs."""
        return rung.n / other.n * (_worst(rung) / _worst(other)) ** POWER

    def _beats(self, rival: Rung, best: Rung, ask: Ask) -> bool:
        """The less work for the same error wins, unless it clearly misses part of the event."""
        a, b = rival.estimate, best.estimate
        if not np.isfinite(a.log_size + b.log_size).all():
            return bool(np.isfinite(a.log_size).sum() > np.isfinite(b.log_size).sum())
        if rival.construction.right == best.construction.right:
            turn = 1 if rival.construction.right == ask.right or "density" in ask.payoffs else -1
            gap = turn * (a.log_size - b.log_size) / (5 * np.hypot(a.error, b.error) + 1e-9)
            if np.abs(gap).max() > 1:
                return bool(gap[np.abs(gap).argmax()] > 0)
        cost = self._seconds(rival.construction, ask) / self._seconds(best.construction, ask)
        unsure = [4.0 if e.effective_size.min() < FEW else 1.0 for e in (a, b)]
        return self._need(rival, best) * cost * unsure[0] < unsure[1]

    def _refine(self, ask: Ask, more: int) -> Estimate | None:
        """A finer grid, while it converges and costs less than sampling would."""
        rtol, part = self._effort.rtol, self.construction.parts[0]
        assert rtol and isinstance(part, Stratum)
        shells = self._grid[0].shells if self._grid else 0
        if self._grid is None or self._grid[1] is not ask:
            self._grid = Grid(part, ask), ask
        grid = self._grid[0]
        if shells:
            shells += more
        else:
            least, shells = (
                min(grid.shells_for(rtol), _FIRST_SHELLS),
                grid.shells_for(_GRID_ERROR),
            )
            shells = max(least, min(shells, 2 * _FIRST_SHELLS))
            while shells > least and grid.points(shells) > _FREE_POINTS:
                shells -= 1
        # Sobol points would need at least this many.
        if grid.points(shells) > min(max(4 / rtol, 2000), self._limit(self.construction, ask)):
            return None
        estimate = grid.refined(shells)
        if not np.isfinite(estimate.bias_bound).all():
            return None
        return replace(
            estimate, bias_bound=estimate.bias_bound + self.unseen(self.construction, ask)
        )

    def unseen(self, construction: Construction, ask: Ask) -> Floats | float:
        """`bias_bound`, and for each row of `ask` what rounding adds where it can be large."""
        bias_bound = construction.bias_bound + self._floor
        if not rounding.may_matter(self._terms):
            return bias_bound
        heaviest = cast(draws.LinePart, construction.parts[int(construction.shares.argmax())])
        return bias_bound + rounding.relative_error(heaviest, lambda lines: lines.integrals(ask))

    def _seconds(self, construction: Construction, ask: Ask) -> float:
        return float(construction.shares @ [part.seconds(ask) for part in construction.parts])

    def _first_size(self, construction: Construction, ask: Ask) -> float:
        n = min(
            max(_FIRST_SECONDS / self._seconds(construction, ask), _FIRST_POINTS[0]),
            _FIRST_POINTS[1],
        )
        n = max(n, 128 * len(construction.parts))
        part = construction.parts[0]
        spiky = "density" in ask.payoffs and part.dimension <= _SPIKY_AXES and part.has_steps(ask)
        if spiky or (not self._terms.convex and self._terms.variance.max() > WILD):
            n = max(n, min(_WARY_POINTS, _WARY_SECONDS / self._seconds(construction, ask)))
        if self._effort.rtol and construction.exact:
            n = SOBOL_SETS * _LEAST_SET * len(construction.parts)
        given = self._effort.n
        return given if given and given <= (n if self._effort.rtol else 2 * n) else n

    def _limit(self, construction: Construction, ask: Ask) -> float:
        return self._effort.limit(self._seconds(construction, ask))

    def _sample(self, ask: Ask, n: float) -> Estimate:
        limit = self._limit(self.construction, ask)
        n = self._effort.next_size(n, self._seconds(self.construction, ask))
        self._rung = self._run(self.construction, ask, n, self._rung)
        self.n = self._rung.n
        self.final = n >= limit or self.n >= limit
        return self._rung.estimate

    def _run(self, construction: Construction, ask: Ask, n: float, last: Rung | None) -> Rung:
        self._key += 2**16
        points = allot(shares_after(construction, last), n)
        own = ask._replace(right=construction.right)
        run = draws.run(construction.parts, points, own, self._key, self._effort.mapper)
        self.spent += sum(points) * self._seconds(construction, ask)
        bias_bound = run.estimate.bias_bound + self.unseen(construction, own)
        estimate = replace(run.estimate, bias_bound=bias_bound)
        if construction.right != ask.right:
            estimate = estimate.added_to(*other_side(self._terms, own))
        return Rung(construction, ask, run, estimate)

    @property
    def shares(self) -> Floats:
        """Of the points, for each part of the construction."""
        return shares_after(self.construction, self._rung)


def _worst(rung: Rung) -> float:
    return min(float(rung.estimate.error.max()), _WORST) + 1e-14


def shares_after(construction: Construction, last: Rung | None) -> Floats:
    """Mostly by the errors that the parts showed in the last run."""
    if last is None or len(construction.parts) == 1 or not 0 < last.run.errors.sum() < np.inf:
        return construction.shares
    measured = last.run.errors * np.sqrt(last.run.points)
    return 0.2 * construction.shares + 0.8 * measured / measured.sum()


def other_side(terms: Terms, ask: Ask) -> tuple[Floats, Floats]:
    """base and sign, with which base + sign × each row of `ask` is that row on the other side."""
    gap = ask.side * (terms.axis.values(ask.levels) - terms.mean)
    ones = np.ones(gap.size)
    rules = {"probability": (ones, -ones), "density": (0 * ones, ones), "excess": (gap, ones)}
    base, sign = zip(*(rules[payoff] for payoff in ask.payoffs), strict=True)
    return np.concatenate(base), np.concatenate(sign)


def power_shares(wanted: Floats, least: float = 0.0) -> Floats:
    """Powers of two near the shares `wanted`, of at least `least`, that add up to 1 if they can."""
    shares = 2.0 ** np.floor(np.log2(np.maximum(wanted, max(least, 1e-300))))
    while (room := 1 - shares.sum()) >= shares.min():
        shares[np.argmax(np.where(shares <= room, wanted / shares, -1))] *= 2
    return shares


def allot(shares: Floats, n: float) -> list[int]:
    """At least n points in all: a power of two for each part, near its share."""
    in_a_set = max(1 << (math.ceil(n / SOBOL_SETS) - 1).bit_length(), 1)
    if shares.size == 1:
        return [SOBOL_SETS * in_a_set]
    return [SOBOL_SETS * int(s * in_a_set) for s in power_shares(shares, _LEAST_SET / in_a_set)]
