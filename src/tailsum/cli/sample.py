"""`tailsum sample`: scenarios, of all outcomes or of those beyond a threshold."""

import csv
import json
import sys
from argparse import Namespace

import numpy as np

import tailsum
from tailsum.cli.inputs import number, print_account, reading_from, refuse_unknown, seed_from
from tailsum.cli.output import aligned, to_json
from tailsum.models import checks
from tailsum.models.constructors import from_db_level
from tailsum.models.description_text import printable
from tailsum.publishing.escape import spreadsheet

_SUM = "the sum"


def draw(arguments: Namespace, extra: list[str]) -> None:
    """With `--db` the threshold is in decibels, and the scenarios are linear, so that they add."""
    refuse_unknown(arguments.command, extra)
    size, seed = checks.count("N", number("N", arguments.size), 1), seed_from(arguments)
    above, below = (_threshold(arguments, side) for side in ("above", "below"))
    reading = reading_from(arguments)
    model = reading.model
    terms = tailsum.sample(model, size, above=above, below=below, rng=seed)
    with np.errstate(invalid="ignore"):  # terms may be infinite, with a warning
        rows = np.column_stack([terms, terms.sum(axis=1)])
    names = [*model.labels, _SUM]
    if arguments.format == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(spreadsheet, names))
        writer.writerows(row.tolist() for row in rows)
    elif arguments.format == "json":
        data = ",\n".join(f"  {to_json(row.tolist())}" for row in rows)
        print(f'{{"columns": {json.dumps(names)}, "data": [\n{data}\n]}}')
    else:
        print(aligned([[*map(printable, names)], *([f"{x:,.7g}" for x in row] for row in rows)]))
    print_account(reading, arguments)


def _threshold(arguments: Namespace, side: str) -> float | None:
    if (text := getattr(arguments, side)) is None:
        return None
    x = number(f"--{side}", text)
    return from_db_level(x) if arguments.db else x
