"""Three lines on how a table was read: its terms, what joins them, and the mean of their sum.

They give each default that decides the answer, so that a wrong reading shows beside the number.
"""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from tailsum.models.covariance import scale_named
from tailsum.models.stated_margins import LAYER, implied_distribution, level_of
from tailsum.readers.cells.labels import shown
from tailsum.readers.columns.conversions import CONVERSIONS
from tailsum.readers.header.titles import key, meaning
from tailsum.readers.model_files import Reading
from tailsum.readers.table import Table

_JOINED = {
    "logs": "the logs of the sizes",
    "terms": "the sizes themselves (Pearson's)",
    "ranks": "the ranks of the sizes (Spearman's)",
}
#: What those logs are to the user of each kind of model.
_LOGS_OF = {"copula": "the sizes by their copula", "portfolio": "the log returns"}


def account(reading: Reading, given: Mapping[str, Any], interval: float | None) -> list[str]:
    """`given` has the options that join the terms, with "student_t" and "copula_df", or None."""
    given = {option: value for option, value in given.items() if value is not None}
    terms = [_count(reading, given), *_figures(reading, interval), *_renamed(reading.table)]
    lines = "; ".join(terms), "; ".join(_dependence(reading, given)), _mean(reading)
    return [line for line in lines if line]


def _count(reading: Reading, given: Mapping[str, Any]) -> str:
    table, d = reading.table, reading.model.d
    laws = Counter(_distributions(table))
    if "student_t" in given:
        laws = Counter({"log-t": d})
    elif reading.kind == "elliptical":
        laws = Counter({"log-elliptical": d})
    listed = ", ".join(f"{count:,} {name}" for name, count in laws.most_common())
    noun = "holding" if "prices" in reading.arguments else "term"
    return f"{listed} {noun}{'s' * (d > 1)}"


def _distributions(table: Table) -> list[str]:
    if not table.header.by_row:
        return ["lognormal"] * len(table.body)
    form, columns = table.header.form, table.columns
    return [
        name or implied_distribution({k: 0 for k in form if not math.isnan(columns[k][i])})
        for i, name in enumerate(table.distributions)
    ]


def _figures(reading: Reading, interval: float | None) -> list[str]:
    """What the columns that describe a term were taken for."""
    table, arguments = reading.table, reading.arguments
    form, kind, said = table.header.form, arguments["kind"], []
    if kind == "portfolio":
        said.append("volatilities are per unit of --horizon")
        said += ["the drift is 0"] * ("drift" not in arguments)
    elif kind == "decibels":
        said.append("mean and sd are levels in dB")
    elif reading.of_logs:
        said.append("mean and sd are those of each term's LOG (if they are its own, add --moments)")
    elif "mean" in form and {"sd", "cv"} & {*form}:
        said.append("the means are the terms' own")
    elif kind == "lognormal":
        said.append(f"from {' and '.join(form)}")
    if {"low", "high"} <= {*form} and "mode" not in form:
        default = " (change it with --interval)" * (interval is None)
        said.append(f"low to high is a {100 * (interval or 0.9):g}% interval{default}")
    elif kind == "percentiles":
        said.append(
            "fitted to the {:.3g}% and {:.3g}% points".format(*100 * np.array(arguments["levels"]))
        )
    if {"min", "max"} <= {*form}:
        said.append("min and max are the very ends")
    if layer := [column for column in LAYER if column in form]:
        said.append(f"each occurrence has its own {' and '.join(layer)}")
    return said


def _renamed(table: Table) -> list[str]:
    """The columns whose titles are not simply known words."""
    said = []
    for column, at in table.header.places.items():
        title = table.header.row.get(at)
        if (stated := meaning(title).stated) in CONVERSIONS:
            said.append(f"{shown(title)!r:.40} is {CONVERSIONS[stated]}")
        elif key(shown(title)) != column and not level_of(column):
            said.append(f"{shown(title)!r:.40} is {column}")
    return said


def _dependence(reading: Reading, given: Mapping[str, Any]) -> list[str]:
    arguments, said = reading.arguments, []
    sizes = (
        _joiner(given, "correlation") or _joiner(given, "covariance") or _joiner(given, "factors")
    )
    occurrences = _joiner(given, "occurrence_correlation") or _joiner(given, "occurrence_factors")
    if sizes:
        usual = "terms" if arguments["kind"] == "moments" else "logs"
        scale = scale_named(arguments.get("correlation_of", usual))
        joined = _JOINED[scale]
        if scale == "logs":
            joined = _LOGS_OF.get(arguments["kind"], joined)
        said.append(f"{sizes} joins {joined}")
    elif sum(name != "fixed" for name in _distributions(reading.table)) > 1:
        fat_tails = given.keys() & {"student_t", "copula_df"} or reading.kind == "elliptical"
        said.append(
            f"the sizes are {'uncorrelated' if fat_tails else 'independent'} (no --correlation)"
        )
    if "copula_df" in given:
        said.append(f"a t copula has {given['copula_df']} degrees of freedom")
    if occurrences:
        said.append(f"{occurrences} joins whether terms occur")
    elif "probabilities" in arguments:
        said.append("whether terms occur is independent (no --occurrence-correlation)")
    if "rates" in arguments:
        counts = "negative binomial or Poisson" if "dispersion" in arguments else "Poisson"
        said.append(f"a rate is the mean of an independent {counts} count")
    if not arguments.keys() & {"probabilities", "rates", "prices"}:
        said.append("every term occurs once")
    return said


def _joiner(given: Mapping[str, Any], option: str) -> str:
    """An option's value in a sentence, or "" if it joins nothing."""
    value = given.get(option)
    return f"a correlation of {value:g}" if value and isinstance(value, float) else str(value or "")


def _mean(reading: Reading) -> str:
    model = reading.model
    mean = model.expectation()
    if math.isfinite(mean):
        said = f"the mean of the sum is {_figure(mean)}"
    elif model.has_mean:
        said = "the mean of the sum is beyond the range of a double"
    else:
        said = "the sum has no finite mean"
    if (positions := reading.positions) is not None:
        said += f"; its value today is {_figure(math.fsum(positions))}"
    return said


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:,.5g}"
