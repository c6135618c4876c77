"""The seven commands that answer a question about a model."""

import math
import sys
from argparse import Namespace
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

import tailsum
from tailsum._types import Floats
from tailsum.cli.inputs import (
    effort_from,
    number,
    plot_from,
    print_account,
    reading_from,
    refuse_unknown,
)
from tailsum.cli.output import print_results
from tailsum.errors import InputError
from tailsum.models import CompoundSum, Model
from tailsum.models.constructors import DECIBEL, from_db_level
from tailsum.models.problem import MAX_THRESHOLDS
from tailsum.models.quantities import AT_LEVELS

_CURVE_POINTS = 25
#: A discrete sum with fewer possible values in the picture is drawn with a step at each.
_MOST_STEPS = 100
#: The curve reaches at least to a tail of this probability.
_FAR = 1e-3


def answer(arguments: Namespace, extra: list[str]) -> None:
    """`extra` holds what the parser did not know, which includes numbers that follow an option."""
    if len(arguments.x) + len(extra) > MAX_THRESHOLDS:
        raise InputError(f"more values than the limit of {MAX_THRESHOLDS:,}")
    refuse_unknown(arguments.command, (word for word in extra if word.startswith("--")))
    asked = [number("an argument", word, infinite=True) for word in (*arguments.x, *extra)]
    plot, settings = plot_from(arguments), effort_from(arguments)
    reading = reading_from(arguments)
    model, name = reading.model, arguments.command.replace("-", "_")
    tail = {"tail": arguments.tail} if "tail" in arguments else {}
    quantity = name + "_left" * (tail.get("tail") == "left")
    in_db = arguments.db and quantity not in AT_LEVELS
    x = [from_db_level(value) for value in asked] if in_db else asked

    result = getattr(tailsum, name)(model, x, **settings, **tail)
    parts = [result[i] for i in range(len(x))]
    print_results(quantity, asked, parts, arguments.format, arguments.db)
    for value, part in zip(asked, parts, strict=True):
        for warning in part.warnings:
            print(f"warning: at {value:g}: {warning}", file=sys.stderr)
    print_account(reading, arguments)
    if plot:
        marks = result.value if quantity in AT_LEVELS else np.array(x)
        _plot(plot, model, quantity, marks, arguments.db, settings)


def _plot(
    path: Path, model: Model, quantity: str, marks: Any, in_db: bool, settings: dict[str, Any]
) -> None:
    """The tail from the median out past the values that were asked for."""
    from tailsum.publishing.studies.curves import save_tail_curve

    rough = {"rtol": 0.01, "rng": settings["rng"], "progress": settings["progress"]}
    least, most = model.support
    marks = marks[(marks > least) & (marks < most)]
    start, rest = _beyond_the_atom(model, rough)
    inward = tailsum.isf if start == "least" else tailsum.ppf
    median = inward(model, rest / 2, **rough).value
    if quantity not in ("sf", "cdf", "pdf"):
        quantity = "cdf" if marks.size and np.median(marks) < median else "sf"
    towards_the_atom = (quantity == "cdf") == (start == "least")
    if np.isfinite(least if quantity == "cdf" else most) and towards_the_atom and rest < 1:
        far = inward(model, rest * (1 - _FAR), **rough).value
    else:
        far = (tailsum.ppf if quantity == "cdf" else tailsum.isf)(model, rest * _FAR, **rough).value
    points = np.r_[median, far, marks]
    atoms = _possible_values(model, points)
    x = _grid(points) if atoms is None else atoms
    curve = getattr(tailsum, quantity)(model, x, **rough)
    if in_db := in_db and x[0] > 0:
        x, marks = np.log(x) / DECIBEL, np.log(marks) / DECIBEL
    estimates = [curve[i] for i in range(x.size)]
    save_tail_curve(path, quantity, (list(x), estimates), marks, in_db, atoms is not None)
    print(f"The tail curve is in {path}", file=sys.stderr)


def _beyond_the_atom(model: Model, settings: dict[str, Any]) -> tuple[str, float]:
    """At which end, "least" or "most", the sum may have an atom, and the chance of all the rest.

    That atom may hold the median, and more, so the curve's levels are those of the rest of the law.
    """
    least, most = model.support
    if most < np.inf and (least == -np.inf or most == model.offset):
        return "most", -np.expm1(model.log_atom)
    if model.has_atoms and least > -np.inf:
        return "least", float(tailsum.sf(model, least, **settings).value) or 1.0
    return "least", -np.expm1(model.log_atom)


def _possible_values(model: Model, points: Floats) -> Floats | None:
    """Of a discrete sum, around the `points`, if its amounts are multiples of a large unit."""
    if not (isinstance(model, CompoundSum) and model.discrete):
        return None
    amounts = {Decimal(f"{amount:.12g}") for amount in model.sizes.constants[model.active]}
    place = Decimal(10) ** min(int(amount.as_tuple().exponent) for amount in amounts)
    unit = float(place * math.gcd(*(int(amount / place) for amount in amounts)))
    first, last = (np.array([points.min(), points.max()]) - model.offset) / unit
    if not last - first < _MOST_STEPS:
        return None
    # Each is a little above its atom, so that rounding cannot put it below.
    steps = np.arange(math.floor(first) - 1, math.ceil(last) + 2) + 1e-6
    values, (least, most) = model.offset + unit * steps, model.support
    return values[(least <= values) & (values < most + unit / 2)]


def _grid(points: Floats) -> Floats:
    """Thresholds to a little beyond the finite `points`; on a log scale if all are positive."""
    points = points[np.isfinite(points)]
    positive = points.min() > 0
    ends = np.log(points) if positive else points
    margin = 0.05 * (np.ptp(ends) or 1)
    grid = np.linspace(ends.min() - margin, ends.max() + margin, _CURVE_POINTS)
    return np.exp(grid) if positive else grid
