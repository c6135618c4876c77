"""Finds the methods: each module here that defines `METHOD` is one, by the name of its file.

Those of users come through `resolve`.
"""

import importlib
import inspect
import pkgutil
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from tailsum.errors import InputError, suggest
from tailsum.estimators._external import ExternalMethod
from tailsum.estimators.base import Method
from tailsum.models import Model


@cache
def names() -> tuple[str, ...]:
    """The names of all methods."""
    found = (module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]))
    return tuple(n for n in found if not n.startswith("_") and n not in ("base", "registry"))


def resolve(method: str | type, folder: Path = Path()) -> str:
    """The name under which `load` finds a method. Call it only where the user may name code.

    A class, "package.module:Class" and "file.py:Class" become an `ExternalMethod`. The file's path
    starts from `folder`.
    """
    if isinstance(method, type):
        home = method.__module__.removeprefix(f"{__package__}.")
        if home in names() and load(home) is method:
            return home
        taken = method.__name__ in (*names(), "auto", "exact")
        return ExternalMethod.of_class(method, f"{home}:" * taken + method.__name__)
    if not isinstance(method, str):
        raise InputError(f"method must be a name or a class, not {method!r:.60}")
    is_code = ":" in method or method.endswith(".py")
    return (
        ExternalMethod.as_written(method, folder) if is_code and not is_external(method) else method
    )


def is_external(name: str) -> bool:
    return isinstance(name, ExternalMethod)


def module_of(name: str) -> str:
    """The full name of the module that defines a method, which is then on Python's path."""
    if isinstance(name, ExternalMethod):
        name.load()
        return name.module
    return f"{__package__}.{name}"


def load(name: str) -> type[Method]:
    """The class of a method. Only its own module is imported."""
    if isinstance(name, ExternalMethod):
        return name.load()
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
