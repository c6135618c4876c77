# From merged results to tables and figures.


def in_report(path):
    """List a file, with its caption, in the page that `snakemake --report` writes."""
    labels = {"artefact": "{name}"}
    return report(path, caption="../captions/artefact.rst", category="{owner}", labels=labels)


rule render_table:
    input:
        merged=f"{RESULTS}/merged/{{owner}}/{{name}}.json",
    output:
        csv=in_report(f"{OUTPUTS}/{{owner}}/{{name}}.csv"),
        md=f"{OUTPUTS}/{{owner}}/{{name}}.md",
        tex=f"{OUTPUTS}/{{owner}}/{{name}}.tex",
    wildcard_constraints:
        name=r"table_\d+",
    localrule: True
    params:
        artefact=lambda wildcards: artefact_of(wildcards).outline(),
        caption=lambda wildcards: escape.rst(artefact_of(wildcards).caption),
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
        png=in_report(f"{OUTPUTS}/{{owner}}/{{name}}.png"),
        csv=f"{OUTPUTS}/{{owner}}/{{name}}.csv",
    wildcard_constraints:
        name=r"figure_\d+",
    localrule: True
    params:
        artefact=lambda wildcards: artefact_of(wildcards).outline(),
        caption=lambda wildcards: escape.rst(artefact_of(wildcards).caption),
        look=lambda wildcards: artefact_of(wildcards).look_key,
        code=fingerprint("tailsum.publishing.figures"),
    message:
        "Drawing {wildcards.owner} {wildcards.name}"
    script:
        "../scripts/render_figure.py"
