# From the merged results as they are: every table, figure and page again, and all of them as one PDF.


# The rule lists no input, so nothing can lead to a simulation, and no output, so it always runs.
rule redraw:
    log:
        PATHS.log("redraw"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        redrawing=redrawing,
    message:
        f"Redrawing {PATHS.outputs}"
    script:
        "../scripts/redraw.py"


rule compendium:
    input:
        compendium_inputs,
    output:
        PATHS.compendium,
    log:
        PATHS.log("compendium"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        redrawing=redrawing,
        redraw_first=is_target("redraw"),
        bibliography=PLAN.bibliography,
        checksum=checksum_of_outputs,
        code=lambda wildcards: fingerprint("tailsum.publishing.compendium"),
    message:
        "Binding {output}"
    script:
        "../scripts/bind_compendium.py"
