"""The forms in which a method enters a contest, so that each can be judged at its best."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tailsum.estimators import registry
from tailsum.models import LogEllipticalSum, Model, Problem
from tailsum.models.checks import MAX_DENSE
from tailsum.simulation.task import ENGINE


class Entry(NamedTuple):
    """`order` is that of the terms: "given", or by "rising" or "falling" variance.

    With `complement`, the method estimates the other tail, which is then taken from 1. The default
    call has no `sampler`.
    """

    method: str
    sampler: Any
    order: str
    options: Mapping[str, Any]
    complement: bool = False

    def posed(self, problem: Problem) -> Problem:
        """The question that this entry answers."""
        problem = (other_tail(problem) if self.complement else None) or problem
        if self.order == "given":
            return problem
        return replace(problem, model=_reordered(problem.model, self.order))


def _reordered(model: Model, order: str) -> LogEllipticalSum:
    """Ties in the variance go by the size of the term."""
    assert isinstance(model, LogEllipticalSum)
    rising = np.lexsort((model.weights * np.exp(model.mean), np.diag(model.cov).round(9)))
    k = {"given": np.arange(model.d), "rising": rising, "falling": rising[::-1]}[order]
    cov = model.cov[np.ix_(k, k)]
    return LogEllipticalSum(model.mean[k], cov, model.radial, model.weights[k], skew=model.skew[k])


def _distinct_orders(model: Model) -> list[str]:
    if not isinstance(model, LogEllipticalSum) or model.exchangeable or model.d > MAX_DENSE:
        return ["given"]
    first: dict[str, str] = {}
    for order in ("given", "rising", "falling"):
        first.setdefault(_reordered(model, order)._rounded_key, order)
    return list(first.values())


def other_tail(problem: Problem) -> Problem | None:
    """The probability that is 1 less this one, if the problem asks for a probability."""
    if not problem.definition.is_probability:
        return None
    return replace(problem, quantity="cdf" if problem.quantity == "sf" else "sf")


def tails_served(problem: Problem, method: str) -> list[Problem]:
    """Of the problem and its other tail, those that the method can estimate."""
    if method == "auto":
        return [problem]
    objection, both = registry.load(method).objection, filter(None, [problem, other_tail(problem)])
    return [posed for posed in both if not objection(posed.model, posed.quantity)]


def entries(
    problem: Problem, method: str, versions: Sequence[Mapping[str, Any]], complement: bool = False
) -> Iterator[Entry]:
    """Each form of a method, and none if it cannot serve.

    A smooth method enters on Sobol points, and in each distinct order of the terms; the order does
    not affect the others. With `complement`, a method also enters on the other tail. The engine
    chooses the order and the tail by itself, so it has one form.
    """
    if method == "auto":
        yield Entry(method, "", "given", {})
        return
    kind, model, is_rival = registry.load(method), problem.model, method != ENGINE
    smooth = getattr(kind, "smooth", False)
    orders = _distinct_orders(model) if smooth and is_rival else ["given"]
    for posed in tails_served(problem, method) if complement and is_rival else [problem]:
        if not kind.objection(model, posed.quantity):
            for options, order in itertools.product(versions, orders):
                sampler = "sobol" if smooth else "random"
                yield Entry(method, sampler, order, options, posed is not problem)
