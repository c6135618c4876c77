# Regenerates the five papers' tables and figures: `snakemake --cores 16`.

from snakemake.utils import min_version

min_version("9.0")


include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/publish.smk"
include: "workflow/rules/leaderboard.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/notebooks.smk"


report: "workflow/captions/workflow.rst"


rule all:
    default_target: True
    input:
        [files_of(paper) for paper in PLAN.papers],
        lambda wildcards: leaderboard_files("leaderboard"),
        rules.write_report.output,
    message:
        f"The tables and figures are in {OUTPUTS}"


for paper in PLAN.papers:

    rule:
        name:
            paper
        input:
            files_of(paper),
        localrule: True
        message:
            f"The tables and figures are in {OUTPUTS}/{paper}"
