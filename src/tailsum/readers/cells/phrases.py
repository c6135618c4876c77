"""Cells and names as messages quote them."""

from collections.abc import Sequence

from tailsum.readers.cells.grid import Value
from tailsum.readers.cells.labels import shown

#: Why a row may be longer than its header.
STRAY_VALUE = "a value without a header; is it a stray decimal comma or separator?"


def quoted(cell: Value) -> str:
    """In quotes, on one line, and cut at 40 characters."""
    return f"{shown(cell)!r:.40}"


def listed(names: Sequence[str], most: int = 4) -> str:
    """The first few, for a message."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(f"{str(name)!r:.40}" for name in names[:most]) + rest


def and_more(link: str, count: int) -> str:
    """After the first of `count` things, a phrase such as ", as do 3 more"; "" if it is alone."""
    return f", {link} {count - 1:,} more" if count > 1 else ""
