# A paper whose file has a fault stands for a job that fails, and does so first.
#
# With --keep-going, everything that does not need the paper is still built.


rule faulty_paper:
    output:
        PATHS.results / "faults" / "{owner}",
    log:
        PATHS.log("faults", "{owner}"),
    priority: 1
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    params:
        fault=lambda wildcards: PLAN.faults[wildcards.owner],
    message:
        "Checking {wildcards.owner}"
    script:
        "../scripts/report_fault.py"
