"""Draws of the sum itself, under any model."""

from collections.abc import Callable

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.blocks import sum_exp, sum_exp_near_one
from tailsum.models import CallPortfolio, GeneralisedHyperbolic, KouSum, LogEllipticalSum, Model
from tailsum.sampling.factor import Factor
from tailsum.sampling.kou import KouSampler
from tailsum.sampling.points import Points

Sampler = Callable[[Points], Floats]


def relative_sum(model: Model, log_level: float, only_compared: bool) -> Sampler:
    """A function that draws the random terms' sum over the level.

    If it is `only_compared` with 1, it is exact only where that takes it.
    """
    total = sum_exp_near_one if only_compared else sum_exp
    if isinstance(model, KouSum):
        kou = KouSampler(model, np.zeros(model.d))
        return lambda points: total(kou.draw(points, 0) - log_level)
    if isinstance(model, CallPortfolio):
        from tailsum.sampling.calls import CallValues  # brings in scipy.optimize

        log_prices, values = _log_terms(model.underlying, 0.0), CallValues(model, log_level)
        return lambda points: values(log_prices(points))[0].sum(axis=0)
    assert isinstance(model, LogEllipticalSum)
    log_terms = _log_terms(model, log_level)
    return lambda points: total(log_terms(points))


def _log_terms(model: LogEllipticalSum, log_level: float) -> Sampler:
    factor, centre = Factor(model.root), model.location - log_level

    def draw(points: Points) -> Floats:
        z = points.normal(factor.rank)
        if model.radial is not None:
            z *= np.sqrt(_mixing_variable(model.radial, points))
        return factor.apply(z, centre)

    return draw


def _mixing_variable(law: GeneralisedHyperbolic, points: Points) -> Floats:
    if law.chi == 0:
        return points.generator.gamma(law.lam, 2 / law.psi, points.size)
    if law.psi == 0:
        return law.chi / np.maximum(points.generator.gamma(-law.lam, 2, points.size), 1e-200)
    from scipy.stats import geninvgauss  # slow to import

    shape, scale = np.sqrt(law.chi * law.psi), np.sqrt(law.chi / law.psi)
    return geninvgauss.rvs(law.lam, shape, 0, scale, points.size, random_state=points.generator)
