"""Truths far into the tails, for laws that leave at most two integrals besides the last normal.

A law is cut into cases: which terms occur, or which kinds of jump. Each truth is worked out twice,
with the terms in opposite orders, rounded otherwise and over other ranges. The difference is its
error.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, special, stats

from checking import last_normal
from checking.adaptive import TooHard, integrate
from checking.laws import Law, Mixing
from checking.truth import Known, Truth

#: Poisson counts are followed up to a total of 2, if their rates add up to less than this.
_RARE = 1e-3
_ACCURACY = 1e-8


class Clock(NamedTuple):
    """Adds τ·drift to the mean of the logs, and τ·cov to their covariance.

    `law` turns the variable of integration into τ and its density.
    """

    ends: tuple[float, float]
    law: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    drift: np.ndarray
    cov: np.ndarray


def serves(law: Law) -> bool:
    if law.d > 3 or (law.counts and law.counts.poisson and law.counts.means.sum() > _RARE):
        return False
    root = _triangular(law.root)
    exact = last_normal.only_the_last_moves(law, root[:, -1])
    return root.shape[1] - 1 + len(_clocks(law, 1.0)) <= 1 + exact


@np.errstate(all="ignore")  # branches that are not taken may overflow
def truth(law: Law, x: float, right: bool) -> Truth | None:
    """None if it would take too long."""
    try:
        first = _rows(law, x, right, 1.0)
        second = _rows(_rounded_up(law).take(np.arange(law.d)[::-1]), x, right, 1.13)
    except TooHard:
        return None
    second[3:] = second[3:].reshape(2, -1)[:, ::-1].ravel()
    chance, density, excess = first[:3]
    errors = np.abs(first - second) + _ACCURACY * np.abs(first)
    # Rounding moves the sum against x. Of a Poisson count, the rest was left out.
    sizes = np.abs(first[3:].reshape(2, -1)).sum(axis=1) + abs(x) * first[:2]
    slips = 1e-15 * (3 + np.abs(np.log(np.abs(law.weights) + 1e-30) + law.mean).max()) * sizes
    relative = np.nan_to_num(slips[1] / chance) + law.conditioning() * (1 - 2 * np.log(chance))
    if law.counts and law.counts.poisson:
        total_rate = law.counts.means.sum()
        relative += 10 * stats.poisson.sf(2, total_rate) / chance
        mean_size = np.abs(law.moments()[0]).sum() / total_rate
        errors[2] += stats.poisson.sf(2, total_rate) * (3 * mean_size + abs(x))
        # A minor term can owe much of its share to the outcomes with two other occurrences.
        left_out = np.abs(law.moments()[0]) * stats.poisson.sf(1, total_rate)
        errors[3:] += np.r_[left_out, 10 * left_out * density / chance]
    errors += relative * np.abs(first)
    errors[-law.d :] += errors[1] * np.abs(first[-law.d :]).max() / density
    errors[2] += slips[0]
    errors[3:] += 1e-12 * np.repeat(sizes, law.d)
    values = chance, density, excess, *first[3:].reshape(2, -1)
    return Truth(*map(Known, values, (*errors[:3], *errors[3:].reshape(2, -1))))


def _rounded_up(law: Law) -> Law:
    """With each term raised by about its rounding error, which counts where large terms cancel."""
    return replace(law, weights=law.weights + 2e-15 * np.abs(law.weights) * (1 + np.abs(law.mean)))


def _rows(law: Law, x: float, right: bool, stretch: float) -> np.ndarray:
    total = np.zeros(3 + 2 * law.d)
    for chance, present in _occurrences(law):
        part = law.take(present)
        if law.counts and law.counts.poisson:
            part = replace(part, root=np.diag(np.sqrt(part.variances)))
        rows = np.r_[0, 1, 2, 3 + present, 3 + law.d + present]
        clocks = _clocks(part, stretch)
        for running in itertools.product(
            *([[True, False]] if law.jumps else [[True]]) * len(clocks)
        ):
            still = np.exp(-_jump_counts(law)[~np.array(running, bool)].sum()) if law.jumps else 1
            chosen = list(itertools.compress(clocks, running))
            np.add.at(total, rows, chance * still * _gaussian(part, chosen, x, right, stretch))
    return total


def _occurrences(law: Law) -> Iterator[tuple[float, np.ndarray]]:
    """The chance of each list of terms. The constant ones come first."""
    order = np.argsort(law.variances > 0, kind="stable")
    order = order[law.weights[order] != 0]
    if law.counts is None:
        yield 1.0, order
        return
    means, poisson = law.counts
    count_law = stats.poisson if poisson else stats.bernoulli
    for counts in itertools.product(range(2 + poisson), repeat=order.size):
        chance = count_law.pmf(counts, means[order]).prod()
        if chance and (sum(counts) <= 2 or not poisson):
            yield chance, np.repeat(order, counts)


def _gaussian(law: Law, clocks: list[Clock], x: float, right: bool, stretch: float) -> np.ndarray:
    if not law.d:
        inside = float((x < 0) == right)
        return np.array([inside, 0, inside * abs(x)])
    steady = _triangular(law.root)
    reach = stretch * (10.5 + math.sqrt(law.variances.max()))
    ranges = [clock.ends for clock in clocks] + [(-reach, reach)] * (steady.shape[1] - 1)

    def integrand(*variables: np.ndarray) -> np.ndarray:
        weight = np.ones(variables[0].size if variables else 1)
        start, root, cov = law.mean[:, None] * weight, steady[None], steady @ steady.T
        for clock, variable in zip(clocks, variables, strict=False):
            tau, density = clock.law(variable)
            weight, start = weight * density, start + np.outer(clock.drift, tau)
            if law.mixing:
                root = np.sqrt(tau)[:, None, None] * steady
            else:
                root = np.linalg.cholesky(cov := cov + tau[:, None, None] * clock.cov)
        for k, z in enumerate(variables[len(clocks) :]):
            weight = weight * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
            start = start + root[:, :, k].T * z
        values = last_normal.payoffs(law, start, root[:, :, -1].T, x, right)
        return np.where(weight > 0, weight * values, 0)

    return integrate(integrand, ranges)[:, 0]


def _triangular(root: np.ndarray) -> np.ndarray:
    """Another root of the same matrix, with as many columns as its rank, lower triangular."""
    sd = np.linalg.norm(root, axis=1, keepdims=True)
    left, values, _ = np.linalg.svd(root / np.where(sd > 0, sd, 1), full_matrices=False)
    thin = (left * values)[:, values > 1e-12]
    random = sd[:, 0] > 0
    thin[random] = linalg.qr(thin[random].T, mode="r")[0].T
    return sd * thin


def _jump_counts(law: Law) -> np.ndarray:
    counts = np.r_[law.jumps.common_count, law.jumps.own_counts]
    return counts[counts > 0]


def _clocks(law: Law, stretch: float) -> list[Clock]:
    if law.mixing:
        return [_mixing_clock(law.mixing, stretch)]
    if not (jumps := law.jumps):
        return []
    kinds = [(jumps.common_count, jumps.common_mean, jumps.common_root @ jumps.common_root.T)]
    for i, axis in enumerate(np.eye(law.d)):
        own = jumps.own_means[i] * axis, jumps.own_variances[i] * np.diag(axis)
        kinds.append((jumps.own_counts[i], *own))
    return [_jump_clock(*kind, stretch) for kind in kinds if kind[0]]


def _jump_clock(count: float, drift: np.ndarray, cov: np.ndarray, stretch: float) -> Clock:
    """The variable is √τ, for a sum τ of a Poisson number of exponentials, at least one."""
    middle, reach = math.sqrt(count), 10 * stretch**3

    def law(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return u * u, 2 * middle * special.i1e(2 * middle * u) * np.exp(-((u - middle) ** 2))

    return Clock((max(middle - reach, 0), middle + reach), law, drift, cov)


def _mixing_clock(mixing: Mixing, stretch: float) -> Clock:
    """log τ is a sinh of the variable, as its tails can be thousands of units long."""
    lam, chi, psi, skew = mixing
    width = min((lam * lam + chi * psi) ** -0.25, 1.0)
    low, high = -40 - (chi == 0) * 50 / abs(lam), 40 + (psi == 0) * 50 / abs(lam)

    def law(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        log_tau = width * np.sinh(u)
        tau = np.exp(log_tau.clip(-200, 200))
        log_density = lam * log_tau - (chi / tau + psi * tau) / 2 - mixing.log_total(psi)
        return tau, np.exp(log_density) * width * np.cosh(u)

    ends = math.asinh(stretch * low / width), math.asinh(stretch * high / width)
    return Clock(ends, law, skew, np.empty(0))
