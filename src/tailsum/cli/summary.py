"""`tailsum summary`: the model as it was read."""

import csv
import sys
from argparse import Namespace
from typing import Any

from tailsum.cli.inputs import print_account, reading_from, refuse_unknown
from tailsum.cli.output import aligned, to_json
from tailsum.models.checks import collected_notes
from tailsum.models.description import describe
from tailsum.models.description_text import remarks, term_rows
from tailsum.publishing.escape import spreadsheet


def summarise(arguments: Namespace, extra: list[str]) -> None:
    """The notes are part of the table and of JSON. With CSV they are warnings, as elsewhere."""
    refuse_unknown(arguments.command, extra)
    with collected_notes(repeat=arguments.format != "table") as notes:
        reading = reading_from(arguments)
        model = describe(reading.model)
    print_account(reading, arguments)
    more = model.counts | ({"distribution": model.distributions} if model.distributions else {})
    terms = [
        term._asdict() | {key: values[i] for key, values in more.items()}
        for i, term in enumerate(model.terms)
    ]
    if arguments.format == "table":
        sentences = [*remarks(model), *(f"warning: {note}" for note in notes)]
        print(
            aligned(term_rows(model, arguments.db)), *[""] * bool(sentences), *sentences, sep="\n"
        )
    elif arguments.format == "csv":
        terms = [term | {"name": spreadsheet(str(term["name"]))} for term in terms]
        writer = csv.DictWriter(sys.stdout, terms[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows([*terms, {"name": "the sum", "mean": model.mean, "sd": model.sd}])
    else:
        whole: dict[str, Any] = {"terms": terms, "mean": model.mean, "sd": model.sd}
        whole |= {"correlations": model.ranges, "notes": notes}
        joined = {"copula_df": model.copula_df, "occurrence_correlation": model.occurrence_range}
        print(to_json(whole | {key: value for key, value in joined.items() if value}))
