"""The one form in which the engine sees every model: S = offset + Σᵢ Nᵢ·gᵢ(Yᵢ)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tailsum._types import Floats
from tailsum.engine.floats import TIE
from tailsum.engine.integrand import Integrand, parity
from tailsum.engine.latent import Latent
from tailsum.engine.margins.base import Convexity, Margins
from tailsum.engine.occurrence import Occurrence
from tailsum.engine.scale import ThresholdScale

#: Terms count as opposed if one has less than 1/`_UNCANCELLED_SDS` of its sd to itself.
_UNCANCELLED_SDS, _LEAST_UNCANCELLED = 3.0, 1e-3


@dataclass(frozen=True, eq=False)
class Form:
    """The random terms of a model. The solver adds the offset, so the engine never sees it.

    Attributes
    ----------
    latent : Latent
        The law of Y, which carries all the dependence between the sizes.
    margins : Margins
        The functions gᵢ, with their signs.
    mean : float
        E Σᵢ Nᵢ·gᵢ(Yᵢ). It may be infinite, or NaN if it is undefined.
    occurrence : Occurrence, optional
        The law of the counts Nᵢ. Without it, every term counts once.
    has_atoms : bool
        Whether the sum may have atoms beyond that of `log_atom`. An integrator must find them all,
        that at 0 too.
    inherited_scale : ThresholdScale, optional
        Set on a form that is derived from another, so that log thresholds mean the same in both.
    """

    latent: Latent
    margins: Margins
    mean: float
    occurrence: Occurrence | None = None
    has_atoms: bool = False
    inherited_scale: ThresholdScale | None = None

    @cached_property
    def scale(self) -> ThresholdScale:
        """With both signs, its unit is the typical total of the smaller side.

        An atom at 0 needs a scale that holds 0, as that for both signs does.
        """
        if self.inherited_scale is not None:
            return self.inherited_scale
        if self.margins.common_sign and not self.has_atoms:
            return ThresholdScale(self.margins.common_sign)
        if self.has_atoms:
            return ThresholdScale(0, float(np.median(self.log_scales)))
        sides = (side for side in (self.margins.signs > 0, self.margins.signs < 0) if side.any())
        return ThresholdScale(0, min(np.logaddexp.reduce(self.log_scales[side]) for side in sides))

    @property
    def discrete(self) -> bool:
        """Whether the sum has nothing but atoms."""
        return self.has_atoms and (self.margins.smoothed_is_mean or not self.latent.variance.any())

    @property
    def smooth(self) -> bool:
        """Whether the tail is known to be smooth, apart from an atom at 0."""
        if self.occurrence is None:
            return not self.margins.has_corners
        lognormal = self.margins.convexity is Convexity.LOG_LINEAR and self.latent.variance.all()
        return bool(lognormal and not self.has_atoms)

    def past_ties(self, log_thresholds: Floats) -> Floats:
        """Slightly higher ones, so that a sum which is at a threshold but for rounding is below."""
        if not self.has_atoms:
            return log_thresholds
        x = self.scale.values(log_thresholds)
        unit = 0 if self.margins.common_sign else np.exp(self.scale.log_unit)
        return self.scale.of(x + TIE * (np.abs(x) + unit))

    def within(self, rtol: float | None) -> "Form":
        """The same, with margins as precise as an answer with this tolerance needs them."""
        if self.margins.convexity is not Convexity.GENERAL:
            return self
        return replace(self, margins=self.margins.within(rtol and rtol * self.uncancelled))

    @cached_property
    def uncancelled(self) -> float:
        """Roughly the least share of a term's moves that the other terms leave, if they oppose it.

        An error in a margin counts for so much more against what is left.
        """
        latent, random = self.latent, self.latent.variance > 0
        if not np.ptp(self.margins.signs) and not (latent.loadings < 0).any():
            return 1.0
        own = latent.specific[random] if latent.specific is not None else np.zeros(1)
        if latent.specific is None and latent.rank == np.count_nonzero(random):
            own = latent.loadings[random].diagonal()  # of a Cholesky factor
        return float(np.clip(_UNCANCELLED_SDS * own.min(initial=1), _LEAST_UNCANCELLED, 1))

    @cached_property
    def log_scales(self) -> Floats:
        """The log of each term's typical size, shape (d,)."""
        return self.margins.log_scales(self.latent.location)

    @property
    def lognormal(self) -> bool:
        """Whether the sizes are positive and jointly lognormal."""
        exponentials = self.margins.convexity is Convexity.LOG_LINEAR and self.margins.sum_is_convex
        return exponentials and self.latent.mixing is None

    @property
    def log_atom(self) -> float:
        """The log probability that no term occurs, so that the sum is 0; −∞ with `has_atoms`."""
        return -np.inf if self.occurrence is None or self.has_atoms else self.occurrence.log_atom

    @cached_property
    def log_some(self) -> float:
        """The log probability that some term occurs."""
        return float(np.log(-np.expm1(self.log_atom)))

    @property
    def mean_given_some(self) -> float:
        """The mean of the sum, given that some term occurs."""
        return self.mean / float(-np.expm1(self.log_atom))

    def given(self, mixing_values: Floats) -> "Form":
        """The form with a Gaussian Y, at one value of the mixing variables. Its mean is unknown."""
        if self.latent.mixing is None:
            return self
        latent = self.latent.given(mixing_values)
        return replace(self, latent=latent, mean=np.nan, inherited_scale=self.scale)

    def parity(self, integrand: Integrand) -> tuple[Floats, Floats]:
        """`parity` for every row of the integrand, given that some term occurs."""
        x, mean = self.scale.values(integrand.log_thresholds), self.mean_given_some
        rules = [parity(payoff, integrand.right, x, mean) for payoff in integrand.payoffs]
        base, sign = np.hstack(rules)
        return base, sign
