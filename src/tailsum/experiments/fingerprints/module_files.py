"""Finds the file that Python would run for a module's name, without running it.

Planning must not import what it inspects: that would load Numba, and any heavy library that a
user's estimator imports inside a function.
"""

import importlib.util
import pkgutil
import sys
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import NamedTuple


class Module(NamedTuple):
    """Where a module is, and what its file holds.

    A namespace package has no `file`. `folders` are searched for a package's submodules, and are
    None for a module that is not a package.
    """

    file: Path | None
    content: bytes
    folders: list[str] | None


@cache
def find(name: str) -> Module | None:
    """The module of this full name, or None if `import name` would not find one."""
    spec = _spec(name)
    if spec is None:
        return None
    file, content = None, b""
    if spec.has_location and spec.origin:
        file = Path(spec.origin)
        # Only its loader can read a file inside a zip archive.
        content = getattr(spec.loader, "get_data", lambda _: file.read_bytes())(spec.origin)
    if spec.submodule_search_locations is None:
        return Module(file, content, None)
    folders = list(spec.submodule_search_locations)
    if b"extend_path" in content and "." not in name:  # the older kind of namespace package
        folders = list(pkgutil.extend_path(folders, name))
    return Module(file, content, folders)


def submodules(package: str) -> list[str]:
    """The full names of the modules directly inside a package."""
    found = find(package)
    folders = found.folders if found and found.folders else []
    return [f"{package}.{module.name}" for module in pkgutil.iter_modules(folders)]


def _spec(name: str) -> ModuleSpec | None:
    package, _, last = name.rpartition(".")
    if not package:
        try:
            return importlib.util.find_spec(name)
        except ValueError:  # a module that was made in memory
            return None
    # For a dotted name, `importlib.util.find_spec` would import the package.
    parent = find(package)
    if parent is None or parent.folders is None:
        return None
    for finder in sys.meta_path:  # an editable install may have added its own
        try:
            spec = finder.find_spec(name, parent.folders)
        except KeyError:  # a nested namespace package looks for its parent among the imported
            spec = PathFinder.find_spec(last, parent.folders)
        if spec is not None:
            return spec
    return None
