"""A digest of the code that a step runs, so that editing it reruns that step and no other.

It covers the modules that are named and all that they import within the package, with their
templates. It is taken of the text as written, which is the same under every version of Python, less
comments, docstrings and blank lines.
"""

import ast
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from tailsum.runs.task import digest

_PACKAGE = Path(__file__).parent.parent
#: A string, as the first group, or a comment. Python's tokeniser would slow every start.
_STRING_OR_COMMENT = re.compile(r"""(("{3}|'{3}|"|')(?:\\.|[^\\])*?\2)|#[^\n]*""", re.DOTALL)


def _source(module: str) -> Path | None:
    stem = _PACKAGE.joinpath(*module.split(".")[1:])
    return next((p for p in (stem.with_suffix(".py"), stem / "__init__.py") if p.is_file()), None)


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
def _inspect(module: str) -> tuple[str, frozenset[str]]:
    """A module's own digest, and the package's modules that it imports."""
    source = _source(module)
    assert source is not None
    text, names = source.read_text(encoding="utf-8"), set()
    nodes = list(_statements(ast.parse(text)))
    for node in nodes:
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names |= {f"{node.module}", *(f"{node.module}.{alias.name}" for alias in node.names)}
    imported = frozenset(n for n in names if n.startswith("tailsum.") and _source(n))
    templates = sorted((source.parent / "templates").glob("*")) if "jinja2" in names else []
    return digest(_bare(text, nodes), [path.read_text("utf-8") for path in templates]), imported


def own_digest(module: str) -> str:
    """The digest of one module, without its imports."""
    return _inspect(module)[0]


@cache
def fingerprint(*modules: str) -> str:
    """The digest of `modules`, such as "tailsum.runs.tally", and their imports."""
    seen: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        if (module := waiting.pop()) not in seen:
            seen[module], imported = _inspect(module)
            waiting += imported
    return digest(seen)
