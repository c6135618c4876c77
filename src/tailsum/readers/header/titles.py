"""What the title of a column means.

A title is a known word, such as "sd" or a synonym of it, perhaps with other parts beside it: a
unit, a percentage, or a filler such as "loss". A title with any other part is not known, since that
part might change its meaning, as "daily" does in "Volatility (daily)".
"""

import difflib
import re
from collections.abc import Collection
from typing import NamedTuple, Self

from tailsum.models.stated_margins import KEYS, LAYER, level_of
from tailsum.readers.cells.grid import Fault, Row, Value
from tailsum.readers.cells.labels import label, shown
from tailsum.readers.cells.units import is_period, is_unit
from tailsum.readers.numbers import Label, readings

_SYNONYMS = {
    "mean": "mu μ average avg",
    "sd": "sigma σ std stdev stddev standarddeviation",
    "meanlog": "logmean meanln lnmean mulog logmu",
    "sdlog": "logsd sdln lnsd sigmalog logsigma",
    "cv": "coefficientofvariation",
    "median": "geomean geometricmean",
    "gsd": "geosd geometricsd geometricstandarddeviation",
    "gsd2": "gsd^2 gsdsquared squaredgsd sdg2 sd95",
    "ef": "errorfactor",
    "low": "lower",
    "high": "upper",
    "min": "minimum optimistic bestcase",
    "mode": "mostlikely likely mostprobable ml mostlikelyvalue",
    "max": "maximum pessimistic worstcase",
    "shape": "",
    "scale": "",
    "amount": "fixedamount",
    "ead": "exposureatdefault",
    "lgd": "lossgivendefault",
    "deductible": "deductable attachment attachmentpoint",
    "limit": "policylimit",
    "weight": "",
    "sign": "",
    "price": "",
    "holding": "quantity shares qty",
    "volatility": "volatilities vol",
    "drift": "",
    "probability": "probabilities prob p occurrence probabilityofoccurrence probabilityofdefault "
    "probabilityofsuccess chanceofsuccess pd defaultprobability likelihood chance",
    "returnperiod": "recurrenceinterval",
    "rate": "frequency freq",
    "dispersion": "",
    "name": "",
    "group": "",
    "distribution": "dist distributiontype",
}
KNOWN = tuple(_SYNONYMS)
#: The key of a column that the user has set aside.
IGNORED = "(ignored)"

_MEANINGS = {word: key for key, words in _SYNONYMS.items() for word in (key, *words.split())}
_PERCENTILE = re.compile(
    r"p ?(?P<p>\d\d?(?:\.\d+)?)"
    r"|(?P<q>\d\d?(?:\.\d+)?) ?(?:(?:%|st|nd|rd|th)? ?(?:percentile|quantile)|%)"
)
_FRACTILE = re.compile(r"f(\d\d?)")
_IN_PERCENT = re.compile(r"(?<=[^\d\s])\s*(in %|\(%\)|\[%\]|%)$")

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


def meaning(cell: Value) -> Meaning:
    """That of a `Title`. Any other cell is known only if it is a known word and nothing else."""
    if isinstance(cell, Title):
        return cell.meaning
    text = _IN_PERCENT.sub("", label(cell))
    return Meaning(_word(text), percent=text != label(cell))


def key(cell: Value) -> str:
    """The known column that a cell means, such as "sd" or "p2.5"; else its letters and digits."""
    return meaning(cell).key


def in_percent(cell: Value) -> bool:
    """Whether a title such as `cv (%)` says that its numbers are percentages."""
    return meaning(cell).percent


def is_known(word: str) -> bool:
    return word in _SYNONYMS or level_of(word) is not None


def resembles(word: str, columns: Collection[str]) -> str | None:
    """The column of which `word` may be a misspelling."""
    return next(iter(difflib.get_close_matches(word, columns, 1, 0.7)), None)


def words_of(cell: Value) -> list[str]:
    """The words of a title: "EventId" and "event_id" both have "event" and "id"."""
    text = label(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", shown(cell)))
    return re.findall(r"[^\s_,:()\[\]-]+", text)


def titled(row: Row) -> Row:
    """The row as a header: each text is a `Title`, read by its parts and beside its neighbours."""
    found = {
        at: cell.meaning if isinstance(cell, Title) else _by_parts(cell)
        for at, cell in enumerate(row.cells)
        if cell != "" and not isinstance(cell, Fault) and not readings(cell)
    }
    keys = [one.key for one in found.values()]
    cells = [*row.cells]
    for at, one in found.items():
        cells[at] = Title(cells[at], _among(one, keys))
    return row._replace(cells=cells)


def _word(text: str) -> str:
    if (found := _PERCENTILE.fullmatch(text)) and (percent := float(found["p"] or found["q"])):
        return f"p{percent:g}"
    word = re.sub(r"[\s_.*:#-]", "", text)
    return _MEANINGS.get(word) or _MEANINGS.get(word.removesuffix("s"), word)


def _by_parts(cell: Value) -> Meaning:
    """Find the longest run of words that is known, and around which all other words are benign."""
    whole = meaning(cell)
    words = [word for word in words_of(cell) if word not in ("of", "in", "the")]
    if is_known(whole.key) or len(words) > _MOST_WORDS:
        return whole
    for length in range(len(words), 0, -1):
        for start in range(len(words) - length + 1):
            word = _word(" ".join(words[start : start + length]))
            rest = words[:start] + words[start + length :]
            if is_known(word) and (found := _beside(word, rest)):
                return found._replace(percent=found.percent or whole.percent)
    return whole


def _beside(word: str, others: list[str]) -> Meaning | None:
    """What a known word means beside these others, or None if they might change it."""
    fillers = _FILLERS.get("percentile" if level_of(word) else word, "").split()
    if not fillers:
        return None
    if word in ("low", "high") and "limit" in others:  # as in "lower limit"
        fillers.append("limit")
    rest = " ".join(other for other in others if other not in (*fillers, "%"))
    if word in ("low", "high", "median") and (found := _PERCENTILE.search(rest)):
        level = f"p{float(found['p'] or found['q']):g}"
        rest = rest.replace(found[0], "").strip()
        # Whether that is a level or the width of an interval depends on the other end.
        word = level if word == "median" else f"{word} {level}"
    if word in ("rate", "probability", "volatility", "drift"):
        yearly = word in ("rate", "probability") or not re.search("quart|month|week|day|hour", rest)
        fits, unit = is_period(rest) and yearly, ""
    elif word == "returnperiod":
        fits, unit = rest in ("years", "year", "yr", "yrs"), ""
    else:
        fits, unit = is_unit(rest), rest
    return Meaning(word, unit, "%" in others) if fits or not rest else None


def _among(one: Meaning, keys: list[str]) -> Meaning:
    """Settle the titles whose meaning depends on the other `keys` of their row."""
    if one.key == "ef":
        beside_mean = "mean" in keys and not {"median", "p50"} & {*keys}
        return one._replace(key="cv" if beside_mean else "gsd", stated="ef")
    if one.key in ("gsd2", "returnperiod"):
        return one._replace(key="gsd" if one.key == "gsd2" else "probability", stated=one.key)
    if one.mapped:
        return one
    end, _, level = one.key.partition(" p")
    if end in ("low", "high") and level:
        if {f"low p{level}", f"high p{level}"} <= {*keys}:  # "Lower 95%" and "Upper 95%"
            level = f"{50 + float(level) / (2 if end == 'high' else -2):g}"
        return one._replace(key=f"p{level}")
    # F95 and F5 are the fractiles of resource assessments, but F1 and F2 may be anything.
    fractiles = {int(found[1]) for word in keys if (found := _FRACTILE.fullmatch(word))}
    if _FRACTILE.fullmatch(one.key) and any(100 - f in fractiles for f in fractiles - {50}):
        return one._replace(key=f"p{int(one.key[1:])}")
    if {"uncertaintytype", "loc", "scale"} <= {*keys}:  # a life-cycle inventory from Brightway
        names = {"uncertaintytype": "distribution", "loc": "meanlog", "scale": "sdlog"}
        return one._replace(key=(names | {"amount": "sign"}).get(one.key, one.key), stated=one.key)
    return one
