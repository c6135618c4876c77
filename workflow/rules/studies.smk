# Users' studies: the files in config/studies/, or the one that `tailsum run` names.

STUDY_OUTPUTS = str(PLAN.settings.folder / "study_outputs")


def study_of(wildcards):
    return PLAN.study(wildcards.study)


rule render_study:
    input:
        merged=lambda wildcards: merged_file(study_of(wildcards)),
    output:
        csv=f"{STUDY_OUTPUTS}/{{study}}/table.csv",
        md=f"{STUDY_OUTPUTS}/{{study}}/table.md",
        tex=f"{STUDY_OUTPUTS}/{{study}}/table.tex",
        pdf=f"{STUDY_OUTPUTS}/{{study}}/figure.pdf",
        png=f"{STUDY_OUTPUTS}/{{study}}/figure.png",
        html=f"{STUDY_OUTPUTS}/{{study}}/report.html",
    localrule: True
    params:
        study=lambda wildcards: study_of(wildcards).outline(),
        look=lambda wildcards: study_of(wildcards).look_key,
        code=fingerprint("tailsum.publishing.study"),
    message:
        "Writing {output.html}"
    script:
        "../scripts/render_study.py"


rule studies:
    input:
        [f"{STUDY_OUTPUTS}/{name}/report.html" for name in PLAN.studies],
        lambda wildcards: [f for name in PLAN.studies for f in intermediates(PLAN.study(name))],
    localrule: True
    message:
        f"The results are in {', '.join(f'{STUDY_OUTPUTS}/{name}' for name in PLAN.studies)}"
