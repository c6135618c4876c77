"""The numbers that the papers print, from `config/published.csv`."""

import csv
from collections import defaultdict
from decimal import Decimal, InvalidOperation
from pathlib import Path

from tailsum.errors import InputError

#: Paper, table, quantity, threshold and method.
Place = tuple[str, int, str, float, str]


def read_printed(path: str | Path) -> dict[Place, dict[str, str]]:
    """For each place, the statistics as they were printed."""
    printed: dict[Place, dict[str, str]] = defaultdict(dict)
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        for line, row in enumerate(csv.DictReader(file), 2):
            try:
                table, threshold = int(row["table"]), float(row["threshold"])
                place = row["paper"], table, row["quantity"], threshold, row["method"]
                printed[place][row["statistic"]] = row["printed"]
                Decimal(row["printed"])
            except (KeyError, TypeError, ValueError, InvalidOperation):
                raise InputError(f"{path}, line {line}: not a row of printed values") from None
    return dict(printed)


def last_digit(text: str) -> float:
    """One unit of the last printed digit."""
    return 10.0 ** int(Decimal(text).as_tuple().exponent)
