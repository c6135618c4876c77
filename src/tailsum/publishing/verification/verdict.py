"""One verdict on whether a fresh simulation gives the committed results."""

import io
import shutil
import subprocess
import tarfile
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from tailsum.errors import InputError
from tailsum.experiments.artefact import Artefact
from tailsum.experiments.paths import Paths
from tailsum.experiments.shards.as_simulated import as_simulated
from tailsum.publishing.frames import load_results, write_csv
from tailsum.publishing.verification import estimates
from tailsum.publishing.verification.estimates import (
    COLUMNS,
    DIFFERS,
    SAME,
    WARNED,
    WITHIN,
    compare,
)
from tailsum.publishing.verification.printed_files import figure_mismatches, table_mismatches

#: A failure lists so many differences.
_MOST_LISTED = 10


class Verification(NamedTuple):
    """`planned` has the outline and the content key of each artefact and reference.

    `same_inputs` says that the fresh run has the seed and the scale of the committed one.
    `estimates` is the committed `estimates.csv`, and every comparison is written to `details`.
    """

    committed: Paths
    fresh: Paths
    planned: Sequence[tuple[Artefact, str]]
    same_inputs: bool
    estimates: Path
    details: Path
    published: Path


class Verdict(NamedTuple):
    passed: bool
    text: str


def verify(job: Verification) -> Verdict:
    """Compare the fresh results with the committed ones, and these with the tables made of them.

    The fresh results are then deleted, so that a later verification cannot reuse them.
    """
    compared = _also_with_git(job, _compared(job, job.committed))
    write_csv(job.details, compared)
    shutil.rmtree(job.fresh.results)
    faults = [
        f"{row.place}: committed {row.committed}, fresh {row.fresh}"
        for row in _differing(compared).itertuples()
    ]
    has_outputs = job.committed.outputs.is_dir()  # an installed package has only merged results
    faults += _in_the_outputs(job) if has_outputs else []
    details = f"Every comparison is in {job.details}"
    if faults:
        more = [f"and {len(faults) - _MOST_LISTED} more"] * (len(faults) > _MOST_LISTED)
        count = f"{len(faults)} difference{'s' * (len(faults) > 1)}"
        head = f"NOT VERIFIED: {count} from the committed results."
        return Verdict(False, "\n  ".join([head, *faults[:_MOST_LISTED], *more, details]))
    simulated = compared.outcome[compared.kind != "reference"]
    judged, warned = simulated.isin([SAME, WITHIN]).sum(), (simulated == WARNED).sum()
    if judged <= warned:
        text = (
            f"NOT VERIFIED: only {judged} estimates could be judged, and {warned} that were sound "
            f"now carry a warning. Try a larger scale. {details}"
        )
        return Verdict(False, text)
    return Verdict(True, f"VERIFIED: {_agreement(compared, job.same_inputs)}{_not_covered(job)}")


def _also_with_git(job: Verification, compared: pd.DataFrame) -> pd.DataFrame:
    """Add the differences from git's last commit, if the results on disk are no longer those.

    Otherwise a run of the default target, which replaces them, would leave nothing to fail on.
    """
    with tempfile.TemporaryDirectory() as folder:
        if not _check_out_last_commit(job.committed, Path(folder)):
            return compared
        in_git = _differing(_compared(job, Paths(Path(folder))))
    in_git = in_git[~in_git.place.isin(_differing(compared).place)]
    return pd.concat([compared, in_git.assign(place=in_git.place + " (in git's last commit)")])


def _not_covered(job: Verification) -> str:
    """Names the committed tables and figures that the config no longer lists."""
    planned = {job.committed.merged(artefact.owner, artefact.name) for artefact, _ in job.planned}
    stored = (job.committed.results / "merged").glob("*/*_*.json")
    others = sorted(f"{path.parent.name} {path.stem}" for path in set(stored) - planned)
    if len(others) > _MOST_LISTED:
        others = sorted({name.rpartition(" ")[0] for name in others})
    return f" Not covered, as this run does not list them: {', '.join(others)}." if others else ""


def _differing(compared: pd.DataFrame) -> pd.DataFrame:
    return compared[compared.outcome == DIFFERS]


def _compared(job: Verification, committed: Paths) -> pd.DataFrame:
    parts = []
    for artefact, _ in job.planned:
        fresh = load_results(job.fresh.merged(artefact.owner, artefact.name))
        try:
            old = load_results(committed.merged(artefact.owner, artefact.name))
        except InputError as error:  # it is missing, or a number in it was changed
            place, found = f"{artefact.owner} {artefact.name}", f"nothing sound ({error})"
            part = pd.DataFrame([[place, found, "results", None, DIFFERS]], columns=COLUMNS)
        else:
            part = compare(artefact, old, fresh, job.same_inputs)
        parts.append(part.assign(kind=artefact.kind))
    return pd.concat([part for part in parts if len(part)], ignore_index=True)


def _in_the_outputs(job: Verification) -> list[str]:
    tables: dict[Artefact, Path] = {}
    figures: dict[Artefact, Path] = {}
    for outline, key in (planned for planned in job.planned if planned[0].kind != "reference"):
        merged = job.committed.merged(outline.owner, outline.name)
        with suppress(InputError):  # the comparison of the estimates has reported it
            artefact = as_simulated(outline, key, merged, quietly=True)
            (tables if artefact.kind == "table" else figures)[artefact] = merged
    try:
        in_tables = table_mismatches(job.committed, tables, job.estimates)
        return [*in_tables, *figure_mismatches(job.committed, figures, job.published)]
    except InputError as error:
        return [str(error)]


def _agreement(compared: pd.DataFrame, same_inputs: bool) -> str:
    agreeing = compared[compared.outcome == (SAME if same_inputs else WITHIN)]
    in_tables, rest = int((agreeing.kind == "table").sum()), len(compared) - len(agreeing)
    others = f"{len(agreeing) - in_tables:,} in the figures and the true values"
    counted = f"{in_tables:,} estimates in the tables, and {others},"
    if not same_inputs:
        return (
            f"{counted} agree with the committed ones within {estimates.STANDARD_ERRORS} standard "
            f"errors, and none differs. Another {rest:,} have no error bar to judge by; at the "
            "committed seed and scale, all are judged."
        )
    text = (
        f"{counted} are the committed ones within {estimates.SAME_WITHIN:g}, and none differs. The "
        f"largest relative difference among them is {agreeing.distance.max():.1g}."
    )
    tipped = f" Another {rest:,}, from tailsum's own engine, agree within their error bars."
    return text + tipped * bool(rest)


def _check_out_last_commit(committed: Paths, folder: Path) -> bool:
    """Copy the merged results of git's last commit into `folder`, if those on disk are others."""

    def git(*arguments: str) -> bytes:
        command = ["git", "-C", str(committed.folder), *arguments, "--", "results/merged"]
        return subprocess.check_output(command, stderr=subprocess.DEVNULL)

    try:
        if not git("diff", "--name-only", "HEAD"):
            return False
        archive = git("archive", "HEAD")
    except (OSError, subprocess.CalledProcessError):  # no git, or no repository
        return False
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        for member in (member for member in files if member.isfile()):
            content = files.extractfile(member)
            assert content is not None
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(content.read())
    return True
