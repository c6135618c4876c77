"""The margins that users write: SciPy's distributions, `pert`, `layer` and fixed amounts."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from tailsum.errors import InputError
from tailsum.models import checks

#: The weight of the mode in the mean of a PERT distribution, beside 1 for each end.
_MODE_WEIGHT = 4


class Layer(NamedTuple):
    """min(max(X − deductible, 0), limit), where X has the distribution `margin`."""

    margin: Any
    deductible: Any
    limit: Any


class Parameterised(NamedTuple):
    """What ``distribution(*shapes, loc=loc, scale=scale)`` is, without SciPy's cost of freezing.

    That cost is half a millisecond, which matters for a table of thousands of rows.
    """

    distribution: Any
    shapes: tuple[Any, ...] = ()
    loc: Any = 0.0
    scale: Any = 1.0


def pert(low: float, mode: float, high: float) -> Any:
    """The PERT distribution of a three-point estimate, whose mean is (low + 4·mode + high)/6.

    Parameters
    ----------
    low, mode, high : float
        The least, the most likely and the greatest value.

    Returns
    -------
    frozen scipy.stats.beta
        If all three are equal, that number, which as a margin is a fixed amount.

    Examples
    --------
    >>> import tailsum as ts
    >>> print(f"{ts.pert(900, 1000, 1400).mean():.0f}")
    1050
    """
    law = unfrozen_pert(low, mode, high)
    if not isinstance(law, Parameterised):
        return law
    # Freezing builds the distribution anew, with all its docstrings. For a project's items that
    # would take longer than their answer, so one frozen beta is copied instead.
    frozen = _shallow_copy(_frozen_beta())
    frozen.dist = _shallow_copy(frozen.dist)
    frozen.args, frozen.kwds = law.shapes, {"loc": law.loc, "scale": law.scale}
    return frozen


@cache
def _frozen_beta() -> Any:
    from scipy.stats import beta  # slow to import

    return beta(1, 1)


def _shallow_copy(original: Any) -> Any:
    """Unlike `copy.copy`, this does not have SciPy rebuild the object's methods."""
    other = object.__new__(type(original))
    vars(other).update(vars(original))
    return other


def unfrozen_pert(low: float, mode: float, high: float) -> Parameterised | float:
    from scipy.stats import beta  # slow to import

    given = {"low": low, "mode": mode, "high": high}
    low, mode, high = (checks.scalar(name, value) for name, value in given.items())
    if not low <= mode <= high:
        raise InputError(
            f"a three-point estimate needs low ≤ mode ≤ high, not {low:g}, {mode:g} and {high:g}"
        )
    if low == high:
        return low
    place = (mode - low) / (high - low)
    shapes = 1 + _MODE_WEIGHT * place, 1 + _MODE_WEIGHT * (1 - place)
    return Parameterised(beta, shapes, low, high - low)


def layer(margin: Any, deductible: float = 0, limit: float = math.inf) -> Layer:
    """The part of a loss X that a policy pays: min(max(X − deductible, 0), limit).

    It is exactly 0 or exactly `limit` with some probability, so a sum of layers can have atoms. In
    a `CompoundSum` it applies to each occurrence.

    Parameters
    ----------
    margin
        The distribution of X, as `CopulaSum` takes it. It may be a layer itself.
    deductible : float, default 0
    limit : float, default inf
        The most that is paid, not the loss at which payment stops.

    Examples
    --------
    >>> import tailsum as ts
    >>> from scipy import stats
    >>> paid = ts.layer(stats.expon(scale=100), deductible=50, limit=200)
    >>> print(f"{ts.CopulaSum([paid]).expectation():.2f}")
    52.44
    """
    deductibles = checks.numbers("deductible", deductible, "non-negative")
    limits = checks.numbers("limit", limit, "non-negative", finite=False)
    if isinstance(margin, Layer):
        limits = np.minimum(limits, np.maximum(margin.limit - deductibles, 0))
        margin, deductibles = margin.margin, deductibles + margin.deductible
    return Layer(margin, deductibles.tolist(), limits.tolist())
