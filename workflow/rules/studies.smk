# Users' studies: the files in config/studies/, or the one that `tailsum run` names.


rule render_study:
    input:
        merged=lambda wildcards: merged_files([study_of(wildcards.study)])[0],
        profile=lambda wildcards: merged_files([profile_of(wildcards.study)])[0],
    output:
        **PATHS.study("{study}"),
    log:
        PATHS.log("render", "studies", "{study}"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        study=lambda wildcards: study_of(wildcards.study).outline(),
        profile=lambda wildcards: profile_of(wildcards.study).outline(),
        look=lambda wildcards: study_of(wildcards.study).look_key,
        profile_look=lambda wildcards: profile_of(wildcards.study).look_key,
        styles=styles_of,
        code=lambda wildcards: fingerprint("tailsum.publishing.studies.study"),
    message:
        "Writing {output.html}"
    script:
        "../scripts/render_study.py"


rule studies:
    input:
        [PATHS.study(name)["html"] for name in PLAN.studies],
        lambda wildcards: intermediates([study_of(name) for name in PLAN.studies]),
        lambda wildcards: intermediates([profile_of(name) for name in PLAN.studies]),
    localrule: True
    message:
        f"The results are in {', '.join(str(PATHS.studies / name) for name in PLAN.studies)}"
