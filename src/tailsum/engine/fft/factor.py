"""Finds the one normal factor, if there is one, given which the terms of a form are independent."""

from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.engine.form import Form
from tailsum.engine.latent import Latent

#: A covariance matrix is formed, to look for a factor in it, for at most so many terms.
_MOST_TERMS, _FIRST_TERMS = 600, 6
#: Correlations that differ by less than this are equal but for rounding.
_ROUNDING = 1e-12
#: Each term must keep this share of its variance to itself. With less, the law given the factor
#: changes too abruptly for a rule over the factor.
_LEAST_OWN_SHARE = 1e-3


class Loadings(NamedTuple):
    """A normal vector as centre + common·Z + own·ε, for independent standard normal Z and ε."""

    common: Floats
    own: Floats


class Structure(NamedTuple):
    """The loadings of the sizes, and those of the occurrences if these are dependent.

    At most one of the two has a common part.
    """

    sizes: Loadings
    occurrences: Loadings | None

    @property
    def has_factor(self) -> bool:
        return self.occurrences is not None or bool(self.sizes.common.any())


def structure_of(form: Form) -> Structure | None:
    """None if it takes more than one factor to make the terms independent."""
    if (sizes := _loadings(form.latent)) is None:
        return None
    if form.occurrence is None or form.occurrence.latent is None:
        return Structure(sizes, None)
    if sizes.common.any() or (occurrences := _loadings(form.occurrence.latent)) is None:
        return None
    return Structure(sizes, occurrences)


def _loadings(latent: Latent) -> Loadings | None:
    if latent.mixing is not None:
        return None
    if latent.independent:
        assert latent.specific is not None
        return Loadings(np.zeros(latent.d), latent.specific)
    columns = latent.loadings[:, latent.loadings.any(axis=0)]
    common: Floats | None = None
    if columns.shape[1] <= 1 and latent.specific is not None:
        common = columns.sum(axis=1)
    elif latent.d <= _MOST_TERMS:
        sd = np.sqrt(latent.variance)
        scaled = columns / np.where(sd > 0, sd, 1)[:, None]
        first = scaled[:_FIRST_TERMS]  # they rule out most matrices, at little cost
        if _one_factor(first @ first.T) is not None:
            common = _one_factor(scaled @ scaled.T)
        common = None if common is None else common * sd
    if common is None:
        return None
    own = latent.variance - common**2
    if (own < _LEAST_OWN_SHARE * latent.variance).any():
        return None
    return Loadings(common, np.sqrt(own))


def _one_factor(correlation: Floats) -> Floats | None:
    """The b for which bᵢ·bⱼ is the correlation of any two terms. The diagonal is overwritten."""
    np.fill_diagonal(correlation, 0)
    correlation[np.abs(correlation) < _ROUNDING] = 0
    i, j = np.unravel_index(np.abs(correlation).argmax(), correlation.shape)
    if not (strongest := correlation[i, j]):
        return np.zeros(len(correlation))
    # Spearman's triad gives bᵢ² from any third term. A lone pair shares its correlation evenly.
    k = np.abs(correlation[i] * correlation[j]).argmax()
    has_third = correlation[i, k] * correlation[j, k]
    square = strongest * correlation[i, k] / correlation[j, k] if has_third else abs(strongest)
    if square <= 0:
        return None
    loadings = correlation[i] / np.sqrt(square)
    loadings[i] = np.sqrt(square)
    residual = correlation - np.outer(loadings, loadings)
    np.fill_diagonal(residual, 0)
    return loadings if np.abs(residual).max() <= 10 * _ROUNDING else None
