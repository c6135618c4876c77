"""Long and short positions in the very same thing, set off against each other."""

import math

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.models.base import Model
from tailsum.models.calls import CallPortfolio
from tailsum.models.elliptical import LogEllipticalSum, LogNormalSum

#: Parameters that differ by no more than this, relatively, differ by rounding alone.
_ROUNDING = 4 * np.finfo(float).eps


def netted(model: Model) -> Model:
    """A model with the same law of the sum, in which no term is a multiple of an opposite one.

    So 2X − X is seen to be positive, and A + B − A − B to be constant.
    """
    prices = model.underlying if isinstance(model, CallPortfolio) else model
    if not isinstance(prices, LogEllipticalSum) or np.unique(model.signs).size < 2:
        return model
    traits, scales = [_first_twins(prices), prices.skew[model.active]], prices.mean[model.active]
    if isinstance(model, CallPortfolio):
        moneyness = scales - np.log(model.strikes[model.active])
        traits += [moneyness, model.total_volatility, (model.rate * model.maturities)[model.active]]
    _, first, group = np.unique(traits, axis=1, return_index=True, return_inverse=True)
    if first.size == group.size:
        return model

    # Each group is held through its first term.
    shifts = scales - scales[first][group]
    amounts = model.weights[model.active] * np.exp(shifts.clip(-700, 700))
    net, gross = np.bincount(group, amounts), np.bincount(group, np.abs(amounts))
    if (np.abs(net) == gross).all() or np.abs(shifts).max() >= 700:
        return model
    for k in np.flatnonzero(np.bincount(group) > 2):  # where partial sums would lose digits
        net[k] = math.fsum(amounts[group == k])
    held, weights = np.zeros(group.size), np.array(model.weights)
    held[first] = np.where(np.abs(net) > _ROUNDING * gross, net, 0)
    weights[model.active] = held
    return model.holding(weights) if weights.any() else _nothing()


def _first_twins(prices: LogEllipticalSum) -> Indices:
    """For each random term, the first whose log differs from its own by no variance."""
    if prices.factors is not None:
        own = np.where(prices.factors.specific > 0, 1 + np.arange(prices.sd.size), 0)
        rows = np.column_stack([prices.factors.loadings, own])
        return np.unique(rows, axis=0, return_inverse=True)[1]
    variances: Floats = prices.dispersion.diagonal()
    twins = np.arange(variances.size)
    for i, row in enumerate(prices.dispersion):
        apart = variances[i] + variances[: i + 1] - 2 * row[: i + 1]
        twins[i] = twins[np.argmax(apart <= _ROUNDING * variances[i])]
    return twins


def _nothing() -> Model:
    """The sum 0. A model needs a weight that is not 0, so it is 1 − 1."""
    return LogNormalSum([0, 0], np.zeros((2, 2)), [1, -1])
