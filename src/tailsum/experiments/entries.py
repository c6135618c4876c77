"""The forms in which a method enters a contest, so that each can be judged at its best."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tailsum.estimators import registry
from tailsum.models import LogEllipticalSum, Problem
from tailsum.simulation.task import digest


class Entry(NamedTuple):
    """`order` is that of the terms: "given", or by "rising" or "falling" variance."""

    method: str
    sampler: str
    order: str
    options: Mapping[str, Any]

    @property
    def label(self) -> str:
        options = (f"{name}={value}" for name, value in self.options.items())
        return " ".join([self.method, self.sampler, self.order, *options])

    def posed(self, problem: Problem) -> Problem:
        """The same question, with the terms in this entry's order."""
        if self.order == "given":
            return problem
        model = problem.model
        assert isinstance(model, LogEllipticalSum)
        k = _permutations(model)[self.order]
        cov = model.cov[np.ix_(k, k)]
        weights, skew = model.weights[k], model.skew[k]
        permuted = LogEllipticalSum(model.mean[k], cov, model.radial, weights, skew=skew)
        return replace(problem, model=permuted._named(digest(model._name, k)))


def _permutations(model: LogEllipticalSum) -> dict[str, list[int]]:
    """Ties in the variance go by the size of the term."""
    rising = np.lexsort((model.weights * np.exp(model.mean), np.diag(model.cov).round(9))).tolist()
    return {"given": list(range(model.d)), "rising": rising, "falling": rising[::-1]}


def entries(
    problem: Problem, method: str, versions: Sequence[Mapping[str, Any]], reorder: bool = True
) -> Iterator[Entry]:
    """A smooth method enters on Sobol points and in each distinct order; none if it cannot serve.

    The order of the terms does not affect the others.
    """
    kind, model = registry.load(method), problem.model
    if kind.objection(model, problem.quantity):
        return
    smooth, orders = getattr(kind, "smooth", False), ["given"]
    if reorder and smooth and isinstance(model, LogEllipticalSum) and not model.exchangeable:
        found = _permutations(model)
        orders += [order for order in ("rising", "falling") if found[order] != found["given"]]
    for options in versions:
        for order in orders:
            yield Entry(method, "sobol" if smooth else "random", order, options)
