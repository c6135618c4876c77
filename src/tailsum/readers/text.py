"""The text of a file."""

from pathlib import Path


def read_text(path: Path, limit: int) -> str:
    return path.read_text(encoding="utf-8-sig")
