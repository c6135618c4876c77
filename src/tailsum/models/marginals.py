"""The marginal distributions of all the terms of a `CopulaSum`, as arrays."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.errors import InputError
from tailsum.models import panels
from tailsum.models.checks import Names
from tailsum.models.families import Family, Function, is_named, parameterised
from tailsum.models.margins import Layer, Parameterised

#: The mean of a layer is an integral over the normal score, from −`_LOWEST_SCORE` at the earliest
#: to `_HIGHEST_SCORE` at the latest.
_LOWEST_SCORE, _HIGHEST_SCORE = 9.0, 37.0
#: Without a limit it is the whole mean less the rest, unless that leaves less than this share.
_LEAST_SHARE = 1e-4
#: A tail's mean is judged by p·|quantile| at these two probabilities p.
_NEARER, _FARTHER = 1e-6, 1e-12


class Marginals:
    """Term i is Xᵢ = clip(loc[i] + scale[i]·Zᵢ, low[i], high[i]), where Zᵢ has a *standard law*.

    Terms that differ only in location, scale or layer share one standard law, and work that is
    done for it. A deductible is part of `loc`. A fixed amount is its `loc`, and has the scale 0.

    Attributes
    ----------
    families : list of Family
        The standard laws, numbered from 0 through all the families.
    law_of : (d,) array
        The number of each term's standard law; −1 for a fixed amount.
    law_ends : (2, laws) array
        The support of each standard law.
    loc, scale, low, high : (d,) arrays
    least, greatest : (d,) arrays
        The support of each term.
    fixed, at_least, at_greatest : (d,) bool arrays
        Whether a term is a fixed amount; and if not, whether it has an atom at each end.
    """

    def __init__(self, margins: Sequence[Any], names: Names) -> None:
        places = [f"margins[{name!r:.60}]" for name in names or range(len(margins))]
        layers = [m if isinstance(m, Layer) else Layer(m, 0.0, np.nan) for m in margins]
        parts = [
            parameterised(own.margin, place) for own, place in zip(layers, places, strict=True)
        ]
        rows = [(p.loc, p.scale, *own[1:]) for p, own in zip(parts, layers, strict=True)]
        loc, scale, deductible, limit = _as_table(rows, places).T
        self.families, law_of = _families(parts, places)
        self.law_ends = np.hstack([np.empty((2, 0)), *(f.ends() for f in self.families)])
        ends = np.c_[self.law_ends, [0, 0]][:, law_of]
        valid = (law_of < 0) | ((ends[0] < ends[1]) & np.isfinite(loc + scale) & (scale > 0))
        for i in np.flatnonzero(~valid)[:1]:
            raise InputError(
                f"{places[i]} has parameters that SciPy does not accept, or a scale that is not "
                "positive; for a fixed amount, give the number itself"
            )

        unlayered = np.isnan(limit)
        self.low = np.where(unlayered, -np.inf, 0.0)
        self.high = np.where(unlayered, np.inf, limit)
        unclipped = loc - deductible + scale * ends
        self.least, self.greatest = np.clip(unclipped, self.low, self.high)
        self.fixed = fixed = self.least == self.greatest
        self.at_least = ~fixed & (unclipped[0] < self.least)
        self.at_greatest = ~fixed & (unclipped[1] > self.greatest)
        self.loc = np.where(fixed, self.least, loc - deductible)
        self.scale, self.law_of = np.where(fixed, 0.0, scale), np.where(fixed, -1, law_of)

    def standard(self, function: Function, points: Floats, laws: Indices) -> Floats:
        """SciPy's `function` at `points`, shape (rows, points), under the law of each row."""
        points = np.broadcast_to(points, (laws.size, points.shape[-1]))
        values, first = np.full(points.shape, np.nan), 0
        for family in self.families:
            own = np.flatnonzero((first <= laws) & (laws < first + len(family.shapes)))
            if own.size:
                values[own] = family.evaluate(function, points[own], laws[own] - first)
            first += len(family.shapes)
        return values

    def quantiles(self, tails: Floats, right: np.ndarray, terms: Indices) -> Floats:
        """The values of some terms with the probabilities `tails` on their `right`, or their left.

        Those two have the shape (terms, points). The values are SciPy's, and NaN where it fails.
        """
        tails, right, laws = np.broadcast_arrays(tails, right, self.law_of[terms, None])
        z = np.zeros(tails.shape)
        sides: dict[Function, np.ndarray] = {"isf": right, "ppf": ~right}
        for function, side in sides.items():
            if (chosen := side & (laws >= 0)).any():
                z[chosen] = self.standard(function, tails[chosen, None], laws[chosen])[:, 0]
        with np.errstate(over="ignore"):
            values = self.loc[terms, None] + self.scale[terms, None] * z
        return values.clip(self.low[terms, None], self.high[terms, None])

    def scores(self, values: Floats, terms: Indices) -> Floats:
        """Φ⁻¹(F(value)) for some random terms as if they had no layer, shape (terms, points)."""
        from scipy.special import ndtri_exp

        z, laws = (values - self.loc[terms, None]) / self.scale[terms, None], self.law_of[terms]
        below, above = self.standard("logcdf", z, laws), self.standard("logsf", z, laws)
        return np.where(below < above, ndtri_exp(below), -ndtri_exp(above))

    @cached_property
    def corners(self) -> Floats:
        """The normal scores between which each term is within its layer, shape (2, d)."""
        corners, atoms = np.outer([-1, 1], np.full(self.loc.size, np.inf)), self._atoms
        if (terms := np.flatnonzero(atoms.any(axis=0))).size:
            found = self.scores(np.column_stack([self.least, self.greatest])[terms], terms).T
            corners[:, terms] = np.where(atoms[:, terms], found, corners[:, terms])
        return corners

    @property
    def _atoms(self) -> np.ndarray:
        return np.array([self.at_least, self.at_greatest])

    @cached_property
    def _standard_means(self) -> tuple[Floats, np.ndarray]:
        """Of each standard law; and whether its left and its right tail have an infinite mean.

        SciPy does not say which tail is to blame, and for a few laws it applies a formula beyond
        its range. So the quantiles are asked too. If a tail's mean is finite, p·|quantile| tends
        to 0, and by Markov's inequality it is within the mean's distance from the other end.
        """
        means = np.concatenate([np.empty(0), *(family.means() for family in self.families)])
        infinite, unbounded = np.zeros((2, means.size), bool), np.isinf(self.law_ends)
        if not (laws := np.flatnonzero(unbounded.any(axis=0))).size:
            return means, infinite
        levels, ends = np.array([_NEARER, _FARTHER]), self.law_ends[:, laws]
        with np.errstate(all="ignore"):
            quantiles = [self.standard("ppf", levels, laws), self.standard("isf", levels, laws)]
            nearer, farther = np.moveaxis(np.abs(quantiles) * levels, 2, 0)
            room = np.array([ends[1] - means[laws], means[laws] - ends[0]])
        doubted = ~np.isfinite(means[laws]) | (unbounded[:, laws] & (room < nearer)).any(axis=0)
        heavy = unbounded[:, laws] & ~(farther < nearer / 2)
        infinite[:, laws] = doubted & np.where(heavy.any(axis=0), heavy, unbounded[:, laws])
        return means, infinite

    @cached_property
    def infinite_means(self) -> np.ndarray:
        """Whether each term's left tail, and its right one, has an infinite mean; shape (2, d)."""
        of_the_laws = np.c_[self._standard_means[1], [False, False]][:, self.law_of]
        return of_the_laws & np.isinf([self.least, self.greatest])

    @cached_property
    def means(self) -> Floats:
        """Of the terms, shape (d,). They are NaN if both tails have an infinite mean."""
        with np.errstate(all="ignore"):
            means = self.loc + self.scale * np.r_[self._standard_means[0], 0][self.law_of]
            if (layered := np.flatnonzero(self._atoms.any(axis=0))).size:
                means[layered] = self._means_of_layers(layered, means[layered])
            left, right = np.where(self.infinite_means, np.inf, 0)
            return np.where(left + right > 0, right - left, means)

    def _means_of_layers(self, terms: Indices, unclipped_means: Floats) -> Floats:
        from scipy.special import ndtr

        first, last = self.corners[:, terms]
        at_the_limit = np.where(self.at_greatest[terms], self.greatest[terms] * ndtr(-last), 0)
        means = self._integrals(terms, np.maximum(first, -_LOWEST_SCORE), last) + at_the_limit
        # Much of the mean of a very heavy tail lies beyond any double, which no rule can reach.
        by_parity = np.isinf(self.greatest[terms]) & np.isfinite(unclipped_means)
        if (own := np.flatnonzero(by_parity)).size:
            below = self._integrals(terms[own], np.full(own.size, -np.inf), first[own])
            rest = unclipped_means[own] - below
            means[own] = np.where(rest > _LEAST_SHARE * np.abs(below), rest, means[own])
        return means

    def _integrals(self, terms: Indices, first: Floats, last: Floats) -> Floats:
        """E[loc + scale·Z; first < the normal score of Z < last], for each of the terms."""
        # The first panels are even in asinh(score), so that they are shortest where the mass is.
        ends = np.arcsinh(np.clip([first, last], -_HIGHEST_SCORE, _HIGHEST_SCORE))
        return panels.integrals(lambda owners, u: self._integrand(terms[owners], u), *ends)

    def _integrand(self, terms: Indices, u: Floats) -> Floats:
        """(loc + scale·Z) times the density of u = asinh(score), shape (terms, points)."""
        from scipy.special import ndtr

        y, laws = np.sinh(u), self.law_of[terms]
        z = np.where(
            y > 0,
            self.standard("isf", np.where(y > 0, ndtr(-y), np.nan), laws),
            self.standard("ppf", np.where(y > 0, np.nan, ndtr(y)), laws),
        )
        values = np.where(np.isfinite(z), self.loc[terms, None] + self.scale[terms, None] * z, 0)
        return values * np.exp(-y * y / 2) * np.cosh(u) / np.sqrt(2 * np.pi)

    def content(self) -> tuple[Any, ...]:
        """Strings and arrays that determine the distributions."""
        laws = (part for family in self.families for part in family.content())
        return *laws, self.law_of, self.loc, self.scale, self.low, self.high


def one_for_each_term(margins: Any) -> tuple[list[Any], list[str] | None]:
    """The margins of one distribution or layer whose parameters are vectors; and their labels."""
    inner = margins.margin if isinstance(margins, Layer) else margins
    law = parameterised(inner, "margins")
    parameters = (*law.shapes, law.loc, law.scale, *(margins[1:] if inner is not margins else ()))
    try:
        table = np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, parameters)))
    except ValueError:
        raise InputError("the parameters of margins must be vectors of one length") from None
    indices = [list(p.index) for p in parameters if hasattr(p, "axes")]
    if any(index != indices[0] for index in indices):
        raise InputError("the parameters of margins are Series with different indices; align them")
    count, labels = len(law.shapes), None
    if indices and indices[0] != list(range(len(table))):
        labels = indices[0]
        if len(set(labels)) < len(labels):
            raise InputError("the index of the parameters of margins repeats a label")
    laws = [
        Parameterised(law.distribution, tuple(r[:count]), *r[count:][:2]) for r in table.tolist()
    ]
    if inner is margins:
        return laws, labels
    layers = zip(laws, table[:, -2:].tolist(), strict=True)
    return [Layer(own, *row) for own, row in layers], labels


def _as_table(rows: Sequence[tuple[Any, ...]], places: Sequence[str]) -> Floats:
    """Parameters as a row for each term, if each is one number."""
    try:
        if (table := np.array(rows, float)).ndim == 2:
            return table
    except (TypeError, ValueError):
        pass
    faulty = (i for i, row in enumerate(rows) if any(np.ndim(x) or isinstance(x, str) for x in row))
    raise InputError(f"each parameter of {places[next(faulty, 0)]} must be one number")


def _families(
    parts: Sequence[Parameterised], places: Sequence[str]
) -> tuple[list[Family], Indices]:
    """The distinct standard laws, and the number of each term's."""
    members: dict[Any, list[int]] = defaultdict(list)
    keys: dict[int, Any] = {}
    for i, (distribution, *_) in enumerate(parts):
        if distribution is not None:
            if (own := id(distribution)) not in keys:  # freezing makes a copy of a named one
                keys[own] = distribution.name if is_named(distribution) else own
            members[keys[own]].append(i)
    families, law_of, count = [], np.full(len(parts), -1), 0
    for terms in members.values():
        shapes = _as_table([parts[i].shapes for i in terms], [places[i] for i in terms])
        distinct, which = shapes[:1], np.zeros(len(terms), int)
        if shapes.size and len(terms) > 1:
            distinct, which = np.unique(shapes, axis=0, return_inverse=True)
        families.append(Family(parts[terms[0]].distribution, distinct))
        law_of[terms], count = count + which, count + len(distinct)
    return families, law_of
