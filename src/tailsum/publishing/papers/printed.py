"""The numbers that the papers print, from `config/published.csv`.

A table may run one method twice, with different options. So a printed value names its `run`: the
label of that column in the paper's config.
"""

import warnings
from decimal import Decimal
from pathlib import Path

import pandas as pd

from tailsum.errors import InputError, InputWarning

PLACE = ["paper", "table", "quantity", "threshold", "method"]
_STATISTICS = ["estimate", "sd", "cv", "rel_error_pct", "ci95_halfwidth"]
_NUMBER = r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*"


def read_printed(path: str | Path) -> pd.DataFrame:
    """For each place and run, the text of each statistic compared, as `printed_<statistic>`.

    The run is "" where the file names none.
    """
    try:
        rows = pd.read_csv(path, dtype=str, encoding="utf-8-sig", keep_default_na=False)
        rows = rows.assign(run=rows.get("run", ""))[[*PLACE, "run", "statistic", "printed"]]
    except (KeyError, ValueError) as error:
        raise InputError(f"{path} is not a table of printed values: {error}") from None
    sound = rows.table.str.fullmatch(r"\s*\d+\s*")
    sound &= rows.threshold.str.fullmatch(_NUMBER) & rows.printed.str.fullmatch(_NUMBER)
    if not sound.all():
        raise InputError(f"{path}, line {sound.idxmin() + 2}: not a row of printed values")
    rows = rows.assign(table=rows.table.map(int), threshold=rows.threshold.map(float))
    if (twice := rows.duplicated([*PLACE, "run", "statistic"])).any():
        raise InputError(f"{path}, line {twice.idxmax() + 2}: this value is given twice")
    printed = rows.pivot(index=[*PLACE, "run"], columns="statistic", values="printed")
    return printed.reindex(columns=_STATISTICS).add_prefix("printed_")


def beside_printed(reruns: pd.DataFrame, printed: pd.DataFrame) -> pd.DataFrame:
    """Add the `printed_` columns to the tables' reruns. No printed value goes to two of them.

    A value that names no run goes to the only rerun in its place, and is an error if there are two.
    """
    pairs = printed.reset_index().merge(reruns[[*PLACE, "label"]], on=PLACE)
    pairs = pairs.assign(matches=(pairs.run == pairs.label) | (pairs.run == ""))
    matched = pairs[pairs.matches]
    shared = matched.duplicated([*PLACE, "run"]) | matched.duplicated([*PLACE, "label"])
    if shared.any():
        first = matched[shared].iloc[0]
        raise InputError(
            f"{first.paper}, Table {first.table}: it is not clear which run of {first.method} the "
            "paper prints. Give that run's label in the column `run` of published.csv"
        )
    orphans = pairs[~pairs.groupby([*PLACE, "run"]).matches.transform("any")]
    for lost in orphans.drop_duplicates(["paper", "table", "run"]).itertuples():
        warnings.warn(
            f"{lost.paper}, Table {lost.table}: the values printed for '{lost.run}' are left out, "
            f"as no run of {lost.method} has that label. If it is now '{lost.label}', rename it in "
            "published.csv too.",
            InputWarning,
            stacklevel=1,
        )
    return reruns.join(matched.set_index([*PLACE, "label"])[printed.columns], on=[*PLACE, "label"])


def beside_printed_for_method(points: pd.DataFrame, printed: pd.DataFrame) -> pd.DataFrame:
    """Add the `printed_` columns by method alone: an extra sets variants against one column."""
    stated = points.join(printed.droplevel("run"), on=PLACE)
    if len(stated) > len(points):
        first = stated[stated.index.duplicated()].iloc[0]
        raise InputError(
            f"{first.paper}, Table {first.table} prints several runs of {first.method}, so an "
            "extra cannot be compared with it"
        )
    return stated


def last_digit(text: str) -> float:
    """One unit of the last printed digit."""
    return 10.0 ** int(Decimal(text).as_tuple().exponent)
