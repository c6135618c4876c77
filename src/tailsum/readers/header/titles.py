"""The title of a column with what it means, and the `Header` that such titles make up."""

import re
from typing import NamedTuple, Self

from tailsum.readers.cells.grid import Row, Value
from tailsum.readers.cells.labels import label, shown
from tailsum.readers.header.vocabulary import IDENTIFYING, key_for
from tailsum.readers.numbers import Label

_IN_PERCENT = re.compile(r"(?<=[^\d\s])\s*(in %|\(%\)|\[%\]|%)$")


class Meaning(NamedTuple):
    """`key` is the column that the readers know, such as "sd" or "p2.5".

    `stated` is what the cells hold, if they must be converted to that, such as "ef" for an error
    factor. A column is `mapped` if the user said what it is.
    """

    key: str
    unit: str = ""
    percent: bool = False
    stated: str = ""
    mapped: bool = False


class Title(Label):
    """A cell of the header: the text as it was written, and what it means."""

    meaning: Meaning

    def __new__(cls, cell: Value, meaning: Meaning) -> Self:
        title = super().__new__(cls, shown(cell))
        title.meaning = meaning
        return title


class Header(NamedTuple):
    """`form` holds the keys of the columns that describe a term, its size first.

    `places` says where those and the optional numeric columns are. If the terms are described
    `by_row`, each has its own distribution or layer, and uses only some columns of the `form`.
    """

    row: Row
    form: tuple[str, ...]
    places: dict[str, int]
    optional: tuple[str, ...]
    by_row: bool = False


def meaning(cell: Value) -> Meaning:
    """That of a `Title`. Any other cell is known only if it is a known word and nothing else."""
    if isinstance(cell, Title):
        return cell.meaning
    text = _IN_PERCENT.sub("", label(cell))
    return Meaning(key_for(text), percent=text != label(cell))


def key(cell: Value) -> str:
    """The known column that a cell means, such as "sd" or "p2.5"; else its letters and digits."""
    return meaning(cell).key


def in_percent(cell: Value) -> bool:
    """Whether a title such as `cv (%)` says that its numbers are percentages."""
    return meaning(cell).percent


def identifies(cell: Value) -> bool:
    """Whether a title such as "Loan ID" says that its numbers are only labels."""
    return "".join(words_of(cell)[-1:]) in IDENTIFYING


def words_of(cell: Value) -> list[str]:
    """The words of a title: "EventId" and "event_id" both have "event" and "id"."""
    text = label(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", shown(cell)))
    return re.findall(r"[^\s_,:()\[\]-]+", text)
