"""Covariances between terms that a Gaussian copula joins, for the sd of their sum.

Let hₖ be the orthonormal Hermite polynomials. If Y and Y' are standard normal with correlation ρ,
and aₖ = E g(Y)·hₖ(Y), then by Mehler's formula

    cov(g(Y), g'(Y')) = Σ aₖ·a'ₖ·ρᵏ over k ≥ 1.

The aₖ² add up to the variance of g(Y), which bounds what a finite series leaves out.
"""

import math
from collections.abc import Iterator

import numpy as np

from tailsum._types import Floats
from tailsum.models.compound import CompoundSum
from tailsum.models.copula import CopulaSum
from tailsum.models.description_margins import rule_within_layers
from tailsum.models.elliptical import LogEllipticalSum

#: Beyond this many terms the matrices would take seconds, and the sd is not worked out.
_MOST_TERMS = 2000
#: The series ends once it leaves out less than this share of a correlation, or fails at that order.
_TOLERANCE, _HIGHEST_ORDER = 1e-7, 150
#: The coefficients are integrals over the normal scores within this reach, in so many panels.
_REACH, _PANELS = 16.0, 48


def variance_between(model: CopulaSum | CompoundSum, means: Floats, sds: Floats) -> float:
    """The sum of the covariances between different terms; NaN if it cannot be worked out.

    `means` and `sds`, shape (d,), are those of the sizes with their weights, and are finite. For
    independent occurrences N and sizes X, cov(Nᵢ·Xᵢ, Nⱼ·Xⱼ) is
    cov(Nᵢ, Nⱼ)·E XᵢXⱼ + E Nᵢ·E Nⱼ·cov(Xᵢ, Xⱼ).
    """
    compound = model if isinstance(model, CompoundSum) else None
    sizes = model.sizes if isinstance(model, CompoundSum) else model
    latent = sizes.copula if isinstance(sizes, CopulaSum) else sizes
    if latent is not None and latent.radial is not None and latent.sd.size > 1:
        return math.nan
    together = compound and compound.occurrence_copula
    if (latent is None or latent.independent) and not together:
        return 0.0
    if model.d > _MOST_TERMS:
        return math.nan
    of_sizes = np.zeros((model.d, model.d))
    if latent is not None and not latent.independent:
        of_sizes[np.ix_(sizes.active, sizes.active)] = _of_sizes(sizes, latent, means, sds)
    counts = compound.counts if compound else np.ones(model.d)
    variance = float(counts @ of_sizes @ counts)
    if compound and together:
        products = (of_sizes + np.outer(means, means))[np.ix_(*[compound.uncertain] * 2)]
        variance += float((_of_occurrences(together, counts[compound.uncertain]) * products).sum())
    return variance


def _of_sizes(
    sizes: LogEllipticalSum | CopulaSum, latent: LogEllipticalSum, means: Floats, sds: Floats
) -> Floats:
    """Between the random sizes, with 0 on the diagonal."""
    terms = np.flatnonzero(sizes.active)
    if isinstance(sizes, LogEllipticalSum):
        return np.outer(means[terms], means[terms]) * np.expm1(_off_diagonal(latent))
    marginals, weights = sizes.marginals, sizes.weights[terms]
    y, masses, values = rule_within_layers(marginals, terms, _REACH, _PANELS)
    atoms = np.array([marginals.at_least, marginals.at_greatest])[:, terms]
    ends = np.where(atoms, [marginals.least[terms], marginals.greatest[terms]], 0)
    below, above = np.where(atoms, weights * ends - means[terms], 0)
    centred = masses * (weights[:, None] * values - means[terms, None])
    corners = marginals.corners[:, terms].clip(-_REACH, _REACH)
    coefficients = (
        (centred * h).sum(axis=1) - below * first + above * last
        for h, (first, last) in zip(_hermite(y, 1), _of_steps(corners), strict=False)
    )
    return _mehler(coefficients, sds[terms], _off_diagonal(latent))


def _of_occurrences(latent: LogEllipticalSum, chances: Floats) -> Floats:
    """Between the indicators that terms occur, with 0 on the diagonal."""
    from scipy.special import ndtri

    sds = np.sqrt(chances * (1 - chances))
    return _mehler(_of_steps(-ndtri(chances)), sds, _off_diagonal(latent))


def _off_diagonal(latent: LogEllipticalSum) -> Floats:
    return latent.dispersion - np.diag(latent.dispersion.diagonal())


def _hermite(y: Floats, first: int) -> Iterator[Floats]:
    """hₖ(y) for k = first, first + 1, and so on."""
    previous, current = np.zeros_like(y), np.ones_like(y)
    for k in range(_HIGHEST_ORDER):
        if k >= first:
            yield current
        previous, current = current, (y * current - math.sqrt(k) * previous) / math.sqrt(k + 1)


def _of_steps(at: Floats) -> Iterator[Floats]:
    """The coefficients, from k = 1, of the indicators that Y is above `at`."""
    density = np.exp(-at * at / 2) / math.sqrt(2 * math.pi)
    return (density * h / math.sqrt(k) for k, h in enumerate(_hermite(at, 0), 1))


def _mehler(coefficients: Iterator[Floats], sds: Floats, correlation: Floats) -> Floats:
    """The covariances, or NaN if the series converges too slowly."""
    scale, largest = np.where(sds > 0, sds, np.inf), float(np.abs(correlation).max())
    total, power = np.zeros_like(correlation), np.ones_like(correlation)
    unexplained = (sds > 0).astype(float)
    for k, own in enumerate(coefficients, 1):
        power *= correlation
        total += np.outer(own, own) * power
        unexplained -= (own / scale) ** 2
        if np.abs(unexplained).max() * largest ** (k + 1) < _TOLERANCE:
            return total
    return total * math.nan
