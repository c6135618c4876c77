"""A digest of the code that a step runs, so that editing it reruns that step and no other.

It covers the modules that are named and all that they import within the package, with their
templates. Comments, docstrings and formatting do not count.
"""

import ast
from functools import cache
from pathlib import Path

from tailsum.task import digest

_PACKAGE = Path(__file__).parent.parent


def _source(module: str) -> Path | None:
    stem = _PACKAGE.joinpath(*module.split(".")[1:])
    return next((p for p in (stem.with_suffix(".py"), stem / "__init__.py") if p.is_file()), None)


@cache
def _inspect(module: str) -> tuple[str, frozenset[str]]:
    """A module's own digest, and the package's modules that it imports."""
    source = _source(module)
    assert source is not None
    tree, names = ast.parse(source.read_text(encoding="utf-8")), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names |= {f"{node.module}", *(f"{node.module}.{alias.name}" for alias in node.names)}
        elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = ""
    imported = frozenset(n for n in names if n.startswith("tailsum.") and _source(n))
    templates = sorted(source.parent.glob("templates/*")) if "jinja2" in names else []
    return digest(ast.unparse(tree), [path.read_text("utf-8") for path in templates]), imported


@cache
def fingerprint(*modules: str) -> str:
    """The digest of `modules`, such as "tailsum.tally", and their imports."""
    seen: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        if (module := waiting.pop()) not in seen:
            seen[module], imported = _inspect(module)
            waiting += imported
    return digest(seen)
