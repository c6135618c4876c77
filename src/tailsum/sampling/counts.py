"""Plain draws of which terms occur, and how often.

A *cell* is one term in one draw of the sum. Only the cells in which something occurs are returned.

Rare terms are not visited draw by draw, or a table of 100,000 events would take that many steps for
each draw. Their *arrivals* are Poisson with the mean −log P(N = 0), so those of a whole block are
one Poisson count, scattered evenly over its draws. That is exact for all three kinds of count:

- a Poisson count is the number of arrivals;
- a term with a probability occurs once if there is any arrival;
- a negative binomial count has a cluster for each arrival, whose size has the logarithmic law.
"""

from typing import NamedTuple

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.models import CompoundSum, Model
from tailsum.sampling.elliptical import EllipticalSampler
from tailsum.sampling.points import Points

#: A term with fewer arrivals than this in an average draw is rare.
_RARE = 0.05


class Cells(NamedTuple):
    """Term `terms[k]` occurs `counts[k]` times in draw `draws[k]`. Repeats of a cell add up."""

    terms: Indices
    draws: Indices
    counts: Indices


class CountSampler:
    """Draws the counts of a model's random terms. Unless it is a `CompoundSum`, they are all 1.

    Attributes
    ----------
    width : float
        About how many numbers one draw of the sum takes.
    """

    def __init__(self, model: Model) -> None:
        compound = model if isinstance(model, CompoundSum) else None
        self._means = compound.counts if compound else np.ones(model.d)
        self._dispersion = compound.dispersion if compound else np.zeros(model.d)
        self._has_rate = compound.has_rate if compound else np.zeros(model.d, bool)
        uncertain = compound.uncertain if compound else np.zeros(model.d, bool)
        copula = compound.occurrence_copula if compound else None

        self._arrival_rates = _arrival_rates(self._means, self._has_rate, self._dispersion)
        rare = model.active & (self._arrival_rates < _RARE) & (self._has_rate | (copula is None))
        self._rare = np.flatnonzero(rare)
        self._uncertain = np.flatnonzero(uncertain & ~rare)
        self._repeated = np.flatnonzero(model.active & self._has_rate & ~rare)
        self._sure = np.flatnonzero(model.active & ~self._has_rate & ~uncertain)
        self.width = float(np.sum(model.active & ~rare) + self._arrival_rates[rare].sum())

        self._copula, self._limits = None, self._means[self._uncertain, None]
        if copula is not None:
            from scipy.special import ndtri

            self._copula, self._limits = EllipticalSampler(copula), ndtri(self._limits)

    def draw(self, points: Points) -> Cells:
        """The cells of a block in which something occurs."""
        kinds = (
            (self._sure, self._always),
            (self._uncertain, self._once_or_not),
            (self._repeated, self._many_times),
            (self._rare, self._by_arrivals),
        )
        parts = [draw(terms, points) for terms, draw in kinds if terms.size]
        return parts[0] if len(parts) == 1 else Cells(*map(np.hstack, zip(*parts, strict=True)))

    def _always(self, terms: Indices, points: Points) -> Cells:
        draws = np.tile(np.arange(points.size), terms.size)
        return Cells(terms.repeat(points.size), draws, np.ones_like(draws))

    def _once_or_not(self, terms: Indices, points: Points) -> Cells:
        u = self._copula.draw(points) if self._copula else points.uniform(terms.size)
        rows, draws = np.divmod(np.flatnonzero(u < self._limits), points.size)
        return Cells(terms[rows], draws, np.ones_like(draws))

    def _many_times(self, terms: Indices, points: Points) -> Cells:
        """A negative binomial count is Poisson with a mean that is gamma distributed."""
        means = np.repeat(self._means[terms, None], points.size, axis=1)
        dispersed = self._dispersion[terms] > 0
        spread = self._dispersion[terms[dispersed], None]
        means[dispersed] *= points.generator.gamma(1 / spread, spread, (len(spread), points.size))
        counts = points.generator.poisson(means)
        rows, draws = np.nonzero(counts)
        return Cells(terms[rows], draws, counts[rows, draws])

    def _by_arrivals(self, terms: Indices, points: Points) -> Cells:
        generator, size = points.generator, points.size
        terms = terms.repeat(generator.poisson(size * self._arrival_rates[terms]))
        cells, once = (
            terms * size + generator.integers(size, size=terms.size),
            ~self._has_rate[terms],
        )
        terms, draws = np.divmod(np.r_[np.unique(cells[once]), cells[~once]], size)
        counts, odds = np.ones_like(terms), self._dispersion[terms] * self._means[terms]
        counts[odds > 0] = generator.logseries((odds / (1 + odds))[odds > 0])
        return Cells(terms, draws, counts)


def _arrival_rates(means: Floats, has_rate: np.ndarray, dispersion: Floats) -> Floats:
    """−log P(N = 0) for each term."""
    with np.errstate(divide="ignore", invalid="ignore"):
        of_a_rate = np.where(dispersion > 0, np.log1p(dispersion * means) / dispersion, means)
        return np.where(has_rate, of_a_rate, -np.log1p(-means))
