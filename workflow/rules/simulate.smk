# From tasks to merged results.
#
# Snakemake does not see edits to imported code. A shard's name holds a fingerprint of its estimator,
# and the other rules list one among their params.


def shard_megabytes(wildcards, attempt):
    """Room for the shard, and for the Snakemake processes that start it on a node."""
    d = max(piece.task.problem.model.d for piece in PLAN.shard(wildcards.shard).pieces)
    return attempt * (1500 + 2 * d)


def shard_minutes(wildcards, attempt):
    """Time to start and compile, and for a core three times as slow as expected."""
    return attempt * (10 + round(3 * PLAN.shard(wildcards.shard).seconds / 60))


rule simulate_shard:
    output:
        f"{RESULTS}/shards/{{shard}}.json",
    resources:
        mem_mb=shard_megabytes,
        runtime=shard_minutes,
    params:
        shard=lambda wildcards: PLAN.shard(wildcards.shard),
    message:
        "Simulating {wildcards.shard}"
    script:
        "../scripts/simulate_shard.py"


rule merge_shards:
    input:
        shards=lambda wildcards: shard_files(artefact_of(wildcards)),
    output:
        f"{RESULTS}/merged/{{owner}}/{{name}}.json",
    localrule: True
    params:
        artefact=artefact_of,
        shards=lambda wildcards: PLAN.shards_of(artefact_of(wildcards)),
        content=lambda wildcards: artefact_of(wildcards).content_key,
        code=lambda wildcards: fingerprint(
            "tailsum.experiments.computed"
            if artefact_of(wildcards).computation
            else "tailsum.experiments.merge"
        ),
    message:
        "Merging {wildcards.owner} {wildcards.name}"
    script:
        "../scripts/merge_shards.py"
