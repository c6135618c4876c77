"""The tail of the sum of at most two random sizes, at several thresholds, by quadrature."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from checking.adaptive import integrate
from checking.margins import Term

#: Scores are followed for so many standard deviations, times a stretch; and cut off at `_FARTHEST`.
_REACH, _FARTHEST = 14.0, 25.0


class Tail(NamedTuple):
    """As in a `Truth`, with a column for each threshold. The last two have a row for each size."""

    probability: np.ndarray
    density: np.ndarray
    beyond: np.ndarray
    at: np.ndarray


def of_none(x: np.ndarray, right: bool) -> Tail:
    return Tail(1.0 * ((x < 0) == right), 0 * x, *np.zeros((2, 0, x.size)))


def of_one(term: Term, x: np.ndarray, right: bool, stretch: float) -> Tail:
    side, scores, density = 1 if right else -1, term.score(x), term.density(x)
    reach = stretch * _REACH

    def integrand(start: np.ndarray, share: np.ndarray) -> np.ndarray:
        length = reach + np.maximum(-start, 0)
        u = start + length * share
        weights, values = length * stats.norm.pdf(u), term.value(side * u)
        return np.array([weights, 0 * u, weights * np.abs(values), weights * values])

    mass, _, _, total = integrate(integrand, [(0, 1)], (side * scores).clip(-reach, reach))
    probability = special.ndtr(-side * scores)
    return Tail(probability, density, (total / mass * probability)[None], (x * density)[None])


def of_two(
    terms: tuple[Term, Term],
    rho: float,
    df: float | None,
    x: np.ndarray,
    right: bool,
    stretch: float,
) -> Tail:
    """Each term's mean is an integral over its own score. With a stretch, they swap roles."""
    copula = _Copula(rho * np.sign(terms[0].weight * terms[1].weight), df)
    rows = np.array(
        [_over_the_first(*pair, copula, x, right, stretch) for pair in (terms, terms[::-1])]
    )
    probability, density = rows[int(stretch > 1), :2]
    beyond, at = np.nan_to_num(rows[:, 2:] / rows[:, :2]).swapaxes(0, 1)
    return Tail(probability, density, beyond * probability, at * density)


class _Copula(NamedTuple):
    """Of two normal scores."""

    rho: float
    df: float | None

    def _latent(self, u: np.ndarray) -> np.ndarray:
        if self.df is None:
            return u
        finite = -np.sign(u) * special.stdtrit(self.df, special.ndtr(-np.abs(u).clip(0, _FARTHEST)))
        return np.where(np.isinf(u), u, finite)

    def given(self, u: np.ndarray, v: np.ndarray, side: int) -> tuple[np.ndarray, np.ndarray]:
        """If the first is u: the chance that the second is beyond v, and the copula's density."""
        y, z, df = self._latent(u), self._latent(v), self.df
        sd = np.sqrt((1 - self.rho**2) * (1 if df is None else (df + y * y) / (df + 1)))
        residual = (z - self.rho * y) / sd
        if df is None:
            return special.ndtr(-side * residual), np.exp((z * z - residual**2) / 2) / sd
        log_ratio = stats.t.logpdf(residual, df + 1) - stats.t.logpdf(z, df)
        return special.stdtr(df + 1, -side * residual), np.exp(log_ratio) / sd


def _over_the_first(
    first: Term, second: Term, copula: _Copula, x: np.ndarray, right: bool, stretch: float
) -> np.ndarray:
    """The probability and the density, and each of them times the first term's mean there."""

    def integrand(threshold: np.ndarray, u: np.ndarray) -> np.ndarray:
        value = first.value(u)
        rest = threshold - value
        chance, ratio = copula.given(u, second.score(rest), 1 if right else -1)
        density = np.nan_to_num(ratio * second.density(rest), posinf=0)
        rows = [chance, density, chance * np.abs(value), chance * value, density * value]
        return stats.norm.pdf(u) * rows

    reach = stretch * _REACH
    rows = integrate(integrand, [(-reach, reach)], x)[[0, 1, 3, 4]]
    # The sum is also at x where the second term is at an atom, and the first makes up the rest.
    for side, end, corner in zip((-1, 1), second.ends, second.corners, strict=True):
        if np.isfinite(corner):
            chance = copula.given(first.score(x - end), np.full(x.size, corner), side)[0]
            density = np.nan_to_num(chance * first.density(x - end))
            rows[[1, 3]] += density, density * (x - end)
    return rows
