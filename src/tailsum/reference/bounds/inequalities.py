"""Bounds on P(T > x), where T is the sum of the random terms, or its negative for the left tail.

Terms that add to T are *long*, and the others are *short*. Three ideas give the bounds.

**Split x** into a size for each term. T > x needs some term to pass its size (Boole's inequality),
and it follows if all of them do.

**Jensen's inequality** gives log Σ exp(Yᵢ) ≥ Σ wᵢ·(Yᵢ − log wᵢ) for any weights w on the simplex,
and the right side is a linear function of Y. That bounds the right tail of a sum from below and its
left tail from above (Botev, Salomone and MacKinlay, Eq. 17).

**One long term may suffice**, and Bonferroni's inequality adds up those chances.

Every split and every w give a valid bound, so the searches for good ones need not converge.
"""

import math
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.models import Problem
from tailsum.reference.bounds.logs import log_complement, log_difference, log_normal_tail, log_sum
from tailsum.reference.bounds.terms import Terms, terms_of


class _Search(NamedTuple):
    """How hard to look for tight bounds."""

    split_steps: int
    jensen_starts: int  # from single terms
    jensen_rounds: int
    paired_terms: int  # in Bonferroni's inequality


_QUICK, _THOROUGH = _Search(2, 1, 3, 16), _Search(8, 8, 40, 200)
#: A mean of logs whose variance cancels to below this share has too few digits left to be used.
_LEAST_VARIANCE = 1e-8


def log_bounds(problem: Problem, thorough: bool = True) -> tuple[float, float]:
    """The logs of a lower and an upper bound on the answer; −∞ and ∞ where none is known.

    They hold up to rounding errors. Unless `thorough`, they may be looser and take far less time.
    """
    model, quantity = problem.model, problem.quantity
    if quantity not in ("sf", "cdf"):
        return -math.inf, math.inf
    side = 1.0 if quantity == "sf" else -1.0
    least, most = model.support
    if not least < problem.threshold < most:
        if problem.threshold in (least, most) and model.has_any_atom:
            return -math.inf, 0.0
        certain = (problem.threshold >= most) == (quantity == "cdf")
        return (0.0, 0.0) if certain else (-math.inf, -math.inf)
    if (terms := terms_of(model, thorough)) is None:
        return -math.inf, 0.0
    signs, x = side * model.signs, side * (problem.threshold - model.offset)
    with np.errstate(all="ignore"):
        lows, highs = _all_bounds(terms, signs, x, _THOROUGH if thorough else _QUICK)
    # A bound that overflowed is NaN, and is dropped.
    low = max((bound for bound in lows if not math.isnan(bound)), default=-math.inf)
    high = min((bound for bound in highs if bound < 0), default=0.0)
    return min(float(low), 0.0), float(high)


def _all_bounds(
    terms: Terms, signs: Floats, x: float, search: _Search
) -> tuple[list[float], list[float]]:
    """The logs of some lower bounds, and of some upper bounds."""
    long, ones = signs > 0, np.ones(signs.size)
    if signs.size == 1:
        only = terms.tails(signs, np.log([abs(x)]))
        return [only.low[0]], [only.high[0]]

    log_sizes, score = _split(terms, signs, x, search.split_steps)
    passes = terms.tails(signs, log_sizes)
    lows, highs = [], [log_sum(passes.high)]
    if terms.associated(signs):
        lows.append(passes.low.sum())
    elif -np.expm1(passes.high).sum() < 1:  # else the terms' failures add up to no bound
        lows.append(log_difference(0, log_sum(terms.tails(-signs, log_sizes).high)))
    if x > 0 and (terms.thorough or not terms.exponential):  # an even split among the long terms
        highs.append(log_sum(terms.tails(ones, ones * math.log(x / long.sum())).high[long]))

    if not long.any():
        highs.append(_log_total_below(terms, math.log(-x), search))
        if terms.thorough:  # an even split again
            some_exceed = terms.tails(ones, ones * math.log(-x / signs.size)).high
            lows.append(log_difference(0, log_sum(some_exceed)))
    elif long.all():
        lows.append(_log_total_above(terms, long, math.log(x), search))
    else:
        # The long terms must also pay for caps on the short ones, which those seldom break.
        rarer = math.sqrt(max(score, 0) ** 2 + 2 * math.log((~long).sum())) + 1.5
        log_caps = terms.log_sizes(terms.location + rarer * terms.sd)[0]
        needed = x + np.exp(log_caps[~long]).sum() * (1 + 1e-12)
        enough = _log_total_above(terms, long, math.log(needed), search) if needed > 0 else 0.0
        lows.append(log_difference(enough, log_sum(terms.tails(ones, log_caps).high[~long])))
    return lows, highs


def _split(terms: Terms, signs: Floats, x: float, steps: int) -> tuple[Floats, float]:
    """Log sizes whose signed total is x, and the score that they roughly share.

    Newton's method moves all logs by one number of sds, until what is long balances what is short.
    """
    long = signs > 0
    log_x = math.log(abs(x)) if x else -math.inf
    owed, held = (log_x, -math.inf) if x > 0 else (-math.inf, log_x)
    score = 0.0
    for step in range(steps + 1):
        log_sizes, slopes = terms.log_sizes(terms.location + score * signs * terms.sd)
        longs, shorts = log_sum(log_sizes[long]), log_sum(log_sizes[~long])
        assets, debts = np.logaddexp(longs, held), np.logaddexp(shorts, owed)
        if step < steps:
            shares = np.exp(log_sizes - np.where(long, assets, debts))
            score += min(max((debts - assets) / (shares @ (slopes * terms.sd)), -1e6), 1e6)
    # Scale one side, so that the total is x however far that got.
    if x > 0 or (x == 0 and long.any()):
        return log_sizes + long * (debts - longs), score
    return log_sizes + ~long * (assets - shorts), score


def _log_total_above(terms: Terms, chosen: np.ndarray, log_x: float, search: _Search) -> float:
    """A lower bound on the probability that the sizes of the `chosen` terms add up to above x."""
    ones = np.ones(chosen.size)
    alone = np.where(chosen, terms.tails(ones, log_x * ones).low, -np.inf)
    bounds = [alone.max()]
    if terms.independent:
        bounds.append(float(log_complement(log_complement(alone).sum())))
    elif terms.gaussian:
        bounds.append(_bonferroni(terms, alone, terms.scores(log_x * ones), search.paired_terms))
    if terms.exponential and (best := _jensen(terms, chosen, log_x, search)):
        bounds.append(terms.tail_of_mean(*best).low[0])
    return max(bounds)


def _log_total_below(terms: Terms, log_x: float, search: _Search) -> float:
    """An upper bound on the probability that all the sizes add up to at most x."""
    ones = np.ones(terms.sd.size)
    alone = terms.tails(-ones, log_x * ones).high
    bound = alone.sum() if terms.independent else alone.min()
    if terms.exponential and (best := _jensen(terms, ones > 0, log_x, search)):
        w, sd, score = best
        return min(bound, terms.tail_of_mean(-w, sd, -score).high[0])
    return bound


def _jensen(
    terms: Terms, chosen: np.ndarray, log_x: float, search: _Search
) -> tuple[Floats, float, float] | None:
    """Weights w on the chosen terms, the sd of w·Y, and the least score found for w·Y to pass.

    The search starts from single terms, from even weights and from the medians' shares.
    """
    centre = (terms.location - log_x)[:, None]
    alone = np.where(chosen, -centre[:, 0] / terms.sd, np.inf)
    leading = np.argsort(alone)[: min(search.jensen_starts, chosen.sum())]
    log_w = np.full((chosen.size, leading.size + 2), -30.0)
    log_w[leading, np.arange(leading.size)] = 0
    log_w[:, -2], log_w[:, -1] = centre[:, 0], 0
    best, least, variances = None, math.inf, terms.sd**2
    for round_ in range(search.jensen_rounds):
        log_w -= log_w[chosen].max(axis=0)
        w = np.exp(np.minimum(log_w, 0)) * chosen[:, None]
        total = w.sum(axis=0)
        w, log_w = w / total, log_w - np.log(total)
        pull, own = terms.covariance_times(w), variances @ w
        variance, floor = (w * pull).sum(axis=0), _LEAST_VARIANCE * (terms.sd @ w) ** 2
        sd = np.sqrt(np.maximum(variance, floor))
        scores = (w * (log_w - centre)).sum(axis=0) / sd
        usable = np.where(variance > floor, scores, np.inf)
        if usable[k := usable.argmin()] < least:
            least, best = usable[k], (w[:, k], float(sd[k]), float(usable[k]))
        if round_ + 1 == search.jensen_rounds:
            break
        # The weights should be the terms' shares at the nearest point of the half-space. In the
        # left tail that map overshoots, so it is damped.
        damping = 1 / (1 + np.maximum(-scores, 0) * own / sd)
        log_w += damping * (centre + pull * (scores / sd) - log_w)
    return best


def _bonferroni(terms: Terms, alone: Floats, scores: Floats, most: int) -> float:
    """Σ P(Xᵢ > x) − Σ P(Xᵢ > x, Xⱼ > x), where two can exceed only if their mean score does."""
    kept = np.argsort(-alone)[: min(most, np.isfinite(alone).sum())]
    scores, sd = scores[kept], terms.sd[kept]
    pairs = kept[:, None] < kept
    correlation = (terms.law.dispersion_block(kept, kept) / (sd * sd[:, None]))[pairs]
    total = (scores + scores[:, None])[pairs]
    both = log_normal_tail(total / np.sqrt(np.maximum(2 + 2 * correlation, 1e-12)))
    both[total < 0] = 0  # there the floor under the variance would not be on the safe side
    return log_difference(log_sum(alone[kept]), log_sum(both))
