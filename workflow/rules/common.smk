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
#: The name of the one paper that this run is about, if it is a file of the user's.
ALONE = next(iter(PLAN.papers | PLAN.faults)) if PLAN.settings.paper else None

if ALONE:
    checked(PLAN.paper)(ALONE)
for paper, fault in PLAN.faults.items() if workflow.is_main_process else ():
    print(f"warning: {paper} is left out. {fault}", file=sys.stderr)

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


@checked
def styles_of(wildcards):
    return PLAN.styles(wildcards.get("owner", ""))


def is_target(rule_name):
    """Whether the command line names this rule, which in a module has a prefix."""
    targets = workflow.dag_settings.targets if workflow.dag_settings else ()
    return any(target == rule_name or target.endswith(f"_{rule_name}") for target in targets)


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


def shard_files(artefact, place=PATHS):
    return [place.shard(shard.name) for shard in PLAN.shards_of(artefact)]


def shards_to_merge(wildcards, place):
    artefact = artefact_of(wildcards)
    if place == PATHS:
        warn_of_other_versions(shard_files(artefact, ON_DISK))
    return shard_files(artefact, place)


def outlines(artefacts):
    return [(artefact.outline(), artefact.content_key) for artefact in artefacts]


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


@checked
def files_of(paper):
    artefacts = PLAN.paper(paper).artefacts
    files = [path for a in artefacts for path in PATHS.artefact(paper, a.name, a.kind).values()]
    if paper in PLAN.contests:
        files += [PATHS.leaderboard("leaderboard", paper)["csv"]]
        files += intermediates([PLAN.contests[paper]])
    return files + intermediates(artefacts)


def estimate_files():
    """What a paper on its own has in place of the report."""
    return PATHS.estimates(ALONE, {a.kind for a in PLAN.reported}) if ALONE else {}


def default_files(wildcards):
    files = [path for paper in PLAN.papers for path in files_of(paper)]
    if ALONE:
        return [*files, *estimate_files().values(), *intermediates(REFERENCES)]
    summaries = [PATHS.leaderboard("leaderboard")["csv"], *PATHS.report.values()]
    return [*files, *summaries, *intermediates(REFERENCES)]


def fault_reports():
    """Files that no job succeeds in making."""
    return [PATHS.results / "faults" / paper for paper in PLAN.faults]


def with_report(files, key, category, caption="artefact", **options):
    """List one of the files, with its caption, in the page that `snakemake --report` writes."""
    text = Path("..", "captions", f"{caption}.rst").as_posix()
    return files | {key: report(str(files[key]), caption=text, category=category, **options)}


def artefact_files(kind, reported):
    files = PATHS.artefact("{owner}", "{name}", kind)
    return with_report(files, reported, "{owner}", labels={"artefact": "{name}"})


def truths_shown_in(wildcards):
    return [PLAN.papers[wildcards.owner].reference] if artefact_of(wildcards).shows_truth else []
