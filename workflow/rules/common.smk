"""The plan of the run, and the paths of its files."""

from pathlib import Path

from snakemake.exceptions import WorkflowError

from tailsum.errors import InputError
from tailsum.experiments.fingerprint import fingerprint
from tailsum.experiments.plan import Plan

try:
    PLAN = Plan(Path(str(workflow.basedir)), dict(config))
except InputError as error:
    raise WorkflowError(str(error)) from None

RESULTS = str(PLAN.settings.folder / "results")
OUTPUTS = str(PLAN.settings.folder / "paper_outputs")
SUFFIXES = {"table": ("csv", "md", "tex"), "figure": ("pdf", "png", "csv")}
TABLES = [a for a in PLAN.artefacts.values() if a.name.startswith("table")]


wildcard_constraints:
    owner=r"[^/]+",
    name=r"[^/.]+",


def artefact_of(wildcards):
    if (wildcards.owner, wildcards.name) not in PLAN.artefacts:
        raise WorkflowError(f"the config has no {wildcards.name} for {wildcards.owner}")
    return PLAN.artefacts[wildcards.owner, wildcards.name]


def shard_files(artefact):
    return [f"{RESULTS}/shards/{shard.name}.json" for shard in PLAN.shards_of(artefact)]


def merged_file(artefact):
    return f"{RESULTS}/merged/{artefact.owner}/{artefact.name}.json"


def files_of(paper):
    """A paper's artefacts and all that leads to them.

    Snakemake does not remake missing intermediates when the final files exist. Naming the shards
    makes a fresh clone simulate, although the artefacts are committed.
    """
    files = []
    for artefact in PLAN.papers[paper].artefacts:
        suffixes = SUFFIXES[artefact.name.split("_")[0]]
        files += [f"{OUTPUTS}/{paper}/{artefact.name}.{suffix}" for suffix in suffixes]
        files += [merged_file(artefact), *shard_files(artefact)]
    return list(dict.fromkeys(files))
