"""Sums whose terms may not occur, or may occur many times."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from tailsum._types import Floats
from tailsum.errors import InputError, located
from tailsum.models import checks
from tailsum.models.base import Model
from tailsum.models.copula import CopulaSum, elliptical_copula
from tailsum.models.covariance import Verified, log_covariance
from tailsum.models.elliptical import LogEllipticalSum
from tailsum.models.factors import FactorCovariance
from tailsum.models.labels import Arguments


class CompoundSum(Model):
    """Term i of `sizes` counts with some probability, or a random number of times.

    What occurs is independent of the sizes. If nothing does, S is exactly 0. Fixed amounts and
    layers give S further atoms, and `pdf` is the density of the rest of the law.

    Parameters
    ----------
    sizes : LogNormalSum or CopulaSum
        The terms, as they are when they occur. They may be fixed amounts.
    probabilities : float or (d,) array_like
        From 0 to 1.
    rates : float or (d,) array_like
        The mean number of independent copies of each term. Such a term must be independent of the
        others. With both arguments, write None for a term that has the other one. A term that has
        neither, or that a dict leaves out, occurs once.
    dispersion : float or (d,) array_like, default 0
        With dispersion c, a count of mean r is negative binomial with the variance r·(1 + c·r),
        independently for each term. With 0 it is Poisson.
    occurrence_correlation : float, (d, d) array_like or FactorCovariance, default 0
        Term i occurs if Uᵢ < Φ⁻¹(pᵢ), where U is standard normal with this correlation. For loans
        that is the asset correlation of Vasicek's model and of CreditMetrics. One number applies to
        all pairs of terms that have a probability.

    Attributes
    ----------
    counts : (d,) array
        The probabilities or the rates.
    has_rate : (d,) bool array
        Which of them are rates.
    poisson : bool
        Whether any is.

    Examples
    --------
    >>> import tailsum as ts
    >>> losses = ts.CompoundSum(ts.equicorrelated(mean=0, sd=2), rates=100)
    >>> print(f"{ts.isf(losses, 0.001).value:.0f}")
    5853
    >>> loans = ts.CompoundSum(ts.CopulaSum([1] * 100), 0.01, occurrence_correlation=0.2)
    >>> ts.isf(loans, 0.001, rng=1).value
    16.0
    """

    kind = "compound"
    #: U for the terms that are `uncertain`, as the logs of a sum; None if they are independent.
    occurrence_copula: LogEllipticalSum | None

    def __init__(
        self,
        sizes: LogEllipticalSum | CopulaSum,
        probabilities: ArrayLike | None = None,
        rates: ArrayLike | None = None,
        *,
        dispersion: ArrayLike = 0,
        occurrence_correlation: ArrayLike | FactorCovariance = 0,
    ) -> None:
        if not isinstance(sizes, CopulaSum) and getattr(sizes, "kind", None) != "lognormal":
            raise InputError(f"sizes must be a LogNormalSum or a CopulaSum, not {sizes!r:.60}")
        if probabilities is None and rates is None:
            raise InputError("give probabilities, rates or both")
        both = probabilities is not None and rates is not None
        optional = {"probabilities": probabilities, "rates": rates, "dispersion": dispersion}
        filled = {key: _filled(value, sizes.names, both) for key, value in optional.items()}
        given = Arguments(
            sizes.names,
            sizes.d,
            sizes=sizes.mean if isinstance(sizes, LogEllipticalSum) else np.arange(sizes.d),
            **{key: values for key, (values, _) in filled.items()},
            occurrence_correlation=occurrence_correlation,
        )
        self.d, self.names = sizes.d, given.names
        has_probability, self.has_rate = (
            self._mask(filled[k][1]) for k in ("probabilities", "rates")
        )
        self.counts = self._checked_counts(given, has_probability)
        self.poisson, self.dispersion = bool(self.has_rate.any()), self._checked_dispersion(given)
        with located("occurrence_correlation"):
            self._occurrence_correlation = self._checked(given["occurrence_correlation"])
        self._hold(sizes)

    def _mask(self, has: Any) -> np.ndarray:
        """The second result of `_filled`, in the order of the terms."""
        if isinstance(has, bool):
            return np.full(self.d, has)
        with checks.collected_notes(repeat=False):  # they would be those of the values again
            return Arguments(self.names, self.d, given=has).vector("given") > 0

    def _checked_counts(self, given: Arguments, has_probability: np.ndarray) -> Floats:
        counts = np.ones(self.d)
        for key, own in (("probabilities", has_probability), ("rates", self.has_rate)):
            counts = (
                np.where(own, given.vector(key, "non-negative"), counts) if own.any() else counts
            )
        if (twice := has_probability & self.has_rate).any():
            term = checks.term(twice.argmax(), self.names)
            raise InputError(f"{term} has a probability and a rate; write None for one")
        if (too_high := has_probability & (counts > 1)).any():
            place = given.place("probabilities", i := too_high.argmax())
            raise InputError(f"{place} is {counts[i]:g}; it must be from 0 to 1")
        return checks.frozen(counts)

    def _checked_dispersion(self, given: Arguments) -> Floats:
        """One number applies to every term that has a rate."""
        values = given.vector("dispersion", "non-negative")
        if not values.any():
            return values
        if not values[self.has_rate].any():
            raise InputError("dispersion is that of a count, so it needs a term with a rate")
        if np.ndim(given["dispersion"]) and (stray := (values > 0) & ~self.has_rate).any():
            place = given.place("dispersion", stray.argmax())
            raise InputError(f"{place} is not 0, but that term has no rate")
        return values * self.has_rate

    def _checked(self, correlation: Any) -> Verified | None:
        """The correlation of U, for the terms with a probability between 0 and 1."""
        common = not isinstance(correlation, FactorCovariance) and np.ndim(correlation) == 0
        if common and not checks.scalar("correlation", correlation):
            return None
        if self.has_rate.all():
            raise InputError("it is for terms with probabilities, and these all have rates")
        chosen = ~self.has_rate & (self.counts > 0) & (self.counts < 1)
        if common:
            count = max(int(chosen.sum()), 1)
            return log_covariance(np.ones(count), correlation, "copula", False, None)
        whole = log_covariance(np.ones(self.d), correlation, "copula", False, self.names)
        correlated = elliptical_copula(whole, np.ones(self.d, bool)).correlated
        for i in np.flatnonzero(correlated & self.has_rate)[:1]:
            raise InputError(f"{checks.term(i, self.names)} has a rate, so its entries must be 0")
        if isinstance(whole.matrix, FactorCovariance):
            return Verified(whole.matrix.take(chosen))
        return Verified(whole.matrix[np.ix_(chosen, chosen)])

    def _hold(self, sizes: LogEllipticalSum | CopulaSum) -> None:
        """Set all that depends on the sizes."""
        counts, sure = self.counts, (self.counts == 1) & ~self.has_rate
        self.sizes, self.weights = sizes, sizes.weights
        self.active = (counts > 0) & (sizes.active | ((sizes.constants != 0) & ~sure))
        self.constants = checks.frozen(np.where(sure, sizes.constants, 0.0))
        self.offset, self._all_active = float(self.constants.sum()), bool(self.active.all())
        #: Which of the active terms of `sizes` can occur.
        self.possible = self.active[sizes.active]
        #: The random terms that occur once or not at all.
        self.uncertain = self.active & ~self.has_rate & ~sure
        self.signs = self._of_the_sizes(sizes.signs, np.sign(sizes.constants))
        self.sd = self._of_the_sizes(sizes.sd, np.zeros(self.d))
        self.discrete = bool(self.active.any() and not self.possible.any())

        latent = sizes.copula if isinstance(sizes, CopulaSum) else sizes
        if latent is not None and self.poisson:
            dependent = latent.correlated | (latent.radial is not None and latent.sd.size > 1)
            for i in np.flatnonzero(sizes.active)[dependent & self.has_rate[sizes.active]][:1]:
                cause = (
                    "is correlated with another" if latent.radial is None else "shares a t copula"
                )
                raise InputError(
                    f"with rates the sizes must be uncorrelated: {checks.term(i, self.names)} has "
                    f"a rate, and so must be independent of the other terms, but its size {cause}"
                )
        copula = None
        if self._occurrence_correlation is not None and self.uncertain.any():
            chosen = self.uncertain[~self.has_rate & (counts > 0) & (counts < 1)]
            copula = elliptical_copula(self._occurrence_correlation, chosen)
        self.occurrence_copula = None if copula is None or copula.independent else copula

    def _of_the_sizes(self, if_random: np.ndarray, if_fixed: np.ndarray) -> np.ndarray:
        """For each random term, its entry among those of `sizes`, or else among all d terms."""
        if if_random.shape[-1] == self.d and self._all_active:
            return if_random
        values = np.array(if_fixed)
        values[..., self.sizes.active] = if_random
        return values[..., self.active]

    @cached_property
    def _floors(self) -> Floats:
        """The constant part of each random term's size, if it is not in `constants`."""
        return (self.sizes.constants - self.constants)[self.active]

    @cached_property
    def ranges(self) -> Floats:
        of_one = self._of_the_sizes(self.sizes.ranges, np.zeros((2, self.d))) + self._floors
        or_none = np.array([np.minimum(of_one[0], 0), np.maximum(of_one[1], 0)])
        many = np.where(or_none == 0, 0, np.copysign(np.inf, or_none))
        once_at_most = np.where(self.uncertain[self.active], or_none, of_one)
        return np.where(self.has_rate[self.active], many, once_at_most)

    @cached_property
    def _atoms_of_sizes(self) -> np.ndarray:
        return self._of_the_sizes(self.sizes.atoms_at_ends, np.ones((2, self.d), bool))

    @property
    def atoms_at_ends(self) -> np.ndarray:
        absent = (self.uncertain | self.has_rate)[self.active] & (self.ranges == 0)
        return absent | (self._atoms_of_sizes & np.isfinite(self.ranges))

    @cached_property
    def has_atoms(self) -> bool:  # type: ignore[override]
        may_be_absent = (self.uncertain | self.has_rate)[self.active]
        lumpy = np.logical_or(*self._atoms_of_sizes)
        not_in_closed_form = lumpy.any() or self.occurrence_copula is not None
        return bool((may_be_absent | lumpy).all() and not_in_closed_form)

    @cached_property
    def log_atom(self) -> float:  # type: ignore[override]
        if self.has_atoms:
            return -np.inf
        return float(log_none(self.counts, self.has_rate, self.dispersion)[self.active].sum())

    @property
    def plain(self) -> bool:
        return bool((self.ranges[0] >= 0).all() and self.offset >= 0)

    def term_means(self, shift: float = 0.0, stretch: float = 1.0) -> Floats:
        means = self._of_the_sizes(self.sizes.term_means(shift, stretch), np.zeros(self.d))
        growth = np.exp(shift) if isinstance(self.sizes, LogEllipticalSum) else 1
        return (means + growth * self._floors) * self.counts[self.active]

    def finite_means(self) -> np.ndarray:
        return self._of_the_sizes(self.sizes.finite_means(), np.ones(self.d, bool))

    def unbounded_means(self, side: int) -> np.ndarray:
        return self._of_the_sizes(self.sizes.unbounded_means(side), np.zeros(self.d, bool))

    def holding(self, weights: Floats) -> Self:
        other = object.__new__(type(self))
        kept = (
            "d",
            "names",
            "counts",
            "has_rate",
            "poisson",
            "dispersion",
            "_occurrence_correlation",
        )
        vars(other).update({name: vars(self)[name] for name in kept})
        other._hold(self.sizes.holding(weights))
        return other

    def _content(self) -> tuple[Any, ...]:
        """Without the later options, it is what stored results were seeded by."""
        content: tuple[Any, ...] = (*self.sizes._content(), self.counts, repr(self.poisson))
        if self.dispersion.any() or self.poisson != self.has_rate.all():
            content += (self.has_rate, self.dispersion)
        return content + (self.occurrence_copula._content() if self.occurrence_copula else ())


def log_none(means: Floats, has_rate: np.ndarray, dispersion: Floats) -> Floats:
    """log P(N = 0) for Bernoulli, Poisson and negative binomial counts with these means.

    If each occurrence is kept with some chance, the count of those kept is of the same kind and
    dispersion. So `means` times that chance gives the probability that none is kept.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        repeated = np.where(dispersion > 0, -np.log1p(dispersion * means) / dispersion, -means)
        return np.where(has_rate, repeated, np.log1p(-means))


def _filled(value: Any, names: checks.Names, nan_is_none: bool) -> tuple[Any, Any]:
    """An argument with 0 for each None, and one of the same form that says where it has a value.

    pandas and NumPy store None as NaN, which otherwise is an error.
    """

    def present(entry: Any) -> bool:
        return entry is not None and not (nan_is_none and entry != entry)

    if value is None:
        return 0.0, False
    if isinstance(value, Mapping):
        value = dict.fromkeys(names or ()) | {str(name): entry for name, entry in value.items()}
        has = {name: present(entry) for name, entry in value.items()}
        return {name: value[name] if has[name] else 0 for name in value}, has
    if hasattr(value, "notna"):
        return (
            (value.fillna(0), value.notna())
            if nan_is_none or value.dtype == object
            else (value, True)
        )
    if isinstance(value, np.ndarray) and value.dtype != object and not nan_is_none:
        return value, True
    if not isinstance(value, list | tuple | np.ndarray) or np.ndim(np.asarray(value, object)) != 1:
        return value, True
    return [entry if present(entry) else 0 for entry in value], list(map(present, value))
