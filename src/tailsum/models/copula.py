"""Sums of terms with any marginal distributions, under a Gaussian or Student t copula."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.models import checks
from tailsum.models.base import Model
from tailsum.models.covariance import CorrelationOf, Verified, log_covariance, scale_named
from tailsum.models.elliptical import LogEllipticalSum
from tailsum.models.factors import FactorCovariance
from tailsum.models.labels import Arguments
from tailsum.models.marginals import Marginals, one_for_each_term
from tailsum.models.margins import Layer, Parameterised
from tailsum.models.radial import GeneralisedHyperbolic

#: With fewer degrees of freedom, a t variable passes the range of the engine's τ too often.
_LEAST_DF = 1.0


class CopulaSum(Model):
    """S = Σ wᵢ·Xᵢ, where Xᵢ = Fᵢ⁻¹(G(Yᵢ)) has the marginal distribution Fᵢ.

    Y is standard normal or Student t with the given correlation, and G is the cdf of each Yᵢ.

    Parameters
    ----------
    margins : list, or mapping by name
        Each is a continuous distribution of `scipy.stats`, frozen or of the newer kind; a `layer`;
        or a number, for a fixed amount. One frozen distribution whose parameters are vectors also
        serves, and is much quicker to make than thousands.
    correlation : float, (d, d) array_like or FactorCovariance, default 0
    df : float, optional
        The degrees of freedom of a t copula, at least 1. Without them, the copula is Gaussian.
        Under a t copula even uncorrelated terms tend to be extreme together.
    weights : (d,) array_like, optional
        Of either sign; all 1 by default.
    names : sequence of str, optional
        As in `LogNormalSum`.
    correlation_of : {"copula", "ranks"}, default "copula"
        Whether `correlation` is that of Y, or Spearman's under a Gaussian copula.
    repair : bool, default False
        Replace an impossible correlation by the nearest possible one, and warn of the change.

    Examples
    --------
    >>> import tailsum as ts
    >>> from scipy import stats
    >>> lines = [stats.gamma(9, scale=20), stats.lognorm(0.3, scale=250), stats.lomax(3, scale=80)]
    >>> print(f"{ts.sf(ts.CopulaSum(lines, 0.4), 20_000, rng=1).value:.2g}")
    7.2e-08
    """

    kind = "copula"
    marginals: Marginals
    #: Y for the random terms, as the logs of a log-elliptical sum; None if all terms are fixed.
    copula: LogEllipticalSum | None

    def __init__(
        self,
        margins: Any,
        correlation: ArrayLike | FactorCovariance = 0,
        *,
        df: float | None = None,
        weights: ArrayLike | None = None,
        names: Iterable[Any] | None = None,
        correlation_of: CorrelationOf = "copula",
        repair: bool = False,
    ) -> None:
        listed, positions = _listed(margins)
        given = Arguments(names, None, margins=positions, correlation=correlation, weights=weights)
        self.d, self.names = given.d, given.names
        self.marginals = Marginals([listed[int(i)] for i in given["margins"]], self.names)
        self.df = None if df is None else checks.scalar("df", df, "positive")
        if self.df is not None and self.df < _LEAST_DF:
            raise InputError(f"df is {self.df:g}; a t copula needs at least {_LEAST_DF:g}")
        of = scale_named(correlation_of)
        if of == "terms" or (of == "ranks" and df is not None):
            raise InputError(
                f"a correlation of the {of} cannot be converted for this copula and these margins; "
                "give that of the copula" + ", or of the ranks" * (df is None)
            )
        self._correlation = log_covariance(
            np.ones(self.d), given["correlation"], of, repair, self.names
        )
        self._hold(given.weights())

    def _hold(self, weights: Floats) -> None:
        """Set all that depends on the weights. A term's constant is its value at its least."""
        marginals = self.marginals
        active = ~marginals.fixed & (weights != 0)
        constants = weights * np.where(np.isfinite(marginals.least), marginals.least, 0)
        vars(self).update(
            weights=weights,
            active=active,
            constants=checks.frozen(constants),
            offset=float(constants.sum()),
            signs=np.sign(weights[active]),
            sd=np.ones(np.count_nonzero(active)),
            copula=elliptical_copula(self._correlation, active, self.df) if active.any() else None,
        )

    @cached_property
    def ranges(self) -> Floats:
        ends = np.array([self.marginals.least, self.marginals.greatest])[:, self.active]
        return np.sort(self.weights[self.active] * ends - self.constants[self.active], axis=0)

    @property
    def atoms_at_ends(self) -> np.ndarray:
        atoms = np.array([self.marginals.at_least, self.marginals.at_greatest])[:, self.active]
        return np.where(self.signs > 0, atoms, atoms[::-1])

    @cached_property
    def has_atoms(self) -> bool:  # type: ignore[override]
        return bool(self.active.any() and np.all(self.atoms_at_ends.any(axis=0)))

    @property
    def plain(self) -> bool:
        return bool((self.ranges[0] >= 0).all() and self.offset >= 0)

    def term_means(self, shift: float = 0.0, stretch: float = 1.0) -> Floats:
        assert (shift, stretch) == (0, 1), "these terms have no parameters of Y to vary"
        return (
            self.weights[self.active] * self.marginals.means[self.active]
            - self.constants[self.active]
        )

    def finite_means(self) -> np.ndarray:
        return ~(self.unbounded_means(1) | self.unbounded_means(-1))

    def unbounded_means(self, side: int) -> np.ndarray:
        left, right = self.marginals.infinite_means[:, self.active]
        return (right & (self.signs == side)) | (left & (self.signs != side))

    def holding(self, weights: Floats) -> Self:
        other, kept = object.__new__(type(self)), ("d", "names", "marginals", "df", "_correlation")
        vars(other).update({name: vars(self)[name] for name in kept})
        other._hold(checks.weights("weights", weights, self.d, self.names))
        return other

    def _content(self) -> tuple[Any, ...]:
        matrix = self._correlation.matrix
        dependence = (
            ("factors", matrix.table) if isinstance(matrix, FactorCovariance) else (matrix,)
        )
        return *self.marginals.content(), *dependence, self.weights, repr(self.df)


def elliptical_copula(
    correlation: Verified, chosen: np.ndarray, df: float | None = None
) -> LogEllipticalSum:
    """A sum whose logs are the `chosen` coordinates of a standard normal or Student t vector.

    It serves as a copula, since all that draws or factorises such logs applies to it.
    """
    radial = None if df is None else GeneralisedHyperbolic.student_t(df)
    return LogEllipticalSum(np.zeros(chosen.size), correlation, radial, chosen.astype(float))


def _listed(margins: Any) -> tuple[list[Any], Any]:
    """The margins, and their positions under any labels that they have, ready to be aligned."""
    if isinstance(margins, Mapping):
        return list(margins.values()), {name: i for i, name in enumerate(margins)}
    if hasattr(margins, "axes") and hasattr(margins, "to_numpy") and margins.ndim == 1:
        return list(margins), type(margins)(range(len(margins)), index=margins.index)
    single = isinstance(margins, Layer | Parameterised | str) or not isinstance(margins, Iterable)
    listed, index = one_for_each_term(margins) if single else (list(margins), None)
    if index is not None:
        return listed, dict(zip(index, range(len(listed)), strict=True))
    return listed, list(range(len(listed)))
