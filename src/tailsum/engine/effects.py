"""What each term does to the sum, integrated along the same lines as the payoffs.

The *effect* Gᵢ of a term is the derivative of S in one of its parameters. Every share and every
sensitivity follows from E[Gᵢ; S beyond x] and E[Gᵢ·δ(S − x)], which have closed forms on a line.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple, cast

import numpy as np

from tailsum._types import Floats
from tailsum.engine import draws, rounding
from tailsum.engine.asks import Ask
from tailsum.engine.bands import Planner
from tailsum.engine.ladder import LEAP, MARGIN, POWER, Effort, allot
from tailsum.engine.lines import LOG_SQRT_2PI, Lines, Piece, log_mass_of, log_total
from tailsum.engine.modes import unit_columns
from tailsum.engine.solving import ENOUGH, SURE
from tailsum.engine.terms import Terms
from tailsum.models.quantities import Payoff
from tailsum.sampling.points import Points

#: The parameter: the log of the term's weight, the mean of its log, or the log of that log's sd.
Effect = Literal["size", "mean", "sd"]

#: The first run takes about so many seconds, within these numbers of points.
_FIRST_SECONDS, _FIRST_POINTS = 1e-3, (512, 2048)
#: Rival constructions are tried before a run of more seconds than this.
_LONG = 0.05
#: Two terms are twins if the difference of their logs has less variance than this.
_TWINS = 1e-6
#: Above this variance of its log, a term's variance comes from beyond 4 standard deviations.
_WILD_VARIANCE = 4.0
#: Twins are sought for so many terms, those with the largest variances.
_MOST_TWINS = 64
_WILD_TWINS = (
    "Two terms with heavy tails nearly cancel each other. Their own values come from outcomes that "
    "hardly move the sum and are seldom drawn, so they may be far too small. Net the two out."
)


class Wanted(NamedTuple):
    """Effects `at` x, or `beyond` it on one side, or both. `steps` from x are in nats."""

    x: float
    right: bool
    effect: Effect
    at: bool
    beyond: bool
    steps: tuple[float, ...] = (0.0,)


class Moments(NamedTuple):
    """In the unit exp(log_unit), with a column for each Sobol set.

    The rows are the terms, without their signs, and last a term that is constantly 1.

    Attributes
    ----------
    at : (steps, d + 1, sets) array
        E[G·δ(S − x)] at the thresholds `x`, one for each step.
    beyond : (d + 1, sets) array
        E[G; S beyond x], at the first of them.
    effective_size : (d + 1,) array
        How many lines, in effect, carry the variance of each row.
    """

    x: Floats
    at: Floats
    beyond: Floats
    log_unit: float
    effective_size: Floats = np.full(2, np.inf)

    @property
    def hit(self) -> bool:
        """Whether any line met the event."""
        return bool(self.at.any() or self.beyond.any())


class Measured(NamedTuple):
    moments: Moments
    n: int
    bias_bound: float  # relative, of the event
    rounding: Floats  # relative, of each row of the moments
    unmet: bool
    warnings: tuple[str, ...]


def measure(
    planner: Planner, wanted: Wanted, effort: Effort, key: int, error: Callable[[Moments], float]
) -> Measured:
    """Run until the relative `error` is within the tolerance."""
    axis = planner.terms.axis
    payoffs: list[Payoff] = ["density"] if wanted.at else []
    payoffs += ["excess"] if wanted.beyond else []
    ask = Ask(wanted.right, tuple(payoffs), axis.level_of(np.array([wanted.x])))
    ladder = planner.plan(ask, effort, key, wide=False, by_lines=True)
    assert ladder is not None
    construction, shares, levels = ladder.construction, ladder.shares, ask.levels
    if wanted.steps != (0.0,):
        pilot = ask._replace(payoffs=("probability", "density"))
        found = draws.run(construction.parts, allot(shares, 128), pilot, key - 1).estimate
        log_nat = np.subtract(*found.log_size.clip(-1e300)) - axis.log_slope(levels)
        levels = levels + np.array(wanted.steps) * np.exp(log_nat.clip(-30, 3))

    stepped, tolerance = ask._replace(levels=levels), effort.rtol or math.inf
    # Stein's form gains up to 100-fold on gentle terms, and loses 10-fold where lines graze x.
    # So it is tried first, and the quieter form of the first runs goes on.
    two_forms = wanted.effect == "sd" and wanted.beyond and planner.terms.calls is None
    forms = [True, False] if two_forms else [False]
    n, raced = 0.0, False
    while True:
        lines = cast(list[draws.LinePart], construction.parts)
        rivals = [[_Effects(part, wanted, stein) for part in lines] for stein in forms]
        each, chosen = float(shares @ [p.seconds(stepped) for p in rivals[0]]), len(forms) == 1
        limit = effort.limit(each)
        first = max(np.clip(_FIRST_SECONDS / each, *_FIRST_POINTS), 128 * len(lines))
        n = limit if chosen and not effort.rtol else effort.next_size(max(n, first), each)
        if n * each > _LONG and n > first and not raced:
            construction, raced = ladder.choose(ask, n).construction, True
            shares = ladder.shares
            continue
        points, errors = allot(shares, n), []
        n = sum(points)
        for parts in rivals:
            key += 2**24
            run = draws.run(parts, points, stepped, key, effort.mapper)
            moments = _moments(run, wanted, axis.values(levels), planner)
            errors.append(error(moments))
            met = errors[-1] / tolerance <= 1
            sure = moments.effective_size[-1] >= ENOUGH or n >= SURE
            in_vain = ladder.construction.exact or (not moments.hit and n >= SURE)
            if (met and sure and effort.rtol) or (chosen and (n >= limit or in_vain)):
                bias_bound = np.max(ladder.unseen(construction, ask))
                rounded = parts[int(shares.argmax())].rounding_errors(stepped, planner.terms)
                warnings = construction.warnings
                if not construction.exact and _has_wild_twins(planner.terms):
                    warnings += (_WILD_TWINS,)
                return Measured(moments, n, float(bias_bound), rounded, not met, warnings)
        forms = [forms[np.argmin(errors)]]
        n *= np.clip((min(min(errors) / tolerance, 1e6) / MARGIN) ** POWER, 2, LEAP)


def _has_wild_twins(terms: Terms) -> bool:
    """Whether a term with a heavy tail has one of the other sign that moves almost as it does.

    The sum then says nothing of how large the two are. Their effects come from their own far tails,
    where no proposal for the sum goes, and where rounding hides the rest of the sum.
    """
    wild = np.flatnonzero((terms.variance > _WILD_VARIANCE) | (terms.law is not None))
    if terms.axis.sign or not wild.size:
        return False
    wild = wild[np.argsort(-terms.variance[wild])[:_MOST_TWINS]]
    covariances = terms.times(terms.back(unit_columns(terms.d, wild)))
    apart = terms.variance[:, None] + terms.variance[wild] - 2 * covariances
    return bool((apart[terms.signs[:, None] != terms.signs[wild]] < _TWINS).any())


def _moments(run: draws.Run, wanted: Wanted, x: Floats, planner: Planner) -> Moments:
    log_size, rows = run.estimate.log_size, planner.terms.d + 1
    dof = run.estimate.dof
    log_unit = float(log_size.max(initial=-1e300))
    sets = np.exp(log_size - log_unit)[:, None] * (
        1 + run.estimate.deviations * np.sqrt(dof * (dof + 1))
    )
    sets = sets.reshape(-1, rows, sets.shape[1])
    if wanted.effect == "sd":
        sets = sets[::2] - sets[1::2]
    none = np.zeros((1, *sets.shape[1:]))
    at, beyond = sets[: x.size] if wanted.at else none, sets[-1] if wanted.beyond else none[0]
    # Of a term's several rows, the one with the most variance counts.
    spreads = (np.exp(log_size - log_unit) * run.estimate.cv).reshape(-1, rows)
    effective_size = run.estimate.effective_size.reshape(-1, rows)[
        spreads.argmax(axis=0), np.arange(rows)
    ]
    return Moments(x, at, beyond, log_unit + planner.log_some, effective_size)


class _Effects:
    """A part whose rows are the logs of `Moments`; for "sd", of their two sides in turn."""

    smooth = False

    def __init__(self, part: draws.LinePart, wanted: Wanted, stein: bool) -> None:
        self._part, self._wanted, self._stein = part, wanted, stein
        self.dimension, self.rows = part.dimension, 2 * part.rows

    def seconds(self, ask: Ask) -> float:
        return 2 * self._part.seconds(ask)

    def has_steps(self, ask: Ask) -> bool:
        return self._part.has_steps(ask)

    def draw(self, points: Points, ask: Ask) -> tuple[Floats, Floats]:
        lines, log_ratio, log_weights = self._part.sample(points)
        return self._integrals(lines, ask) + log_ratio, log_weights

    def rounding_errors(self, ask: Ask, terms: Terms) -> Floats:
        """Relative, for each term and the constant. They can be far above that of the event."""
        if not rounding.may_matter(terms):
            return np.zeros(terms.d + 1)
        by_mean = self._wanted._replace(effect="mean")  # unlike those of the sd, it has one sign
        effects = _Effects(self._part, by_mean, stein=False)
        errors = rounding.relative_error(self._part, partial(effects._integrals, ask=ask))
        return errors.reshape(-1, terms.d + 1).max(axis=0)

    def _integrals(self, lines: Lines, ask: Ask) -> Floats:
        crossings, wanted, blocks = lines.crossings(ask), self._wanted, []
        densities = [lines.density(crossing) for crossing in crossings]
        log_scales = lines.terms.axis.log_slope(ask.levels)
        for k, log_density in enumerate(log_total(densities) if wanted.at else ()):
            log_unit, total = log_density.clip(-1e15) + log_scales[k], np.zeros(lines.start.shape)
            for crossing, density in zip(crossings, densities, strict=True):
                total += self._at(lines, crossing.t[k], density[k] - log_unit)
            blocks += self._logs(lines, total, log_unit, log_density)
        if wanted.beyond:
            pieces = lines.pieces(crossings, ask.right)
            log_mass = log_mass_of(pieces)[0]
            log_unit = log_mass.clip(-1e15) + log_scales[0]
            if self._stein:
                edges = [(c.t[0], f[0]) for c, f in zip(crossings, densities, strict=True)]
                total = _by_stein(lines, pieces, edges, ask.side, log_unit)
            else:
                total = self._beyond(lines, pieces, log_unit)
            blocks += self._logs(lines, total, log_unit, log_mass)
        return np.vstack(blocks)

    def _effects(self, lines: Lines, y: Floats, sizes: Floats, elasticities: Floats) -> Floats:
        if self._wanted.effect == "size":
            return sizes
        sizes = sizes if lines.terms.calls is None else sizes * elasticities
        return sizes if self._wanted.effect == "mean" else sizes * (y - _centre(lines))

    def _at(self, lines: Lines, t: Floats, log_weight: Floats) -> Floats:
        y = _logs_at(lines, t, log_weight)
        logs, elasticities = lines.terms.log_sizes(y)
        return self._effects(lines, y, np.exp((logs + log_weight).clip(max=600)), elasticities)

    def _beyond(self, lines: Lines, pieces: list[Piece], log_unit: Floats) -> Floats:
        if lines.terms.calls is not None:
            nodes = (n for ends in lines.ends(pieces, 0) for n in lines.at_nodes(*ends, log_unit))
            return sum((self._effects(lines, *node) for node in nodes), np.zeros(lines.start.shape))
        means = lines.partial_means(pieces, 0, log_unit)
        if self._wanted.effect != "sd":
            return means
        # By parts, E[X·t; a < t < b] = slope·E[X; a < t < b] + X(a)·φ(a) − X(b)·φ(b).
        by_t = lines.slope * means
        for ends in lines.ends(pieces, 0):
            for sign, t in zip((1, -1), np.clip(ends, -1e9, 1e9), strict=True):
                log_weight = -t * t / 2 - LOG_SQRT_2PI - log_unit
                by_t += sign * np.exp((lines.start + lines.slope * t + log_weight).clip(max=600))
        return (lines.start - _centre(lines)) * means + lines.slope * by_t

    def _logs(self, lines: Lines, rows: Floats, log_unit: Floats, last: Floats) -> list[Floats]:
        if lines.first is not None and lines.first.size < len(rows):
            rows = np.add.reduceat(rows, lines.first)
        with np.errstate(divide="ignore"):
            logs = [np.log(np.maximum(rows, 0)) + log_unit, last]
            if self._wanted.effect == "sd":
                logs += [np.log(np.maximum(-rows, 0)) + log_unit, np.full(last.size, -np.inf)]
        return logs


def _by_stein(
    lines: Lines,
    pieces: list[Piece],
    edges: list[tuple[Floats, Floats]],
    side: float,
    log_unit: Floats,
) -> Floats:
    """The effects of the sd beyond x. `edges` has the t and the log density of each crossing.

    Given the clocks, the logs have a normal part N with covariance C, and

        E[Xᵢ·Nᵢ; S > x] = Cᵢᵢ·E[Xᵢ; S > x] + E[Xᵢ·(C·∇S)ᵢ·δ(S − x)].

    This holds over all the lines together, not on each.
    """
    terms, law, means = lines.terms, lines.terms.law, lines.partial_means(pieces, 0, log_unit)
    if law is None or lines.clocks is None:
        scales, total = np.ones((1, 1)), terms.variance[:, None] * means
    else:
        scales, drift = law.scales(lines.clocks), law.drift @ lines.clocks
        total = (terms.variances(scales) + drift - law.centre(lines.clocks)) * means
    for t, log_density in edges:
        half = (log_density - log_unit) / 2
        sizes = np.exp((_logs_at(lines, t, half) + half).clip(max=300))
        moves = terms.times(scales**2 * terms.back(terms.signs[:, None] * sizes))
        total += side * sizes * moves
    return total


def _logs_at(lines: Lines, t: Floats, log_weight: Floats) -> Floats:
    return lines.start + lines.slope * np.where(log_weight > -np.inf, t, 0).clip(-1e9, 1e9)


def _centre(lines: Lines) -> Floats:
    law, location = lines.terms.law, lines.terms.location[:, None]
    return location if law is None or lines.clocks is None else location + law.centre(lines.clocks)
