"""What `method="auto"` chooses. The choice depends on the problem alone, never on timings."""

import math

from tailsum.estimators import registry
from tailsum.models import Problem

ENGINE = "conditional_qmc"
#: Beyond this many expected CPU seconds, simulation answers sooner than quadrature.
_QUADRATURE_SECONDS = {"kou": 1.0}
_USUAL_SECONDS = 3.0
#: Work of fewer expected CPU seconds is done at once, without a look at quadrature.
QUICK = 0.2


def serves(name: str, problem: Problem) -> bool:
    return not any(registry.load(name).objection(problem.model, step) for step in problem.steps)


def quadrature_seconds(problem: Problem, rtol: float | None) -> float:
    """Its expected CPU time; infinite if it cannot serve."""
    from tailsum.reference import quadrature  # it imports SciPy, which the engine does without

    return quadrature.cost(problem.model, rtol) if serves("quadrature", problem) else math.inf


def automatic(problem: Problem, rtol: float | None = None) -> list[str]:
    """The methods to try, in order: quadrature where it is quick, then the engine."""
    limit = _QUADRATURE_SECONDS.get(problem.model.kind, _USUAL_SECONDS)
    return ["quadrature", ENGINE] if quadrature_seconds(problem, rtol) <= limit else [ENGINE]
