"""Radial laws of elliptical vectors.

A symmetric generalised hyperbolic vector is √τ times a Gaussian one, where τ has the generalised
inverse Gaussian density, proportional to τ^(λ−1)·exp(−(χ/τ + ψτ)/2). Its radius in d dimensions
is R = √(τ·χ²_d) (Blanchet and Rojas-Nandayapa, Example 3).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.models import checks
from tailsum.models.bessel import log_scaled_k

#: A rule has so many nodes, out to this distance from the mode in log τ.
_NODES, _REACH = 801, 600.0
#: The log of a mass that is lost in the rounding of the others.
_NEGLIGIBLE = -36.0


@dataclass(frozen=True)
class GeneralisedHyperbolic:
    """The symmetric generalised hyperbolic law with mixing variable τ ~ GIG(lam, chi, psi)."""

    lam: float
    chi: float
    psi: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "lam", checks.scalar("lam", self.lam))
        for name in ("chi", "psi"):
            object.__setattr__(self, name, checks.scalar(name, getattr(self, name), "non-negative"))
        if self.chi == 0 and self.lam <= 0:
            raise InputError(f"chi = 0 (Variance-Gamma) needs lam > 0, not {self.lam:g}")
        if self.psi == 0 and self.lam >= 0:
            raise InputError(f"psi = 0 (Student t) needs lam < 0, not {self.lam:g}")

    def log_mgf(self, t: float) -> float:
        """log E exp(t·τ); infinite for t > 0 from t = ψ/2 on."""
        left = self.psi - 2 * t
        if left <= 0:
            return math.inf if t else 0.0
        a, b = math.sqrt(self.chi * left), math.sqrt(self.chi * self.psi)
        if self.psi == 0:
            log_k = log_scaled_k(self.lam, a) - a
            return math.log(2) + log_k - self.lam * math.log(a / 2) - math.lgamma(-self.lam)
        value = -self.lam * math.log1p(-2 * t / self.psi)
        if self.chi == 0:
            return value
        log_ratio = log_scaled_k(self.lam, a) - log_scaled_k(self.lam, b)
        return value / 2 + log_ratio + 2 * t * self.chi / (a + b)

    @cached_property
    def _log_mode(self) -> float:
        """The mode of log τ."""
        root = math.sqrt(self.lam * self.lam + self.chi * self.psi)
        mode = (self.lam + root) / self.psi if self.lam > 0 else self.chi / (root - self.lam)
        return math.log(mode)

    @cached_property
    def _walls(self) -> tuple[float, float, float]:
        """a, b and c in λu − a·expm1(−u) − b·expm1(u) − c, the log density at u = log τ − mode."""
        lam, mode = self.lam, math.exp(self._log_mode)
        a, b = self.chi / mode / 2, self.psi * mode / 2
        if a == 0 or b == 0:
            return a, b, math.lgamma(abs(lam)) + abs(lam) * (1 - math.log(abs(lam)))
        log_k = log_scaled_k(lam, 2 * math.sqrt(a * b))
        gap = lam / (math.sqrt(a) + math.sqrt(b))  # √b − √a
        return a, b, math.log(2) + log_k + lam / 2 * math.log(a / b) + gap * gap

    def _log_density(self, u: Floats) -> Floats:
        """Of log τ, at the distances u from its mode. The constant is in closed form."""
        a, b, constant = self._walls
        value = self.lam * u - constant
        # Beyond the reach, a wall has taken all the mass.
        if a:
            value -= a * np.expm1(np.minimum(-u, _REACH))
        if b:
            value -= b * np.expm1(np.minimum(u, _REACH))
        return value

    def rule(self) -> tuple[Floats, Floats]:
        """Values of τ and their log masses: a trapezoid rule, finest at the mode of log τ.

        With a small λ much of the mass lies beyond any double. It goes to the outermost node.
        """
        width = min((self.lam**2 + self.chi * self.psi) ** -0.25, 1.0)
        grid = np.linspace(-1, 1, _NODES) * math.asinh(_REACH / width)
        u = width * np.sinh(grid)
        log_mass = self._log_density(u) + np.log(width * np.cosh(grid) * (grid[1] - grid[0]))
        end = 0 if self.lam > 0 else -1
        if log_mass[end] > _NEGLIGIBLE:
            log_mass[end] = np.log(max(1 - np.delete(np.exp(log_mass), end).sum(), 1e-300))
        return np.exp(self._log_mode + u), log_mass

    @classmethod
    def variance_gamma(cls, lam: float, psi: float) -> Self:
        """τ is gamma with shape `lam` and rate `psi` / 2."""
        return cls(checks.scalar("lam", lam, "positive"), 0, checks.scalar("psi", psi, "positive"))

    @classmethod
    def nig(cls, chi: float, psi: float) -> Self:
        """Normal inverse Gaussian: λ = −1/2."""
        return cls(-0.5, chi, psi)

    @classmethod
    def hyperbolic(cls, chi: float, psi: float) -> Self:
        """Hyperbolic marginals: λ = 1."""
        return cls(1.0, chi, psi)

    @classmethod
    def student_t(cls, df: float) -> Self:
        """Student t with `df` degrees of freedom: τ = df / χ²_df."""
        df = checks.scalar("df", df, "positive")
        return cls(-df / 2, df, 0.0)
