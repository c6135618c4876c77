"""One weighted term of a copula sum, as a rising function of a standard normal score u."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

import tailsum as ts

#: The moments of a layer are integrals over the scores in this range, on so many panels.
_SCORES, _PANELS = (-12.0, 25.0), 60
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


@dataclass(frozen=True)
class Term:
    """weight·X, where X has SciPy's distribution `name`, or is in a layer of that.

    A fixed amount has no name, and is its weight. `layer` is a deductible and a limit.
    """

    name: str | None = None
    shapes: tuple[float, ...] = ()
    loc: float = 0.0
    scale: float = 1.0
    layer: tuple[float, float] | None = None
    weight: float = 1.0

    def margin(self) -> Any:
        """X, as a user would state it."""
        if self.name is None:
            return 1.0
        frozen = getattr(stats, self.name)(*self.shapes, loc=self.loc, scale=self.scale)
        return ts.layer(frozen, *self.layer) if self.layer else frozen

    def _scipy(self, function: str, *points: Any) -> Any:
        """A function of the distribution without its layer."""
        if self.name == "triang" and function in ("sf", "isf"):  # SciPy's are from 1 − cdf
            mirrored = 1 - self.shapes[0], -self.loc - self.scale, self.scale
            if function == "sf":
                return stats.triang.cdf(-points[0], *mirrored)
            return -stats.triang.ppf(points[0], *mirrored)
        method = getattr(getattr(stats, self.name), function)
        return method(*points, *self.shapes, loc=self.loc, scale=self.scale)

    def _paid(self, x: np.ndarray) -> np.ndarray:
        return self.weight * (np.clip(x - self.layer[0], 0, self.layer[1]) if self.layer else x)

    def _loss(self, values: np.ndarray) -> np.ndarray:
        """The reverse of `_paid`, within the layer."""
        return values / self.weight + (self.layer[0] if self.layer else 0)

    @cached_property
    def ends(self) -> np.ndarray:
        """The least and the greatest value."""
        return np.sort(self._paid(np.array(self._scipy("support") if self.name else (1.0, 1.0))))

    @cached_property
    def corners(self) -> np.ndarray:
        """The scores below and above which the term stays at its ends; infinite without an atom."""
        return self._scores(self.ends) if self.layer else np.array([-np.inf, np.inf])

    @property
    def atoms(self) -> np.ndarray:
        """The values that have a probability. Rounding may make one of up to 1e-14."""
        return self.ends[np.isfinite(self.corners)] if self.name else self.ends[:1]

    def value(self, u: np.ndarray) -> np.ndarray:
        """At each score."""
        if self.name is None:
            return np.full(u.shape, self.weight)
        x, tails, upper = np.empty(u.shape), special.ndtr(-np.abs(u)), u * self.weight > 0
        x[upper], x[~upper] = self._scipy("isf", tails[upper]), self._scipy("ppf", tails[~upper])
        return self._paid(x)

    def draws(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """Independent ones."""
        return self.value(rng.standard_normal(n))

    def score(self, values: np.ndarray) -> np.ndarray:
        """The term is above a value just where its score is above this."""
        outside = [values < self.ends[0], values >= self.ends[1]]
        return np.select(outside, [-np.inf, np.inf], self._scores(values))

    def _scores(self, values: np.ndarray) -> np.ndarray:
        below, above = (self._scipy(name, self._loss(values)) for name in ("cdf", "sf"))
        scores = np.where(below < above, special.ndtri(below), -special.ndtri(above))
        return np.sign(self.weight) * scores

    def density(self, values: np.ndarray) -> np.ndarray:
        """Of all but its atoms."""
        inside = (self.ends[0] < values) & (values < self.ends[1])
        return np.where(inside, self._scipy("pdf", self._loss(values)) / abs(self.weight), 0)

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and the variance; infinite if there is none."""
        if self.name is None:
            return self.weight, 0.0
        mean, variance = np.nan_to_num(self._scipy("stats"), nan=math.inf, posinf=math.inf)
        if not self.layer:
            return self.weight * mean, self.weight**2 * variance
        low, high = np.clip(self.corners, *(_SCORES if self.weight > 0 else -np.flip(_SCORES)))
        width = (high - low) / _PANELS
        u = (low + width * (np.arange(_PANELS)[:, None] + (1 + _NODES) / 2)).ravel()
        masses = np.r_[stats.norm.pdf(u) * np.tile(_WEIGHTS, _PANELS) * width / 2]
        masses = np.r_[masses, special.ndtr([low, -high])]
        values = self.value(np.r_[u, low, high])
        first, unlimited = masses @ values, np.isinf(self.ends).any()
        return (
            self.weight * mean if unlimited and mean == math.inf else first,
            variance if unlimited and variance == math.inf else masses @ (values - first) ** 2,
        )
