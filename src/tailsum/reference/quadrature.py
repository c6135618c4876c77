"""The distribution of the sum by deterministic quadrature: truth without simulation.

Where the terms are independent given one Gaussian factor, or form a Brownian path, or are built
from such groups, the law of log S follows from one-dimensional integrals of positive functions.
These keep their *relative* accuracy at any depth. Tables are made once for a model and cached, so
further thresholds are almost free, and an answer never depends on what was asked before.

Always read `rel_error`: it is infinite where the grids did not resolve the problem.

>>> from tailsum.models import LogNormalSum, Problem
>>> model = LogNormalSum([0, 0], [[1, 0.5], [0.5, 1]])
>>> unsupported(model) is None
True
>>> value = evaluate(Problem(model, "sf", 1e20))
>>> round(value.log_value), value.rel_error < 1e-9
(-1064, True)
"""

import math
from types import ModuleType
from typing import NamedTuple

import numpy as np

from tailsum.errors import InputError
from tailsum.models import KouSum, LogEllipticalSum, Model, Problem, Quantity
from tailsum.reference import elliptical, kou, lognormal
from tailsum.reference.table import UnresolvedError

#: A grid is so many times finer than the answer must be, and has at least so many digits.
_SAFETY, _FEWEST_DIGITS = 30, 6
#: The share of a table's time that is left by each digit spared.
_SAVING = 0.8


class Value(NamedTuple):
    """A result on the log scale. `rel_error` estimates the largest error; it is no proof."""

    log_value: float
    rel_error: float


def unsupported(model: Model, quantity: Quantity = "sf") -> str | None:
    """Why quadrature cannot give `quantity` for `model`, or None if it can."""
    if not model.plain:
        return "quadrature needs positive weights and no skew"
    if isinstance(model, KouSum):
        if model.d > 2:
            return f"quadrature serves Kou models of one or two assets, not {model.d}"
        if quantity not in ("sf", "cdf"):
            return f"quadrature gives the sf and the cdf of a Kou model, not its {quantity}"
        if np.linalg.det(model.cov) < 1e-8 * np.diag(model.cov).prod():
            return "quadrature needs Kou assets whose diffusions are not perfectly correlated"
        return None
    if not isinstance(model, LogEllipticalSum):
        return "quadrature serves lognormal, log-elliptical and Kou sums only"
    if model.sd.size and lognormal.plan_of(model) is None:
        return (
            "quadrature needs terms that are independent given one common factor, or a "
            "Black-Scholes path, or independent groups of these; this covariance is none of them"
        )
    return None


def cost(model: Model, rtol: float | None = None) -> float:
    """Rough CPU seconds for a first answer above about 1e-13; infinite if `unsupported`.

    It is read from the structure, not timed, and may be off by a factor of three. An answer near
    1e-400 costs some ten times more. Further thresholds are almost free, except for Kou models.
    """
    if unsupported(model):
        return math.inf
    if isinstance(model, KouSum):
        return 0.5 if model.d == 2 else 0.01
    assert isinstance(model, LogEllipticalSum)
    plan = lognormal.plan_of(model) if model.sd.size else None
    if plan is None:
        return 0.0
    seconds = lognormal.seconds(plan) * _SAVING ** _spared(model, rtol)
    if model.radial is None:
        return seconds
    return seconds * (6 if model.radial.psi else 30)  # heavy tails need more τ


def _family(model: Model) -> ModuleType:
    if isinstance(model, KouSum):
        return kou
    assert isinstance(model, LogEllipticalSum)
    return lognormal if model.radial is None else elliptical


def _spared(model: Model, rtol: float | None) -> int:
    """The digits of the finest grid that `rtol` can do without. The terms' errors add up."""
    if rtol is None:
        return 0
    needed = math.ceil(math.log10(_SAFETY + model.d) - math.log10(rtol))
    return max(_family(model).DIGITS - max(needed, _FEWEST_DIGITS), 0)


def evaluate(problem: Problem, rtol: float | None = None) -> Value:
    """The answer to `problem`: on the finest grids, or with `rtol` on coarser ones if they meet it.

    The caller handles the limits: the threshold must be finite and above `model.offset`, some term
    must be random, and for `stop_loss` the mean must be finite.

    Raises
    ------
    InputError
        If the problem is `unsupported`.
    """
    model, quantity = problem.model, problem.quantity
    if reason := unsupported(model, quantity):
        raise InputError(reason)
    spared = _spared(model, rtol)
    try:
        with np.errstate(under="ignore"):
            value, error = _family(model).evaluate(model, quantity, problem.log_threshold, spared)
    except UnresolvedError:
        return Value(math.nan, math.inf)
    if spared and not error <= rtol:
        return evaluate(problem)
    if math.isnan(value) or math.isnan(error):
        return Value(math.nan, math.inf)
    return Value(float(value), float(error))
