"""Estimates of several positive numbers from the same Sobol sets, or from the same grid."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from tailsum._types import Floats

#: The variance is itself an average. With fewer effective terms than this it is off by 30% or more.
FEW = 10


@dataclass(frozen=True)
class Estimates:
    """One row a number. All errors are relative.

    Attributes
    ----------
    deviations : (rows, sets) array
        Of each set's estimate from their mean. A grid has no sets.
    doubt
        Error that the sets cannot show: of a grid, interpolation, rounding or modes left out.
    cv
        The coefficient of variation of one replication.
    carrying
        How many replications, in effect, carry the variance.
    """

    log_value: Floats
    deviations: Floats
    doubt: Floats
    cv: Floats
    carrying: Floats

    @cached_property
    def noise(self) -> Floats:
        """The standard error from the sets alone."""
        sets = self.deviations.shape[1]
        return np.sqrt((self.deviations * self.deviations).sum(axis=1) / max(sets * (sets - 1), 1))

    @property
    def error(self) -> Floats:
        return np.hypot(self.noise, self.doubt)

    def take(self, rows: slice | np.ndarray) -> Self:
        fields = self.log_value, self.deviations, self.doubt, self.cv, self.carrying
        return type(self)(*(field[rows] for field in fields))

    def scaled(self, log_value: Floats, factor: Floats) -> Self:
        """Of other numbers, whose relative errors are `factor` times these."""
        size = np.abs(factor)
        return replace(
            self,
            log_value=log_value,
            deviations=self.deviations * factor[:, None],
            doubt=self.doubt * np.where(self.doubt < np.inf, size, 1),
            cv=self.cv * size,
        )

    def plus(
        self, sign: Floats | float, base_sign: Floats | float, log_base: Floats | float
    ) -> tuple[Self, Floats]:
        """The size of sign × these + a constant, and its sign."""
        top = np.maximum(self.log_value, log_base)
        part, base = sign * np.exp(self.log_value - top), base_sign * np.exp(log_base - top)
        size = np.maximum(np.abs(part + base), 1e-100)
        known = self.scaled(top + np.log(size), part / size)
        return replace(known, doubt=known.doubt + 2e-16 * np.abs(base) / size), np.copysign(
            1.0, part + base
        )

    def added_to(self, base: Floats | float, sign: Floats | float) -> Self:
        """base + sign × these. What comes out below 0 is unknown."""
        part = sign * np.exp(self.log_value.clip(max=700))
        total = np.maximum(base + part, 1e-300)
        known = self.scaled(np.log(total), (part / total).clip(-1e100, 1e100))
        return replace(known, doubt=known.doubt + 2e-16 * np.abs(base) / total)
