# Simulates the papers afresh under results/verify/, and compares with the committed results.
#
# Each job deletes its inputs, so that the next verification is afresh too. The verdict has a job of
# its own, or Snakemake would bury it under the list of a failed job's inputs.


rule compare_with_committed:
    input:
        fresh_results,
    output:
        PATHS.afresh.folder / "verdict.json",
    log:
        PATHS.log("verify", "compare"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        verification=verification,
    message:
        "Comparing with the committed results"
    script:
        "../scripts/compare_with_committed.py"


rule verify:
    input:
        PATHS.afresh.folder / "verdict.json",
    log:
        PATHS.log("verify", "verdict"),
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "The verdict"
    script:
        "../scripts/give_verdict.py"
