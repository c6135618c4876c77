"""Merged results as pandas frames, and frames as CSV files."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from tailsum.experiments import storage
from tailsum.publishing import escape
from tailsum.result import no_hits


def load_results(path: str | Path) -> pd.DataFrame:
    """A merged results file, with one row for each estimate.

    `label` and `x` are its series and its position in the artefact, and `quantity` and `threshold`
    its problem. `method`, `n`, `value`, `log_value`, `rel_error`, `cv` and `seconds` are those of a
    `Result`. `warnings` is `warning_list` as one string, and `settings` is what the method's set-up
    chose. `seed`, `sampler` and `options` are the run's other inputs, and `shard` is where it was
    simulated. `no_hits` marks a 0 that stands for an unknown value, and `wnrv` is the
    work-normalised relative variance. A figure that is not made of estimates has its own columns.
    """
    frame = pd.DataFrame(storage.load(path, "results"))
    if "log_value" not in frame or "warnings" not in frame:
        return frame
    return frame.assign(
        warnings=frame.warnings.map(" ".join),
        warning_list=frame.warnings,
        no_hits=list(map(no_hits, frame.log_value, frame.rel_error)),
        wnrv=frame.rel_error**2 * frame.seconds,
    )


def load_truths(paths: Iterable[str | Path]) -> pd.DataFrame:
    """The rows of each `<paper>/reference.json`, by paper, artefact, quantity and threshold."""
    truths = pd.concat(load_results(path).assign(paper=Path(path).parent.name) for path in paths)
    truths = truths.rename(columns={"label": "artefact"})
    return truths.set_index(["paper", "artefact", "quantity", "threshold"]).sort_index()


def beside_truths(runs: pd.DataFrame, truths: pd.DataFrame) -> pd.DataFrame:
    """Add the truth's `true_value`, `true_log_value`, `true_rel_error`, `true_method` and more.

    `runs` has the columns by which `load_truths` is indexed.
    """
    true = truths[["value", "log_value", "rel_error", "method", "warnings"]].add_prefix("true_")
    return runs.join(true, on=true.index.names)


def write_csv(path: str | Path, frame: pd.DataFrame) -> None:
    """Full precision, without the index. NaN is left empty, and no text can run as a formula."""
    safe = frame.map(lambda cell: escape.spreadsheet(cell) if isinstance(cell, str) else cell)
    safe = safe.rename(columns=escape.spreadsheet)
    storage.write_text(path, safe.to_csv(index=False, lineterminator="\n"))
