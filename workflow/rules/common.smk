# The plan of the run, and the paths of its files.

import warnings
from pathlib import Path

from snakemake.exceptions import WorkflowError

from tailsum.errors import InputError
from tailsum.experiments.fingerprint import fingerprint
from tailsum.experiments.plan import Plan
from tailsum.publishing import escape

warnings.formatwarning = lambda message, *_: f"warning: {message}\n"

try:
    PLAN = Plan(Path(str(workflow.basedir)), dict(config))
except InputError as error:
    raise WorkflowError(str(error)) from None

RESULTS = str(PLAN.settings.folder / "results")
OUTPUTS = str(PLAN.settings.folder / "paper_outputs")
SUFFIXES = {"table": ("csv", "md", "tex"), "figure": ("pdf", "png", "csv")}


wildcard_constraints:
    owner=r"[^/]+",
    name=r"[^/.]+",


def artefact_of(wildcards):
    return PLAN.artefact(wildcards.owner, wildcards.name)


def shard_files(artefact):
    return [f"{RESULTS}/shards/{shard.name}.json" for shard in PLAN.shards_of(artefact)]


def merged_file(artefact):
    return f"{RESULTS}/merged/{artefact.owner}/{artefact.name}.json"


def intermediates(artefact):
    """Snakemake does not remake missing intermediates when the final files exist.

    Targets name them, so that a fresh clone simulates although the artefacts are committed.
    """
    return [merged_file(artefact), *shard_files(artefact)]


def files_of(paper):
    files = []
    for artefact in PLAN.papers[paper].artefacts:
        suffixes = SUFFIXES[artefact.kind]
        files += [f"{OUTPUTS}/{paper}/{artefact.name}.{suffix}" for suffix in suffixes]
        files += intermediates(artefact)
    return list(dict.fromkeys(files))
