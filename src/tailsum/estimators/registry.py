"""Finds the methods: every other public module of this package is one, and defines `METHOD`."""

import importlib
import inspect
import pkgutil
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from tailsum.errors import InputError, suggest
from tailsum.estimators.base import Method
from tailsum.models import Model


@cache
def names() -> tuple[str, ...]:
    """The names of all methods."""
    found = (module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]))
    return tuple(n for n in found if not n.startswith("_") and n not in ("base", "registry"))


def load(name: str) -> type[Method]:
    """The class of a method. Only its own module is imported."""
    if name not in names():
        raise InputError(f"method {name!r} is unknown; {suggest(name, (*names(), 'auto'))}")
    return importlib.import_module(f"{__package__}.{name}").METHOD


def serving(model: Model, quantity: str) -> list[str]:
    """The methods that can estimate `quantity` under `model`."""
    return [name for name in names() if load(name).objection(model, quantity) is None]


def require(name: str, model: Model, quantity: str, options: Mapping[str, Any]) -> type[Method]:
    """The class of a method, once it is known to serve the problem and to take the options."""
    method = load(name)
    if reason := method.objection(model, quantity):
        able = ", ".join(serving(model, quantity)) or "none"
        raise InputError(f"method '{name}' cannot be used: {reason}. Methods that can: {able}")
    if not options:  # reading the signature would take a twentieth of a quick call
        return method
    parameters = inspect.signature(method).parameters.values()
    known = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
    for option, value in options.items():
        if option not in known:
            hint = suggest(option, known) if known else "it has none"
            raise InputError(f"'{option}' is not an option of method '{name}'; {hint}")
        if option in method.option_checks:
            method.option_checks[option](option, value)
    return method
