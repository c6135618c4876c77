# Functions for the rules that read stored results: the leaderboard, redraw, compendium and verify.

import hashlib
from functools import cache

from tailsum.experiments import storage

#: The editions whose target is part of this run.
TARGETED = set()
CONTEST_CAPTION = "The CPU time that each method needs for a given true error."


def is_simulated(edition):
    is_asked_for = edition != "leaderboard" or edition in TARGETED or is_target(edition)
    return is_asked_for or stored_contest(edition) is None


@cache
@checked
def stored_layout(file):
    """None without the file. The earliest results do not say what they are of, and have none."""
    outline = storage.notes(file, "results").get("outline") if file.exists() else None
    return outline and outline["layout"]


def stored_contest(edition):
    """This folder's results; else, of `leaderboard`, those that came with the workflow."""
    places = [ON_DISK, paths.Paths(PLAN.root), paths.Paths(paths.ROOT)]
    files = [
        place.merged(edition, "runs") for place in places[: 3 if edition == "leaderboard" else 1]
    ]
    return next((file for file in files if stored_layout(file)), None)


def contest_file(edition):
    return ON_DISK.merged(edition, "runs") if is_simulated(edition) else stored_contest(edition)


def contest_inputs(wildcards):
    """Stored results are no input, or Snakemake could decide to simulate them again."""
    artefacts = [runs_of(wildcards.edition)] if is_simulated(wildcards.edition) else []
    return merged_files(artefacts) + stamps(artefacts or REFERENCES)


def contest_references(wildcards):
    """Stored results of the older form have no true values of their own."""
    return [] if is_simulated(wildcards.edition) else merged_files(REFERENCES)


def contest_checksum(wildcards):
    if is_simulated(wildcards.edition):
        return ""
    file = stored_contest(wildcards.edition)
    if absent := set(PLAN.leaderboard.spec.methods) - set(stored_layout(file)["methods"]):
        names = ", ".join(sorted(absent))
        warnings.warn(f"The stored contest lacks {names}. The target `leaderboard` runs it again.")
    return hashlib.sha256(file.read_bytes()).hexdigest()


def edition_files(edition):
    TARGETED.add(edition)
    return [PATHS.leaderboard(edition)["csv"], *intermediates([runs_of(edition)])]


def results_to_redraw():
    """This folder's results of the papers. Where it has none, those that came with the workflow."""
    own = any(ON_DISK.merged(a.owner, a.name).exists() for a in PLAN.reported)
    return ON_DISK if own or ALONE or not PLAN.settings.standard else paths.Paths(PLAN.root)


@checked
def redrawing(wildcards):
    """The fields of a `Redrawing`. The class itself would import the plotting libraries."""
    editions = [] if ALONE else ["leaderboard", *PLAN.leaderboard.spec.editions]
    return {
        "source": results_to_redraw(),
        "target": ON_DISK,
        "papers": PLAN.headings(),
        "planned": outlines(PLAN.reported),
        "editions": {name: file for name in editions if (file := stored_contest(name))},
        "styles": {owner: PLAN.styles(owner) for owner in ["", *PLAN.papers]},
        "published": PLAN.published,
        "alone": bool(ALONE),
    }


def compendium_inputs(wildcards):
    """None if there are results to bind, so that nothing leads to a simulation."""
    if ALONE:
        sys.exit(
            "error: the compendium is of config/papers/. Input your paper's .tex files instead"
        )
    has_results = results_to_redraw().provenance["kept"].exists()
    return [] if has_results and not is_target("all") else default_files(wildcards)


def checksum_of_outputs(wildcards):
    """Stands for the files that are bound, which may not be inputs."""
    files = [*ON_DISK.outputs.rglob("*.tex"), *ON_DISK.outputs.rglob("*.pdf"), PLAN.bibliography]
    bound = sorted(set(files) - {ON_DISK.compendium})
    return hashlib.sha256(
        b"".join(path.read_bytes() for path in bound if path.exists())
    ).hexdigest()


@checked
def fresh_results(wildcards):
    for paper in PLAN.faults:
        PLAN.paper(paper)  # raises its fault: what cannot be simulated is not verified
    return [PATHS.afresh.merged(artefact.owner, artefact.name) for artefact in PLAN.reported]


def verification(wildcards):
    """The fields of a `Verification`."""
    committed = paths.Paths(PLAN.root)
    estimates = committed.report["estimates"]
    if ALONE:
        committed = ON_DISK if PLAN.settings.standard else paths.Paths(Path())
        estimates = committed.estimates(ALONE, ["table"])["estimates"]
    return {
        "committed": committed,
        "fresh": ON_DISK.afresh,
        "planned": outlines(PLAN.reported),
        "same_inputs": PLAN.settings.standard,
        "estimates": estimates,
        "details": ON_DISK.afresh.folder / "comparison.csv",
        "published": PLAN.published,
    }
