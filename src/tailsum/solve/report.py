"""Makes every `Result`: from an estimate, an exact value or stored fields, and arrays of them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tailsum._types import Floats
from tailsum.estimate import CLOSED_FORM, Estimate
from tailsum.models import Problem, doubts
from tailsum.result import Result
from tailsum.simulation.task import EXACT

#: The log of the largest double.
_OVERFLOW = 709.78
#: A quantile with a smaller relative error is an atom. It is known to so many digits, and is 0 if
#: it is below this share of the smallest term.
_ATOM_ERROR, _ATOM_DIGITS, _NEARLY_ZERO = 1e-13, 12, 1e-6
#: An atom at an end of the range is found within this share of itself or of the smallest term.
_NEAR_AN_END = 1e-9
#: An exact value within this share of its origin is at that origin, but for rounding.
_AT_ORIGIN = 1e-13
#: The fields that are arrays in a result for an array.
_NUMERIC = ("value", "log_value", "rel_error", "n", "seconds", "cv", "_dof", "_ceiling", "_floor")


def results(
    problem: Problem,
    estimate: Estimate,
    method: str,
    seconds: float,
    row_warnings: Sequence[tuple[str, ...]] | None = None,
    quantiles: Floats | None = None,
) -> list[Result]:
    """A result for each row of `estimate`, of the same model and quantity as `problem`.

    Parameters
    ----------
    seconds
        The CPU time of all the rows together.
    row_warnings
        For each row, the warnings that follow those of the whole estimate.
    quantiles : (rows,) array, optional
        Under shortfalls, the quantiles less the constant terms. Contributions start from them.
    """
    count, (floor, ceiling) = estimate.log_size.size, _possible_values(problem)
    signs = (estimate.sign * np.ones(count)).tolist()
    columns = estimate.log_size.tolist(), signs, estimate.error.tolist(), estimate.cv.tolist()
    known = [math.nan] * count if quantiles is None else quantiles.tolist()
    found = []
    for row, (log_size, sign, error, cv) in enumerate(zip(*columns, strict=True)):
        size = math.inf if log_size > _OVERFLOW else math.exp(log_size)
        negative = sign < 0 and log_size > -math.inf
        result = Result(
            value=-size if negative else size,
            log_value=math.nan if negative else log_size,
            rel_error=error,
            n=estimate.n,
            seconds=seconds / count,
            method=method,
            warnings=estimate.warnings + (row_warnings[row] if row_warnings else ()),
            cv=cv,
            route=estimate.route,
            _dof=estimate.dof,
            _ceiling=ceiling,
            _floor=floor,
            _quantile=known[row],
        )
        found.append(result)
    return found


def at_atom(problem: Problem, quantile: Result) -> Result:
    """A quantile that has no error but rounding is an atom, and is given as that round number.

    So is a shortfall that is its quantile. Any other quantile may be an atom too, and is rounded.
    """
    model, x = problem.model, quantile._quantile
    ends = np.abs(model.ranges[np.isfinite(model.ranges) & (model.ranges != 0)])
    means = np.abs(model.term_means())
    smallest = min(ends.min(initial=np.inf), means.min(where=means > 0, initial=np.inf))
    error = max(quantile.error, abs(quantile.value - model.offset - x))
    # A search cannot step past an end of the range, so it only closes in on an atom there.
    for end in model.ranges.sum(axis=1)[model.atoms_at_ends.all(axis=1)].tolist():
        if abs(x - end) <= error <= _NEAR_AN_END * max(abs(end), smallest) < np.inf:
            x, error = end, 0.0
    if not error <= _ATOM_ERROR * (abs(x) + abs(model.offset)):
        value = float(f"{quantile.value:.{_ATOM_DIGITS}g}")
        return replace(quantile, value=value) if problem.definition.is_quantile else quantile
    # Where terms cancel, x is rounded as the terms are and not to digits of its own.
    may_be_zero = not quantile.error or model.ranges.min() < 0 < model.ranges.max()
    is_zero = may_be_zero and abs(x) < _NEARLY_ZERO * smallest < np.inf
    x = 0.0 if is_zero else float(f"{x:.{_ATOM_DIGITS}g}")
    value = x + model.offset
    return replace(quantile, value=value, log_value=log_of(value), rel_error=0.0, _quantile=x)


def _possible_values(problem: Problem) -> tuple[float, float]:
    """The range to which a confidence interval is cut."""
    if problem.definition.at_level:
        least, greatest = problem.model.support
        return min(least, 0), greatest
    return 0.0, 1.0 if problem.definition.is_probability else math.inf


def exact(value: float, *warnings: str, log_value: float | None = None) -> Result:
    """A value in closed form. Give its `log_value` if the value itself may underflow."""
    log_value = log_of(value) if log_value is None else log_value
    return Result(
        value, log_value, 0.0, 0, 0.0, EXACT, warnings, route=CLOSED_FORM, _floor=-math.inf
    )


def log_of(value: float) -> float:
    """As `Result.log_value` holds it: −∞ for 0, and NaN for a negative value."""
    return math.log(value) if value > 0 else math.nan if value else -math.inf


def from_fields(problem: Problem, fields: Mapping[str, Any]) -> Result:
    """The reverse of `plain_fields`, for a method that was asked for by name."""
    floor, ceiling = _possible_values(problem)
    result = Result(**fields, route=fields["method"], _floor=floor, _ceiling=ceiling)
    return replace(result, warnings=tuple(result.warnings))  # a file holds them as a list


def labelled(result: Result, problem: Problem) -> Result:
    """With what was asked, and any doubt about that."""
    shortfall = problem.definition.is_shortfall and result.method != EXACT
    doubted = doubts.about_shortfall(problem.threshold) if shortfall else ()
    warnings = tuple(dict.fromkeys(result.warnings + doubted))
    return replace(result, warnings=warnings, _quantity=problem.quantity, _x=problem.threshold)


def for_each_entry(
    problem: Problem, names: tuple[str, ...], estimate: Estimate, method: str, seconds: float
) -> Result[Floats]:
    """One result with an entry for each term or group. The entries may have any sign."""
    asked = {"_quantity": problem.quantity, "_x": problem.threshold}
    unlimited: dict[str, Any] = {"_floor": -math.inf, "_ceiling": math.inf} | asked
    parts = [replace(part, **unlimited) for part in results(problem, estimate, method, seconds)]
    return _named(parts, names, estimate.warnings)


def _named(
    parts: Sequence[Result], names: tuple[str, ...] | None, warnings: tuple[str, ...]
) -> Result:
    return replace(stack(parts, range(len(parts)), (len(parts),)), warnings=warnings, names=names)


def measured_from(result: Result, origins: Floats | float, sign: float = 1.0) -> Result:
    """sign × (value − origin), with the same absolute error. A named result has an origin each."""
    if np.ndim(result.value):
        pairs = zip(result._parts, np.ravel(origins).tolist(), strict=True)
        return _named([measured_from(*pair, sign) for pair in pairs], result.names, result.warnings)
    value, error = sign * (result.value - float(origins)) + 0.0, result.error
    if abs(value) <= _AT_ORIGIN * abs(float(origins)) and not error:
        value = 0.0
    if math.isfinite(value) and error:
        value = value or _AT_ORIGIN * error  # an estimate of just 0 could carry no relative error
        result = replace(result, rel_error=error / abs(value))
    return replace(
        result, value=value, log_value=log_of(value), _floor=-math.inf, _ceiling=math.inf
    )


def stack(parts: Sequence[Result], labels: Sequence[float], shape: tuple[int, ...]) -> Result:
    """One result for an array of thresholds. Each warning says which threshold it is about."""
    arrays: dict[str, Any] = {
        name: np.reshape([getattr(part, name) for part in parts], shape) for name in _NUMERIC
    }
    warnings = tuple(
        f"At {label:g}: {warning}"
        for label, part in zip(labels, parts, strict=True)
        for warning in part.warnings
    )
    method = _joined([part.method for part in parts], EXACT)
    route = _joined([part.route for part in parts], CLOSED_FORM)
    return Result(method=method, route=route, warnings=warnings, _parts=tuple(parts), **arrays)


def _joined(names: list[str], trivial: str) -> str:
    """The distinct names with "+" between them. The `trivial` one shows only if it is alone."""
    return "+".join(dict.fromkeys(name for name in names if name != trivial)) or trivial
