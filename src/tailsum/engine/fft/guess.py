"""Rough quantiles of the sum, from its moments and from the jump of one term."""

import math

import numpy as np

from tailsum._types import Floats
from tailsum.engine.fft.summands import Given, Summands
from tailsum.engine.floats import TINY
from tailsum.kernels.normal import log_ndtr, ndtri_exp

#: Moments come from this Gauss–Hermite rule. It ends at 5.2 sds, so they are finite for any margin.
_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(11)
_WEIGHTS /= _WEIGHTS.sum()
#: A lognormal term's mean square counts as at most so many times its squared mean. Beyond that,
#: moments say little of its quantiles.
_MOST_SPREAD = 50.0
#: A jump is at most this likely among its term's occurrences.
_LIKELIEST_JUMP = 0.9
#: Moments say little of heavy tails, so a guess passes the mean by at most so many jumps.
_MOST_JUMPS = 20
#: But an sd of up to this share of the mean is believed.
_LIGHT_SD = 1.0
#: The factor is tried at these shares of β, and the terms' own parts make up the rest.
_FACTOR_SHARES = (-1.0, -0.9, -0.6, 0.0, 0.6, 0.9, 1.0)
#: A guess stays this share of the way from the mean to the greatest possible sum.
_SHORT_OF_THE_END = 0.95


def quantiles(terms: Summands, right: bool, betas: Floats, negative_parts: bool = False) -> Floats:
    """Where the tail on one side has these reliability indices. A signed sum has only the right.

    With `negative_parts` it is the tail of the total size of the values below 0.
    """
    if not terms.has_factor:
        return _given(terms, terms.unconditional, right, betas, negative_parts)
    beta, found = betas.mean(), []
    for share in _FACTOR_SHARES:
        left_over = betas - beta + beta * math.sqrt(1 - share**2)
        found.append(_given(terms, terms.given(share * beta), right, left_over, negative_parts))
    return np.max(found, axis=0) if right else np.min(found, axis=0)


def _given(terms: Summands, given: Given, right: bool, betas: Floats, negative: bool) -> Floats:
    def values(scores: Floats) -> Floats:
        moves = terms.sizes.sd[:, None] * scores
        if negative:
            return np.maximum(-terms.sizes.values(given.centres[:, None] - moves), 0)
        return terms.sizes.values(given.centres[:, None] + moves)

    counts, at_nodes = terms.counts(given), values(_SCORES)
    unit = float(np.abs(at_nodes).max()) + TINY
    at_nodes /= unit
    means, squares = at_nodes @ _WEIGHTS, at_nodes**2 @ _WEIGHTS
    if terms.smooth:
        squares = np.minimum(squares, _MOST_SPREAD * means**2)
    overlaps = counts * given.chances  # what a count's variance lacks of its mean
    overlaps[terms.poisson] = 0
    mean, variance = float(counts @ means), float(counts @ squares - overlaps @ means**2)
    sd = math.sqrt(max(variance, 0))
    if terms.signed and not negative:
        together = unit * (mean + betas * sd)
    else:  # a lognormal with those moments
        log_sd = math.sqrt(math.log1p(min(sd / (mean + TINY), 1e100) ** 2))
        together = unit * mean * np.exp(log_sd * ((betas if right else -betas) - log_sd / 2))
    if not right:
        return together

    log_tails, mean = log_ndtr(-betas), mean * unit
    log_shares = np.minimum(log_tails - np.log(counts + TINY)[:, None], math.log(_LIKELIEST_JUMP))
    reached = values(-ndtri_exp(log_shares.ravel()).reshape(log_shares.shape))
    jumps = reached.max(axis=0)
    if counts.min() < math.exp(log_tails.max()):  # rare terms make the tail only between them
        for column, order in enumerate(np.argsort(-reached, axis=0).T):
            tails = (counts * np.exp(log_shares[:, column] - log_tails[column]))[order].cumsum()
            enough = min(int(np.searchsorted(tails, _LIKELIEST_JUMP)), order.size - 1)
            jumps[column] = reached[order[enough], column]
    if terms.signed and not negative:
        jumps = (jumps - unit * max(means.max(), 0)).clip(0)
    if terms.smooth:
        return np.maximum(mean + jumps, np.minimum(together, mean + _MOST_JUMPS * jumps))
    # Other tails may be far lighter than a lognormal's, so the rest is taken for normal.
    rest = np.minimum(betas * sd * unit, _MOST_JUMPS * jumps + betas * _LIGHT_SD * abs(mean))
    found = np.maximum(mean + jumps, np.minimum(together, mean + jumps + rest))
    return np.minimum(found, mean + _SHORT_OF_THE_END * (terms.end(upper=not negative) - mean))
