"""The modules that a module's text may import, wherever the statement stands."""

import ast
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.util import resolve_name

from tailsum.experiments.fingerprints.libraries import is_left_out
from tailsum.experiments.fingerprints.module_files import find, submodules

IMPORTING_FUNCTIONS = ("import_module", "__import__")
#: These compute the names that they import. `tailsum` lists its exports in plain import statements
#: too, and the others load only the method that a task names.
_ACCOUNTED_FOR = ("tailsum", "tailsum.estimators.registry", "tailsum.estimators._external")


def in_statements(statements: Iterable[ast.AST], package: str) -> Iterator[str]:
    """The full names in `import` and `from` statements. Relative ones start from `package`."""
    for node in statements:
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield alias.name
                if alias.asname is None:  # `import a.b` gives access to all of `a`
                    yield alias.name.partition(".")[0]
        elif isinstance(node, ast.ImportFrom):
            for origin in _absolute("." * node.level + (node.module or ""), package):
                yield from _taken_from(origin, [alias.name for alias in node.names])


def in_calls(tree: ast.AST, module: str, package: str) -> Iterator[str]:
    """The full names in calls such as `import_module("a.b")`.

    A name that is computed cannot be known, so it stands for every module of `package`.
    """
    for node in ast.walk(tree):
        if not isinstance(node, ast.Call):
            continue
        if getattr(node.func, "attr", getattr(node.func, "id", "")) not in IMPORTING_FUNCTIONS:
            continue
        match node.args:
            case [ast.Constant(str(name)), ast.Constant(str(anchor))]:
                yield from _absolute(name, anchor)
            case [ast.Constant(str(name)), *_]:
                yield from _absolute(name, package)
            case _ if package and module not in _ACCOUNTED_FOR:
                yield from submodules(package)


def _absolute(name: str, package: str) -> Iterator[str]:
    """The full name, or nothing if the dots lead out of the package: that import can only fail."""
    with suppress(ImportError):
        yield resolve_name(name, package)


def _taken_from(origin: str, names: list[str]) -> Iterator[str]:
    """In `from origin import name`, the name is a submodule or something that `origin` defines."""
    if is_left_out(origin):
        yield origin
        return
    for name in names:
        if name == "*":  # `__all__` may list submodules
            yield from (origin, *submodules(origin))
        else:
            yield f"{origin}.{name}" if find(f"{origin}.{name}") else origin
