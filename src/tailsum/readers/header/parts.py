"""Titles read by their parts, and beside their neighbours.

A title is a known word, such as "sd" or a synonym of it, perhaps with other parts beside it: a
unit, a percentage, or a filler such as "loss". A title with any other part is not known, since that
part might change its meaning, as "daily" does in "Volatility (daily)".
"""

import re

from tailsum.models.stated_margins import KEYS, LAYER, level_of
from tailsum.readers.cells.grid import Fault, Row, Value
from tailsum.readers.cells.units import is_period, is_unit
from tailsum.readers.header.titles import Meaning, Title, meaning, words_of
from tailsum.readers.header.vocabulary import PERCENTILE, is_known, key_for
from tailsum.readers.numbers import readings

_FRACTILE = re.compile(r"f(\d\d?)")
_SIZE_FILLERS = "loss losses cost costs value estimate impact severity size bound case ci amount "
_SIZE_FILLERS += "claim emissions reserve duration"
_COUNT_FILLERS = "annual yearly event events risk claim claims loss occurrence au geologic"
#: The words that may stand beside a known one and leave its meaning alone, by its key.
_FILLERS = {
    **dict.fromkeys((*KEYS, *LAYER, "ef", "gsd2", "percentile"), _SIZE_FILLERS),
    **dict.fromkeys(("probability", "rate", "returnperiod"), _COUNT_FILLERS),
    **dict.fromkeys(("volatility", "drift"), "annual annualised annualized"),
    "price": "current spot last market share",
    "holding": "held number",
}
_MOST_WORDS = 8
#: The columns of a life-cycle inventory from Brightway, as its lognormal terms use them.
_INVENTORY = {
    "uncertaintytype": "distribution",
    "loc": "meanlog",
    "scale": "sdlog",
    "amount": "sign",
}


def titled(row: Row) -> Row:
    """The row as a header: each text is a `Title`, read by its parts and beside its neighbours."""
    found = {
        at: cell.meaning if isinstance(cell, Title) else _by_parts(cell)
        for at, cell in enumerate(row.cells)
        if cell != "" and not isinstance(cell, Fault) and not readings(cell)
    }
    keys = {one.key for one in found.values()}
    cells = [*row.cells]
    for at, one in found.items():
        cells[at] = Title(cells[at], _among(one, keys))
    return row._replace(cells=cells)


def _by_parts(cell: Value) -> Meaning:
    """Find the longest run of words that is known, and around which all other words are benign."""
    whole = meaning(cell)
    words = [word for word in words_of(cell) if word not in ("of", "in", "the")]
    if is_known(whole.key) or len(words) > _MOST_WORDS:
        return whole
    for length in range(len(words), 0, -1):
        for start in range(len(words) - length + 1):
            word = key_for(" ".join(words[start : start + length]))
            rest = words[:start] + words[start + length :]
            if is_known(word) and (found := _beside(word, rest)):
                return found._replace(percent=found.percent or whole.percent)
    return whole


def _beside(word: str, others: list[str]) -> Meaning | None:
    """What a known word means beside these others, or None if they might change it."""
    fillers = _FILLERS.get("percentile" if level_of(word) else word, "").split()
    if not fillers:
        return None
    if word in ("low", "high"):
        fillers.append("limit")  # as in "lower limit"
    rest = " ".join(other for other in others if other not in (*fillers, "%"))
    if word in ("low", "high", "median") and (found := PERCENTILE.search(rest)):
        level = f"p{float(found['p'] or found['q']):g}"
        rest = rest.replace(found[0], "").strip()
        # Whether that is a level or the width of an interval is left to `_among`.
        word = level if word == "median" else f"{word} {level}"
    unit = ""
    if word in ("rate", "probability"):
        fits = is_period(rest)
    elif word in ("volatility", "drift"):
        fits = is_period(rest) and not re.search("quart|month|week|day|hour", rest)
    elif word == "returnperiod":
        fits = rest in ("years", "year", "yr", "yrs")
    else:
        fits, unit = is_unit(rest), rest
    return Meaning(word, unit, percent="%" in others) if fits or not rest else None


def _among(one: Meaning, keys: set[str]) -> Meaning:
    """Settle the titles whose meaning depends on the other `keys` of their row."""
    if one.key == "ef":
        beside_mean = "mean" in keys and not {"median", "p50"} & keys
        return one._replace(key="cv" if beside_mean else "gsd", stated="ef")
    if one.key == "gsd2":
        return one._replace(key="gsd", stated="gsd2")
    if one.key == "returnperiod":
        return one._replace(key="probability", stated="returnperiod")
    if one.mapped:
        return one
    if percentile := _end_of_interval(one.key, keys) or _fractile(one.key, keys):
        return one._replace(key=percentile)
    if _is_inventory(keys):
        return one._replace(key=_INVENTORY.get(one.key, one.key), stated=one.key)
    return one


def _end_of_interval(word: str, keys: set[str]) -> str | None:
    """The percentile for "Upper 95%": p97.5 beside "Lower 95%", and otherwise p95."""
    end, _, level = word.partition(" p")
    if end not in ("low", "high") or not level:
        return None
    if {f"low p{level}", f"high p{level}"} <= keys:
        half = float(level) / 2
        return f"p{50 + half if end == 'high' else 50 - half:g}"
    return f"p{level}"


def _fractile(word: str, keys: set[str]) -> str | None:
    """F95 and F5 are the percentiles of resource assessments, but F1 and F2 may be anything."""
    if not _FRACTILE.fullmatch(word):
        return None
    levels = {int(found[1]) for other in keys if (found := _FRACTILE.fullmatch(other))}
    paired = any(100 - level in levels for level in levels - {50})
    return f"p{int(word[1:])}" if paired else None


def _is_inventory(keys: set[str]) -> bool:
    """One with neither lognormal nor normal terms may lack the column scale."""
    only_bounds = {"min", "max"} <= keys and "mode" not in keys
    return {"uncertaintytype", "loc"} <= keys and ("scale" in keys or only_bounds)
