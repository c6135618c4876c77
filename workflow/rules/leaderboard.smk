# Every method on every problem. Each edition in config/leaderboard.yaml is a target.
#
# The contest is too long for the default run, which draws its stored results instead.


rule render_leaderboard:
    input:
        contest_inputs,
        references=contest_references,
    output:
        **with_report(PATHS.leaderboard("{edition}"), "png", "Summary"),
    log:
        PATHS.log("render", "{edition}"),
    wildcard_constraints:
        edition=r"leaderboard\w*",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        runs=lambda wildcards: str(contest_file(wildcards.edition)),
        checksum=contest_checksum,
        paper="",
        caption=CONTEST_CAPTION,
        styles=styles_of,
        code=lambda wildcards: fingerprint("tailsum.publishing.leaderboard.pages"),
    message:
        "Drawing {wildcards.edition}"
    script:
        "../scripts/render_leaderboard.py"


rule render_own_leaderboard:
    input:
        runs=PATHS.merged("{owner}", "runs"),
        stamp=PATHS.stamp("{owner}", "runs"),
    output:
        **with_report(PATHS.leaderboard("leaderboard", "{owner}"), "png", "{owner}"),
    log:
        PATHS.log("render", "{owner}", "leaderboard"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        runs=lambda wildcards, input: input.runs,
        paper="{owner}",
        caption=CONTEST_CAPTION,
        styles=styles_of,
        code=lambda wildcards: fingerprint("tailsum.publishing.leaderboard.pages"),
    message:
        "Drawing {wildcards.owner} leaderboard"
    script:
        "../scripts/render_leaderboard.py"


for edition in PLAN.leaderboard.spec.editions:

    rule:
        name:
            edition
        input:
            lambda wildcards, edition=edition: edition_files(edition),
        localrule: True
        message:
            f"The leaderboard is {PATHS.leaderboard(edition)['md']}"
