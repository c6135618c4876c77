"""Exact draws of terms that are exponentials or calls, as the model's definition reads.

`tailsum.sample` and the method "crude" both draw here. Nothing is tilted, cut off or integrated
numerically, and nothing comes from the engine, so these draws can check it.

Terms are drawn as the logs of their sizes, and their signs are applied last. So a sum keeps its
sign even where its terms are too large or too small for a double. Terms that have no such log,
because they may be 0, fixed or of either sign, are drawn by `sampling.values`.
"""

from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.kernels.blocks import log_sum_exp, sum_exp
from tailsum.kernels.normal import log_ndtr
from tailsum.models import (
    CallPortfolio,
    CompoundSum,
    CopulaSum,
    KouSum,
    LogEllipticalSum,
    Model,
)
from tailsum.models.checks import MAX_DEPENDENT
from tailsum.sampling.elliptical import EllipticalSampler
from tailsum.sampling.kou import KouSampler
from tailsum.sampling.occurrences import PoissonTotals, where_they_occur
from tailsum.sampling.points import Points

#: The relative rounding error of a sum is taken to be this, times 1 + |its log|.
ROUNDING = 4e-15


class Sides(NamedTuple):
    """The logs of the total sizes of the positive and of the negative terms; −∞ for none.

    S = offset + exp(long) − exp(short). Each has shape (points,).
    """

    long: Floats
    short: Floats

    def log_net(self) -> Floats:
        """log |exp(long) − exp(short)|."""
        larger, smaller = np.maximum(*self), np.minimum(*self)
        with np.errstate(divide="ignore"):
            return larger + np.log(-np.expm1(smaller - np.maximum(larger, -1e300)))

    def net(self) -> Floats:
        """exp(long) − exp(short), which may overflow."""
        with np.errstate(over="ignore"):
            return np.where(self.long < self.short, -1, 1) * np.exp(self.log_net())

    def less(self, amount: float) -> "Sides":
        """The sides once `amount` is taken from the sum."""
        if amount > 0:
            return Sides(self.long, np.logaddexp(self.short, np.log(amount)))
        return Sides(np.logaddexp(self.long, np.log(-amount)), self.short) if amount else self

    def tied(self) -> np.ndarray:
        """Where rounding hides which side is the larger. With no terms at all, nothing does."""
        with np.errstate(invalid="ignore"):
            return np.abs(self.long - self.short) < ROUNDING * (1 + np.abs(self.long))


def drawn_as_logs(model: Model) -> bool:
    """Whether `PlainSampler` draws the model. `ValueSampler` draws the others.

    That one also takes the longest sums, as it works only on the terms that occur.
    """
    if isinstance(model, CompoundSum):
        one_kind_of_count = model.poisson == model.has_rate.all() and not model.dispersion.any()
        simple = one_kind_of_count and model.occurrence_copula is None and bool(model.sd.all())
        return simple and drawn_as_logs(model.sizes)
    if model.kind == "lognormal":
        return model.sd.size <= MAX_DEPENDENT
    return not isinstance(model, CopulaSum)


class PlainSampler:
    """Draws the random terms of a model, divided by a level. It must have some.

    The model must be `drawn_as_logs`.
    """

    def __init__(self, model: Model, log_level: float = 0.0) -> None:
        self._model, self._log_level = model, log_level
        self._law: EllipticalSampler | KouSampler | PoissonTotals
        if isinstance(model, KouSum):
            self._law = KouSampler(model, np.zeros(model.d))
        elif isinstance(model, CallPortfolio):
            self._law = EllipticalSampler(model.underlying, 0.0)
        elif isinstance(model, CompoundSum) and model.poisson:
            self._law = PoissonTotals(model)
        elif isinstance(model, CompoundSum) and isinstance(model.sizes, LogEllipticalSum):
            self._law = EllipticalSampler(model.sizes, log_level)
        elif isinstance(model, LogEllipticalSum):
            self._law = EllipticalSampler(model, log_level)
        else:
            raise InputError(f"there is no plain sampler for a {type(model).__name__}")

    def logs(self, points: Points) -> Floats:
        """The logs of the terms' sizes, shape (active terms, points); −∞ if one does not occur."""
        model, law = self._model, self._law
        if isinstance(law, KouSampler):
            return law.draw(points, 0) - self._log_level
        if isinstance(law, PoissonTotals):
            return law.draw(points) - self._log_level
        if isinstance(model, CallPortfolio):
            return _log_call_values(model, law.draw(points)) - self._log_level
        if isinstance(model, CompoundSum):
            return where_they_occur(model, law.draw(points), points)
        return law.draw(points)

    def sides(self, points: Points) -> Sides:
        """The totals of the positive terms and of the negative ones."""
        logs, long = self.logs(points), self._model.signs > 0
        if long.all():
            return Sides(log_sum_exp(logs), np.full(points.size, -np.inf))
        return Sides(log_sum_exp(logs[long]), log_sum_exp(logs[~long]))

    def total(self, points: Points) -> Floats:
        """The sum of the terms' sizes."""
        return sum_exp(self.logs(points))

    def exceeds(self, points: Points) -> np.ndarray:
        """Whether `total` is above 1, which is often quicker to tell."""
        if isinstance(self._law, EllipticalSampler) and isinstance(self._model, LogEllipticalSum):
            return self._law.exceeds(points)
        return self.total(points) > 1


def _log_call_values(model: CallPortfolio, log_prices: Floats) -> Floats:
    """Black and Scholes's price·Φ(d₁) − strike·Φ(d₂), on the log scale."""
    volatility = model.total_volatility[:, None]
    moneyness = (log_prices - model.log_strike[:, None]).clip(-1e100, 1e100)
    d1 = moneyness / volatility + volatility / 2
    log_delta = log_ndtr(d1)
    # The second part over the first is below 1, but for rounding far out of the money.
    log_ratio = np.minimum(log_ndtr(d1 - volatility) - moneyness - log_delta, -1e-300)
    return log_prices + log_delta + np.log(-np.expm1(log_ratio))
