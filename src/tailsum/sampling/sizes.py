"""Plain draws of the weighted sizes of the terms that occur, by SciPy's own functions.

Sizes that depend on each other are quantiles at the coordinates of one latent vector. The others
are drawn by their distribution's own generator, which is often ten times as quick.
"""

from typing import Any

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.errors import InputError
from tailsum.models import CopulaSum, LogEllipticalSum, checks
from tailsum.models.families import Family
from tailsum.sampling.counts import Cells
from tailsum.sampling.elliptical import EllipticalSampler
from tailsum.sampling.occurrences import pieces
from tailsum.sampling.points import Points


class SizeSampler:
    """Draws the sizes of the `possible` terms, a mask of shape (d,), of a lognormal or copula sum.

    Attributes
    ----------
    dependent : (d,) bool array
        The terms that are drawn together, whether they occur or not.
    """

    def __init__(self, sizes: LogEllipticalSum | CopulaSum, possible: np.ndarray) -> None:
        self._sizes, self.dependent = sizes, dependent_terms(sizes) & possible
        self._rows = np.cumsum(self.dependent) - 1  # of each term in the latent vector
        self._latent = None
        if self.dependent.any():
            latent = sizes.copula if isinstance(sizes, CopulaSum) else sizes
            assert latent is not None
            if (latent.active != self.dependent).any():
                latent = latent.holding(latent.weights * self.dependent)
            self._latent = EllipticalSampler(latent)

    def totals(self, cells: Cells, points: Points) -> Floats:
        """The total size of the occurrences in each cell."""
        terms, random = cells.terms, self._sizes.active[cells.terms]
        dependent = self.dependent[terms]
        with np.errstate(over="ignore", invalid="ignore"):
            totals = np.where(random, 0.0, self._sizes.constants[terms] * cells.counts)
            if self._latent is not None:
                y = self._latent.draw(points)[self._rows[terms[dependent]], cells.draws[dependent]]
                totals[dependent] = self._at_latent(terms[dependent], y)
            alone = np.flatnonzero(random & ~dependent)
            for some, firsts, lengths in pieces(cells.counts[alone]):
                sizes = self._independent(terms[alone[some]].repeat(lengths), points)
                totals[alone[some]] += np.add.reduceat(sizes, firsts)
        check_drawn(self._sizes, terms, totals[:, None])
        return totals

    def _at_latent(self, terms: Indices, y: Floats) -> Floats:
        if isinstance(self._sizes, CopulaSum):
            return terms_at(self._sizes, terms, y[:, None])[:, 0]
        return np.sign(self._sizes.weights[terms]) * np.exp(y)

    def _independent(self, terms: Indices, points: Points) -> Floats:
        """One size for each entry of `terms`."""
        sizes = self._sizes
        if isinstance(sizes, LogEllipticalSum):
            z = points.normal(-(-terms.size // points.size)).ravel()[: terms.size]
            logs = sizes.mean[terms] + np.sqrt(sizes.variances[terms]) * z
            return sizes.weights[terms] * np.exp(logs)
        marginals, first = sizes.marginals, 0
        laws, z = marginals.law_of[terms], np.empty(terms.size)
        for family in marginals.families:
            own = np.flatnonzero((first <= laws) & (laws < first + len(family.shapes)))
            if own.size:
                z[own] = _variates(family, laws[own] - first, points.generator)
            first += len(family.shapes)
        values = marginals.loc[terms] + marginals.scale[terms] * z
        return sizes.weights[terms] * values.clip(marginals.low[terms], marginals.high[terms])


def dependent_terms(sizes: LogEllipticalSum | CopulaSum) -> np.ndarray:
    """Which sizes depend on another, shape (d,). Under a t copula even uncorrelated ones do."""
    latent = sizes.copula if isinstance(sizes, CopulaSum) else sizes
    dependent = np.zeros(sizes.d, bool)
    if latent is not None:
        share_a_scale = latent.radial is not None and latent.sd.size > 1
        dependent[sizes.active] = latent.correlated | share_a_scale
    return dependent


def terms_at(model: CopulaSum, terms: Indices, y: Floats) -> Floats:
    """wᵢ·Fᵢ⁻¹(G(y)), where row k of y is for the term `terms[k]`; NaN where SciPy fails.

    Each side is taken from its own tail probability, so that neither loses digits.
    """
    from scipy.special import ndtr, stdtr

    tails = ndtr(-np.abs(y)) if model.df is None else stdtr(model.df, -np.abs(y))
    with np.errstate(over="ignore"):
        return model.weights[terms, None] * model.marginals.quantiles(tails, y > 0, terms)


def check_drawn(sizes: LogEllipticalSum | CopulaSum, terms: Indices, values: Floats) -> None:
    """Raise an error if any value is NaN. Row k of `values` is for the term `terms[k]`."""
    for term in terms[np.isnan(values).any(axis=1)][:1]:
        raise InputError(
            f"{checks.term(term, sizes.names)} cannot be drawn: SciPy fails to give a value of its "
            "distribution, or its values overflow with both signs"
        )


def _variates(family: Family, laws: Indices, generator: np.random.Generator) -> Any:
    """One draw from each of the `laws`, which are rows of the family's shapes."""
    distribution = family.distribution
    if hasattr(distribution, "rvs"):
        shapes = family.shapes[0] if len(family.shapes) == 1 else family.shapes[laws].T
        return distribution.rvs(*shapes, size=laws.size, random_state=generator)
    if hasattr(distribution, "sample"):
        return distribution.sample(laws.size, rng=generator)
    return family.evaluate("ppf", generator.random((laws.size, 1)), laws)[:, 0]
