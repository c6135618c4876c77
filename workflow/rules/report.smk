# The replication report, and the record of what produced it.


rule record_provenance:
    input:
        merged=merged_files(PLAN.reported),
        stamps=stamps(PLAN.reported),
    output:
        **PATHS.provenance,
    log:
        PATHS.log("provenance"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        config=lambda wildcards: PLAN.resolved_config(),
        root=PLAN.root,
    message:
        "Writing {output.shown}"
    script:
        "../scripts/record_provenance.py"


rule write_report:
    input:
        merged=merged_files(PLAN.reported),
        figures=[
            PATHS.artefact(a.owner, a.name, a.kind)["png"]
            for a in PLAN.reported
            if a.kind not in ("table", "reference")
        ],
        references=merged_files(REFERENCES),
        leaderboard=PATHS.leaderboard("leaderboard")["png"],
        published=PLAN.published,
        provenance=PATHS.provenance["shown"],
    output:
        **with_report(PATHS.report, "html", "Summary", caption="report"),
    log:
        PATHS.log("report"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        papers=lambda wildcards: PLAN.headings(),
        artefacts=[artefact.outline() for artefact in PLAN.reported],
        look=[artefact.look_key for artefact in PLAN.reported],
        runs=lambda wildcards: str(contest_file("leaderboard")),
        styles=styles_of,
        code=lambda wildcards: fingerprint("tailsum.publishing.papers.report"),
    message:
        "Writing {output.html}"
    script:
        "../scripts/write_report.py"


if estimate_files():

    rule write_estimates:
        input:
            merged=merged_files(PLAN.reported),
            stamps=stamps(PLAN.reported),
            published=PLAN.published,
        output:
            **estimate_files(),
        log:
            PATHS.log("render", ALONE, "estimates"),
        localrule: True
        conda:
            ENVIRONMENT
        params:
            artefacts=[artefact.outline() for artefact in PLAN.reported],
            look=[artefact.look_key for artefact in PLAN.reported],
            code=lambda wildcards: fingerprint("tailsum.publishing.papers.estimates"),
        message:
            "Writing {output}"
        script:
            "../scripts/write_estimates.py"
