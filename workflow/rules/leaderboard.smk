# Every method on every problem. Each edition in config/leaderboard.yaml is a target.


rule render_leaderboard:
    input:
        runs=PATHS.merged("{edition}", "runs"),
        references=merged_files(REFERENCES),
        stamps=[PATHS.stamp("{edition}", "runs"), *stamps(REFERENCES)],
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
        artefact=lambda wildcards: runs_of(wildcards.edition).outline(),
        caption=lambda wildcards: escape.rst(runs_of(wildcards.edition).caption),
        look=lambda wildcards: runs_of(wildcards.edition).look_key,
        code=lambda wildcards: fingerprint("tailsum.publishing.leaderboard.pages"),
    message:
        "Drawing {wildcards.edition}"
    script:
        "../scripts/render_leaderboard.py"


for edition in PLAN.leaderboard.spec.editions:

    rule:
        name:
            edition
        input:
            lambda wildcards, edition=edition: leaderboard_files(edition),
        localrule: True
        message:
            f"The leaderboard is {PATHS.leaderboard(edition)['md']}"
