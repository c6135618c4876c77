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
from typing import NamedTuple

import numpy as np

from tailsum.errors import InputError
from tailsum.models import KouSum, LogEllipticalSum, Model, Problem, Quantity
from tailsum.reference import elliptical, kou, lognormal


class Value(NamedTuple):
    """A result on the log scale. `rel_error` estimates a bound, not a standard error."""

    log_value: float
    rel_error: float


def unsupported(model: Model, quantity: Quantity = "sf") -> str | None:
    """Why quadrature cannot give `quantity` for `model`, or None if it can."""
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


def cost(model: Model) -> float:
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
    if model.radial is None:
        return lognormal.seconds(plan)
    return lognormal.seconds(plan) * (6 if model.radial.psi else 30)  # heavy tails need more τ


def evaluate(problem: Problem) -> Value:
    """The answer to `problem`.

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
    with np.errstate(under="ignore"):
        if isinstance(model, KouSum):
            value, error = kou.evaluate(model, quantity, problem.log_threshold)
        else:
            assert isinstance(model, LogEllipticalSum)
            family = lognormal if model.radial is None else elliptical
            value, error = family.evaluate(model, quantity, problem.log_threshold)
    if math.isnan(value) or math.isnan(error):
        return Value(math.nan, math.inf)
    return Value(float(value), float(error))
