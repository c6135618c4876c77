"""The words by which the readers know columns, and their synonyms.

A column's *key* is its known word, such as "sd", or a percentile, such as "p2.5".
"""

import difflib
import re
from collections.abc import Collection

from tailsum.models.stated_margins import level_of

_SYNONYMS = {
    "mean": "mu μ average avg",
    "sd": "sigma σ std stdev stddev standarddeviation",
    "meanlog": "logmean meanln lnmean mulog logmu",
    "sdlog": "logsd sdln lnsd sigmalog logsigma",
    "cv": "coefficientofvariation cov",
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

#: The pairs of columns that describe a term, in order of preference. Last come the two outer
#: percentiles.
PAIRS = (
    ("mean", "sd"),
    ("mean", "cv"),
    ("meanlog", "sdlog"),
    ("median", "gsd"),
    ("median", "sdlog"),
    ("low", "high"),
)
#: The columns that say how often a term occurs.
COUNTS = ("probability", "rate", "dispersion")
#: A term has at most one of these.
FREQUENCIES = ("probability", "rate")
#: The columns that describe a holding of a portfolio.
ASSETS = ("price", "holding", "volatility")

#: Headers under which even numbers are names.
NAMING = re.compile(
    r"|name|ticker|symbol|label|id|index|row|code|origin|period|ay"
    r"|(accident|origin|policy|underwriting|calendar)?(year|quarter|month)|unnamed0"
)
#: Whole numbers under a title that ends so are names, as under "EventId".
IDENTIFYING = ("id", "eventid", "code", "ref", "key", "wbs")
#: Headers under which text is not taken for names unless a matrix has it as labels.
REMARKS = re.compile(r"(comment|note|remark|source|unit)s?|currency")

_MEANINGS = {word: key for key, words in _SYNONYMS.items() for word in (key, *words.split())}
PERCENTILE = re.compile(
    r"p ?(?P<p>\d\d?(?:\.\d+)?)"
    r"|(?P<q>\d\d?(?:\.\d+)?) ?(?:(?:%|st|nd|rd|th)? ?(?:percentile|quantile)|%)"
)


def key_for(text: str) -> str:
    """The key that a word or a percentile stands for; else the text without its punctuation."""
    if (found := PERCENTILE.fullmatch(text)) and (percent := float(found["p"] or found["q"])):
        return f"p{percent:g}"
    word = re.sub(r"[\s_.*:#-]", "", text)
    return _MEANINGS.get(word) or _MEANINGS.get(word.removesuffix("s"), word)


def is_known(word: str) -> bool:
    """Whether this key is that of a column which the readers can use."""
    return word in _SYNONYMS or level_of(word) is not None


def describes_terms(column: str) -> bool:
    """Whether this key could be one of a pair."""
    return any(column in pair for pair in PAIRS) or level_of(column) is not None


def resembles(word: str, columns: Collection[str]) -> str | None:
    """The column of which `word` may be a misspelling."""
    return next(iter(difflib.get_close_matches(word, columns, 1, 0.7)), None)
