# From tasks to merged results.
#
# Snakemake does not see edits to imported code. A shard's name holds a fingerprint of its estimator,
# and the other rules list one among their params.


rule simulate_shard:
    output:
        PATHS.shard("{shard}"),
    log:
        PATHS.log("simulate", "{shard}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=shard_megabytes,
        runtime=shard_minutes,
    params:
        shard=shard_to_simulate,
        versions=versions(),
    message:
        "Simulating {wildcards.shard}"
    script:
        "../scripts/simulate_shard.py"


rule merge_shards:
    input:
        shards=shards_to_merge,
    output:
        merged=PATHS.merged("{owner}", "{name}"),
        stamp=touch(PATHS.stamp("{owner}", "{name}")),
    log:
        PATHS.log("merge", "{owner}", "{name}"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        artefact=lambda wildcards: artefact_of(wildcards),
        shards=lambda wildcards: PLAN.shards_of(artefact_of(wildcards)),
        content=lambda wildcards: artefact_of(wildcards).content_key,
        code=lambda wildcards: fingerprint(
            "tailsum.experiments.shards.computed"
            if artefact_of(wildcards).computation
            else "tailsum.experiments.shards.merge"
        ),
        versions=versions(),
    message:
        "Merging {wildcards.owner} {wildcards.name}"
    script:
        "../scripts/merge_shards.py"
