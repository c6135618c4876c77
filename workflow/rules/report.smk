# The replication report, and the record of what produced it.


rule record_provenance:
    input:
        [merged_file(artefact) for artefact in PLAN.reported],
    output:
        f"{OUTPUTS}/provenance.json",
    localrule: True
    params:
        config=lambda wildcards: PLAN.resolved_config(),
        root=PLAN.root,
    message:
        "Writing {output}"
    script:
        "../scripts/record_provenance.py"


rule write_report:
    input:
        merged=[merged_file(artefact) for artefact in PLAN.reported],
        figures=[f"{OUTPUTS}/{a.owner}/{a.name}.png" for a in PLAN.reported if a.kind == "figure"],
        runs=f"{RESULTS}/merged/leaderboard/runs.json",
        references=REFERENCES,
        leaderboard=f"{OUTPUTS}/leaderboard.png",
        published=PLAN.root / "config" / "published.csv",
        provenance=f"{OUTPUTS}/provenance.json",
    output:
        html=report(f"{OUTPUTS}/report.html", caption="../captions/report.rst", category="Summary"),
        readme=f"{OUTPUTS}/README.md",
        estimates=f"{OUTPUTS}/estimates.csv",
        pdf=f"{OUTPUTS}/overview.pdf",
        png=f"{OUTPUTS}/overview.png",
        csv=f"{OUTPUTS}/overview.csv",
    localrule: True
    params:
        papers=lambda wildcards: {
            name: (paper.spec.authors, paper.spec.subject) for name, paper in PLAN.papers.items()
        },
        artefacts=[artefact.outline() for artefact in PLAN.reported],
        leaderboard=lambda wildcards: PLAN.artefact("leaderboard", "runs").outline(),
        code=fingerprint("tailsum.publishing.report"),
    message:
        "Writing {output.html}"
    script:
        "../scripts/write_report.py"
