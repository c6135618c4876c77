"""From tasks to merged results.

Snakemake does not see edits to imported code. A shard's name holds a fingerprint of its estimator,
and the other rules list one among their params.
"""


rule simulate_shard:
    output:
        f"{RESULTS}/shards/{{shard}}.json",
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
