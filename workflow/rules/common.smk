# The plan of the run, and the functions that the rules use.
#
# The attributes of `workflow` are Snakemake's internals. pyproject.toml bounds its version, and
# tests/experiments/test_dependencies.py checks each of them.

import gc
import os
import sys
import warnings
from functools import wraps
from pathlib import Path

from tailsum.errors import InputError
from tailsum.experiments import paths
from tailsum.experiments.fingerprints.fingerprint import fingerprint
from tailsum.experiments.plan import Plan
from tailsum.experiments.shards.software import versions, warn_of_other_versions
from tailsum.publishing import escape

warnings.formatwarning = lambda message, *_: f"warning: {message}\n"


def checked(function):
    """End on bad input with its message alone, to which Snakemake would add a traceback."""

    @wraps(function)
    def call(*arguments):
        try:
            return function(*arguments)
        except InputError as error:
            sys.exit(f"error: {error}")

    return call


def own_folder():
    """A module that Snakemake fetches from elsewhere uses the installed package's config."""
    rules_folder = Path(str(workflow.current_basedir))
    return rules_folder.parent.parent if rules_folder.is_dir() else paths.ROOT


def overrides():
    """A profile sizes the shards by `set-scatter`, since --config and --configfile replace its own."""
    seconds = workflow.resource_settings.overwrite_scatter.get("shard_seconds")
    unset = seconds and config.get("shard_seconds") is None
    return {**config, "shard_seconds": seconds} if unset else dict(config)


gc.disable()  # its scans would take a fifth of the planning
PLAN = checked(Plan)(own_folder(), overrides())
gc.freeze()
gc.enable()
PATHS = paths.Paths(PLAN.settings.folder)
# The same with a module's `prefix`, for files that no rule lists.
ON_DISK = paths.Paths(Path(workflow.modifier.modify_path(str(PATHS.results))).parent)
REFERENCES = [paper.reference for paper in PLAN.papers.values()]
ENVIRONMENT = str(PLAN.root / "workflow" / "envs" / "tailsum.yaml")

os.environ.setdefault("TAILSUM_FORCED", "0")


envvars:
    "TAILSUM_FORCED",


wildcard_constraints:
    owner=r"[^/\\]+",
    name=r"[^/\\.]+",


@checked
def artefact_of(wildcards):
    return PLAN.artefact(wildcards.owner, wildcards.name)


@checked
def runs_of(edition):
    return PLAN.artefact(edition, "runs")


@checked
def study_of(name):
    return PLAN.study(name)


@checked
def profile_of(name):
    return PLAN.profile(name)


@checked
def shard_of(wildcards):
    return PLAN.shard(wildcards.shard)


def shard_to_simulate(wildcards):
    """Snakemake does not tell a node whether the run is forced, so the environment does."""
    if workflow.is_main_process:
        asked = workflow.dag_settings
        forced = asked.forceall or asked.forcetargets or asked.forcerun
        os.environ["TAILSUM_FORCED"] = "1" if forced else "0"
    return shard_of(wildcards)


def shard_megabytes(wildcards, attempt):
    """Room for the shard, and for the Snakemake processes that start it on a node."""
    d = max(piece.task.problem.model.d for piece in shard_of(wildcards).pieces)
    return attempt * (1500 + 2 * d)


def shard_minutes(wildcards, attempt):
    """Time to start and compile, and for a core three times as slow as expected."""
    return attempt * (10 + round(3 * shard_of(wildcards).seconds / 60))


def shard_files(artefact):
    return [PATHS.shard(shard.name) for shard in PLAN.shards_of(artefact)]


def shards_to_merge(wildcards):
    artefact = artefact_of(wildcards)
    warn_of_other_versions(ON_DISK.shard(shard.name) for shard in PLAN.shards_of(artefact))
    return shard_files(artefact)


def merged_files(artefacts):
    return [PATHS.merged(artefact.owner, artefact.name) for artefact in artefacts]


def stamps(artefacts):
    """A rule that lists these draws only what was simulated here, not the committed results."""
    return [PATHS.stamp(artefact.owner, artefact.name) for artefact in artefacts]


def intermediates(artefacts):
    """Snakemake does not remake missing intermediates when the final files exist.

    Targets name them, so that a fresh clone simulates although the artefacts are committed.
    """
    shards = [path for artefact in artefacts for path in shard_files(artefact)]
    return [*merged_files(artefacts), *stamps(artefacts), *dict.fromkeys(shards)]


def files_of(paper):
    artefacts = PLAN.papers[paper].artefacts
    files = [path for a in artefacts for path in PATHS.artefact(paper, a.name, a.kind).values()]
    return files + intermediates(artefacts)


def leaderboard_files(edition):
    return [PATHS.leaderboard(edition)["csv"], *intermediates([runs_of(edition), *REFERENCES])]


def with_report(files, key, category, caption="artefact", **options):
    """List one of the files, with its caption, in the page that `snakemake --report` writes."""
    text = Path("..", "captions", f"{caption}.rst").as_posix()
    return files | {key: report(str(files[key]), caption=text, category=category, **options)}


def artefact_files(kind, reported):
    files = PATHS.artefact("{owner}", "{name}", kind)
    return with_report(files, reported, "{owner}", labels={"artefact": "{name}"})


def results_to_redraw():
    """This folder's results of the papers. Where it has none, those that came with the workflow."""
    own = any(ON_DISK.merged(a.owner, a.name).exists() for a in PLAN.reported)
    return ON_DISK if own or not PLAN.settings.standard else paths.Paths(PLAN.root)


def editions_to_redraw():
    """The leaderboard, and each other edition that has been run."""
    source, editions = results_to_redraw(), PLAN.leaderboard.spec.editions
    return [e for e in editions if e == "leaderboard" or source.merged(e, "runs").exists()]
