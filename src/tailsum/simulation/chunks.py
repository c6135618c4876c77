"""Runs a task: prepare once, then draw chunk by chunk in blocks that fit the cache."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.estimators import registry
from tailsum.estimators.base import Estimator, Formula, Method, Signed
from tailsum.kernels.compiler import work_seconds
from tailsum.kernels.moments import central_moments, scaled_values
from tailsum.models import Model
from tailsum.sampling.points import Points, RandomPoints, SobolPoints, block_size
from tailsum.simulation.outcome import Located, Outcome
from tailsum.simulation.tally import Node, Tally, Tree
from tailsum.simulation.task import CHUNK, CRUDE, Task
from tailsum.simulation.threads import one_thread


def searchable(model: Model) -> bool:
    """Whether `solve.methods.pilot`, which works in log x, can find its quantiles."""
    positive = model.support[0] >= max(model.offset, 0)
    return positive and model.log_atom == -np.inf and not model.has_atoms


def check(task: Task) -> type[Method]:
    """The task's method, or an error that says why the task cannot run."""
    problem = task.problem
    for quantity in problem.steps:
        method = registry.require(task.method, problem.model, quantity, task.options)
    if problem.definition.at_level and task.method != CRUDE and not searchable(problem.model):
        raise InputError(
            f"method '{task.method}' on '{task.sampler}' points cannot be used: its search for a "
            "quantile needs a sum that is positive and has no atom. Methods that can: "
            "conditional_qmc, on its own points, and crude"
        )
    if task.sampler != "random" and not getattr(method, "smooth", False):
        able = registry.serving(problem.model, problem.steps[-1])
        smooth = ", ".join(n for n in able if getattr(registry.load(n), "smooth", False))
        raise InputError(
            f"sampler '{task.sampler}' needs a smooth estimator, and '{task.method}' is not one. "
            f"Methods that can use it here: {smooth or 'none'}"
        )
    return method


class Prepared:
    """A task whose one-off work is done."""

    def __init__(self, task: Task) -> None:
        method = check(task)
        self.located: Located | None = None
        #: Answers to the same question by another way, to compare the result with.
        self.second_opinion: tuple[dict[str, Any], ...] = ()
        with one_thread():
            began = work_seconds()
            self.method = method(task.problem, task.pilot_seed(), **task.options)
            if isinstance(self.method, Estimator):
                self.method.expect(task.n)
            self.seconds = work_seconds() - began

    def run(self, task: Task, chunks: range) -> Outcome:
        """Simulate some chunks of the task that was prepared, or of it with another n."""
        method, tree, formula = self.method, Tree(), None
        began = work_seconds()
        if isinstance(method, Formula):
            formula = float(method.log_value), float(method.rel_error)
        else:
            assert isinstance(method, Estimator)
            with one_thread():
                for chunk, tally in zip(chunks, _tallies(method, task, chunks), strict=True):
                    tree.add(Node(chunk, chunk + 1, tally, tally.as_one_value()))
        seconds = work_seconds() - began
        notes = tuple(method.warnings)
        outcome = Outcome(tuple(tree.nodes), formula, self.seconds, seconds, notes)
        outcome = replace(
            outcome, reading=method.reading, located=self.located, answers=self.second_opinion
        )
        return outcome.with_settings(method.settings)  # a user's method may put its reading there


def _tallies(estimator: Estimator, task: Task, chunks: range) -> Iterator[Tally]:
    """Small Sobol sets are drawn together, in groups that do not depend on `chunks`."""
    together = max(block_size(estimator.rows) // task.chunk_size, 1)
    for first in range(chunks.start - chunks.start % together, chunks.stop, together):
        group = range(first, min(first + together, task.chunks))
        if task.sampler == "random":
            points: Points = RandomPoints(task.chunk_seed(first))
        else:
            points = SobolPoints(
                task.sobol_key, estimator.dimension, group, task.sampler == "sobol"
            )
        size, totals = task.size_of(first), [Tally()] * len(group)
        for done in range(0, size, CHUNK):
            log_values, signs = _draw(estimator, points, min(CHUNK, size - done) * len(group))
            for k, part in enumerate(log_values.reshape(len(group), -1)):
                own = None if signs is None else signs.reshape(len(group), -1)[k]
                totals[k] = totals[k].merge(tally_of(part, own))
        yield from (total for chunk, total in zip(group, totals, strict=True) if chunk in chunks)


def _draw(estimator: Estimator, points: Points, size: int) -> tuple[Floats, Floats | None]:
    """The logs of the sizes of the next replications, and their signs if they have any."""
    block, log_values, signs = block_size(estimator.rows), np.empty(size), None
    for start in range(0, size, block):
        span = slice(start, min(start + block, size))
        points.next_block(count := span.stop - start)
        drawn = estimator.draw(points)
        shape = np.shape(drawn.log_size if isinstance(drawn, Signed) else drawn)
        if shape != (count,):  # NumPy would spread a single number over the block
            raise InputError(
                f"{type(estimator).__name__}.draw must return the log of each replication, in an "
                f"array of shape ({count},), but its shape is {shape}"
            )
        if isinstance(drawn, Signed):
            signs = np.empty(size) if signs is None else signs
            log_values[span], signs[span] = drawn
        else:
            log_values[span] = drawn
    return log_values, signs


def tally_of(log_values: Floats, signs: Floats | None = None) -> Tally:
    """The tally of values given by the logs of their sizes."""
    top = float(log_values.max())
    if not top < np.inf:
        raise FloatingPointError(f"a replication came out as {top}; this is a bug in the method")
    if top == -np.inf:
        return Tally(log_values.size)
    values = scaled_values(log_values, top)
    hits = int(np.count_nonzero(log_values > -np.inf))
    return Tally(
        values.size, hits, top, *central_moments(values if signs is None else values * signs)
    )
