"""The columns that say how often each term occurs: probability, rate and dispersion."""

import math
from typing import Any

import numpy as np

from tailsum.readers.cells.labels import label
from tailsum.readers.cells.phrases import and_more
from tailsum.readers.cells.values import why_no_number
from tailsum.readers.header.vocabulary import COUNTS, FREQUENCIES
from tailsum.readers.numbers import Percent
from tailsum.readers.table import Table

_RULES = {
    "probability": (lambda x: 0 <= x <= 1, "it must be from 0 to 1, or a percentage such as 30%"),
    "rate": (lambda x: x >= 0, "a mean number of occurrences cannot be negative"),
    "dispersion": (lambda x: x >= 0, "it cannot be negative; 0 gives a Poisson count"),
}
_ARGUMENTS = {"probability": "probabilities", "rate": "rates", "dispersion": "dispersion"}


def counts(table: Table) -> dict[str, Any]:
    """The keywords of `CompoundSum`, with None for a blank cell."""
    table.require(_RULES)
    blank = [math.nan] * len(table.body)
    chances, rates, dispersions = (np.array(table.columns.get(key, blank)) for key in COUNTS)
    has_chance, has_rate = ~np.isnan(chances), ~np.isnan(rates)
    for i in np.flatnonzero(has_chance & has_rate)[:1].tolist():
        raise table.error("give a probability or a rate, not both; leave one blank", i, "rate")
    for i in np.flatnonzero((dispersions > 0) & ~has_rate)[:1].tolist():
        raise table.error("a dispersion is that of a count, so it needs a rate", i, "dispersion")
    if any(isinstance(rate, Percent) for rate in table.columns.get("rate", ())):
        table.grid.note(
            "a rate is the mean number of times that a term occurs; if it occurs at most once, "
            "head the column probability"
        )
    _account_for_blanks(table, np.flatnonzero(~has_chance & ~has_rate).tolist())
    filled = {"probability": has_chance, "rate": has_rate, "dispersion": dispersions > 0}
    return {
        _ARGUMENTS[key]: [None if math.isnan(x) else float(x) for x in table.columns[key]]
        for key in COUNTS
        if filled[key].any()
    }


def _account_for_blanks(table: Table, certain: list[int]) -> None:
    """The `certain` terms have neither a probability nor a rate. A loan may not be among them."""
    present = [key for key in FREQUENCIES if key in table.columns]
    if "ead" in table.columns and not present:
        problem = "there is no column pd; a loan needs its probability of default, or a rate"
        advice = "If another column holds it, as 0.012 or 1.2%, add --column TITLE=pd"
        raise table.grid.error(f"{problem}. {advice}", table.header.row)
    if not (present and certain):
        return
    place, exposures = table.header.places[present[0]], table.columns.get("ead")
    title = label(table.header.row.get(place))
    of_default = not present[1:] and (title.startswith("pd") or "default" in title)
    for i in certain:
        is_loan = not math.isnan(exposures[i]) if exposures else of_default
        if is_loan or len(certain) == len(table.body):
            raise table.error(why_no_number(table.body[i].get(place)), i, present[0])
    more = and_more("as do", len(certain))
    remark = f"it has no {' or '.join(present)}, so it occurs once for certain{more}"
    table.grid.note(remark, table.body[certain[0]])
