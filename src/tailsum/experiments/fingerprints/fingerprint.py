"""A digest of the code that a step runs, so that editing it reruns that step and no other.

It covers the modules that are named and all that they import, in tailsum or outside it, with the
`__init__.py` of their packages and with tailsum's templates. `libraries.py` has the exceptions.

Every node of a cluster must arrive at the same digest. So a module is known by its name, never its
path, and by its text as written, which is the same under every version of Python, less comments,
docstrings and blank lines.
"""

import ast
import hashlib
import re
from collections.abc import Iterator
from functools import cache
from importlib.util import decode_source
from typing import NamedTuple

from tailsum.experiments.fingerprints import imports, libraries
from tailsum.experiments.fingerprints.module_files import find
from tailsum.simulation.task import digest

#: A string, as the first group, or a comment. Python's tokeniser would slow every start.
_STRING_OR_COMMENT = re.compile(r"""(("{3}|'{3}|"|')(?:\\.|[^\\])*?\2)|#[^\n]*""", re.DOTALL)


class _Code(NamedTuple):
    """One module's digest, and the full names of the modules that it imports."""

    digest: str
    imported: frozenset[str] = frozenset()


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    for field in ("body", "orelse", "finalbody", "handlers", "cases"):
        for child in getattr(node, field, ()):
            yield child
            yield from _statements(child)


def _bare(text: str, nodes: list[ast.AST]) -> list[str]:
    """The lines of code in `text`, which has these statements."""
    lines = dict(enumerate(_STRING_OR_COMMENT.sub(r"\1", text).split("\n"), 1))
    for node in nodes:
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            first, last = node.lineno, node.end_lineno or node.lineno
            before, after = lines[first].encode(), lines[last].encode()  # offsets are in bytes
            if not (before[: node.col_offset] + after[node.end_col_offset :]).strip():
                lines |= dict.fromkeys(range(first, last + 1), "")
    return [line.rstrip() for line in lines.values() if line.strip()]


@cache
def _inspect(name: str) -> _Code | None:
    """None for a module that is left out or missing, and for a namespace package."""
    module = None if libraries.is_left_out(name) else find(name)
    if module is None or module.file is None:
        return None
    if release := libraries.release_of(name, module.file):
        return _Code(release)
    try:
        text = decode_source(module.content)
        tree = ast.parse(text)
    except (SyntaxError, ValueError):  # compiled code, or a file that this Python cannot run
        return _Code(hashlib.sha256(module.content).hexdigest())
    nodes = list(_statements(tree))
    package = name.rpartition(".")[0] if module.folders is None else name
    imported = set(imports.in_statements(nodes, package))
    if any(word in text for word in imports.IMPORTING_FUNCTIONS):  # walking the tree is slow
        imported.update(imports.in_calls(tree, name, package))
    renders = "jinja2" in imported and name.startswith("tailsum.")
    templates = sorted((module.file.parent / "templates").glob("*")) if renders else []
    own = digest(_bare(text, nodes), [path.read_text("utf-8") for path in templates])
    return _Code(own, frozenset(imported))


def own_digest(module: str) -> str:
    """The digest of one module, without its imports."""
    if (code := _inspect(module)) is None:
        raise ModuleNotFoundError(f"there is no module {module} to take a fingerprint of")
    return code.digest


def covered(*modules: str) -> dict[str, str]:
    """The digest of each module that importing `modules` may run, by its name."""
    digests = {module: own_digest(module) for module in modules}
    seen, waiting = set(), list(modules)
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        if code := _inspect(name):
            digests[name] = code.digest
            waiting += code.imported
        # Python runs a module's package first. That of tailsum only lists the whole public API, to
        # be loaded on demand, so it counts only for code that asks for it by name.
        if (package := name.rpartition(".")[0]) not in ("", "tailsum"):
            waiting.append(package)
    return digests


@cache
def fingerprint(*modules: str) -> str:
    """The digest of `modules`, such as "tailsum.simulation.tally", and their imports."""
    return digest(covered(*modules))
