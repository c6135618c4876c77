"""The public functions, named as in `scipy.stats`."""

from typing import Any

from numpy.typing import ArrayLike

from tailsum.errors import InputError
from tailsum.limits import known_answer
from tailsum.models import Model, Problem, Quantity, checks
from tailsum.result import Result, stack
from tailsum.simulation import Prepared, check
from tailsum.summary import summarise
from tailsum.task import Task, root_seed


def _estimate(
    model: Model,
    quantity: Quantity,
    x: ArrayLike,
    *,
    method: str,
    n: float = 100_000,
    rng: Any = None,
    sampler: str = "random",
    **options: Any,
) -> Result:
    if not isinstance(model, Model):
        raise InputError(f"model must be a tailsum model such as LogNormalSum, not {model!r:.60}")
    thresholds, seed = checks.numbers("x", x, finite=False), root_seed(rng)
    parts = []
    for value in thresholds.flat:
        task = Task(
            Problem(model, quantity, float(value)),
            method,
            checks.count("n", n, 2),
            seed,
            options,
            sampler,
        )
        check(task)
        parts.append(
            known_answer(task.problem)
            or summarise(task, Prepared(task).run(task, range(task.chunks)))
        )
    return stack(parts, list(thresholds.flat), thresholds.shape) if thresholds.ndim else parts[0]


def sf(model: Model, x: ArrayLike, **settings: Any) -> Result:
    """P(S > x)."""
    return _estimate(model, "sf", x, **settings)


def cdf(model: Model, x: ArrayLike, **settings: Any) -> Result:
    """P(S ≤ x)."""
    return _estimate(model, "cdf", x, **settings)


def pdf(model: Model, x: ArrayLike, **settings: Any) -> Result:
    """The density of S at x."""
    return _estimate(model, "pdf", x, **settings)
