"""Numbers with their errors: what every method computes, and what a `Result` is made from."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from tailsum._types import Floats

#: A sample variance is itself an average. If it rests on fewer replications than this, in effect,
#: it is off by 30% or more, and the error bar cannot be trusted.
FEW = 10
#: A run of the engine whose error bar is in doubt is repeated, larger, until it has so many points.
CONVINCING = 2**16
#: The relative rounding error of a constant that is added to an estimate.
_ROUNDING = 2e-16

#: The values of `Result.route` that are not the name of a method.
CLOSED_FORM, LINE_SAMPLING, SPARSE_GRID, FFT = "closed form", "line sampling", "sparse grid", "fft"


@dataclass(frozen=True)
class Estimate:
    """Several numbers from one run, one a row. Row i is sign[i]·exp(log_size[i]).

    Logs keep probabilities below 1e-308 apart from 0. For the same reason every error is relative.

    Attributes
    ----------
    log_size : (rows,) array
        The log of each number's absolute value; −∞ for 0.
    deviations : (rows, replicates) array
        Each independent replicate's share of the sampling error, scaled so that the norm of a row
        is its standard error. For K Sobol sets, that is a set's departure from the mean of all,
        over √(K·(K − 1)). The rows share their replicates, so a linear combination of rows has
        that combination of deviations. A deterministic rule has no columns.
    bias_bound : (rows,) array
        The error that replicates cannot show: of a grid, of interpolation, of rounding, or of parts
        of the event that were left out. It is a cautious estimate, not a proof. It is infinite if
        nothing is known of the number, and NaN for an approximation without an error bar.
    cv : (rows,) array
        The coefficient of variation of one replication; NaN without sampling.
    effective_size : (rows,) array
        How many replications, in effect, carry the variance: (Σ d²)²/Σ d⁴ over their deviations d.
        This is stricter than the usual effective sample size, which is about the mean.
    sign : float or (rows,) array
        +1 or −1.
    n : int
        The number of replications; 0 for a deterministic rule.
    dof : float
        The degrees of freedom of the standard error.
    route : str
        What ran, as `Result.route` reports it.
    warnings : tuple of str
        Reasons to distrust every row.
    """

    log_size: Floats
    deviations: Floats
    bias_bound: Floats
    cv: Floats
    effective_size: Floats
    sign: Floats | float = 1.0
    n: int = 0
    dof: float = math.inf
    route: str = ""
    warnings: tuple[str, ...] = ()

    @classmethod
    def without_replicates(cls, log_size: Floats, error: Floats | float, route: str) -> Self:
        """Numbers of which only a relative `error` is known, as from a deterministic rule."""
        unknown, none = np.full(log_size.size, np.nan), np.empty((log_size.size, 0))
        return cls(log_size, none, error + np.zeros(log_size.size), unknown, unknown, route=route)

    @classmethod
    def of_values(cls, values: Floats, errors: Floats, log_unit: float, route: str) -> Self:
        """From `values` of any sign and their absolute `errors`, both in the unit exp(log_unit)."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            log_size = np.log(np.abs(values)) + log_unit
            relative = np.where(errors == 0, 0, errors / np.abs(values))
        estimate = cls.without_replicates(log_size, relative, route)
        return replace(estimate, sign=np.where(values < 0, -1.0, 1.0))

    @cached_property
    def noise(self) -> Floats:
        """The relative standard error, without the bias bound."""
        return np.sqrt((self.deviations * self.deviations).sum(axis=1))

    @property
    def error(self) -> Floats:
        """The whole relative error."""
        return np.hypot(self.noise, self.bias_bound)

    def take(self, rows: slice | np.ndarray) -> Self:
        arrays = self.log_size, self.deviations, self.bias_bound, self.cv, self.effective_size
        sign = self.sign[rows] if isinstance(self.sign, np.ndarray) else self.sign
        run = self.n, self.dof, self.route, self.warnings
        return type(self)(*(array[rows] for array in arrays), sign, *run)  # type: ignore[call-arg, arg-type]

    def warned(self, *warnings: str) -> Self:
        """With further warnings."""
        return replace(self, warnings=self.warnings + warnings) if warnings else self

    def times(self, log_factor: Floats | float, sign: float = 1.0) -> Self:
        """These numbers times the constant sign·exp(log_factor)."""
        return replace(self, log_size=self.log_size + log_factor, sign=sign * self.sign)

    def propagated(self, log_size: Floats, factor: Floats, sign: Floats | float = 1.0) -> Self:
        """Other numbers that are functions of these, by the delta method.

        `factor` is the derivative of each new log size in the old one.
        """
        size = np.abs(factor)
        return replace(
            self,
            log_size=log_size,
            deviations=self.deviations * factor[:, None],
            bias_bound=self.bias_bound * np.where(self.bias_bound < np.inf, size, 1),
            cv=self.cv * size,
            sign=sign,
        )

    def plus(self, base_sign: Floats | float, log_base: Floats | float) -> Self:
        """These numbers plus the constant base_sign·exp(log_base). Neither need fit a double."""
        top = np.maximum(self.log_size, log_base)
        part, base = self.sign * np.exp(self.log_size - top), base_sign * np.exp(log_base - top)
        size = np.maximum(np.abs(part + base), 1e-100)
        total = self.propagated(top + np.log(size), part / size, np.copysign(1.0, part + base))
        return replace(total, bias_bound=total.bias_bound + _ROUNDING * np.abs(base) / size)

    def shifted(self, offset: float) -> Self:
        """These numbers plus `offset`."""
        return self.plus(np.sign(offset), np.log(abs(offset))) if offset else self

    def added_to(self, base: Floats | float, sign: Floats | float) -> Self:
        """base + sign × these positive numbers, for a total that must be positive too.

        A total that comes out below 0 is noise, and gets a tiny value with a huge error.
        """
        part = sign * np.exp(self.log_size.clip(max=700))
        size = np.maximum(base + part, 1e-300)
        total = self.propagated(np.log(size), (part / size).clip(-1e100, 1e100))
        return replace(total, bias_bound=total.bias_bound + _ROUNDING * np.abs(base) / size)
