"""Columns that give no parameter, judged by their values: could they change what a row means?"""

import re
from collections.abc import Sequence

from tailsum.readers.cells.grid import Grid, Row
from tailsum.readers.cells.labels import label, shown
from tailsum.readers.cells.phrases import and_more, quoted
from tailsum.readers.cells.units import is_money, is_unit
from tailsum.readers.header.mapping import options
from tailsum.readers.header.titles import Header, key, meaning, words_of
from tailsum.readers.header.vocabulary import FREQUENCIES
from tailsum.readers.numbers import is_bare

_ODDS = re.compile(r"(1|one|once) ?(in|every|:) ?\d.*|1-in-\d.*")
_CHANCE = re.compile(
    r"(very |highly |almost )?(rare|unlikely|likely|improbable|probable|certain|frequent)"
    r"|(once|twice|\d+ times) (a|per|every) .*|every \d.*|[\d.,]+ ?(per |/ ?)(year|yr|month)"
    r"|[<>~≈] ?[\d.,]+ ?%|[\d.,]+ ?%? ?(-|–|to) ?[\d.,]+ ?%"
)
#: Under a title with one of these words, any text says how often a term occurs.
_OF_CHANCES = {"frequency", "often", "likelihood", "probability", "odds", "chance"}
_INACTIVE = {"closed", "retired", "expired", "cancelled", "canceled", "excluded", "inactive"}
_SWITCHES = ("include", "included", "active", "enabled", "inscope")


def require_harmless(grid: Grid, header: Header, body: Sequence[Row], column: int) -> None:
    """Refuse a column of chances, or of differing units. Note rows that it may switch off."""
    title = header.row.get(column)
    if meaning(title).mapped:
        return
    first: dict[str, Row] = {}  # the first row that has each text; numbers are judged as names
    for row in body:
        if isinstance(cell := row.get(column), str) and not is_bare(cell):
            first.setdefault(label(cell), row)
    which, ignore = f"the column {quoted(title)}", options({title: None})

    if len(first) > 1 and _holds_units(words_of(title), [*first]):
        one, other, *_ = first.values()
        here, there = shown(other.get(column)), shown(one.get(column))
        raise grid.error(
            f"{which} has {here!r:.40} here, but {there!r:.40} in row {one.number}, and amounts in "
            f"different units cannot be added. Convert them, or if they are in one unit already, "
            f"add {ignore}",
            other,
        )
    chances = [text for text in first if _ODDS.fullmatch(text) or _CHANCE.fullmatch(text)]
    if _OF_CHANCES & {*words_of(title)}:
        chances = [*first]
    if 2 * len(chances) >= max(len(first), 1) and not header.places.keys() & FREQUENCIES:
        use = "give each a number in a column probability or rate"
        if all(map(_ODDS.fullmatch, chances)):
            use = f"add {options({title: 'probability'})}"
        raise grid.error(
            f"{which} seems to hold chances, such as {chances[0]!r:.40}. If the terms may not "
            f"occur, {use}; if all occur for certain, add {ignore}",
            first[chances[0]],
        )
    off = {"no", "n", "false"} if key(title) in _SWITCHES else _INACTIVE
    for text in [text for text in first if text in off and len(first) > 1][:1]:
        count = sum(label(row.get(column)) == text for row in body)
        more = and_more("as do", count)
        remark = (
            f"{which} says {text!r}, but it counts as a term{more}; if it should not, remove it"
        )
        grid.note(remark, first[text])


def _holds_units(title: list[str], values: list[str]) -> bool:
    """A "unit" may also be a part of a firm, so its values must look like units."""
    if {"currency", "ccy", "curr", "uom"} & {*title}:
        return True
    if {"unit", "units"} & {*title} and any(map(is_unit, values)):
        return True
    return all(map(is_money, values))
