"""Reasons to distrust plain Monte Carlo that its own replications cannot show.

A probability's error is known from its hits. The error of a mean excess is not: much of the mean
may lie in events too rare for the sample, which then looks well behaved. The model tells.
"""

import math
from collections.abc import Iterator

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.estimators._heavy_margins import HEAVY_MARGIN, tail_quantiles, too_heavy
from tailsum.models import (
    CallPortfolio,
    CompoundSum,
    CopulaSum,
    KouSum,
    LogEllipticalSum,
    Model,
    Problem,
)

#: An event that is expected fewer times than this in a run may well be missing from it.
_SELDOM = 10
#: Up to this sd of its log, a term that is sure to occur hides little of its mean in such events.
_MODERATE_SD = 2.0
#: Rare events matter if they hold so many standard errors of the mean, and so many times the
#: variance that was seen.
_HIDDEN_MEAN, _HIDDEN_VARIANCE = 2, 3
#: A margin's top is heavy if its mean is this many times as far from the median as its start is.
_HEAVY_TOP = 1.5
#: The mean of a margin's top is taken by the Gauss–Laguerre rule with so many nodes.
_TOP_NODES = 6

_INFINITE_VARIANCE = (
    "The sum has an infinite variance in this tail, so plain sampling has no reliable error bar, "
    "and mostly falls short of the true value."
)
_UNSEEN = (
    "Part of this value comes from events too rare to be seen often in {n:,} replications, so its "
    "error is probably well above the error bar. Try another method or a larger n."
)


def excess_warnings(problem: Problem, n: int, error: float) -> Iterator[str]:
    """About a stop-loss that was estimated from n plain draws, with this absolute error."""
    model, side = problem.model, problem.definition.side
    margins = model.sizes if isinstance(model, CompoundSum) else model
    if isinstance(margins, CopulaSum) and too_heavy(margins, model.active, side):
        yield HEAVY_MARGIN
        return
    if not _finite_variances(model)[model.signs == side].all():
        yield _INFINITE_VARIANCE
        return
    with np.errstate(all="ignore"):
        chances, sums = _rare_events(model, _SELDOM / n, side)
        excess = np.maximum(side * (sums - problem.threshold), 0) / error  # in standard errors
        unseen = chances @ excess > _HIDDEN_MEAN and chances @ excess**2 > _HIDDEN_VARIANCE * n
    if unseen:
        yield _UNSEEN.format(n=n)


def _finite_variances(model: Model) -> np.ndarray:
    """For each random term, whether its second moment is finite."""
    law = model.underlying if isinstance(model, CallPortfolio) else model
    if isinstance(law, KouSum):
        return np.array([law.log_mgf(i, 2.0)[0] < math.inf for i in range(law.d)])
    if isinstance(law, LogEllipticalSum) and law.radial is not None:
        growth = 2 * (law.sd**2 + law.skew[law.active])  # of the log second moment, per unit of τ
        return (growth <= 0) | (2 * growth < law.radial.psi)
    return np.ones(model.signs.size, bool)


def _rare_events(model: Model, rare: float, side: int) -> tuple[Floats, Floats]:
    """The chances, at most `rare`, of some events, and a typical value of the sum in each."""
    if isinstance(model, KouSum):
        return _rare_jumps(model, rare)
    sizes, counts, has_rate = model, np.ones(model.d), np.zeros(model.d, bool)
    if isinstance(model, CompoundSum):
        sizes, counts, has_rate = model.sizes, model.counts, model.has_rate
    terms = np.flatnonzero(model.active)
    counts, share = counts[terms], np.minimum(rare / counts[terms], 1.0)
    if isinstance(sizes, CopulaSum):
        medians, tops, heavy = _tops_of_margins(sizes, terms, share, side)
    elif isinstance(sizes, LogEllipticalSum) and sizes.radial is None:
        medians, tops, heavy = _tops_of_lognormals(sizes, terms, share)
    else:
        return np.empty(0), np.empty(0)
    # A term takes one of its farthest values or, if it is nearly sure, fails to occur.
    usual = model.constants[~model.active].sum() + counts[share < 1] @ medians[share < 1]
    large = heavy | (counts < 0.5)
    absent = ~has_rate[terms] & (counts < 1) & (counts > 1 - rare)
    chances = np.r_[(counts * share)[large], 1 - counts[absent]]
    return chances, usual + np.r_[tops[large], -medians[absent]]


#: For some terms: their medians, their means within the farthest `share` of their laws, and whether
#: those tops are heavy enough to hide much of a mean.
_Tops = tuple[Floats, Floats, np.ndarray]


def _tops_of_lognormals(sizes: LogEllipticalSum, terms: Indices, share: Floats) -> _Tops:
    from scipy.special import log_ndtr, ndtri

    sd, weights = np.sqrt(sizes.variances[terms]), sizes.weights[terms]
    location, signs = sizes.mean[terms] + np.log(np.abs(weights)), np.sign(weights)
    tops = signs * np.exp(location + sd**2 / 2 + log_ndtr(sd + ndtri(share))) / share
    return signs * np.exp(location), tops, sd > _MODERATE_SD


def _tops_of_margins(sizes: CopulaSum, terms: Indices, share: Floats, side: int) -> _Tops:
    nodes, weights = np.polynomial.laguerre.laggauss(_TOP_NODES)
    tails = np.c_[np.full(terms.size, 0.5), np.outer(share, np.exp(-np.r_[0, nodes]))]
    values = tail_quantiles(sizes, terms, tails, side)
    medians, starts, tops = values[:, 0], values[:, 1], np.nan_to_num(values[:, 2:]) @ weights
    return medians, tops, side * (tops - medians) > _HEAVY_TOP * side * (starts - medians)


def _rare_jumps(model: KouSum, rare: float) -> tuple[Floats, Floats]:
    """A source that seldom jumps does so, by its mean jump and one sd more or less."""
    terms = model.signs * np.exp(model.location)
    common_sd = np.sqrt(np.diag(model.common_cov) + model.common_mean**2)
    own_sd = np.sqrt(model.own_variances + model.own_means**2)
    chances, moves = [], []
    for direction in (-1, 1):
        chances.append(np.r_[model.common_rate, model.own_rates] * model.horizon / 2)
        common = terms @ np.expm1(model.common_mean + direction * common_sd)
        moves.append(np.r_[common, terms * np.expm1(model.own_means + direction * own_sd)])
    chance, move = np.concatenate(chances), np.concatenate(moves)
    seldom = (chance > 0) & (chance < rare)
    return chance[seldom], terms.sum() + move[seldom]
