"""Every total that the fixed amounts of a sum can have, with its probability.

Given the factors of the occurrences the terms are independent, so the table grows term by term, and
equal totals merge. It adds only positive numbers, and so keeps its relative accuracy in both tails.
The factors are integrated by the trapezoid rule.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from checking.adaptive import TooHard
from checking.copula_laws import CopulaLaw, Count, uncorrelated

#: The table leaves out less probability than this.
LEFT_OUT = 1e-25
#: The factors are followed for so many standard deviations, and a count to this tail.
_REACH, _COUNT_TAIL = 11.0, 1e-27
#: The shares of at most so many fixed amounts are followed: the first ones.
_FOLLOWED = 3
#: The most numbers in the table, and the most steps to build it.
_MOST_NUMBERS, _MOST_STEPS = 6e6, 3e8


class Outcomes(NamedTuple):
    """In which just the random sizes `present` occur.

    Attributes
    ----------
    totals, chances : (outcomes,) arrays
        Of the fixed amounts.
    shares : dict
        For some of the fixed amounts, E[its total; the outcome].
    """

    present: tuple[int, ...]
    totals: np.ndarray
    chances: np.ndarray
    shares: dict[int, np.ndarray]


def outcomes(law: CopulaLaw) -> Iterator[Outcomes]:
    """No random size may have a rate. Raises `TooHard` if there are too many."""
    masses, limits = _given_the_factors(law)
    fixed = [i for i, term in enumerate(law.terms) if term.name is None]
    followed, steps = fixed[:_FOLLOWED], 0
    totals, table = np.zeros(1), np.ones((1, 1 + len(followed), masses.size))
    for i in fixed:
        chances = _chances(law.each_count[i], limits[i])
        amounts = law.terms[i].weight * np.array(list(chances))
        if (
            steps := steps + amounts.size * table.size
        ) > _MOST_STEPS or amounts.size * totals.size > _MOST_NUMBERS:
            raise TooHard
        totals, places = _merged(amounts[:, None] + totals)
        if totals.size * table[0].size > _MOST_NUMBERS:
            raise TooHard
        grown = np.zeros((totals.size, *table.shape[1:]))
        for amount, chance, place in zip(amounts, chances.values(), places, strict=True):
            grown[place] += (
                table * chance * np.r_[1, np.where(np.equal(followed, i), amount, 1)][:, None]
            )
        table = grown

    random = [i for i in range(law.d) if i not in fixed]
    each = [_chances(law.each_count[i], limits[i]).items() for i in random]
    for pattern in itertools.product(*each):
        present = tuple(i for i, (count, _) in zip(random, pattern, strict=True) if count)
        chances, *shares = (table @ math.prod((chance for _, chance in pattern), start=masses)).T
        yield Outcomes(present, totals, chances, dict(zip(followed, shares, strict=True)))


def _given_the_factors(law: CopulaLaw) -> tuple[np.ndarray, np.ndarray]:
    """The masses of the nodes; and Φ⁻¹ of each term's probability there, shape (d, nodes)."""
    occurrence = law.occurrence or uncorrelated(law.d)
    own = np.sqrt(occurrence.specific)[:, None]
    slopes = occurrence.loadings / own
    if slopes.shape[1] > 2:
        raise TooHard
    # No outcome's log probability curves more than 1 + Σ slope² in a factor.
    steps = 0.75 / np.sqrt(1 + (slopes**2).sum(axis=0))
    axes = [np.arange(-_REACH, _REACH, step) for step in steps]
    nodes = np.array(list(itertools.product(*axes))).T
    masses = np.exp(-(nodes**2).sum(axis=0) / 2)
    limits = special.ndtri([[count.mean] for count in law.each_count]) / own - slopes @ nodes
    return masses / masses.sum(), limits


def _chances(count: Count, limits: np.ndarray) -> dict[int, np.ndarray]:
    """The probability of each number of occurrences, at each node."""
    if not count.is_rate:
        return {1: 1.0} if count.mean == 1 else {0: special.ndtr(-limits), 1: special.ndtr(limits)}
    law, most = count.law(), 8
    while law.sf(most) > _COUNT_TAIL:
        most += most // 4
    return dict(enumerate(law.pmf(np.arange(most + 1))))


def _merged(totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The totals that differ by more than rounding, in order; and where each given one is."""
    order = np.argsort(totals, axis=None)
    ordered, places = totals.ravel()[order], np.empty(totals.size, int)
    distinct = np.diff(ordered, prepend=-np.inf) > 1e-13 * np.abs(ordered).max()
    places[order] = np.cumsum(distinct) - 1
    # Of equal totals, the one of the fewest occurrences has the least rounding error.
    first = np.unique(places, return_index=True)[1]
    return totals.ravel()[first], places.reshape(totals.shape)
