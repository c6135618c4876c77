"""`estimates.csv`: one row for each estimate in the papers' tables."""

import json
import math
import warnings
from collections.abc import Mapping, Sequence

import pandas as pd

from tailsum.errors import InputWarning
from tailsum.experiments.artefact import Artefact
from tailsum.publishing.frames import load_truths, write_csv
from tailsum.publishing.measures import at_full_precision, true_error
from tailsum.publishing.papers.extras_verdicts import claims_table
from tailsum.publishing.papers.printed import read_printed
from tailsum.publishing.papers.replication import judged_claims, judged_estimates


def estimates_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Full precision. What is undefined, such as the estimate without hits, is left empty."""
    table = rows[["paper", "table", "quantity", "threshold", "method", "n"]].assign(
        estimate=at_full_precision(rows.value.mask(rows.no_hits), rows.log_value),
        **rows[["rel_error", "cv", "seconds", "wnrv"]].replace(math.inf, math.nan),
    )
    known_truth = rows.true_value.mask(rows.true_rel_error == math.inf)
    inputs = rows.reindex(columns=["seed", "shard", "sampler", "options"])  # older files lack them
    return table.assign(
        reference=at_full_precision(known_truth, rows.true_log_value),
        published=rows.printed_estimate,
        published_verdict=rows.verdict,
        warnings=rows.warnings,
        reference_rel_error=rows.true_rel_error,
        failing_baseline=rows.standing.map({"baseline": "yes"}),
        published_rel_error=rows.printed_rel_error,
        published_error_verdict=rows.error_verdict,
        too_imprecise=rows.standing.map({"imprecise": "yes"}),
        reprint_of=rows.reprint_of,
        run=rows.label,
        **inputs.assign(options=inputs.options.map(json.dumps, na_action="ignore")),
        reference_method=rows.true_method,
        true_error=true_error(rows),
        verdict=rows.rerun_verdict,
    )


def write_estimates(
    artefacts: Sequence[Artefact], merged: Sequence[str], published: str, outputs: Mapping[str, str]
) -> None:
    """For a paper on its own: "estimates" if it has tables, and "claims" if it has extras."""
    files, printed = dict(zip(artefacts, merged, strict=True)), read_printed(published)
    if any(artefact.kind == "table" for artefact in artefacts):
        truths = load_truths(path for a, path in files.items() if a.kind == "reference")
        table = estimates_table(judged_estimates(files, truths, printed))
        write_csv(outputs["estimates"], table)
        if len(wrong := table[(table.verdict == "differs") & (table.warnings == "")]):
            warnings.warn(
                f"{len(wrong)} of the estimates, of {', '.join(wrong.run.unique())}, differ from "
                f"their true values although they carry no warning. See {outputs['estimates']}.",
                InputWarning,
                stacklevel=1,
            )
    if claims := judged_claims(files, printed):
        write_csv(outputs["claims"], claims_table(claims))
