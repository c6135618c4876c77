"""What a summary says of margins of any distribution: their names and their spreads."""

import warnings

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.models.families import Family, is_named
from tailsum.models.marginals import Marginals

#: Where SciPy's name is not the usual one.
_NAMES = {
    "lognorm": "lognormal",
    "norm": "normal",
    "triang": "triangular",
    "lomax": "Pareto (Lomax)",
    "pareto": "Pareto (type I)",
    "genpareto": "generalised Pareto",
    "expon": "exponential",
    "weibull_min": "Weibull",
    "t": "Student t",
}
#: The two shapes of a beta distribution that is a PERT are at least 1, and add up to this.
_PERT_SHAPES = 6
#: A variance is an integral over the normal scores within this reach, in so many panels.
_REACH, _PANELS, _PANEL_NODES = 37.0, 16, 12
#: It has converged if its last node carries less than this share.
_NEGLIGIBLE = 1e-9
#: So many terms are integrated at a time.
_BLOCK = 2000
#: A variance is infinite if p·quantile² does not fall from the first of these p to the second.
_FAR_TAILS = np.array([1e-6, 1e-12])


def distribution_names(marginals: Marginals) -> list[str]:
    """For each term, such as "gamma", "PERT" or "layer of lognormal"."""
    laws = [*(name for family in marginals.families for name in _names(family)), "fixed"]
    layered = marginals.at_least | marginals.at_greatest
    return [
        "layer of " * in_layer + laws[law]
        for law, in_layer in zip(marginals.law_of.tolist(), layered.tolist(), strict=True)
    ]


def _names(family: Family) -> list[str]:
    shapes = family.shapes
    name = family.distribution.name if is_named(family.distribution) else "other"
    if name != "beta":
        return [_NAMES.get(name, name)] * len(shapes)
    pert = np.isclose(shapes.sum(axis=1), _PERT_SHAPES, rtol=1e-12) & (shapes.min(axis=1) >= 1)
    return np.where(pert, "PERT", name).tolist()


@np.errstate(all="ignore")
def standard_deviations(marginals: Marginals) -> Floats:
    """Of the terms, shape (d,). One that cannot be worked out is NaN."""
    of_laws = np.concatenate([*map(_standard_sds, marginals.families), [0]])
    sds = marginals.scale * of_laws[marginals.law_of]
    layered = np.flatnonzero(marginals.at_least | marginals.at_greatest)
    for start in range(0, layered.size, _BLOCK):
        terms = layered[start : start + _BLOCK]
        sds[terms] = _sds_of_layers(marginals, terms)
    for right, ends in ((False, marginals.least), (True, marginals.greatest)):
        terms = np.flatnonzero(np.isinf(ends))
        laws = marginals.law_of[terms]
        far = marginals.standard("isf" if right else "ppf", _FAR_TAILS, laws) ** 2 * _FAR_TAILS
        # A wide lognormal passes this test too, but SciPy knows its variance. Where SciPy applies
        # a formula beyond its range, the result is less than this tail alone contributes.
        trusted = np.isfinite(of_laws[laws]) & (of_laws[laws] ** 2 > far[:, 1] / 2)
        sds[terms[(far[:, 1] > 0.99 * far[:, 0]) & ~trusted]] = np.inf
    return sds


def _standard_sds(family: Family) -> Floats:
    law = family.distribution
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an integral that fails gives NaN
        sds = law.std(*family.shapes.T) if hasattr(law, "std") else law.standard_deviation()
    return sds + np.zeros(len(family.shapes))


def _sds_of_layers(marginals: Marginals, terms: Indices) -> Floats:
    from scipy.special import ndtr

    means = marginals.means[terms]
    _, masses, values = rule_within_layers(marginals, terms, _REACH, _PANELS)
    squares = (np.sqrt(masses) * (values - means[:, None])) ** 2
    chances = ndtr(marginals.corners[:, terms] * [[1], [-1]])
    gaps = np.array([marginals.least[terms], marginals.greatest[terms]]) - means
    variances = squares.sum(axis=1) + np.where(chances > 0, chances * gaps**2, 0).sum(axis=0)
    settled = marginals.at_greatest[terms] | (squares[:, -1] <= _NEGLIGIBLE * variances)
    return np.where(settled, np.sqrt(variances), np.nan)


def rule_within_layers(
    marginals: Marginals, terms: Indices, reach: float, panels: int
) -> tuple[Floats, Floats, Floats]:
    """A Gauss–Legendre rule over the normal scores at which each term is not at an atom.

    Returns the scores, their probabilities and the term's values, each of shape (terms, nodes).
    The panels are even in asinh(score), so that they are shortest where the mass is.
    """
    from scipy.special import ndtr

    first, last = np.arcsinh(marginals.corners[:, terms, None].clip(-reach, reach))
    nodes, weights = np.polynomial.legendre.leggauss(_PANEL_NODES)
    width = (last - first) / panels
    u = first + width * (np.arange(panels)[:, None] + (1 + nodes) / 2).ravel()
    y = np.sinh(u)
    masses = np.exp(-y * y / 2) * np.cosh(u) * width * np.tile(weights, panels) / np.sqrt(8 * np.pi)
    values = marginals.quantiles(ndtr(-np.abs(y)), y > 0, terms)
    # SciPy fails far in the tails of some bounded laws, where the value is as good as the bound.
    bounds = np.where(y > 0, marginals.greatest[terms, None], marginals.least[terms, None])
    return y, masses, np.where(np.isnan(values) & (masses < 1e-12), bounds, values)
