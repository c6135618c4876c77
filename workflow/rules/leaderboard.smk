# Every method on every problem. Each edition in config/leaderboard.yaml is a target.

REFERENCES = [merged_file(paper.reference) for paper in PLAN.papers.values()]


def leaderboard_files(edition):
    references = [paper.reference for paper in PLAN.papers.values()]
    needed = [PLAN.artefact(edition, "runs"), *references]
    return [f"{OUTPUTS}/{edition}.csv", *(path for a in needed for path in intermediates(a))]


rule render_leaderboard:
    input:
        runs=f"{RESULTS}/merged/{{edition}}/runs.json",
        references=REFERENCES,
    output:
        csv=f"{OUTPUTS}/{{edition}}.csv",
        md=f"{OUTPUTS}/{{edition}}.md",
        pdf=f"{OUTPUTS}/{{edition}}.pdf",
        png=report(
            f"{OUTPUTS}/{{edition}}.png", caption="../captions/artefact.rst", category="Summary"
        ),
    wildcard_constraints:
        edition=r"leaderboard\w*",
    localrule: True
    params:
        artefact=lambda wildcards: PLAN.artefact(wildcards.edition, "runs").outline(),
        caption=lambda wildcards: escape.rst(PLAN.artefact(wildcards.edition, "runs").caption),
        look=lambda wildcards: PLAN.artefact(wildcards.edition, "runs").look_key,
        code=fingerprint("tailsum.publishing.leaderboard"),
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
            f"The leaderboard is {OUTPUTS}/{edition}.md"
