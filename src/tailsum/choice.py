"""What `method="auto"` chooses. The choice depends on the problem alone, never on timings."""

from tailsum.errors import InputError
from tailsum.estimators import registry
from tailsum.models import Problem
from tailsum.models.problem import AT_LEVELS
from tailsum.running import run
from tailsum.task import Task

#: Beyond this many expected CPU seconds, simulation answers sooner than quadrature.
_QUADRATURE_SECONDS = {"lognormal": 3.0, "elliptical": 3.0, "kou": 1.0}
#: In order of preference.
_SIMULATORS = {
    "lognormal": ("conditional_qmc",),
    "elliptical": ("modified_polar", "polar", "crude"),
    "calls": ("polar", "crude"),
    "kou": ("marginal_mixture", "crude"),
}


def _serves(name: str, problem: Problem) -> bool:
    return not any(registry.load(name).objection(problem.model, step) for step in problem.steps)


def automatic(problem: Problem) -> list[str]:
    """The methods to try, in order: quadrature where it is quick, then the best simulation."""
    model = problem.model
    simulators = [name for name in _SIMULATORS[model.kind] if _serves(name, problem)][:2]
    if simulators == ["modified_polar", "polar"] and problem.quantity not in AT_LEVELS:
        simulators.sort(key=lambda name: _pilot_variance(problem, name))
    methods = simulators[:1]
    if _serves("quadrature", problem):
        quick = registry.load("quadrature").cost(model) <= _QUADRATURE_SECONDS[model.kind]
        # Plain Monte Carlo cannot reach far into a tail, so slow quadrature is still better.
        if quick or methods in ([], ["crude"]):
            methods.insert(0, "quadrature")
    if not methods:
        raise InputError(f"no method can give the {problem.quantity} of this {model.kind} model")
    return methods


def _pilot_variance(problem: Problem, name: str) -> tuple[bool, float]:
    result = run(Task(problem, name, n=4096, seed=0))
    return any("bound" in warning for warning in result.warnings), result.rel_error
