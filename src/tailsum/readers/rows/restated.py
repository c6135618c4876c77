"""Rows that seem to restate others by their labels: repeats, and the parents of a breakdown.

They stay in the sum, with a note that names them. `totals` finds such rows by their numbers.
"""

import re

from tailsum.readers.cells.labels import label
from tailsum.readers.cells.phrases import listed
from tailsum.readers.header.titles import words_of
from tailsum.readers.table import Names, Table

#: Rows that differ under such a title are views of one thing, not parts of a sum.
_VIEWS = {"expert", "assessor", "respondent", "treatment", "alternative", "version"}
_OUTLINE = re.compile(r"\d+(\.\d+)*")


def note_restated_rows(table: Table, chosen: Names | None) -> None:
    """`chosen` is the column that names the terms."""
    views = [
        names
        for names in table.candidates
        if _VIEWS & {*words_of(names.title)} and len({*names.texts}) > 1 and names is not chosen
    ]
    others = [names for names in table.candidates if len({*names.texts}) > 1 and names not in views]
    if names := chosen or (others[0] if views and others else None):
        _note_repeats(table, names)
    for names in table.candidates:
        _note_parents(table, names)


def _note_repeats(table: Table, names: Names) -> None:
    rows: dict[str, list[int]] = {}
    for i, text in enumerate(names.texts):
        rows.setdefault(label(text), []).append(i)
    repeats = [found for text, found in rows.items() if text and found[1:]]
    if not repeats:
        return
    shown = [
        f"{names.texts[first]!r:.40} (rows {table.body[first].number} and "
        f"{table.body[second].number}{', and more' * bool(rest)})"
        for first, second, *rest in repeats[:4]
    ]
    more = f" and {len(repeats) - 4:,} more" * (len(repeats) > 4)
    table.grid.note(
        f"names are repeated: {', '.join(shown)}{more}. Every row is added to the sum; if they are "
        "estimates of the same thing, keep one of each"
    )


def _note_parents(table: Table, names: Names) -> None:
    """In a work breakdown, 1.2 is made up of 1.2.1 and 1.2.2."""
    if not all(map(_OUTLINE.fullmatch, names.texts)):
        return
    codes = [text.removesuffix(".0") for text in names.texts]
    above = {code.rpartition(".")[0] for code in codes}
    if parents := [text for text, code in zip(names.texts, codes, strict=True) if code in above]:
        table.grid.note(
            f"by the column {names.title!r:.40}, {listed(parents)} have parts in other rows. Every "
            "row is added to the sum; if they include their parts, remove them"
        )
