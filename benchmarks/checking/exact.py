"""Truths far into the tails for a `CopulaLaw`, where its structure allows one.

Each is worked out twice, over other ranges or on another lattice, and the difference goes into its
error. At an atom it is taken just above and just below the threshold.
"""

import itertools
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from checking import few_terms
from checking.adaptive import TooHard
from checking.copula_laws import CopulaLaw
from checking.margins import Term
from checking.outcomes import LEFT_OUT, outcomes
from checking.panjer import LayerTotal
from checking.truth import UNKNOWN, Known, Truth

_STRETCHES = 1.0, 1.13
#: The least relative errors of a table of outcomes, of quadrature and of a lattice.
_TABLE, _QUADRATURE, _LATTICE = 1e-9, 1e-5, 2e-5
#: Beside random sizes, the fixed amounts may have so many totals.
_MOST_TOTALS = 64
#: Beyond this correlation an event may be too narrow for the quadrature to find.
_MOST_CORRELATION = 0.99


class Exact(NamedTuple):
    """`rows(x, right, stretch)` are the first five fields of a `Truth`, end to end."""

    law: CopulaLaw
    rows: Callable[[float, bool, float], np.ndarray]
    atoms: np.ndarray
    accuracy: float

    @np.errstate(all="ignore")
    def truth(self, x: float, right: bool) -> Truth | None:
        """None if it would take too long."""
        resolution = self.law.resolution(x)
        try:
            if np.any(np.abs(self.atoms - x) <= resolution):
                above, below = (
                    self._truth(x, x + step, x + 0.6 * step, right)
                    for step in (resolution, -resolution)
                )
                return above.at_an_atom(below, right)
            truth = self._truth(x, x + resolution, x, right)
        except (TooHard, OverflowError):  # SciPy's beta density raises that next to 0
            return None
        return truth._replace(density=UNKNOWN, at=UNKNOWN) if self.law.discrete else truth

    def _truth(self, x: float, stepped: float, nearer: float, right: bool) -> Truth:
        """A step off x. The second rule is nearer x, so that the error shows what the step does."""
        first = self.rows(stepped, right, _STRETCHES[0])
        second = self.rows(nearer, right, _STRETCHES[1])
        (chance, density), d = first[:2], self.law.d
        errors = 3 * np.abs(first - second) + self.accuracy * np.abs(first)
        # Rounding, and the step off an atom, move the sum against x.
        beyond, at = np.nansum(np.abs(first[3:].reshape(2, d)), axis=1)
        slip = 2e-15 * np.fmax(at / density, abs(x)) + self.law.resolution(x)
        errors += np.nan_to_num((slip * density + LEFT_OUT) / chance) * np.abs(first)
        errors[0] += LEFT_OUT
        errors[2] += slip * chance + 1e-13 * beyond
        errors[3:] += self.accuracy / 100 * np.repeat([beyond, at], d)
        values = *first[:3], *first[3:].reshape(2, d)
        return Truth(*map(Known, values, (*errors[:3], *errors[3:].reshape(2, d))))


@np.errstate(all="ignore")
def exact_truths(law: CopulaLaw) -> Exact | None:
    """None if there is no way, or it would take too long."""
    with suppress(TooHard):
        return _in_closed_form(law) or _by_outcomes(law) or _by_panjer(law)
    return None


def _in_closed_form(law: CopulaLaw) -> Exact | None:
    """The sum has a distribution of the terms' own kind, and each term's mean is linear in it."""
    first = law.terms[0]
    if law.counts or any(term.name != first.name or term.layer for term in law.terms):
        return None
    centres = law.weights * [term.loc for term in law.terms]
    scales = law.weights * [term.scale for term in law.terms]
    shapes = np.array([term.shapes for term in law.terms])
    independent = law.df is None and not law.correlation.loadings.any()
    if first.name == "gamma" and independent and not np.ptp(scales):
        slopes, sign = shapes[:, 0] / shapes.sum(), np.sign(scales[0])
        whole = Term("gamma", (shapes.sum(),), sign * centres.sum(), abs(scales[0]), None, sign)
    elif (first.name, law.df) == ("norm", None) or (first.name == "t" and np.all(shapes == law.df)):
        covariances = scales * (law.correlation.matrix() @ scales)
        slopes = covariances / covariances.sum()
        whole = Term(first.name, first.shapes, centres.sum(), np.sqrt(covariances.sum()))
    else:
        return None
    intercepts = centres - slopes * centres.sum()

    def rows(x: float, right: bool, stretch: float) -> np.ndarray:
        chance, density, total, _ = (
            v.item() for v in few_terms.of_one(whole, np.r_[x], right, stretch)
        )
        beyond, at = intercepts * chance + slopes * total, (intercepts + slopes * x) * density
        return np.r_[chance, density, abs(total - x * chance), beyond, at]

    return Exact(law, rows, np.empty(0), 1e-8 + 100 * law.conditioning())


def _by_outcomes(law: CopulaLaw) -> Exact | None:
    """Any fixed amounts, and at most two random sizes that occur at most once."""
    random = [i for i, term in enumerate(law.terms) if term.name]
    if len(random) > 2 or any(law.each_count[i].is_rate for i in random):
        return None
    rho = law.correlation.matrix()[random[0], random[1]] if len(random) == 2 else 0.0
    cases = list(outcomes(law))
    if abs(rho) > _MOST_CORRELATION or (random and cases[0].totals.size > _MOST_TOTALS):
        return None

    def rows(x: float, right: bool, stretch: float) -> np.ndarray:
        first_three, by_term = np.zeros(3), np.zeros((2, law.d))
        for present, totals, chances, shares in cases:
            terms, rest = tuple(law.terms[i] for i in present), x - totals
            if len(terms) == 2:
                tail = few_terms.of_two(terms, rho, law.df, rest, right, stretch)
            else:
                tail = (
                    few_terms.of_one(*terms, rest, right, stretch)
                    if terms
                    else few_terms.of_none(rest, right)
                )
            excess = np.abs(tail.beyond.sum(axis=0) - rest * tail.probability)
            first_three += np.array([tail.probability, tail.density, excess]) @ chances
            by_term[:, list(present)] += np.array([tail.beyond, tail.at]) @ chances
            for i, share in shares.items():
                by_term[:, i] += np.array([tail.probability, tail.density]) @ share
        by_term[:, [i for i in range(law.d) if i not in random and i not in shares]] = np.nan
        return np.r_[first_three, by_term.ravel()]

    atoms = [
        case.totals + sum(ends)
        for case in cases
        for ends in itertools.product(*(law.terms[i].atoms for i in case.present))
    ]
    return Exact(law, rows, np.concatenate([[], *atoms]), _QUADRATURE if random else _TABLE)


def _by_panjer(law: CopulaLaw) -> Exact | None:
    """One term with a rate, in a layer with a limit."""
    term, count = law.terms[0], law.each_count[0]
    if law.d > 1 or not count.is_rate or not 0 == term.ends[0] < term.ends[1] < np.inf:
        return None
    totals = {
        s: LayerTotal(term, count, cells) for s, cells in zip(_STRETCHES, (601, 256), strict=True)
    }

    def rows(x: float, right: bool, stretch: float) -> np.ndarray:
        chance, density, excess = totals[stretch].tail(x, right)
        return np.r_[
            chance, density, excess, x * chance + (excess if right else -excess), x * density
        ]

    return Exact(law, rows, totals[1.0].atoms, _LATTICE)
