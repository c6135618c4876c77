"""A sum with any margins and any counts, as its public parameters. It can stand for a `Law`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.random import Generator
from scipy import special, stats

import tailsum as ts

from checking.margins import Term

#: A sum within this share of a threshold is at it. So is one within `_CANCELLING` of its terms.
_SAME_ATOM, _CANCELLING = 1e-11, 1e-14


class Correlation(NamedTuple):
    """loadings·loadingsᵀ off the diagonal. It is stated as a "matrix", "factors" or a "number"."""

    loadings: np.ndarray
    stated_as: str = "matrix"

    @property
    def specific(self) -> np.ndarray:
        """What the factors leave of each variance."""
        rest = 1 - (self.loadings**2).sum(axis=1)
        return np.where(rest > 1e-14, rest, 0)

    def matrix(self) -> np.ndarray:
        matrix = np.clip(self.loadings @ self.loadings.T, -1, 1)
        np.fill_diagonal(matrix, 1)
        return matrix

    def stated(self) -> Any:
        if not self.loadings.any():
            return 0.0
        if self.stated_as == "number":
            return float(self.loadings.max() ** 2)
        if self.stated_as == "factors":
            return ts.FactorCovariance(self.loadings, self.specific)
        return self.matrix()

    def draws(self, rng: Generator, n: int) -> np.ndarray:
        """Standard normals with this correlation, a row for each term."""
        d, factors = self.loadings.shape
        own = np.sqrt(self.specific)[:, None] * rng.standard_normal((d, n))
        return self.loadings @ rng.standard_normal((factors, n)) + own


def uncorrelated(d: int) -> Correlation:
    return Correlation(np.zeros((d, 0)))


class Count(NamedTuple):
    """A probability, or with `is_rate` the mean of a Poisson or negative binomial count."""

    mean: float = 1.0
    is_rate: bool = False
    dispersion: float = 0.0

    @property
    def variance(self) -> float:
        return self.mean * (1 + self.mean * (self.dispersion if self.is_rate else -1))

    def law(self) -> Any:
        """For a rate."""
        if self.dispersion:
            return stats.nbinom(1 / self.dispersion, 1 / (1 + self.dispersion * self.mean))
        return stats.poisson(self.mean)


@dataclass(frozen=True)
class CopulaLaw:
    """With `as_lognormal` the sizes are stated as a `LogNormalSum`, which they must then be."""

    terms: tuple[Term, ...]
    correlation: Correlation
    df: float | None = None
    counts: tuple[Count, ...] | None = None
    occurrence: Correlation | None = None
    as_lognormal: bool = False
    calls = stated = None

    @property
    def d(self) -> int:
        return len(self.terms)

    @property
    def weights(self) -> np.ndarray:
        return np.array([term.weight for term in self.terms])

    @property
    def each_count(self) -> tuple[Count, ...]:
        return self.counts or (Count(),) * self.d

    @property
    def discrete(self) -> bool:
        return not any(term.name for term in self.terms)

    @cached_property
    def has_atoms(self) -> bool:
        pairs = zip(self.terms, self.each_count, strict=True)
        return all(count != Count() or term.atoms.size for term, count in pairs)

    def resolution(self, x: float) -> float:
        """Where the sum has atoms, one within this distance of x is at x."""
        if not self.has_atoms:
            return 0.0
        both_signs = np.ptp(np.sign(self.weights)) > 0
        cancelling = both_signs * sum(np.abs(term.atoms).sum() for term in self.terms)
        return _SAME_ATOM * abs(x) + _CANCELLING * cancelling + 1e-300

    def model(self) -> Any:
        """As a user would state it."""
        if self.as_lognormal:
            sd = np.array([term.shapes[0] if term.name else 0.0 for term in self.terms])
            cov = np.outer(sd, sd) * self.correlation.matrix()
            sizes = ts.LogNormalSum(np.log([term.scale for term in self.terms]), cov, self.weights)
        else:
            margins, correlation = [term.margin() for term in self.terms], self.correlation.stated()
            sizes = ts.CopulaSum(margins, correlation, df=self.df, weights=self.weights)
        if self.counts is None:
            return sizes
        return ts.CompoundSum(
            sizes,
            [None if count.is_rate else count.mean for count in self.counts],
            [count.mean if count.is_rate else None for count in self.counts],
            dispersion=[count.dispersion for count in self.counts],
            occurrence_correlation=self.occurrence.stated() if self.occurrence else 0,
        )

    def draws(self, rng: Generator, n: int) -> np.ndarray:
        """The weighted terms, a row for each."""
        scores, totals = self.correlation.draws(rng, n), np.zeros((self.d, n))
        if self.df:
            t = scores / np.sqrt(rng.chisquare(self.df, n) / self.df)
            scores = -np.sign(t) * special.ndtri(special.stdtr(self.df, -np.abs(t)))
        levels = special.ndtr((self.occurrence or uncorrelated(self.d)).draws(rng, n))
        for i, (term, count) in enumerate(zip(self.terms, self.each_count, strict=True)):
            if not count.is_rate:
                occurs = levels[i] <= count.mean
                totals[i, occurs] = term.value(np.sign(term.weight) * scores[i, occurs])
            elif term.name is None:
                totals[i] = term.weight * count.law().rvs(n, random_state=rng)
            else:
                owners = np.repeat(np.arange(n), count.law().rvs(n, random_state=rng))
                totals[i] = np.bincount(owners, term.draws(rng, owners.size), n)
        return totals

    def sizes_a_draw(self) -> float:
        """How many quantiles an average draw of the sum takes."""
        return sum(c.mean for t, c in zip(self.terms, self.each_count, strict=True) if t.name)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance of each term's total."""
        means, variances = np.transpose([term.moments for term in self.terms])
        counts, spreads = np.transpose([(c.mean, c.variance) for c in self.each_count])
        variances = counts * variances + spreads * means**2
        return counts * means, np.nan_to_num(variances, nan=np.inf, posinf=np.inf)

    def reaching(self, side: int) -> np.ndarray:
        """Which terms can lie on the right (+1) or on the left (−1) of 0."""
        return np.array([(side * term.ends > 0).any() for term in self.terms])

    def conditioning(self) -> float:
        """What the rounding of the correlation does to its least eigenvalue, relatively."""
        values = np.linalg.eigvalsh(self.correlation.matrix())
        return float(5e-16 * values[-1] / values[values > 1e-13][0])

    def take(self, order: np.ndarray) -> Self:
        """With the terms in this order."""

        def rows(given: Correlation | None) -> Any:
            return given and given._replace(loadings=given.loadings[order])

        return replace(
            self,
            terms=tuple(self.terms[i] for i in order),
            correlation=rows(self.correlation),
            counts=self.counts and tuple(self.counts[i] for i in order),
            occurrence=rows(self.occurrence),
        )

    def scaled(self, factor: float) -> Self:
        return replace(self, terms=tuple(replace(t, weight=factor * t.weight) for t in self.terms))

    def split(self, i: int, share: float) -> Self | None:
        """The same sum with the rate of term i in two parts, if it has one."""
        if not (count := self.each_count[i]).is_rate:
            return None
        law, counts = self.take(np.r_[np.arange(self.d), i]), [*self.counts, count]
        for k, part in ((i, share), (-1, 1 - share)):
            counts[k] = Count(part * count.mean, True, count.dispersion / part)
        return replace(law, counts=tuple(counts))
