"""Plain draws of a Gaussian or generalised hyperbolic vector: the logs of terms, or a copula."""

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.blocks import sum_exp
from tailsum.models import GeneralisedHyperbolic, LogEllipticalSum
from tailsum.sampling.factor import Factor, ThinFactor
from tailsum.sampling.points import Points


class EllipticalSampler:
    """Draws centre + τ·skew + √τ·A·z, where A is a root of the dispersion matrix."""

    def __init__(self, model: LogEllipticalSum, log_level: float = 0.0) -> None:
        self._factor: Factor | ThinFactor
        if thin := model.factors:
            self._factor = ThinFactor(thin.loadings, thin.specific)
        else:
            self._factor = Factor.of(model)
        self._radial, self._centre = model.radial, model.location - log_level
        self._skew = model.skew[model.active]

    def draw(self, points: Points) -> Floats:
        z = points.normal(self._factor.rank)
        if self._radial is None:
            return self._factor.apply(z, self._centre)
        tau = _mixing_variable(self._radial, points)
        z *= np.sqrt(tau)
        y = self._factor.apply(z, self._centre)
        if self._skew.any():
            y += np.outer(self._skew, tau)
        return y

    def exceeds(self, points: Points) -> np.ndarray:
        if self._radial is None:
            return self._factor.exceeds(points.normal(self._factor.rank), self._centre)
        return sum_exp(self.draw(points)) > 1


def _mixing_variable(law: GeneralisedHyperbolic, points: Points) -> Floats:
    """τ. One that underflows is 0, and none is so large that a term's log would overflow."""
    if law.chi == 0:
        return points.generator.gamma(law.lam, 2 / law.psi, points.size)
    if law.psi == 0:
        return law.chi / np.maximum(points.generator.gamma(-law.lam, 2, points.size), 1e-200)
    from scipy.stats import geninvgauss  # slow to import

    shape, scale = np.sqrt(law.chi * law.psi), np.sqrt(law.chi / law.psi)
    return geninvgauss.rvs(law.lam, shape, 0, scale, points.size, random_state=points.generator)
