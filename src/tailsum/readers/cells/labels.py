"""Names and labels: when two are the same, and when a label is only a count."""

import re
import unicodedata
from collections.abc import Sequence

from tailsum.readers.cells.grid import Value

#: What R, pandas and Excel call the columns of a matrix that has no names.
_PLACEHOLDER = re.compile(r"(|v|x|var|col|column|row|\[,?) ?(\d{1,6}),?\]?")


def shown(cell: Value) -> str:
    """A name as it is printed, on one line."""
    text = cell if isinstance(cell, str) else f"{cell:.15g}"
    return " ".join(unicodedata.normalize("NFC", text).split())


def label(cell: Value) -> str:
    """A header or name as it is compared: without regard to case, spacing or Unicode form."""
    text = unicodedata.normalize("NFKC", shown(cell)).casefold()
    return text[:-2] if text.endswith(".0") and text[:-2].isdecimal() else text


def _identifier(name: str) -> str:
    """What R makes of a name in a header: `2021 Q1` becomes `X2021.Q1`."""
    return re.sub(r"[\W_]", ".", name if re.match(r"[^\W\d_]|\.\D", name) else f"x{name}")


def locate(names: Sequence[str], labels: Sequence[str]) -> list[int | None]:
    """Where each name stands among the labels; None unless there is exactly one such place.

    Either side may have been through R, but `A+` never matches `A-` just as both would be `A.`.
    """
    exact: dict[str, list[int]] = {}
    mangled: dict[str, list[int]] = {}
    keys = [label(text) for text in labels]
    for i, key in enumerate(keys):
        exact.setdefault(key, []).append(i)
        mangled.setdefault(_identifier(key), []).append(i)

    def place(name: str) -> int | None:
        found = exact.get(name) or [
            i
            for i in mangled.get(_identifier(name), [])
            if _identifier(name) in (name.replace("_", "."), keys[i].replace("_", "."))
        ]
        return found[0] if len(found) == 1 else None

    return [place(label(name)) for name in names]


def match(names: Sequence[str], labels: Sequence[str]) -> list[int] | None:
    """The place of every name, if each has one of its own."""
    places = [place for place in locate(names, labels) if place is not None]
    return places if len(set(places)) == len(names) else None


def counted(labels: Sequence[str]) -> list[int] | None:
    """For labels that only count from 0 or 1, such as V1, V2, …: the place of each in turn."""
    parts = [part for text in labels if (part := _PLACEHOLDER.fullmatch(label(text)))]
    if len(parts) < len(labels) or len({part[1] for part in parts}) != 1:
        return None
    counts = [int(part[2]) for part in parts]
    if sorted(counts) not in (list(range(k, k + len(counts))) for k in (0, 1)):
        return None
    return sorted(range(len(counts)), key=counts.__getitem__)


def is_row_numbers(labels: Sequence[str]) -> bool:
    """Whether these are 0, 1, … or 1, 2, … in order."""
    return all(map(str.isdigit, labels)) and counted(labels) == list(range(len(labels)))
