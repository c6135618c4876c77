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
    if simulators == ["modified_polar", "polar"] and not _modified_polar_wins(problem):
        simulators.reverse()
    methods = simulators[:1]
    if _serves("quadrature", problem):
        quick = registry.load("quadrature").cost(model) <= _QUADRATURE_SECONDS[model.kind]
        # Plain Monte Carlo cannot reach far into a tail, so slow quadrature is still better.
        if quick or methods in ([], ["crude"]):
            methods.insert(0, "quadrature")
    if not methods:
        raise InputError(f"no method can give the {problem.quantity} of this {model.kind} model")
    return methods


def _modified_polar_wins(problem: Problem) -> bool:
    """It is the more precise when one term carries the sum, and can miss most of the event if not.

    So it must win a pilot, and must not fall short of `polar`, which misses nothing by design.
    """
    if problem.quantity in AT_LEVELS:
        return False
    modified, plain = (run(Task(problem, m, n=2**14, seed=0)) for m in ("modified_polar", "polar"))
    short = plain.log_value - modified.log_value > 2 * (plain.rel_error + modified.rel_error)
    return not (modified.warnings or short) and modified.rel_error < plain.rel_error / 2
