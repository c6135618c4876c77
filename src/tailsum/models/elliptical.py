"""Sums of lognormal and of log-elliptical terms."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.interrupts import interruptible_if_large
from tailsum.models import checks, doubts
from tailsum.models.base import Model
from tailsum.models.covariance import EIGENVALUE_TOLERANCE, Verified, covariance, exceeds, expanded
from tailsum.models.factors import SMALL, FactorCovariance
from tailsum.models.labels import Arguments
from tailsum.models.radial import GeneralisedHyperbolic

#: The rounding of doubles moves an eigenvalue of a correlation matrix by less than d times this.
_LAST_DIGITS = 2e-15


class LogEllipticalSum(Model):
    """S = Σ wᵢ·exp(Yᵢ) with Y = mean + τ·skew + √τ·N(0, cov).

    Parameters
    ----------
    mean : (d,) array_like
        The centre of the logs.
    cov : (d, d) array_like or FactorCovariance
        The dispersion matrix, positive semi-definite. The covariance of Y is E τ times it.
    radial : GeneralisedHyperbolic or None
        The law of τ. None is the Gaussian case, τ = 1.
    weights : (d,) array_like, optional
        Of either sign; all 1 by default.
    skew : float or (d,) array_like, optional
        The logs' drift for each unit of τ. It needs `radial`.
    names : sequence of str, optional
        As in `LogNormalSum`.

    Attributes
    ----------
    active : (d,) bool array
        The terms that are random: neither weight nor variance is 0.
    variances : (d,) array
        The diagonal of `cov`.
    location, dispersion, sd
        S = offset + Σ ±exp(Zᵢ) over the active terms alone, with the weights absorbed: Z has centre
        `location` and matrix `dispersion`, whose diagonal is `sd` squared. Methods read these.
    factors : FactorCovariance or None
        `dispersion` in factor form, if it has one and is large. Then `cov`, `dispersion` and `root`
        are formed on first use, which is refused above 5,000 terms.
    """

    def __init__(
        self,
        mean: ArrayLike,
        cov: ArrayLike | FactorCovariance | Verified,
        radial: GeneralisedHyperbolic | None = None,
        weights: ArrayLike | None = None,
        *,
        skew: ArrayLike | None = None,
        names: Iterable[Any] | None = None,
    ) -> None:
        if radial is not None and not isinstance(radial, GeneralisedHyperbolic):
            raise InputError(f"radial must be a GeneralisedHyperbolic or None, not {radial!r:.60}")
        given = Arguments(names, None, mean=mean, cov=cov, weights=weights, skew=skew)
        self.names = given.names
        self.mean = given.vector("mean")
        self.d = given.d
        self._cov = matrix = covariance("cov", given["cov"], given.d, self.names)
        self.weights = given.weights()
        self.radial = radial
        self.kind = "lognormal" if radial is None else "elliptical"

        self.variances = variances = checks.frozen(np.array(matrix.diagonal()))
        random, held = variances > 0, self.weights != 0
        self.active = active = random & held
        with np.errstate(over="ignore"):
            self.constants = self.weights * np.exp(np.where(held & ~random, self.mean, -np.inf))
        self.offset = float(self.constants.sum())
        self.location = checks.frozen(self.mean[active] + np.log(np.abs(self.weights[active])))
        self.signs = checks.frozen(np.sign(self.weights[active]))
        self.sd = checks.frozen(np.sqrt(variances[active]))
        self.skew = checks.frozen(np.zeros(self.d)) if skew is None else given.vector("skew")
        if skew is not None and self.skew.any():
            if radial is None:
                raise InputError("skew needs a radial law; without one, add it to the mean")
            for i in np.flatnonzero(held & ~random & (self.skew != 0))[:1]:
                raise InputError(f"{given.place('skew', i)} is not 0, but that term has variance 0")
        self.factors: FactorCovariance | None = (
            matrix.take(active)
            if isinstance(matrix, FactorCovariance) and self.sd.size > SMALL
            else None
        )
        if self.sd.size > checks.MAX_DEPENDENT and (radial or not self.independent):
            raise InputError(
                f"there are {self.sd.size:,} dependent terms; the limit is "
                f"{checks.MAX_DEPENDENT:,}, or {checks.MAX_DIMENSION:,} if they are independent"
            )
        if not isinstance(cov, Verified):  # else its constructor knows better what to doubt
            doubts.about_logs(self.mean, np.sqrt(variances), self.names)

    @cached_property
    def cov(self) -> Floats:
        return expanded(self._cov)

    @cached_property
    def dispersion(self) -> Floats:
        if self.active.all():
            return self.cov
        if isinstance(self._cov, FactorCovariance):
            return self._cov.take(self.active).expanded()
        return checks.frozen(self._cov[np.ix_(self.active, self.active)])

    def dispersion_times(self, w: Floats) -> Floats:
        """`dispersion` times a block, with factors left as they are."""
        return (self.factors or self.dispersion) @ w

    def dispersion_block(self, rows: np.ndarray, columns: np.ndarray) -> Floats:
        """Some rows and columns of `dispersion`, with factors left as they are."""
        if self.factors is None:
            return self.dispersion[np.ix_(rows, columns)]
        return self.factors.block(rows, columns)

    def _content(self) -> tuple[Any, ...]:
        cov = (
            ("factors", self._cov.table)
            if isinstance(self._cov, FactorCovariance)
            else (self._cov,)
        )
        skew = (self.skew,) if self.skew.any() else ()
        return self.mean, *cov, self.weights, repr(self.radial), *skew

    def term_means(self, shift: float = 0.0, stretch: float = 1.0) -> Floats:
        growth = self._growth(stretch)
        if self.radial is not None:
            growth = np.array([self.radial.log_mgf(t) for t in growth])
        with np.errstate(over="ignore"):
            return self.signs * np.exp(self.location + shift + growth)

    def finite_means(self) -> np.ndarray:
        if self.radial is None:
            return np.ones(self.sd.size, bool)
        return (2 * self._growth() < self.radial.psi) | (self._growth() <= 0)

    def _growth(self, stretch: float = 1.0) -> Floats:
        """Of each term's log mean, for each unit of τ."""
        return (stretch * self.sd) ** 2 / 2 + self.skew[self.active]

    def holding(self, weights: Floats) -> "LogEllipticalSum":
        cov, others = Verified(self._cov), (self.radial, weights)
        return LogEllipticalSum(self.mean, cov, *others, skew=self.skew, names=self.names)

    @property
    def plain(self) -> bool:
        return super().plain and not self.skew.any()

    @cached_property
    def root(self) -> Floats:
        """A with A·Aᵀ = dispersion: the Cholesky factor, or if singular as many columns as rank."""
        correlation = self.dispersion / np.outer(self.sd, self.sd)
        d = len(correlation)
        # In a hedge, the least eigenvalues can be all the risk that is left.
        hedged = (self.signs > 0).any() and (self.signs < 0).any()
        least = d * (_LAST_DIGITS if hedged else EIGENVALUE_TOLERANCE)
        if exceeds(correlation, least):
            factor = interruptible_if_large(d, np.linalg.cholesky, self.dispersion)
            return checks.frozen(factor.astype(float))
        values, vectors = interruptible_if_large(d, np.linalg.eigh, correlation)
        kept = values > least
        return checks.frozen(self.sd[:, None] * (vectors * np.sqrt(np.abs(values)))[:, kept])

    @cached_property
    def definite(self) -> bool:
        """Whether the active terms have a positive definite matrix."""
        if self.factors is None:
            return self.root.shape[0] == self.root.shape[1]
        # Terms without a variance of their own must be told apart by their loadings.
        least = EIGENVALUE_TOLERANCE * self.sd.size
        bare = (self.factors.loadings / self.sd[:, None])[
            self.factors.specific <= least * self.sd**2
        ]
        return len(bare) <= bare.shape[1] and exceeds(bare @ bare.T, least)

    @cached_property
    def correlated(self) -> np.ndarray:
        """For each random term, whether it has a correlation, or a factor, with another."""
        if self.factors is None:
            return np.count_nonzero(self.dispersion, axis=0) > 1
        loadings = self.factors.loadings
        return np.count_nonzero(loadings[:, np.count_nonzero(loadings, axis=0) > 1], axis=1) > 0

    @property
    def independent(self) -> bool:
        """Whether the matrix is diagonal; of factors, whether none moves two terms."""
        return not self.correlated.any()

    @cached_property
    def exchangeable(self) -> bool:
        """Whether the law of the active terms is the same in any order."""
        if self.factors is None:
            pairs = self.dispersion[np.triu_indices(self.sd.size, 1)]
        else:
            pairs = self.factors.loadings
        return all(np.all(part == part[:1]) for part in (self.location, self.sd, pairs))


class LogNormalSum(LogEllipticalSum):
    """S = Σ wᵢ·exp(Yᵢ) with Y ~ N(mean, cov).

    Parameters
    ----------
    mean : (d,) array_like
        The means of the logs Y, not of the terms.
    cov : (d, d) array_like or FactorCovariance
        The covariance of the logs, positive semi-definite.
    weights : (d,) array_like, optional
        Of either sign; all 1 by default.
    names : sequence of str, optional
        The terms' names and order; by default the labels of the first argument that has some.
        Series, DataFrames and dicts are aligned by their labels.
    """

    def __init__(
        self,
        mean: ArrayLike,
        cov: ArrayLike | FactorCovariance | Verified,
        weights: ArrayLike | None = None,
        names: Iterable[Any] | None = None,
    ) -> None:
        super().__init__(mean, cov, None, weights, names=names)
