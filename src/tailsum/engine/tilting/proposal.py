"""Draws from one stratum's tilted law, with their exact likelihood ratios."""

from typing import NamedTuple

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.floats import TINY
from tailsum.engine.tilting.cells import Cells
from tailsum.engine.tilting.strata import Stratum, highest_values

#: A term that occurs at most once is visited in every draw only if it is likelier than this.
_LIKELY = 0.1


class Draws(NamedTuple):
    """Occurrence k belongs to the draw `draws[k]` and the term `terms[k]`, and has `values[k]`.

    `log_weights` has an entry for each draw: the log likelihood ratio over the stratum's bound, or
    −∞ outside the event or the stratum. But for the cells' width, it would be at most 0.
    """

    draws: Indices
    terms: Indices
    values: Floats
    log_weights: Floats


class Proposal:
    """Each cell's mass is multiplied by its mean of exp(θ·value), and the counts follow suit."""

    def __init__(self, cells: Cells, stratum: Stratum, x: float) -> None:
        self._cells, self._stratum, self._x = cells, stratum, x
        allowed, theta = cells.heights <= stratum.cap, stratum.tilt.theta
        tops = highest_values(cells, allowed)[:, None]
        with np.errstate(over="ignore"):
            at_edges = np.exp(theta * np.minimum(cells.edges - tops, 0))
        factors = at_edges[:, :-1] + cells.upper_shares * np.diff(at_edges, axis=1)
        self._log_factors = np.log(factors + TINY) + theta * tops
        self._in_band = allowed & (cells.heights > stratum.floor)
        self._any_cell = _RowLaws(factors * cells.masses * allowed)
        if stratum.forced:
            self._band_cell = _RowLaws(factors * cells.masses * self._in_band)

    def draw(self, size: int, generator: np.random.Generator) -> Draws:
        stratum = self._stratum
        draws, terms = _occurrences(self._cells, stratum.tilt.counts, size, generator)
        if stratum.forced:
            draws, terms, cells = self._with_forced(draws, terms, size, generator)
        else:
            cells = self._any_cell.draw(terms, generator)
        values = self._cells.draw(terms, cells, generator)

        log_factors = np.bincount(draws, self._log_factors[terms, cells], size)
        log_weights = stratum.tilt.theta * self._x - log_factors
        in_band = np.bincount(draws, self._in_band[terms, cells], size)
        if stratum.forced:  # any of those in the band could have been the forced one
            log_weights -= np.log(in_band)
        in_stratum = (in_band > 0) | (stratum.floor == -np.inf)
        hit = in_stratum & (np.bincount(draws, values, size) > self._x)
        return Draws(draws, terms, values, np.where(hit, log_weights, -np.inf))

    def _with_forced(
        self, draws: Indices, terms: Indices, size: int, generator: np.random.Generator
    ) -> tuple[Indices, Indices, Indices]:
        """Add an occurrence in the band to each draw. Returns the draws, terms and cells of all.

        Its term's count becomes size-biased. A term that occurs at most once has no other
        occurrence, a Poisson term has as many as ever, and a negative binomial one has a geometric
        number more.
        """
        tilt, every = self._stratum.tilt, np.arange(size)
        forced = generator.choice(
            tilt.counts.size, size, p=tilt.band_counts / tilt.band_counts.sum()
        )
        kept = self._cells.repeated[terms] | (terms != forced[draws])
        odds = self._cells.dispersions[forced].clip(0) * tilt.counts[forced]
        more = generator.geometric(1 / (1 + odds)) - 1
        draws = np.r_[draws[kept], every.repeat(more)]
        terms = np.r_[terms[kept], forced.repeat(more)]
        cells = self._any_cell.draw(terms, generator), self._band_cell.draw(forced, generator)
        return np.r_[draws, every], np.r_[terms, forced], np.concatenate(cells)


class _RowLaws:
    """A discrete law on the columns for each row of `masses`. One search serves any rows."""

    def __init__(self, masses: Floats) -> None:
        totals = np.cumsum(masses, axis=1)
        self._cdfs = totals / np.where(totals[:, -1:] > 0, totals[:, -1:], 1)
        self._cdfs += np.arange(len(masses))[:, None]  # so they rise from row to row

    def draw(self, rows: Indices, generator: np.random.Generator) -> Indices:
        marks = np.minimum(rows + generator.random(rows.size), np.nextafter(rows + 1.0, 0))
        return np.searchsorted(self._cdfs.ravel(), marks, side="right") % self._cdfs.shape[1]


def _occurrences(
    cells: Cells, counts: Floats, size: int, generator: np.random.Generator
) -> tuple[Indices, Indices]:
    """The draw and the term of each occurrence in `size` draws, for these mean `counts`.

    Most terms are drawn by their Poisson *arrivals* over all the draws, as `sampling.counts`
    explains. That module checks the engine, and so shares no code with it.
    """
    likely = ~cells.repeated & (counts > _LIKELY)
    occurs = generator.random((np.count_nonzero(likely), size)) < counts[likely, None]
    rows, likely_draws = np.nonzero(occurs)

    kappa, means = cells.dispersions, np.where(likely, 0, counts)
    arrival_rates = np.where(kappa, np.log1p(kappa * means) / np.where(kappa, kappa, 1), means)
    terms = np.repeat(np.arange(counts.size), generator.poisson(size * arrival_rates))
    places, once = terms * size + generator.integers(size, size=terms.size), ~cells.repeated[terms]
    terms, draws = np.divmod(np.r_[np.unique(places[once]), places[~once]], size)
    copies, odds = np.ones_like(terms), kappa[terms] * means[terms]
    copies[odds > 0] = generator.logseries(odds[odds > 0] / (1 + odds[odds > 0]))
    likely_terms = np.flatnonzero(likely)[rows]
    return np.r_[likely_draws, draws.repeat(copies)], np.r_[likely_terms, terms.repeat(copies)]
