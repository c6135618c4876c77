"""Problems whose answer needs no method: thresholds outside the support, and constant sums."""

import math

from tailsum.models import LogEllipticalSum, Problem
from tailsum.result import Result


def exactly(value: float) -> Result:
    """A result without error."""
    return Result(value, math.log(value) if value else -math.inf, 0.0, 0, 0.0, "exact")


def known_answer(problem: Problem) -> Result | None:
    """The exact answer, or None if the problem needs work."""
    model, x = problem.model, problem.threshold
    constant = isinstance(model, LogEllipticalSum) and not model.active.any()
    if not (constant or x <= model.offset or x == math.inf):
        return None
    below = x >= model.offset if constant else x == math.inf
    density = math.inf if constant and x == model.offset else 0.0
    return exactly({"cdf": float(below), "sf": float(not below), "pdf": density}[problem.quantity])
