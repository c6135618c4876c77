"""Looks, without sampling, for rare moves that matter.

A sample cannot show what it has not met: a small, wild term that jumps, or a ridge towards another
mode. So a stratum's integrand is traced far out along each term, each leading axis and each rival
mode. Where the variance along such a direction lies beyond a sample's reach, lifts go there.
"""

import math
from typing import Protocol

import numpy as np

from tailsum._types import Floats
from tailsum.engine.asks import Ask
from tailsum.engine.modes import NEGLIGIBLE
from tailsum.engine.proposals import Frame
from tailsum.engine.tails import WILD_STRETCH, Lifts, Tails
from tailsum.engine.terms import Terms
from tailsum.kernels.stretch import log_stretched_density
from tailsum.kernels.tangents import lifted_along, log_departures

#: Probes are this far apart, which one lift covers, or further if there would be too many.
_SPACING, _MOST_STEPS = 1.5, 10
#: They go on, for at most `_FARTHEST_STEPS` steps, until the log mass has fallen by `_FADED`.
_FARTHEST_STEPS, _FADED = 80, 14.0
_AXES = 3
#: Terms are probed, the wildest first, until this many logs have been evaluated; at least so many.
_LOGS, _LEAST_TERMS, _MOST_TERMS = 2e6, 8, 1024
#: A stratum with less than this share of the points never probes more.
_SPARE = 0.2
#: The log of the chance of the stretch of line that a probe at the origin would stand for.
_LOG_CELL = math.log(_SPACING / math.sqrt(2 * math.pi))
#: A direction needs help beyond this kurtosis, or a quarter of it if its coefficient of variation
#: is over 1. A cubic has 93.
_SPIKY = 160.0
#: Mass below this share of the integrand's standard deviation is below any error bar.
_HARMLESS = 3e-5
#: So many leading axes may be stretched for a direction whose cosine with them is at least this.
_WILD_AXES, _ALIGNED = 4, 0.7
_MOST_LIFTS, _LEAST_CHANCE = 2048, 2e-3


class Probed(Protocol):
    terms: Terms
    frame: Frame
    w: Floats
    t: float
    force: float

    def integrals(self, start: Floats, ask: Ask) -> Floats: ...


def tame(frame: Frame) -> bool:
    """Whether the integrand stays near its Gaussian fit six standard deviations out."""
    sd = np.sqrt(frame.variance.max())
    return not frame.dimension or (
        sd < 0.35 and np.abs(frame.hessian).max() * np.exp(2 * sd) < 0.25
    )


def needed_tails(
    stratum: Probed, usual: Tails, ask: Ask, rivals: Floats | None, effort: float
) -> Tails:
    """The `usual` tails, or heavier ones. `effort` is the share of the usual work to spend."""
    dimension = stratum.frame.dimension
    if not dimension:
        return usual
    steps = _steps(0.0 if stratum.terms.convex and not ask.right else stratum.t)
    d, stretch = stratum.terms.d, usual.stretch
    count = min(max(int(effort * _LOGS / (steps.size * d)), _LEAST_TERMS), d)
    while True:
        directions = _directions(stratum, rivals, count)
        log_departure = _trace(stratum, ask, directions, steps)
        # The curvature at a mode can make a frame far too narrow. The probes then go on.
        while not (faded := _faded(log_departure, steps)) and steps.size < _FARTHEST_STEPS:
            steps = _further(steps)
            log_departure = _trace(stratum, ask, directions, steps)
        needy = _needy(log_departure, steps[:-1, None], directions[:, :-1], stretch)
        # If even the tamest of the probed terms needs a lift, so may those that were not probed.
        complete = count == d or not needy[count - 1] or effort < _SPARE
        if complete or count >= _MOST_TERMS:
            break
        count = min(4 * count, d, _MOST_TERMS)
    steps, directions, complete = steps[:-1, None], directions[:, :-1], complete and faded
    if not needy.any():
        return usual

    # Stretching keeps the integrand smooth, so it is the better remedy where it is enough.
    if (wild := np.abs(directions[:_WILD_AXES, needy]).max(axis=1) > _ALIGNED).any():
        stretch = stretch.copy()
        stretch[: wild.size][wild] = WILD_STRETCH
        if not (needy := _needy(log_departure, steps, directions, stretch)).any():
            return Tails(dimension, stretch)

    step, direction = np.nonzero(needy & (np.abs(steps) > _SPACING))
    log_mass = (log_departure - steps**2 / 2)[step, direction]
    chances = np.exp(0.6 * (log_mass - log_mass.max()))
    kept = np.argsort(-chances)[: min(_MOST_LIFTS, np.count_nonzero(chances > _LEAST_CHANCE))]
    moves = directions.T[direction[kept]] * steps[step[kept]]
    return Tails(dimension, stretch, Lifts(moves, chances[kept] / chances[kept].sum()), complete)


def _steps(depth: float) -> Floats:
    """Out to where any mode that matters could lie, a little way back, and lastly 0."""
    reach = math.sqrt(depth**2 + 2 * NEGLIGIBLE)
    count = min(round(reach / _SPACING), _MOST_STEPS)
    ahead = [(k + 1) * max(_SPACING, reach / count) for k in range(count)]
    return np.array([*ahead, -_SPACING, -2 * _SPACING, -3 * _SPACING, 0.0])


def _faded(log_departure: Floats, steps: Floats) -> bool:
    """Whether the farthest probes found next to no mass."""
    log_mass = log_departure - steps[:-1, None] ** 2 / 2
    return bool(log_mass[steps.argmax()].max() < max(log_mass.max(), 0) - _FADED)


def _further(steps: Floats) -> Floats:
    """With as many steps again ahead."""
    ahead = steps[steps > 0]
    return np.r_[ahead, ahead[-1] + ahead, steps[steps <= 0]]


def _trace(stratum: Probed, ask: Ask, directions: Floats, steps: Floats) -> Floats:
    """log |f/f₀ − 1| at worst over the rows of `ask`, for each step and direction but the last."""
    frame, most = stratum.frame, max(int(_LOGS / (steps.size * stratum.terms.d)), _LEAST_TERMS)
    if directions.shape[1] > 2 * most:  # in batches, each with a spare, to bound the memory
        batches = np.array_split(directions[:, :-1], directions.shape[1] // most, axis=1)
        spare = directions[:, -1:]
        return np.hstack([_trace(stratum, ask, np.hstack([b, spare]), steps) for b in batches])
    if "density" in ask.payoffs:  # its spikes could lie between the steps
        ask = ask._replace(payoffs=("probability", "density"))
    effects = frame.logs(directions)
    effects[:, -1] = 0  # the central line, whose value is f₀
    log_shares = np.log(np.abs(stratum.w) + 1e-300)
    start = lifted_along(
        stratum.terms.location, log_shares, effects, frame.variance, steps, stratum.force
    )
    log_g = stratum.integrals(start, ask).reshape(ask.rows, steps.size, -1)
    return log_departures(log_g, steps, (1 - frame.scales**2) / 2 @ (directions * directions))


def _needy(log_departure: Floats, steps: Floats, directions: Floats, stretch: Floats) -> np.ndarray:
    """The directions whose variance comes from rare points, and is not harmless."""
    leading = (directions[: stretch.size, None] * steps).reshape(stretch.size, -1)
    log_gain = log_stretched_density(leading, stretch).reshape(log_departure.shape)
    log_chance = log_gain + (_LOG_CELL - steps**2 / 2)
    log_size = log_departure - log_gain  # of a weighted replication's departure
    log_variance = log_chance + 2 * log_size
    top = log_variance.max(axis=0)
    variance = np.exp(log_variance - top)  # in each direction's own unit
    total = variance.sum(axis=0)
    kurtosis = (variance * variance * np.exp(-log_chance.clip(-600))).sum(axis=0) / (total * total)
    spiky = kurtosis > np.where(top > 0, _SPIKY / 4, _SPIKY)
    rare = log_chance < -math.log(_SPIKY)
    seen = min(np.exp(log_variance[~rare].clip(max=0)).sum(), 1)
    harmless = 0.5 * math.log(_HARMLESS**2 * seen + 1e-26)
    return spiky & ((top > 0) | ((log_chance + log_size > harmless) & rare).any(axis=0))


def _directions(stratum: Probed, rivals: Floats | None, most: int) -> Floats:
    """Unit vectors in ξ, one a column: terms, wildest first; rivals; axes; and a spare."""
    frame, d = stratum.frame, stratum.terms.d
    wildness = np.log(np.abs(stratum.w) + 1e-300) + 4 * np.sqrt(frame.variance)
    chosen = np.argsort(-wildness)[:most]
    shares = np.zeros((d, chosen.size))
    shares[chosen, np.arange(chosen.size)] = 1
    directions = [frame.back(shares)]
    if rivals is not None:  # those that are nearly one term are there already
        mixed = rivals[:, np.abs(rivals[chosen]).max(axis=0) < 0.5][:, :most]
        directions.append(frame.back(mixed) / frame.scales[:, None] ** 2)
    axes = np.eye(frame.dimension, min(_AXES, frame.dimension))
    together = np.hstack([*directions, axes, -axes, axes[:, :1]])
    return together / np.sqrt((together * together).sum(axis=0) + 1e-300)
