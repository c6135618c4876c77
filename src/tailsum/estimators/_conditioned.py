"""The sampler of `marginal_mixture` for a `CopulaSum`: one term is conditioned to be large.

Write Vᵢ for the random part of term i, b = γ/d for its share of the threshold, and pᵢ = P(Vᵢ > b).

1. Choose term k with probability pₖ / Σ pᵢ.
2. Draw its latent coordinate Yₖ from the tail in which Vₖ > b, by inversion.
3. Draw the others given Yₖ = t. With ρ the kth column of the correlation matrix, they are ρ·t plus
   s times a Gaussian residual. Under a Gaussian copula s = 1, and under a t copula with ν degrees
   of freedom s² = (ν + t²) / χ², where χ² has ν + 1.

An outcome in which N terms exceed b can be reached through each of them, so its likelihood ratio is
Σ pᵢ / N.
"""

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, stdtr, stdtrit

from tailsum._types import Floats
from tailsum.estimators._largest import Regression, Strata
from tailsum.models import CopulaSum
from tailsum.sampling.points import Points
from tailsum.sampling.sizes import check_drawn, terms_at
from tailsum.sampling.values import HUGE, Sums

#: Tail probabilities are doubles, and a draw goes up to 1e-16 of the way further out than pᵢ.
_LEAST_TAIL = 1e-290
#: SciPy's quantile and tail functions must agree to `_AGREEMENT`, this far beyond the event.
_BEYOND, _AGREEMENT = 1e-3, 1e-3


class ConditionedMixture:
    """Draws from Σₖ pₖ·P(· | Vₖ > b) / Σ pᵢ.

    Attributes
    ----------
    tails : (random terms,) array
        The pᵢ.
    """

    def __init__(self, model: CopulaSum, threshold: float) -> None:
        assert model.copula is not None
        self._model, self._threshold = model, threshold
        self._terms = np.flatnonzero(model.active)
        self.tails = _tails(model, (threshold - model.offset) / self._terms.size)
        self._possible = self.tails > 0
        self._limits = np.where(self._possible, self._latent_at(self.tails), np.inf)
        with np.errstate(divide="ignore", invalid="ignore"):
            self._mixture = Strata(np.log(self.tails))
        self._regression = Regression(model.copula, np.zeros(self._terms.size))
        self._rank = model.copula.root.shape[1]

    def draw(self, points: Points) -> tuple[Floats, Floats]:
        """The log likelihood ratio of each draw, and S − γ, which is 0 for a sum that is at γ."""
        model, signs = self._model, self._model.signs
        if not self._possible.any():
            return np.zeros(points.size), np.zeros(points.size)
        k = np.flatnonzero(self._possible)[points.choice(self._mixture.share[self._possible])]
        t = signs[k] * self._latent_at(self.tails[k] * points.uniform(1)[0])
        residual, slope, _ = self._regression.split(points.normal(self._rank), k)
        if model.df is not None:
            chi_square = points.generator.chisquare(model.df + 1, points.size)
            residual *= np.hypot(np.sqrt(model.df), t) / np.sqrt(chi_square)
        y = residual + slope * t
        y[k, np.arange(points.size)] = t
        exceeding = np.maximum((signs[:, None] * y > self._limits[:, None]).sum(axis=0), 1)

        terms = terms_at(model, self._terms, y)
        check_drawn(model, self._terms, terms)
        fixed = model.constants[~model.active]
        gains, losses = (
            ((side * terms).clip(0, HUGE / len(terms)).sum(axis=0) + (side * fixed).clip(0).sum())
            for side in (1, -1)
        )
        sums = Sums(gains - losses, np.minimum(gains, losses))
        excess = sums.values - self._threshold
        if model.has_atoms:
            excess[sums.at(self._threshold)] = 0
        return self._mixture.log_total - np.log(exceeding), excess

    def precise(self) -> bool:
        """Whether SciPy's quantiles of the unbounded tails still invert its probabilities."""
        model, unbounded = self._model, np.isinf(self._model.ranges[1])
        if not unbounded.any():
            return True
        tail = _BEYOND * min(self.tails.sum(), 0.5)
        y = self._latent_at(np.array([[tail]]))
        reached = ndtr(-y) if model.df is None else stdtr(model.df, -y)
        laws, rising = model.marginals.law_of[self._terms], model.signs > 0
        standard, right, left = model.marginals.standard, unbounded & rising, unbounded & ~rising
        log_tails = np.r_[
            standard("logsf", standard("isf", reached, laws[right]), laws[right]),
            standard("logcdf", standard("ppf", reached, laws[left]), laws[left]),
        ]
        return tail > 0 and bool(np.all(np.abs(log_tails - np.log(tail)) < _AGREEMENT))

    def _latent_at(self, tails: Floats) -> Floats:
        """The value that a latent coordinate exceeds with each of these probabilities."""
        df = self._model.df
        return -(ndtri(tails) if df is None else stdtrit(df, tails))


def _tails(model: CopulaSum, b: float) -> Floats:
    """P(Vᵢ > b) for the random terms; 0 where it is below `_LEAST_TAIL`, or SciPy fails."""
    terms, (least, greatest) = np.flatnonzero(model.active), model.ranges
    values = (b + model.constants[terms]) / model.weights[terms]
    tails = np.exp(log_ndtr(-model.signs * model.marginals.scores(values[:, None], terms)[:, 0]))
    return np.select([b < least, (b < greatest) & (tails > _LEAST_TAIL)], [1.0, tails], 0.0)
