"""From merged results to tables and figures."""


rule render_table:
    input:
        merged=f"{RESULTS}/merged/{{owner}}/{{name}}.json",
    output:
        csv=f"{OUTPUTS}/{{owner}}/{{name}}.csv",
        md=f"{OUTPUTS}/{{owner}}/{{name}}.md",
        tex=f"{OUTPUTS}/{{owner}}/{{name}}.tex",
    wildcard_constraints:
        name=r"table_\d+",
    localrule: True
    params:
        artefact=artefact_of,
        look=lambda wildcards: artefact_of(wildcards).look_key,
        code=fingerprint("tailsum.publishing.tables"),
    message:
        "Rendering {wildcards.owner} {wildcards.name}"
    script:
        "../scripts/render_table.py"


rule render_figure:
    input:
        merged=f"{RESULTS}/merged/{{owner}}/{{name}}.json",
    output:
        pdf=f"{OUTPUTS}/{{owner}}/{{name}}.pdf",
        png=f"{OUTPUTS}/{{owner}}/{{name}}.png",
        csv=f"{OUTPUTS}/{{owner}}/{{name}}.csv",
    wildcard_constraints:
        name=r"figure_\d+",
    localrule: True
    params:
        artefact=artefact_of,
        look=lambda wildcards: artefact_of(wildcards).look_key,
        code=fingerprint("tailsum.publishing.figures"),
    message:
        "Drawing {wildcards.owner} {wildcards.name}"
    script:
        "../scripts/render_figure.py"


rule list_estimates:
    input:
        merged=[merged_file(table) for table in TABLES],
    output:
        f"{OUTPUTS}/estimates.csv",
    localrule: True
    params:
        tables=TABLES,
        code=fingerprint("tailsum.publishing.estimates"),
    message:
        "Writing {output}"
    script:
        "../scripts/list_estimates.py"
