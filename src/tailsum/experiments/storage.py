"""Files that are either whole or absent."""

import json
import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tailsum.errors import InputError
from tailsum.simulation.task import digest

#: The version that every kind of file starts from.
FORMAT = 1
#: For each kind, the steps that take its content from one version to the next.
_MIGRATIONS: dict[str, list[Callable[[Any], Any]]] = {
    "shard": [lambda entries: [entry | {"answers": []} for entry in entries]],
}


def _version(kind: str) -> int:
    return FORMAT + len(_MIGRATIONS.get(kind, ()))


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """A scratch path that replaces `path` once the block has written it in full."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())  # a full disk may only show here
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def save(path: str | Path, kind: str, content: Any, **notes: Any) -> None:
    """Store plain data with its kind, the format version, a checksum and notes on its origin."""
    stored = {"kind": kind, "format": _version(kind), "checksum": digest(content)}
    stored["content"] = content
    write_text(path, json.dumps(stored | ({"notes": notes} if notes else {})) + "\n")


def load(path: str | Path, kind: str) -> Any:
    """What `save` stored, in the newest version, or an error that names the file and its fault."""
    stored = _checked(path, kind)
    content = stored["content"]
    for migrate in _MIGRATIONS.get(kind, [])[int(stored["format"]) - FORMAT :]:
        content = migrate(content)
    return content


def notes(path: str | Path, kind: str) -> dict[str, Any]:
    """The notes that were saved with the content, if any."""
    return _checked(path, kind).get("notes", {})


def _checked(path: str | Path, kind: str) -> dict[str, Any]:
    try:
        stored = json.loads(Path(path).read_text(encoding="utf-8"))
    except FileNotFoundError:
        raise InputError(f"{path} is missing") from None
    except ValueError:
        raise InputError(f"{path} is truncated or damaged") from None
    if not isinstance(stored, dict) or stored.get("kind") != kind:
        raise InputError(f"{path} is not a tailsum {kind} file")
    if (version := stored.get("format")) not in range(FORMAT, _version(kind) + 1):
        raise InputError(f"{path} has format version {version}, not {_version(kind)}")
    if stored.get("checksum") != digest(stored.get("content")):
        raise InputError(f"{path} is damaged: its checksum does not match")
    return stored
