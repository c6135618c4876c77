"""`estimates.csv`: one row for each estimate in the papers' tables."""

from collections.abc import Sequence

from tailsum import notation, storage
from tailsum.experiments.artefact import Artefact
from tailsum.publishing.records import load_records
from tailsum.publishing.sheet import csv_text

COLUMNS = "paper,table,quantity,threshold,method,n,estimate,rel_error,cv,seconds,wnrv".split(",")


def write_estimates(tables: Sequence[Artefact], merged: Sequence[str], output: str) -> None:
    rows = [
        [
            a.owner,
            int(a.name[-2:]),
            r.quantity,
            r.threshold,
            r.method,
            r.n,
            notation.exact(r.value, r.log_value),
            r.rel_error,
            r.cv,
            r.seconds,
            r.wnrv,
        ]
        for a, path in zip(tables, merged, strict=True)
        for r in load_records(path)
    ]
    storage.write_text(output, csv_text([COLUMNS, *rows]))
