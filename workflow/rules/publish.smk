# From merged results to tables and figures.


rule render_table:
    input:
        merged=PATHS.merged("{owner}", "{name}"),
        stamp=PATHS.stamp("{owner}", "{name}"),
        reference=lambda wildcards: merged_files(truths_shown_in(wildcards)),
        reference_stamp=lambda wildcards: stamps(truths_shown_in(wildcards)),
    output:
        **artefact_files("table", reported="csv"),
    log:
        PATHS.log("render", "{owner}", "{name}"),
    wildcard_constraints:
        name=r"table_\d+",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        artefact=lambda wildcards: artefact_of(wildcards).outline(),
        caption=lambda wildcards: escape.rst(artefact_of(wildcards).caption),
        look=lambda wildcards: artefact_of(wildcards).look_key,
        code=lambda wildcards: fingerprint("tailsum.publishing.papers.tables"),
    message:
        "Rendering {wildcards.owner} {wildcards.name}"
    script:
        "../scripts/render_table.py"


rule render_figure:
    input:
        merged=PATHS.merged("{owner}", "{name}"),
        stamp=PATHS.stamp("{owner}", "{name}"),
    output:
        **artefact_files("figure", reported="png"),
    log:
        PATHS.log("render", "{owner}", "{name}"),
    wildcard_constraints:
        name=r"figure_\d+",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        artefact=lambda wildcards: artefact_of(wildcards).outline(),
        caption=lambda wildcards: escape.rst(artefact_of(wildcards).caption),
        look=lambda wildcards: artefact_of(wildcards).look_key,
        styles=styles_of,
        code=lambda wildcards: fingerprint("tailsum.publishing.papers.figures"),
    message:
        "Drawing {wildcards.owner} {wildcards.name}"
    script:
        "../scripts/render_figure.py"


rule render_extra:
    input:
        merged=PATHS.merged("{owner}", "{name}"),
        stamp=PATHS.stamp("{owner}", "{name}"),
        published=PLAN.published,
    output:
        **artefact_files("extra", reported="png"),
    log:
        PATHS.log("render", "{owner}", "{name}"),
    wildcard_constraints:
        name=r"extra_\w+",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        artefact=lambda wildcards: artefact_of(wildcards).outline(),
        caption=lambda wildcards: escape.rst(artefact_of(wildcards).caption),
        look=lambda wildcards: artefact_of(wildcards).look_key,
        styles=styles_of,
        code=lambda wildcards: fingerprint("tailsum.publishing.papers.extras"),
    message:
        "Drawing {wildcards.owner} {wildcards.name}"
    script:
        "../scripts/render_extra.py"
