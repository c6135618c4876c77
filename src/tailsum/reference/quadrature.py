"""The distribution of the sum by deterministic quadrature."""

from typing import NamedTuple

from tailsum.models import LogEllipticalSum, Model, Problem, Quantity
from tailsum.reference import lognormal


class Value(NamedTuple):
    """A result on the log scale, with an estimate of its relative error."""

    log_value: float
    rel_error: float


def unsupported(model: Model, quantity: Quantity = "sf") -> str | None:
    """Why quadrature cannot serve `model`, or None if it can."""
    if not isinstance(model, LogEllipticalSum) or model.radial is not None:
        return "quadrature serves lognormal sums only"
    return None if lognormal.plan_of(model) else "the covariance is not one-factor"


def cost(model: Model) -> float:
    """Rough CPU seconds."""
    return 1.0


def evaluate(problem: Problem) -> Value:
    """The answer to `problem`."""
    assert isinstance(problem.model, LogEllipticalSum)
    value, error = lognormal.evaluate(problem.model, problem.quantity, problem.log_threshold)
    return Value(float(value), float(error))
