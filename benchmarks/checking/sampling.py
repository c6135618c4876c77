"""Truths in the body of a law, from plain draws with NumPy and SciPy."""

import math

import numpy as np
from numpy.random import Generator
from scipy import stats

from checking.copula_laws import CopulaLaw
from checking.laws import Law, Mixing, within_doubles
from checking.truth import UNKNOWN, Known, Truth

#: About `_NUMBERS` terms are drawn in all, but the number of sums stays in the range `_SUMS`.
_NUMBERS, _SUMS = 1_500_000, (20_000, 400_000)
#: One of SciPy's quantiles counts as so many terms.
_QUANTILE_COST = 2
#: A mean is judged only if its variance rests on at least this many draws.
_CARRYING = 50


def mixing_draws(mixing: Mixing, rng: Generator, n: int) -> np.ndarray:
    lam, chi, psi, _ = mixing
    if chi == 0:
        return rng.gamma(lam, 2 / psi, n)
    if psi == 0:
        return chi / 2 / rng.gamma(-lam, 1, n)
    if lam == -0.5:
        return rng.wald(math.sqrt(chi / psi), chi, n)
    scale = math.sqrt(chi / psi)
    return stats.geninvgauss.rvs(lam, math.sqrt(chi * psi), scale=scale, size=n, random_state=rng)


def log_draws(law: Law, rng: Generator, n: int) -> np.ndarray:
    """Y, with a row for each term."""

    def normals(root: np.ndarray) -> np.ndarray:
        return root @ rng.standard_normal((root.shape[1], n))

    y = normals(law.root)
    if law.mixing:
        tau = mixing_draws(law.mixing, rng, n)
        y = np.sqrt(tau) * y + np.outer(law.mixing.skew, tau)
    if jumps := law.jumps:
        tau = rng.gamma(rng.poisson(jumps.common_count, n))
        y += np.outer(jumps.common_mean, tau) + np.sqrt(tau) * normals(jumps.common_root)
        tau = rng.gamma(rng.poisson(jumps.own_counts[:, None], y.shape))
        y += jumps.own_means[:, None] * tau
        y += np.sqrt(tau) * normals(np.diag(np.sqrt(jumps.own_variances)))
    return within_doubles(y + law.mean[:, None])


def _numbers_a_draw(law: Law | CopulaLaw) -> float:
    if isinstance(law, CopulaLaw):
        return law.d + _QUANTILE_COST * law.sizes_a_draw()
    return law.d + (law.counts.means.sum() if law.counts and law.counts.poisson else 0)


class Draws:
    def __init__(self, law: Law | CopulaLaw, rng: Generator, most: int = _SUMS[1]) -> None:
        self._law, self.n = law, min(max(int(_NUMBERS / _numbers_a_draw(law)), _SUMS[0]), most)
        n = self.n
        if isinstance(law, CopulaLaw):
            terms = effects = shares = law.draws(rng, n)
        elif (counts := law.counts) and counts.poisson:
            terms = effects = shares = np.array([self._compound(law, i, rng) for i in range(law.d)])
        else:
            y = log_draws(law, rng, n)
            terms, effects = np.array([law.sizes(i, row) for i, row in enumerate(y)]).swapaxes(0, 1)
            if counts:
                terms = effects = terms * (rng.random(y.shape) < counts.means[:, None])
            shares = law.weights[:, None] * np.exp(y.clip(max=300)) if law.calls else terms
        self.sums, self._effects = terms.sum(axis=0), effects
        self.rounding = 1e-14 * np.abs(terms).sum(axis=0)
        # Outcomes too rare to be drawn hold the variance that the draws lack. By Cauchy and
        # Schwarz they can move a mean by about this much.
        lacking = np.maximum(law.moments()[1] - shares.clip(-1e150, 1e150).var(axis=1), 0)
        self._unseen = np.sqrt(lacking / n)

    def _compound(self, law: Law, i: int, rng: Generator) -> np.ndarray:
        owners = np.repeat(np.arange(self.n), rng.poisson(law.counts.means[i], self.n))
        sizes = rng.lognormal(law.mean[i], math.sqrt(law.variances[i]), owners.size)
        return law.weights[i] * np.bincount(owners, sizes, self.n)

    def truth(self, x: float, right: bool) -> Truth:
        resolution = self._law.resolution(x)
        truth = self._truth(x + resolution, right)
        if resolution and np.any(np.abs(self.sums - x) <= resolution):
            return truth.at_an_atom(self._truth(x - resolution, right), right)
        return truth

    def _truth(self, x: float, right: bool) -> Truth:
        beyond = (self.sums > x) == right
        hits, side = int(beyond.sum()), 1 if right else -1
        # Draws within rounding of x may be on either side. Few hits are far from normal.
        unsure = (
            0 if self._law.has_atoms else np.count_nonzero(np.abs(self.sums - x) < self.rounding)
        )
        error = math.sqrt(hits * (1 - hits / self.n)) + 4 + unsure
        excess = self._mean(
            side * (self.sums[beyond] - x), self._unseen[self._law.reaching(side)].sum()
        )
        excess = Known(excess.value, excess.error + self._law.resolution(x) * hits / self.n)
        # A minor term may owe its share to outcomes too rare to be drawn, in which it leads.
        unseen = self._unseen + abs(x) / self.n
        effects = [self._mean(g[beyond], u) for g, u in zip(self._effects, unseen, strict=True)]
        chance = Known(hits / self.n, error / self.n)
        return Truth(chance, excess=excess, beyond=Known(*np.transpose(effects)))

    def _mean(self, hits: np.ndarray, unseen: float) -> Known:
        """Over all the draws, of which the others give 0."""
        largest = np.abs(hits).max(initial=0)
        if not 0 < largest < 1e200:
            return UNKNOWN
        squares = (hits / largest) ** 2
        if squares.sum() ** 2 < _CARRYING * (squares @ squares):
            return UNKNOWN
        mean = hits.sum() / self.n
        variance = max(squares.sum() / self.n - (mean / largest) ** 2, 0)
        return Known(mean, largest * math.sqrt(variance / self.n) + unseen + 1e-12 * abs(mean))
